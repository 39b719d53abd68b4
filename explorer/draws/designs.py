"""Ways to spread draws over the unit cube, each a pure function of the seed and the draw's number."""

import numpy as np

from explorer.draws.latin import latin
from explorer.draws.sobol import sobol
from explorer.draws.streams import uniforms
from explorer.errors import InputError
from explorer.study.spelling import suggest

DESIGNS = ("random", "sobol", "lhs")


def unit_points(
    names: tuple[str, ...],
    start: int,
    stop: int,
    *,
    seed: int,
    design: str = "random",
    total: int | None = None,
) -> dict[str, np.ndarray]:
    """Draws `start` to `stop` of a design, with one coordinate for each name."""
    match design:
        case "random":
            return {name: uniforms(seed, name, start, stop) for name in names}
        case "sobol":
            return {name: sobol(seed, name, index, int(start), int(stop)) for index, name in enumerate(names)}
        case "lhs":
            if total is None or stop > total:
                raise InputError(
                    "a Latin hypercube is laid out for a fixed number of draws; give all of them as total"
                )
            return {name: latin(seed, name, total, start, stop) for name in names}
    raise InputError(f'there is no design "{design}"; {suggest(str(design), DESIGNS)}')
