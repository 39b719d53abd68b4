"""The inputs of each draw, from a design or from a user's table."""

from explorer.draws.designs import DESIGNS
from explorer.draws.sampling import Inputs, draw, from_unit
from explorer.draws.table import DrawTable, read_draws

__all__ = ["DESIGNS", "DrawTable", "Inputs", "draw", "from_unit", "read_draws"]
