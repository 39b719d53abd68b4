"""The folder that a run leaves, and reading it."""

from explorer.results.run import Run, load

__all__ = ["Run", "load"]
