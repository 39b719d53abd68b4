"""Scrambled Sobol points at any position in the sequence.

SciPy's sampler can reach a late point only by stepping through all before it, so only its direction numbers
(Joe and Kuo's) are used. The scramble is Matoušek's: a random triangular matrix and a digital shift.
"""

from functools import lru_cache

import numpy as np

from explorer.draws.streams import BITS, cell_centres, words


def sobol(seed: int, name: str, dimension: int, start: int, stop: int) -> np.ndarray:
    directions, shift = _scrambled(seed, name, dimension)
    # In Gray-code order a point differs from the last by the direction of its number's lowest set bit.
    numbers = np.arange(start + 1, stop, dtype=np.uint64)
    changes = directions[np.bitwise_count(numbers ^ (numbers - np.uint64(1))) - 1]
    gray = start ^ (start >> 1)
    first = np.bitwise_xor.reduce(directions[[bit for bit in range(BITS) if gray >> bit & 1]], initial=shift)
    return cell_centres(np.bitwise_xor.accumulate(np.concatenate([[first], changes]))[: stop - start])


@lru_cache(maxsize=4096)
def _scrambled(seed: int, name: str, dimension: int) -> tuple[np.ndarray, np.uint64]:
    noise = words(seed, f"{name}:scramble", 0, BITS + 1) >> np.uint64(64 - BITS)
    bits = np.uint64(1) << np.arange(BITS, dtype=np.uint64)
    # Each digit keeps itself and flips a random set of less significant ones.
    columns = bits | (noise[:BITS] & (bits - np.uint64(1)))
    has_bit = (direction_numbers(dimension)[:, None] & bits) != 0
    return np.bitwise_xor.reduce(columns * has_bit, axis=1), noise[BITS]


def direction_numbers(dimension: int) -> np.ndarray:
    return _direction_table(64 * (dimension // 64 + 1))[dimension]


@lru_cache(maxsize=1)
def _direction_table(dimensions: int) -> np.ndarray:
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, scramble=False, bits=BITS)._sv
