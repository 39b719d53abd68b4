"""The columns that the tables of estimates have in common."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from explorer.analysis.intervals import Estimate

UNDEFINED = "undefined"


def undefined(reason: str) -> str:
    return f"{UNDEFINED}: {reason}"


def estimate_columns(estimate: Estimate | None) -> dict[str, np.ndarray]:
    values = [np.empty(0)] * 4 if estimate is None else estimate[:4]
    return dict(zip(("estimate", "low", "high", "std_error"), values, strict=True))


def with_notes(
    table: pd.DataFrame,
    draws: int | np.ndarray,
    left_out: int | np.ndarray,
    notes: Iterable[str] | None = None,
    common: str = "",
) -> pd.DataFrame:
    """End a table with how many draws it used and left out, and with what the reader should know."""
    own = [""] * len(table) if notes is None else notes
    joined = pd.array(["; ".join(filter(None, (note, common))) for note in own], dtype=str)
    return table.assign(draws=draws, left_out=left_out, note=joined)
