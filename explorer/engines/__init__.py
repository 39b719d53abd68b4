"""The engines: a backend on a device, and how best to feed it."""

from explorer.engines.engine import Engine
from explorer.engines.selection import ENGINES, select_engine

__all__ = ["ENGINES", "Engine", "select_engine"]
