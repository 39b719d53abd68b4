"""Probability distributions, each by its quantile function: one uniform number in, one value out."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

Values = Any
"""A number, or an array with one for each draw."""


@dataclass(frozen=True)
class Family:
    quantile: Callable[..., Values]
    valid: Callable[..., Values]
    requirement: str

    @property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.valid)


def _uniform(u: Values, low: Values, high: Values) -> Values:
    return low + u * (high - low)


def _loguniform(u: Values, low: Values, high: Values) -> Values:
    return np.clip(np.exp(_uniform(u, np.log(low), np.log(high))), low, high)


def _normal(u: Values, mean: Values, sd: Values) -> Values:
    from scipy.special import ndtri

    return mean + sd * ndtri(u)


def _lognormal(u: Values, mu: Values, sigma: Values) -> Values:
    return np.exp(_normal(u, mu, sigma))


def _truncnormal(u: Values, mean: Values, sd: Values, low: Values, high: Values) -> Values:
    from scipy.special import log_ndtr, ndtri_exp

    # In logarithms and mirrored into the lower tail, so that bounds far from the mean keep their digits.
    side = np.where(low > mean, -1.0, 1.0)
    start, end = (log_ndtr(side * (bound - mean) / sd) for bound in (low, high))
    z = side * ndtri_exp(np.logaddexp(np.log1p(-u) + start, np.log(u) + end))
    return np.clip(mean + sd * z, low, high)


def _beta(u: Values, a: Values, b: Values) -> Values:
    from scipy.special import betaincinv

    return betaincinv(a, b, u)


def _gamma(u: Values, shape: Values, scale: Values) -> Values:
    from scipy.special import gammaincinv

    return scale * gammaincinv(shape, u)


def _triangular(u: Values, low: Values, mode: Values, high: Values) -> Values:
    width = high - low
    rising = low + np.sqrt(u * width * (mode - low))
    falling = high - np.sqrt((1 - u) * width * (high - mode))
    return np.where(u * width < mode - low, rising, falling)


FAMILIES = {
    "uniform": Family(_uniform, lambda low, high: low <= high, "low <= high"),
    "loguniform": Family(_loguniform, lambda low, high: (low > 0) & (low <= high), "0 < low <= high"),
    "normal": Family(_normal, lambda mean, sd: sd >= 0, "sd >= 0"),
    "truncnormal": Family(_truncnormal, lambda mean, sd, low, high: (sd > 0) & (low <= high), "sd > 0 and low <= high"),
    "lognormal": Family(_lognormal, lambda mu, sigma: sigma >= 0, "sigma >= 0"),
    "beta": Family(_beta, lambda a, b: (a > 0) & (b > 0), "a > 0 and b > 0"),
    "gamma": Family(_gamma, lambda shape, scale: (shape > 0) & (scale > 0), "shape > 0 and scale > 0"),
    "triangular": Family(_triangular, lambda low, mode, high: (low <= mode) & (mode <= high), "low <= mode <= high"),
}
MIXTURES = ("mixture", "choice")
"""One thing under two names: a choice is a mixture of constants."""
DISTRIBUTIONS = (*FAMILIES, *MIXTURES)
SYNONYMS = {
    "truncated_normal": "truncnormal",
    "truncnorm": "truncnormal",
    "log_uniform": "loguniform",
    "log_normal": "lognormal",
}


def quantile(family: str, u: Values, args: list[Values]) -> Values:
    """NaN wherever the arguments describe no distribution."""
    values, valid = FAMILIES[family].quantile(u, *args), FAMILIES[family].valid(*args)
    return values if valid.all() else np.where(valid, values, np.nan)


def mix(u: Values, components: list[Callable[[Values], Values]], weights: list[Values]) -> Values:
    """Give each component a share of the unit interval, and stretch that share over its own quantiles."""
    medians = [component(np.float64(0.5)) for component in components]
    if all(np.ndim(median) == 0 for median in medians):
        # Rising order makes this the true quantile function, unless the components overlap.
        order = np.argsort(medians, kind="stable")
        components, weights, medians = ([items[k] for k in order] for items in (components, weights, medians))
    total = np.where(sum(weight < 0 for weight in weights), np.nan, sum(weights))
    edges = [edge / total for edge in accumulate(weights, initial=0.0)]
    masks = [-(u >= edge).astype(np.int64) for edge in edges[1:-1]]
    inside = (u - _pick(edges[:-1], masks)) * _pick([total / weight for weight in weights], masks)
    inside = np.clip(inside, 0.0, np.nextafter(1.0, 0.0))
    values = _pick([component(inside) for component in components], masks)
    if np.any(seam := inside == 0):
        # The central draw of an even mixture lands here, and must not be sent to the end of a tail.
        below = _pick([np.nan, *(component(np.float64(1.0)) for component in components[:-1])], masks)
        values = np.where(seam & ~np.isclose(values, below), _pick(medians, masks), values)
    return values if np.all(total > 0) else np.where(total > 0, values, np.nan)


def _pick(options: list[Values], masks: list[Values]) -> Values:
    """The option after the last mask that is set. `np.where` branches, which on random masks is slow."""
    chosen, *others = (np.asarray(option, np.float64).view(np.int64) for option in options)
    for other, mask in zip(others, masks, strict=True):
        chosen = chosen ^ ((chosen ^ other) & mask)
    return chosen.view(np.float64)
