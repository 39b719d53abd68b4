"""The derivatives of return maps: a small matrix `[:, :, draw]` for each draw.

Most maps have no more than two dimensions left, and so two columns. Then M³ = aM² - bM, where a and b are the sum
and the product of the two eigenvalues, and there is no need of LAPACK.
"""

import numpy as np

from explorer.classify.columns import pick, total

_ENOUGH = 0.6  # a bound on a spectral radius that there is no call to lower


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return total((matrices * vectors).swapaxes(0, 1))


def scaled(matrices: np.ndarray, size: np.ndarray) -> np.ndarray:
    """For states that are measured in these sizes."""
    return matrices * size[None] / size[:, None]


def norm(matrices: np.ndarray) -> np.ndarray:
    """The largest sum of a row."""
    return total(np.abs(matrices).swapaxes(0, 1)).max(0)


def radius_bound(matrices: np.ndarray, error: np.ndarray) -> np.ndarray:
    """No matrix within this `error` in norm has a larger spectral radius. By Gelfand: it is below any ‖Mᵏ‖^(1/k)."""
    size = norm(matrices)
    bound, rows = size + error, np.arange(len(size))
    for power in (2, 4, 8, 16):
        further = (bound[rows] > _ENOUGH) & (error < 1)
        rows, error = rows[further], (error * (2 * size + error))[further]
        stack = np.ascontiguousarray(pick(matrices, further).transpose(2, 0, 1))
        matrices = (stack @ stack).transpose(1, 2, 0)
        size = norm(matrices)
        bound[rows] = np.minimum(bound[rows], (size + error) ** (1 / power))
    return bound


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
