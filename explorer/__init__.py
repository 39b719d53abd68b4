"""What an ODE model with uncertain parameters does in the long run, how often, and which parameters decide."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from explorer.analysis import Analysis, Rule, analyse, sobol
    from explorer.bifurcation import Basins, RegimeMap, Sweep, basins, map, sweep
    from explorer.errors import InputError
    from explorer.inspection import inspect
    from explorer.report import write_report
    from explorer.results import Run, load
    from explorer.runner import run
    from explorer.study import Study, load_study

__all__ = [
    "Analysis",
    "Basins",
    "InputError",
    "RegimeMap",
    "Rule",
    "Run",
    "Study",
    "Sweep",
    "analyse",
    "basins",
    "inspect",
    "load",
    "load_study",
    "map",
    "run",
    "sobol",
    "sweep",
    "write_report",
]

# Each name is imported on first use, so that the command line starts without what it does not need.
_HOMES = {
    "analysis": ("Analysis", "Rule", "analyse", "sobol"),
    "bifurcation": ("Basins", "RegimeMap", "Sweep", "basins", "map", "sweep"),
    "errors": ("InputError",),
    "inspection": ("inspect",),
    "report": ("write_report",),
    "results": ("Run", "load"),
    "runner": ("run",),
    "study": ("Study", "load_study"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"explorer.{module}"), name)
    raise AttributeError(f"module 'explorer' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
