"""The Floquet multipliers of a cycle, which say how it is about to lose its stability."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from explorer.bifurcation.face import Face
from explorer.bifurcation.line import Setting

TOLERANCE = 1e-10
"""Of the integration once round the cycle."""
CLOSED = 1e-7
"""An orbit is closed when Newton's correction to it is this small, or its gap is integration error."""


@dataclass(frozen=True)
class Orbit:
    face: Face
    position: float
    start: np.ndarray
    """In the face's coordinates; if the model is forced, at time 0."""
    period: float
    inside: np.ndarray
    """The multipliers within the face, without those that are 1 by time shift or conservation."""
    across: np.ndarray
    """The multipliers of the absent populations."""


def close_orbit(face: Face, position: float, u: np.ndarray, period: float) -> Orbit | None:
    """The periodic orbit near `u`, stable or not, by shooting."""
    setting, size, forced = face.line.at(position), len(u), face.line.forced
    for _ in range(8):
        end, monodromy, across = flow(face, setting, u, 0, period)
        if not np.isfinite(monodromy).all():
            return None
        velocity = face.local(end, setting).rates * period
        basis = face.freedom(u) if forced else face.freedom(u, face.local(u, setting).rates)
        matrix = np.column_stack([(monodromy - np.eye(size)) @ basis, velocity * (not forced)])
        step = np.linalg.lstsq(matrix, -face.gap(end - u))[0]
        if np.abs(step).max() < CLOSED or np.abs(face.gap(end - u)).max() < 30 * TOLERANCE:
            inside = np.linalg.eigvals(basis.T @ monodromy @ basis)
            return Orbit(face, position, u, period, inside, np.linalg.eigvals(np.nan_to_num(across)))
        if abs(step[-1]) > 0.2:
            return None
        u, period = u + basis @ step[:-1], period * (1 + step[-1])
    return None


def flow(face: Face, setting: Setting, u: np.ndarray, start: float, stop: float) -> tuple[np.ndarray, ...]:
    """Where `u` goes, the derivative of that within the face, and the growth of absent populations."""
    size, absent = len(u), len(face.local(u, setting).across)

    def split(w: np.ndarray) -> tuple[np.ndarray, ...]:
        point, inside, across = np.split(w, [size, size + size**2])
        return point, inside.reshape(size, size), across.reshape(absent, absent)

    def rates(time: float, w: np.ndarray) -> np.ndarray:
        point, inside, across = split(w)
        local = face.local(point, setting, time)
        return np.concatenate([local.rates, (local.jacobian @ inside).ravel(), (local.across @ across).ravel()])

    first = np.concatenate([u, np.eye(size).ravel(), np.eye(absent).ravel()])
    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            path = odeint(rates, first, [start, stop], tfirst=True, rtol=TOLERANCE, atol=TOLERANCE, mxstep=20_000)
        except ODEintWarning:
            return split(np.full_like(first, np.nan))
    return split(path[-1])
