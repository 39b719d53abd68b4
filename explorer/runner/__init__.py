"""From a study to a folder of results: who computes which chunk, and what is already there."""

from explorer.runner.api import run

__all__ = ["run"]
