"""The devices of this machine, as JAX and Warp know them."""

from __future__ import annotations

import ctypes
import os
import re
import sys
from typing import Any

from explorer.errors import InputError


def check_name(device: str | None) -> None:
    if device is not None and not re.fullmatch(r"cpu|cuda(:\d+)?", device):
        raise InputError(f'there is no device "{device}"; write cpu, cuda (every GPU) or cuda:0, cuda:1, ...')


def driver_present() -> bool:
    """Whether NVIDIA's driver is there, which takes no import to find out."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def share_memory() -> None:
    """Left to itself, JAX takes three quarters of each card on first use, even if it only traces."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def for_jax(device: str | None) -> Any:
    import jax

    platform, _, index = (device or "").partition(":")
    try:
        return jax.devices(platform or None)[int(index or 0)]
    except (RuntimeError, IndexError):
        raise _missing("JAX", device) from None


def for_warp(device: str | None) -> list[str]:
    import warp as wp

    if device == "cpu":
        return ["cpu"]
    if names := [card.alias for card in wp.get_cuda_devices() if device in (None, "cuda", card.alias)]:
        return names
    raise _missing("Warp", device)


def _missing(library: str, device: str | None) -> InputError:
    which = f'"{device}"' if device and ":" in device else "a CUDA GPU"
    return InputError(f"{library} cannot find {which}; see `explore doctor`, or use --device cpu")
