"""Which inputs drive a column: a test that is not fooled by tails, stand-ins or the number of inputs."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from explorer.analysis.arrays import COLLINEAR, standardise

FALSE_ALARM = 1e-3
"""The chance that any idle input at all passes the test (Bonferroni)."""

LEAST_SHARE = 1e-3
"""A smaller share of the variance is not worth naming, however many draws make it significant."""

DEGREE = 6
"""Of each input's polynomial: enough for two humps."""

DRAWS_A_TERM = 20
"""With fewer draws than this for each coefficient, the degree is lowered."""


class Effects(NamedTuple):
    share: np.ndarray
    """Of the variance of the ranks: what each input explains and no other can."""
    p_value: np.ndarray
    trend: np.ndarray
    """1 if the column rises with the input, -1 if it falls, 0 if the effect is mostly a hump or a dip."""
    explained: float
    """By all inputs together. The rest is interaction."""

    @property
    def drives(self) -> np.ndarray:
        return (self.p_value < FALSE_ALARM / len(self.share)) & (self.share >= LEAST_SHARE)


class AdditiveModel:
    """A sum of one curve an input, on ranks.

    Ranks tame heavy tails. Curves find effects that rise and fall, which a correlation misses, and keep an
    input from taking credit for the bend in the effect of another that sets its bounds.
    """

    def __init__(self, ranks: np.ndarray) -> None:
        n, k = ranks.shape
        degree = int(np.clip(n // (DRAWS_A_TERM * k), 1, DEGREE))
        blocks = [_polynomials(column, degree) for column in ranks.T]
        ends = np.cumsum([block.shape[1] for block in blocks])
        self._terms = [slice(end - block.shape[1], end) for end, block in zip(ends, blocks, strict=True)]
        self._basis = np.hstack(blocks)
        # The ridge matters only if one input is a function of another; neither then has a share of its own.
        self._inverse = np.linalg.inv(self._basis.T @ self._basis + COLLINEAR * np.eye(ends[-1]))

    def effects(self, ranks: np.ndarray) -> Effects:
        """An F test of each input's curve, given all the others."""
        y = standardise(ranks)[0] / np.sqrt(len(ranks))
        coefficient = self._inverse @ (y @ self._basis)
        unexplained = max(float(np.sum((y - self._basis @ coefficient) ** 2)), COLLINEAR)
        freedom = len(y) - len(coefficient) - 1
        curves = [coefficient[terms] for terms in self._terms]
        share = np.array(
            [c @ np.linalg.solve(self._inverse[t, t], c) for c, t in zip(curves, self._terms, strict=True)]
        )
        sizes = np.array([len(curve) for curve in curves])
        p_value = fdtrc(sizes, freedom, share / sizes / (unexplained / freedom))
        trend = np.array([np.sign(c[0]) if 2 * c[0] ** 2 >= c @ c else 0.0 for c in curves])
        return Effects(share, p_value, trend, 1 - unexplained)


def _polynomials(ranks: np.ndarray, degree: int) -> np.ndarray:
    """Orthonormal polynomials without the constant; the first rises. Few distinct values allow fewer."""
    degree = min(degree, len(np.unique(ranks)) - 1)
    basis, triangle = np.linalg.qr(np.polynomial.legendre.legvander(2 * ranks - 1, degree))
    return (basis * np.sign(np.diag(triangle)))[:, 1:]
