"""Routines as machine code for the CPU's vector units, through LLVM. Calls release the GIL."""

from __future__ import annotations

import ctypes
import functools
import struct
from dataclasses import dataclass
from math import prod
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from explorer_kernels import cache
from explorer_kernels.backends.staged import Stage, Staged
from explorer_kernels.model import Model
from explorer_kernels.routine import Arrays, Routine, Signature

Interface = dict[str, Any]
"""The signatures of the `inputs` that a stage reads and of its `outputs`, and the bytes of its `frames`."""


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str
    features: str = ""

    @property
    def width(self) -> int:
        """Draws a vector: one register's worth."""
        return 8 if "+avx512f" in self.features else 4 if "+avx" in self.features else 2

    def machine(self) -> llvm.TargetMachine:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(cpu=self.cpu, features=self.features, opt=2, jit=True)


@functools.cache
def host() -> Target:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell; the name of the CPU then implies them
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def translate(routine: Routine, model: Model, inputs: Signature, target: Target) -> tuple[Interface, str]:
    """One stage as LLVM text."""
    from explorer_kernels.lowering import elementary, jaxpr, lanes

    program = jaxpr.lower(routine.bind(model), inputs, elementary.VECTOR_FORMS)
    text, frames = lanes.write(program, width=target.width, x86="x86" in target.triple)
    return {"inputs": program.inputs, "outputs": program.outputs, "frames": frames}, text


def assemble(text: str, target: Target) -> bytes:
    """An object file."""
    machine = target.machine()
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    module.verify()
    # The program arrives folded and shared, so little is left for the optimiser but to find it registers.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_aggressive_dce_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2)))
    return machine.emit_object(module)


class Loaded:
    def __init__(self, interface: Interface, code: bytes, target: Target) -> None:
        self.inputs, self.frames = list(interface["inputs"]), interface["frames"]
        self.outputs = {name: (tuple(shape), dtype) for name, (shape, dtype) in interface["outputs"].items()}
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
        self.engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self.engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_char_p, ctypes.c_int64)
        self.entry = prototype(self.engine.get_function_address("run"))

    def __call__(self, inputs: Arrays, outputs: Arrays, draws: np.ndarray) -> None:
        named = [inputs[name] for name in self.inputs] + [outputs[name] for name in self.outputs]
        flat = [x if x.ndim < 3 else x.reshape(prod(x.shape[:-1]), x.shape[-1]) for x in named]
        arrays = [np.ascontiguousarray(draws, np.int64), np.empty(self.frames, np.uint8), *flat]
        self.entry(len(draws), struct.pack(f"{len(arrays)}P", *map(id, arrays)), object.__basicsize__)


class Simd(Staged):
    grain = 32  # fewer leave the processor waiting on its own results, and so take nearly as long

    def __init__(self, target: Target | None = None) -> None:
        super().__init__()
        self.target = target or host()

    def block(self, model: Model) -> int:
        # Not a power of two, or the rows of an array would all compete for one set of the cache.
        # With arrays of over a megabyte, what one block frees goes back to the system, and the next faults it in again.
        return 125_000 // max(len(model.kinds), 4)

    def stage(self, routine: Routine, model: Model, inputs: Signature) -> Stage:
        translation = functools.cache(functools.partial(translate, routine, model, inputs, self.target))
        # A Python function has no fingerprint but its trace, which is still quicker to get than its code.
        source = (model.identity, routine, inputs) if model.fingerprint else translation()
        interface, code = cache.cached(
            (source, self.target, llvm.llvm_version_info),
            lambda: (translation()[0], assemble(translation()[1], self.target)),
        )
        return Loaded(interface, code, self.target)
