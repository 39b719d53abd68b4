"""What the rest of the library knows of an engine."""

from __future__ import annotations

import os
from dataclasses import dataclass

from explorer_kernels.routine import Backend

SMALLEST_SHARE = 32
"""Below this fraction of its preferred chunk, an engine's fixed cost a call begins to tell."""


@dataclass(frozen=True)
class Engine:
    name: str
    device: str
    backend: Backend
    chunk_size: int
    """Draws that are best given to it at once."""
    workers: int
    """Threads that keep it busy, each with a chunk of its own."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
