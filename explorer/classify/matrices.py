"""The derivatives of return maps: a small matrix `[:, :, draw]` for each draw.

Most maps have one dimension left, and so one column. Then M² = trace(M) M, and there is no need of LAPACK.
"""

import numpy as np

from explorer.classify.columns import total


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return total((matrices * vectors).swapaxes(0, 1))


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    radius, (wide, stack) = np.abs(_trace(matrices)), _wide(matrices)
    radius[wide] = np.abs(np.linalg.eigvals(stack)).max(1, initial=0.0)
    return radius


def solve_shifted(matrices: np.ndarray, shift: np.ndarray, right: np.ndarray) -> np.ndarray:
    """x with shift·x - M x = right."""
    x = (right + times(matrices, right) / (shift - _trace(matrices))) / shift
    wide, stack = _wide(matrices)
    shifted = shift[wide, None, None] * np.eye(len(right)) - stack
    x[:, wide] = np.linalg.solve(shifted, right.T[wide, :, None])[..., 0].T
    return x


def _trace(matrices: np.ndarray) -> np.ndarray:
    return total(matrices.diagonal().T)


def _wide(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The draws with more than one column, and their matrices as LAPACK takes them."""
    wide = np.flatnonzero((matrices != 0).any(0).sum(0) > 1)
    return wide, matrices[..., wide].transpose(2, 0, 1)
