"""The inputs of each draw, from a design or from a user's table."""

from explorer.draws.designs import DESIGNS
from explorer.draws.sampling import Inputs, draw, from_unit

__all__ = ["DESIGNS", "Inputs", "draw", "from_unit"]
