"""How often the 95% intervals hold the true value, in seeded simulations with ever heavier tails."""

import numpy as np

from explorer.analysis.arrays import rank_columns, uniform_ranks
from explorer.analysis.linear import slopes, standardised_regression
from explorer.analysis.prcc import partial_rank_correlation

DRAWS, TRIALS = 2000, 1000
SIGMAS = (0.5, 1.0, 1.5, 2.0)


def sample(rng: np.random.Generator, n: int, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """y = x1 times lognormal noise of mean 1, and an idle x2; both are uniform on [0, 1]."""
    x = rng.random((n, 2))
    return x, x[:, 0] * rng.lognormal(-(sigma**2) / 2, sigma, n)


def coverage(sigma: float) -> np.ndarray:
    rng = np.random.default_rng(0)
    x, y = sample(rng, 2_000_000, sigma)  # The PRCC has no closed form here.
    prcc = partial_rank_correlation(rank_columns(x), uniform_ranks(y)).value[0]
    truths = np.array([[1, 0], [(4 * np.exp(sigma**2) - 3) ** -0.5, 0], [prcc, 0]])
    hits = []
    for _ in range(TRIALS):
        x, y = sample(rng, DRAWS, sigma)
        ranked = partial_rank_correlation(rank_columns(x), uniform_ranks(y))
        estimates = slopes(x, y), standardised_regression(x, y)[0], ranked
        hits.append([(e.low <= truth) & (truth <= e.high) for e, truth in zip(estimates, truths, strict=True)])
    return np.mean(hits, axis=0)


if __name__ == "__main__":
    print("| σ | Slope | Joint | PRCC |\n| --- | --- | --- | --- |")
    for sigma in SIGMAS:
        print(f"| {sigma:g} |", " | ".join(f"{real:.1%} / {idle:.1%}" for real, idle in coverage(sigma)), "|")
