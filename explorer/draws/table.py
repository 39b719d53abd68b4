"""A user's own table of draws, one a row."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.errors import InputError
from explorer.study import Study

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True, eq=False)
class DrawTable:
    inputs: dict[str, np.ndarray]
    others: dict[str, pa.Array]

    def __len__(self) -> int:
        return len(next(iter(self.inputs.values())))

    def given(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """The columns that are inputs of the study."""
        return {name: column[start:stop] for name, column in self.inputs.items()}

    def carried(self, start: int, stop: int) -> dict[str, pa.Array]:
        """The other columns, under names that no result column has."""
        import pyarrow as pa

        # A bare slice would take the whole column with it when sent to a worker.
        return {name: pa.concat_arrays([column[start:stop]]) for name, column in self.others.items()}

    @cached_property
    def digest(self) -> str:
        """Of the values, so saving the table in another format does not change it."""
        digest = hashlib.sha256(repr([*self.inputs, *self.others]).encode())
        for column in self.inputs.values():
            digest.update(column.tobytes())
        for column in self.others.values():
            digest.update(repr(column.to_pylist()).encode())
        return digest.hexdigest()


def read_draws(source: Any, study: Study) -> DrawTable:
    """Read a CSV, TSV, Excel or Parquet file, a DataFrame, or a dict of columns."""
    from explorer.draws import sheets
    from explorer.draws.conversion import split_columns

    if isinstance(source, str | os.PathLike):
        place, sheet = os.fspath(source), sheets.read_file(Path(source).expanduser(), study)
    else:
        place, sheet = "draws", sheets.from_frame(_as_frame(source))
    return DrawTable(*split_columns(sheet, study, place))


def _as_frame(source: Any) -> Any:
    import pandas as pd

    try:
        return source.to_pandas() if hasattr(source, "to_pandas") else pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise InputError(f"draws: this is not a table ({error}); give a path or a DataFrame") from None
