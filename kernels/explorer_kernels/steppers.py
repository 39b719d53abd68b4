"""One step of each method, with an estimate of its error. A step of length zero just evaluates the slope."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from explorer_kernels.linalg import dense_factor, dense_solve

Rate = Callable[[Array, Array], Array]


class Step(NamedTuple):
    y: Array
    slope: Array
    error: Array


Stepper = Callable[[Rate, Array, Array, Array, Array], Step]


def _combine(weights: Sequence[float], stages: Sequence[Array]) -> Array:
    first, *others = (weight * stage for weight, stage in zip(weights, stages, strict=True) if weight)
    return sum(others, first)


# Dormand and Prince (1980), J. Comput. Appl. Math. 6:19. The last stage is the next step's first.
_DOPRI_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
_DOPRI_ROWS = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_DOPRI_ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


def explicit(rate: Rate, t: Array, y: Array, slope: Array, h: Array) -> Step:
    """Dormand-Prince 5(4)."""
    stages = [slope]
    for node, row in zip(_DOPRI_NODES, _DOPRI_ROWS, strict=True):
        y1 = y + h * _combine(row, stages)
        stages.append(rate(t + node * h, y1))
    return Step(y1, stages[-1], h * _combine(_DOPRI_ERROR, stages))


# RODAS, from Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4.
_RODAS_GAMMA = 0.25
_RODAS_NODES = (0.386, 0.21, 0.63, 1.0, 1.0)
_RODAS_DRIFTS = (-0.1043, 0.1035, -0.0362, 0.0, 0.0)
_RODAS_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895)
_RODAS_ROWS = (
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _RODAS_LAST,
    (*_RODAS_LAST, 1.0),
)
_RODAS_COUPLINGS = (
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
)


def implicit(rate: Rate, t: Array, y: Array, slope: Array, h: Array) -> Step:
    """RODAS, an L-stable Rosenbrock method of order 4(3): one factorisation a step, and no iteration."""
    drift, jacobian = (jnp.where(jnp.isfinite(x), x, 0.0) for x in jax.jacfwd(rate, (0, 1))(t, y))
    factors = dense_factor(jnp.eye(len(y)) / _RODAS_GAMMA - h * jacobian)
    stages = [dense_solve(factors, h * (slope + _RODAS_GAMMA * h * drift))]
    for node, d, row, coupling in zip(_RODAS_NODES, _RODAS_DRIFTS, _RODAS_ROWS, _RODAS_COUPLINGS, strict=True):
        y1 = y + _combine(row, stages)
        force = rate(t + node * h, y1) + d * h * drift
        stages.append(dense_solve(factors, h * force + _combine(coupling, stages)))
    y1 = y1 + stages[-1]
    return Step(y1, rate(t + h, y1), stages[-1])
