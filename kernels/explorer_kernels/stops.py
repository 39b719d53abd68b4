"""Why an integrating routine hands a draw back, and the limits at which it does."""

from enum import IntEnum
from math import log


class Stop(IntEnum):
    RESTING = 1
    """The last step hardly moved any state."""
    SPENT = 2
    """The budget of steps is used up."""
    ARRIVED = 3
    """The time is `until`."""
    RETURNED = 4
    """Back on the section, within reach of the anchor."""
    COLLAPSED = 5
    ESCAPED = 6
    """Some state passed `CEILING`."""
    STALLED = 7
    """No step, however short, gives finite values within tolerance."""
    VANISHING = 8
    """A population is about to reach zero in finite time."""
    REBOUNDED = 9
    """A population sank out of sight of the error control and has come back: its timing is not to be trusted."""


CEILING = 1e100
"""No quantity in any unit is this large, and its cube is still finite."""
TINY = 1e-150
"""The equations never see a living population below this, so a product of two does not underflow."""
LOG_TINY = log(TINY)
ATOL = 1e-3
"""The absolute tolerance of a state, as a fraction of `rtol` times the most that it has been."""
SUNK = 1e2
"""Below this many absolute tolerances, a lean step may be wrong about a population by 1%."""
SURFACED = 1e4
"""Above this many, a population is no longer the solver's noise."""
LANDING = 1e-6
"""How near a step has to end to a floor or a section, relative to the floor or the orbit, to be on it."""
VANISHING = 1e-11
"""A population is gone when at its present rate it would be so in this fraction of the time elapsed."""
