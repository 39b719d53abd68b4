"""Routines under `jax.vmap`, stepped by Diffrax, on whatever device JAX has. It runs any JAX model."""

from __future__ import annotations

from collections.abc import Callable
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from explorer_kernels.backends.staged import Stage, Staged
from explorer_kernels.model import Model
from explorer_kernels.routine import STATUS, Arrays, Routine, Signature

LANES = {"cpu": 32, "gpu": 16_384}  # one size a device: XLA compiles anew, and may round anew, for each
_SEGMENT = 128  # steps between refills: long enough to hide the round trip to the host


def _unpack(packed: jax.Array, signature: Signature) -> dict[str, jax.Array]:
    parts = jnp.split(packed, np.cumsum([prod(shape) for shape, _ in signature.values()])[:-1])
    return {
        name: x.reshape(shape).astype(dtype) for x, (name, (shape, dtype)) in zip(parts, signature.items(), strict=True)
    }


def _pack(arrays: dict[str, jax.Array], signature: Signature) -> jax.Array:
    return jnp.concatenate([jnp.ravel(arrays[name]).astype(float) for name in signature])


def segment(routine: Routine, model: Model, inputs: Signature) -> tuple[Callable[..., Any], Signature]:
    """A function from packed lanes and which are live to the lanes, their outputs and which are still live."""
    function = routine.bind(model, "backends.diffrax_steppers")
    examples = {name: jax.ShapeDtypeStruct(*spec) for name, spec in inputs.items()}
    traced = jax.jit(lambda named: function(**named))
    outputs = {name: (x.shape, str(x.dtype)) for name, x in traced.eval_shape(examples).items()}

    def one_draw(packed: jax.Array, live: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        given = _unpack(packed, inputs)
        if STATUS not in outputs:
            return packed, _pack(traced(given), outputs), jnp.zeros_like(live)

        def step(carry: tuple[Any, Any]) -> tuple[Any, Any]:
            count, state = carry
            return count + 1, traced({name: state.get(name, x) for name, x in given.items()})

        start = {name: given.get(name, jnp.zeros(*spec)) for name, spec in outputs.items()}
        _, state = jax.lax.while_loop(lambda c: live & (c[0] < _SEGMENT) & (c[1][STATUS] == 0), step, (0, start))
        return _pack(given | state, inputs), _pack(state, outputs), live & (state[STATUS] == 0)

    return jax.jit(jax.vmap(one_draw, in_axes=-1, out_axes=-1)), outputs


class _Compiled:
    def __init__(self, function: Callable[..., Any], inputs: Signature, outputs: Signature, device: Any) -> None:
        self.function, self.inputs, self.outputs, self.device = function, inputs, outputs, device
        self.width = LANES.get(device.platform, LANES["gpu"])

    def __call__(self, inputs: Arrays, outputs: Arrays, draws: np.ndarray) -> None:
        rows = [prod(shape) for shape, _ in self.outputs.values()]
        results = np.empty((sum(rows), len(draws)))
        flat = (inputs[name].reshape(prod(shape), inputs[name].shape[-1]) for name, (shape, _) in self.inputs.items())
        queue = np.concatenate([x.take(draws, axis=1, mode="clip") for x in flat], dtype=float)
        with jax.enable_x64(True), jax.default_device(self.device):
            self._drain(queue, results)
        for x, (name, (shape, _)) in zip(np.split(results, np.cumsum(rows)[:-1]), self.outputs.items(), strict=True):
            outputs[name][..., draws] = x.reshape(*shape, len(draws))

    def _drain(self, queue: np.ndarray, results: np.ndarray) -> None:
        count, served = queue.shape[1], self.width
        draws = np.arange(self.width)
        lanes, live = queue[:, np.minimum(draws, count - 1)], draws < count
        while live.any():
            lanes, outputs, running = map(np.array, self.function(lanes, live))
            finished = np.flatnonzero(live & ~running)
            results[:, draws[finished]] = outputs[:, finished]
            refilled = finished[: max(count - served, 0)]
            draws[refilled] = served + np.arange(len(refilled))
            lanes[:, refilled] = queue[:, draws[refilled]]
            served += len(refilled)
            live = running
            live[refilled] = True


class Xla(Staged):
    def __init__(self, device: Any = None) -> None:
        super().__init__()
        self.device = device or jax.devices()[0]

    def stage(self, routine: Routine, model: Model, inputs: Signature) -> Stage:
        with jax.enable_x64(True):
            function, outputs = segment(routine, model, inputs)
        return _Compiled(function, inputs, outputs, self.device)
