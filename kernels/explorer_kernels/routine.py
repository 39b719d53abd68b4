"""What every backend runs: a JAX function of one draw, applied to arrays whose last axis counts draws."""

from __future__ import annotations

import functools
import importlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from explorer_kernels.model import Model

Arrays = dict[str, np.ndarray]
Signature = dict[str, tuple[tuple[int, ...], str]]
"""The shape for one draw, and the type, of each named array."""
Kernel = Callable[[Arrays, int], Arrays]

_TYPE_NAMES = {"d": "float64", "f": "float32", "?": "bool"}

STATUS = "status"
"""An output of a step, which repeats, its outputs replacing their namesake inputs, until this is not zero."""
AGAIN = "again"
"""An output of the routine that follows a step: whether the draw goes back to the step."""


class CannotLowerError(Exception):
    """The model uses something that only XLA can run."""


@dataclass(frozen=True)
class Routine:
    """The function `name` of the module `routines.<name>`. Naming it lets a cached kernel run without JAX."""

    name: str
    stepper: str | None = None
    """For a routine that integrates: `lean`, `explicit` or `implicit`. The backend supplies the method."""
    then: str | None = None
    """A routine to meet when the step stops. The two share their arrays, and on a GPU are one kernel."""

    @property
    def stages(self) -> tuple[Routine, ...]:
        return (replace(self, then=None), Routine(self.then)) if self.then else (self,)

    def bind(self, model: Model, steppers: str = "steppers") -> Callable[..., dict[str, Any]]:
        function = getattr(importlib.import_module(f"explorer_kernels.routines.{self.name}"), self.name)
        if self.stepper is None:
            return functools.partial(function, model)
        stepper = getattr(importlib.import_module(f"explorer_kernels.{steppers}"), self.stepper)
        return functools.partial(function, model, stepper)


class Backend(ABC):
    """Compiles each routine once for a model, on first use. Safe to call from many threads."""

    grain = 2**30
    """The fewest draws that are worth a thread of their own, if they have far to go."""

    def __init__(self) -> None:
        self._kernels: WeakKeyDictionary[Model, dict[Any, Kernel]] = WeakKeyDictionary()
        self._compiling = threading.Lock()

    @abstractmethod
    def compile(self, routine: Routine, model: Model, inputs: Signature) -> Kernel: ...

    def block(self, model: Model) -> int:
        """The most draws that are best worked on at once, when nearly all of them need the same work."""
        return 2**30

    def kernel(self, routine: Routine, model: Model, inputs: Signature) -> Kernel:
        key = (routine, *inputs.items())
        if key not in self._kernels.get(model, ()):
            with self._compiling:
                kernels = self._kernels.setdefault(model, {})
                if key not in kernels:
                    kernels[key] = self.compile(routine, model, inputs)
        return self._kernels[model][key]

    def compiled(self, model: Model) -> list[tuple[Routine, Signature]]:
        """What has been asked of this backend for the model so far."""
        return [(routine, dict(inputs)) for routine, *inputs in self._kernels.get(model, ())]

    def run(self, routine: Routine, model: Model, /, **inputs: Any) -> Arrays:
        """A number, or an array whose last axis has length one, is shared by all draws."""
        arrays = {name: np.array(inputs[name], copy=None, ndmin=1) for name in sorted(inputs)}
        (count,) = {x.shape[-1] for x in arrays.values()} - {1} or {1}
        signature = {name: (x.shape[:-1], _TYPE_NAMES[x.dtype.char]) for name, x in arrays.items()}
        return self.kernel(routine, model, signature)(arrays, count)
