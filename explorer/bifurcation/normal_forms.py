"""Which kind of Hopf or branch point it is, from the second and third derivatives of the field.

The formulas are those of Kuznetsov, Elements of Applied Bifurcation Theory, sections 5.4 and 8.7.
"""

from collections.abc import Callable

import numpy as np

Jacobian = Callable[[np.ndarray], np.ndarray]
"""The exact Jacobian at a displacement from the bifurcating equilibrium."""

STEP = 1e-4
"""For differences of the Jacobian: truncation and rounding are then both near 1e-8."""
VANISHING = 1e-6
"""A coefficient this small beside its terms is zero, as far as those differences can tell."""


def hopf_type(jacobian: Jacobian, size: int) -> tuple[str, float]:
    """The name, by the sign of the first Lyapunov coefficient, and the angular frequency."""
    matrix = jacobian(np.zeros(size))
    value, p, q = _critical_mode(matrix, oscillating=True)
    (real_slope, real_bend), (imag_slope, imag_bend) = (_derivatives(jacobian, v) for v in (q.real, q.imag))
    slope = real_slope + 1j * imag_slope
    shift = np.linalg.lstsq(matrix, slope @ q.conj())[0]
    harmonic = np.linalg.lstsq(2 * value * np.eye(size) - matrix, slope @ q)[0]
    terms = np.array([(real_bend + imag_bend) @ q, -2 * slope @ shift, slope.conj() @ harmonic]) @ p
    coefficient, frequency = terms.real.sum(), value.imag
    if not abs(coefficient) > VANISHING * (np.abs(terms).sum() + frequency):
        return "hopf", frequency
    return ("hopf-supercritical" if coefficient < 0 else "hopf-subcritical"), frequency


def crossing_type(jacobian: Jacobian, size: int) -> str:
    """Where two branches cross, they do so as a pitchfork if the quadratic term vanishes."""
    _, p, q = _critical_mode(jacobian(np.zeros(size)), oscillating=False)
    quadratic, cubic = _derivatives(jacobian, q.real)
    scale = np.linalg.norm(quadratic) + np.linalg.norm(cubic)
    return "pitchfork" if abs(p @ quadratic @ q) < 100 * VANISHING * scale else "transcritical"


def _critical_mode(matrix: np.ndarray, *, oscillating: bool) -> tuple[complex, np.ndarray, np.ndarray]:
    """The eigenvalue nearest the imaginary axis, with left and right vectors whose product is 1."""
    values, vectors = np.linalg.eig(matrix)
    index = np.argmin(np.where(values.imag > 0, np.abs(values.real), np.inf) if oscillating else np.abs(values))
    return complex(values[index]), np.linalg.pinv(vectors)[index], vectors[:, index]


def _derivatives(jacobian: Jacobian, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    behind, here, ahead = (jacobian(step * direction) for step in (-STEP, 0, STEP))
    return (ahead - behind) / (2 * STEP), (ahead - 2 * here + behind) / STEP**2
