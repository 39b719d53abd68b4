"""What the multipliers of return maps, `[:, :, draw]`, say of a torus."""

import numpy as np

from explorer_kernels import thresholds

_FLIP = -0.75  # a real multiplier below this is one of a period doubling, or near to it


def rigidity(matrices: np.ndarray, miss: np.ndarray) -> np.ndarray:
    """The vote of a near return. Along a torus its map is all but a shift, with a multiplier near 1.

    Other attractors show such a multiplier now and then, so a return that speaks against counts twice.
    """
    values = _multipliers(matrices)
    shifts = (np.abs(values - 1) < thresholds.RIGID).any(1)
    # A slow mode looks like a shift, but a return to a torus neither flips nor all but closes.
    flips, closes = ((values.imag == 0) & (values.real < _FLIP)).any(1), miss < 10 * thresholds.CLOSED
    return np.where(closes | (~_sheared(values) & (flips | ~shifts)), -2.0, shifts)


def locking(matrices: np.ndarray) -> np.ndarray:
    """The vote of a return that has been made to close. A torus that attracts has no closed orbit on it."""
    return np.where(_sheared(_multipliers(matrices)), 0.0, -2.0)


def rotates(matrices: np.ndarray) -> np.ndarray:
    """Whether a map turns its neighbourhood, and does not clearly draw it in."""
    values = _multipliers(matrices)
    return ((values.imag != 0) & (np.abs(values) > 1 - thresholds.ATTRACTING)).any(1)


def _sheared(values: np.ndarray) -> np.ndarray:
    """Where areas are kept, shear can carry a pair anywhere, on a torus too. Its product is 1, or lost in errors."""
    first, second = np.triu_indices(values.shape[1], 1)
    areas = values[:, first] * values[:, second]
    return ((areas.real > 1 - thresholds.RIGID) | (np.abs(areas) > 1 + thresholds.RIGID)).any(1)


def _multipliers(matrices: np.ndarray) -> np.ndarray:
    return np.linalg.eigvals(matrices.transpose(2, 0, 1))
