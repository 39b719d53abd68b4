"""For backends whose lanes move together: each stage of a routine serves all of the draws that wait for it."""

from __future__ import annotations

from abc import abstractmethod
from typing import Protocol

import numpy as np

from explorer_kernels.model import Model
from explorer_kernels.routine import AGAIN, Arrays, Backend, Kernel, Routine, Signature


class Stage(Protocol):
    outputs: Signature

    def __call__(self, inputs: Arrays, outputs: Arrays, draws: np.ndarray) -> None:
        """Fills in the outputs at these positions. An array may be both an input and an output."""


def chain(stages: list[Stage]) -> Kernel:
    signature = {name: kind for stage in stages for name, kind in stage.outputs.items()}

    def kernel(inputs: Arrays, count: int) -> Arrays:
        outputs = {name: np.empty((*shape, count), dtype) for name, (shape, dtype) in signature.items()}
        known, draws = dict(inputs), np.arange(count)
        while len(draws):
            for stage in stages:
                stage(known, outputs, draws)
                known |= {name: outputs[name] for name in stage.outputs}
            draws = draws[outputs[AGAIN][draws]] if AGAIN in outputs else draws[:0]
        return outputs

    return kernel


class Staged(Backend):
    @abstractmethod
    def stage(self, routine: Routine, model: Model, inputs: Signature) -> Stage: ...

    def compile(self, routine: Routine, model: Model, inputs: Signature) -> Kernel:
        stages = []
        for each in routine.stages:
            stages.append(self.stage(each, model, inputs))
            inputs = inputs | stages[-1].outputs
        return chain(stages)
