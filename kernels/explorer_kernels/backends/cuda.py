"""Routines as NVIDIA Warp kernels: a thread a draw, with its state in registers for a segment of steps.

A draw whose step has stopped goes straight on, in the same kernel, to the routine that follows it.
After each segment the draws that are still running are queued anew, side by side, so that warps stay full.
Each calling thread has its own device, stream and buffers, so one's copies overlap another's kernels.
Warp runs the very same kernels and launches on its CPU device, which is how they are tested.
"""

import itertools
import threading
from collections.abc import Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import warp as wp

from explorer_kernels.lowering import c, elementary, jaxpr
from explorer_kernels.model import Model
from explorer_kernels.routine import STATUS, Arrays, Backend, Kernel, Routine, Signature

_FIRST_SEGMENT = 64  # steps; most draws need one to three of these
_LONGEST_SEGMENT = 4096  # brief enough for a card that also drives a display
_BLOCK = 128  # threads; a kernel with 255 registers still fits two blocks on a multiprocessor
_NOT_IN_WARP = {name: elementary.VECTOR_FORMS[name] for name in ("expm1", "log1p")}

wp.config.log_level = max(wp.config.log_level, wp.LOG_WARNING)


def build(routine: Routine, model: Model, inputs: Signature) -> tuple[Any, c.Layout]:
    """One kernel for all the stages, and its table. Warp compiles it when it is first loaded, and caches it."""
    programs = jaxpr.lower_stages(routine, model, inputs, _NOT_IN_WARP)
    layout = c.Layout.of(programs)
    prologue = "double* rows = table.data + draw; const long long stride = count;\n"

    @wp.func_native(prologue + c.write(programs, layout))
    def advance(table: wp.array[wp.float64], count: int, draw: int, segment: int) -> int: ...  # type: ignore[empty-body]

    @wp.kernel(module="unique", enable_backward=False)
    def kernel(  # type: ignore[no-untyped-def]  # Warp takes no annotation of a kernel's result
        table: wp.array[wp.float64],
        count: int,
        segment: int,
        queue: wp.array[wp.int32],
        stragglers: wp.array[wp.int32],
        tally: wp.array[wp.int32],
    ):
        draw = queue[wp.tid()]
        if advance(table, count, draw, segment) != 0:
            stragglers[wp.atomic_add(tally, 0, 1)] = draw

    return kernel, layout


def compile_cubins(routine: Routine, model: Model, inputs: Signature, cards: list[int], folder: Path) -> list[Path]:
    """Machine code for these compute capabilities, which takes no GPU to make."""
    kernel, _ = build(routine, model, inputs)
    wp.set_module_options({"block_dim": _BLOCK}, kernel.module)
    return wp.compile_aot_module(kernel.module, arch=cards, module_dir=folder, use_ptx=False)


class _Workspace:
    """One thread's stream and buffers. They only grow, since allocating on a GPU waits for all its work."""

    def __init__(self, device: Any) -> None:
        self.device, self.stream = device, wp.Stream(device) if device.is_cuda else None
        self.numbers = self.draws = 0
        self.zero, self.host_tally = self._host(1, wp.int32), self._host(1, wp.int32)
        self.tally = wp.zeros(1, dtype=wp.int32, device=device)

    def _host(self, size: int, dtype: Any) -> Any:
        return wp.zeros(size, dtype=dtype, device="cpu", pinned=self.device.is_cuda)

    def reserve(self, numbers: int, draws: int) -> None:
        if numbers <= self.numbers and draws <= self.draws:
            return
        self.numbers, self.draws = max(numbers, self.numbers), max(draws, self.draws)
        self.staging = self._host(self.numbers, wp.float64)
        self.table = wp.empty(self.numbers, dtype=wp.float64, device=self.device)
        self.everyone = wp.array(np.arange(self.draws, dtype=np.int32), device=self.device)
        self.queues = [wp.empty_like(self.everyone) for _ in range(2)]
        wp.synchronize_device(self.device)

    def copy(self, target: Any, source: Any, start: int, stop: int) -> None:
        wp.copy(target, source, start, start, stop - start, stream=self.stream)

    def wait(self) -> None:
        if self.stream is not None:
            wp.synchronize_stream(self.stream)

    def drain(self, kernel: Any, count: int, *, steps: bool) -> None:
        queue, running, segment = self.everyone, count, _FIRST_SEGMENT
        for launch, stragglers in enumerate(itertools.cycle(self.queues)):
            self.copy(self.tally, self.zero, 0, 1)
            arguments = [self.table, count, segment, queue, stragglers, self.tally]
            wp.launch(kernel, running, arguments, device=self.device, stream=self.stream, block_dim=_BLOCK)
            if not steps:
                return
            self.copy(self.host_tally, self.tally, 0, 1)
            self.wait()
            queue, running = stragglers, int(self.host_tally.numpy()[0])
            if not running:
                return
            segment = min(segment * (2 if launch else 1), _LONGEST_SEGMENT)


class Cuda(Backend):
    def __init__(self, devices: Sequence[str]) -> None:
        super().__init__()
        self.devices = [wp.get_device(name) for name in devices]
        self._turns, self._local = itertools.cycle(self.devices), threading.local()

    def compile(self, routine: Routine, model: Model, inputs: Signature) -> Kernel:
        kernel, layout = build(routine, model, inputs)
        for device in self.devices:
            wp.load_module(kernel.module, device=device, block_dim=_BLOCK if device.is_cuda else 1)
        first, height, outputs = layout.first, layout.height, layout.outputs
        sent, received = (sum(prod(shape) for shape, _ in layout.inputs.values()), min(first[name] for name in outputs))

        def run(arrays: Arrays, count: int) -> Arrays:
            space = self._workspace()
            space.reserve(height * max(count, 1), max(count, 1))
            table = space.staging.numpy()[: height * count].reshape(height, count)

            def rows(name: str, shape: tuple[int, ...]) -> np.ndarray:
                return table[first[name] : first[name] + prod(shape)].reshape(*shape, count)

            if count:
                for name, (shape, _) in layout.inputs.items():
                    rows(name, shape)[...] = arrays[name]
                space.copy(space.table, space.staging, 0, sent * count)
                space.drain(kernel, count, steps=STATUS in outputs)
                space.copy(space.staging, space.table, received * count, height * count)
                space.wait()
            return {name: rows(name, shape).astype(dtype) for name, (shape, dtype) in outputs.items()}

        return run

    def _workspace(self) -> _Workspace:
        if not hasattr(self._local, "space"):
            self._local.space = _Workspace(next(self._turns))
        return self._local.space
