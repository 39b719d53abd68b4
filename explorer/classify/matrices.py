"""The derivatives of return maps: a small matrix `[:, :, draw]` for each draw.

Most maps have no more than two dimensions left, and so two columns. Then M³ = aM² - bM, where a and b are the sum
and the product of the two eigenvalues, and there is no need of LAPACK.
"""

import numpy as np

from explorer.classify.columns import total


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return total((matrices * vectors).swapaxes(0, 1))


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    (a, b), (wide, stack) = _invariants(matrices), _wide(matrices)
    discriminant = a * a / 4 - b
    radius = np.where(discriminant < 0, np.sqrt(np.abs(b)), np.abs(a) / 2 + np.sqrt(np.abs(discriminant)))
    radius[wide] = np.abs(np.linalg.eigvals(stack)).max(1, initial=0.0)
    return radius


def solve_shifted(matrices: np.ndarray, shift: np.ndarray, right: np.ndarray) -> np.ndarray:
    """x with shift·x - M x = right."""
    (a, b), once = _invariants(matrices), times(matrices, right)
    x = (right + ((shift - a) * once + times(matrices, once)) / ((shift - a) * shift + b)) / shift
    wide, stack = _wide(matrices)
    shifted = shift[wide, None, None] * np.eye(len(right)) - stack
    x[:, wide] = np.linalg.solve(shifted, right.T[wide, :, None])[..., 0].T
    return x


def _invariants(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    trace = total(matrices.diagonal().T)
    return trace, (trace * trace - total(total(matrices * matrices.swapaxes(0, 1)))) / 2


def _wide(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The draws with more than two columns, and their matrices as LAPACK takes them."""
    wide = np.flatnonzero((matrices != 0).any(0).sum(0) > 2)
    return wide, matrices[..., wide].transpose(2, 0, 1)
