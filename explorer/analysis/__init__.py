"""Which inputs decide: shares, sensitivities and decision rules from a run's draws."""

from explorer.analysis.analysis import Analysis, analyse
from explorer.analysis.rule import Rule
from explorer.analysis.sobol_indices import sobol

__all__ = ["Analysis", "Rule", "analyse", "sobol"]
