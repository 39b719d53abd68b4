"""A Latin hypercube whose shuffle is computed draw by draw, and never held in memory."""

import numpy as np

from explorer.draws.streams import uniforms, words

_ROUNDS = 6
"""Four make a Feistel network look random on wide words; narrow ones need a margin."""
_LEAST_BITS = 8
"""Narrower networks reach too few of the possible shuffles."""


def latin(seed: int, name: str, total: int, start: int, stop: int) -> np.ndarray:
    strata = _shuffle(np.arange(start, stop, dtype=np.uint64), total, words(seed, f"{name}:shuffle", 0, _ROUNDS))
    return np.minimum((strata + uniforms(seed, name, start, stop)) / total, np.nextafter(1.0, 0.0))


def _shuffle(numbers: np.ndarray, total: int, keys: np.ndarray) -> np.ndarray:
    """Permute `range(total)`: encrypt within the next power of two, again while outside the range."""
    bits = max(int(total - 1).bit_length(), _LEAST_BITS)
    numbers = _feistel(numbers, bits, keys)
    outside = np.flatnonzero(numbers >= total)
    while outside.size:
        numbers[outside] = _feistel(numbers[outside], bits, keys)
        outside = outside[numbers[outside] >= total]
    return numbers


def _feistel(numbers: np.ndarray, bits: int, keys: np.ndarray) -> np.ndarray:
    left_bits, right_bits = bits - bits // 2, bits // 2
    left, right = numbers >> right_bits, numbers & ((1 << right_bits) - 1)
    for key in keys:
        left, right = right, left ^ (_hash(right + key) >> (64 - left_bits))
        left_bits, right_bits = right_bits, left_bits
    return (left << right_bits) | right


def _hash(x: np.ndarray) -> np.ndarray:
    """SplitMix64's multipliers; only the high bits are used."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9
    return (x ^ (x >> 27)) * 0x94D049BB133111EB
