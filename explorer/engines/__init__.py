"""The engines: a backend on a device, and how best to feed it."""

from explorer.engines.engine import Engine
from explorer.engines.selection import select_engine

__all__ = ["Engine", "select_engine"]
