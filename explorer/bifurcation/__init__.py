"""A study with its uncertainty held still: along one parameter, over two, or at a single point."""

from explorer.bifurcation.attraction import Basins, basins
from explorer.bifurcation.diagram import Sweep, sweep
from explorer.bifurcation.regimes import RegimeMap, regime_map

map = regime_map

__all__ = ["Basins", "RegimeMap", "Sweep", "basins", "map", "sweep"]
