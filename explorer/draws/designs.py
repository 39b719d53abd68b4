"""Ways to spread draws over the unit cube, each a pure function of the seed and the draw's number."""

from collections.abc import Callable

import numpy as np

from explorer.draws.latin import latin
from explorer.draws.sobol import sobol
from explorer.draws.streams import uniforms
from explorer.errors import InputError
from explorer.study.spelling import suggest

DESIGNS = ("random", "sobol", "lhs")


def coordinates(
    names: tuple[str, ...], start: int, stop: int, *, seed: int, design: str, total: int | None
) -> Callable[[str], np.ndarray]:
    """Draws `start` to `stop` of a design, a coordinate at a time so that each is used while in cache."""
    match design:
        case "random":
            return lambda name: uniforms(seed, name, start, stop)
        case "sobol":
            return lambda name: sobol(seed, name, names.index(name), int(start), int(stop))
        case "lhs":
            if total is None or stop > total:
                raise InputError("a Latin hypercube has a fixed number of draws; give that number as total")
            return lambda name: latin(seed, name, total, start, stop)
    raise InputError(f'there is no design "{design}"; {suggest(str(design), DESIGNS)}')
