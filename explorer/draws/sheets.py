"""CSV, Excel, Parquet and DataFrames, each reduced to headers and columns."""

import csv
import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from explorer.draws.headers import clean, count_inputs
from explorer.errors import InputError
from explorer.study import Study
from explorer.study.text import decode, read_bytes

_DELIMITERS = "\t;,| "
_TITLE_ROWS = 50
"""How far down the header is looked for."""
_BATCH = 20_000
"""Rows held as Python strings at a time."""

Row = tuple[int, list[str]]
"""The number that the user's editor shows, and the cells."""


@dataclass(frozen=True)
class Sheet:
    headers: list[str]
    columns: list[pa.Array]
    row_numbers: np.ndarray
    typed: bool
    """False where every cell came as text."""
    semicolons: bool = False


def read_file(path: Path, study: Study) -> Sheet:
    """By content, since extensions are often wrong."""
    magic = b"PAR1" if path.is_dir() else read_bytes(path, 4)
    if magic == b"PAR1":
        return _read_parquet(path)
    if magic == b"PK\x03\x04":
        return _read_workbook(path, study)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: this is an old Excel file, or one with a password; save it as .xlsx or CSV")
    return _read_text(path, study)


def from_frame(frame: Any) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [_arrow(frame.iloc[:, position]) for position in range(frame.shape[1])]
    return _typed(list(map(str, frame.columns)), columns)


def _arrow(series: Any) -> pa.Array:
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array(series.map(str, na_action="ignore"), from_pandas=True)


def _typed(headers: list[str], columns: list[Any]) -> Sheet:
    arrays = [column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column for column in columns]
    rows = np.arange(len(arrays[0]) if arrays else 0)
    filled = np.zeros(len(rows), bool)
    for array in arrays:
        filled |= ~array.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    if not filled.all():
        arrays, rows = [array.filter(filled) for array in arrays], rows[filled]
    return Sheet(list(map(clean, headers)), arrays, rows + 1, typed=True)


def _read_parquet(path: Path) -> Sheet:
    import pyarrow.parquet as pq

    try:
        table = pq.read_table(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{path}: cannot be read as Parquet ({error}); name a table, or a folder of Parquet files alone"
        ) from None
    return _typed(table.column_names, table.columns)


def _read_workbook(path: Path, study: Study) -> Sheet:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(io.BytesIO(read_bytes(path)), read_only=True, data_only=True)
            sheets = {sheet.title: _worksheet_rows(sheet) for sheet in book.worksheets}
    # A damaged workbook raises whatever the zip or XML layer beneath happens to.
    except Exception as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}); save it as .xlsx or CSV") from None
    scores = {title: _best_header(rows, study)[0] for title, rows in sheets.items()}
    title = max(scores, key=lambda title: scores[title], default="")
    if sum(score[0] > 0 for score in scores.values()) > 1:
        logging.getLogger("explorer").warning('%s: several sheets name parameters; reading "%s"', path, title)
    return _from_rows(iter(sheets.get(title, [])), study, path)


def _worksheet_rows(sheet: Any) -> list[Row]:
    # Some programs record a wrong size for the sheet, which would cut it short.
    sheet.reset_dimensions()
    rows = (["" if cell is None else str(cell) for cell in row] for row in sheet.iter_rows(values_only=True))
    return list(_filled(enumerate(rows, 1)))


def _read_text(path: Path, study: Study) -> Sheet:
    lines = decode(read_bytes(path), str(path)).split("\n")

    def rows(delimiter: str, *, strict: bool) -> Iterator[Row]:
        reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
        try:
            for number, row in _filled((reader.line_num, row) for row in reader):
                if strict and row[-1].endswith("\n") and number == len(lines):
                    raise csv.Error("the file ends inside quotes")
                yield number, row
        except csv.Error as error:
            if strict:
                raise InputError(f"{path}: row {reader.line_num}: {error}; look above for a quote left open") from None

    delimiter = max(_DELIMITERS, key=lambda mark: _best_header(rows(mark, strict=False), study, mark == " ")[0])
    return _from_rows(rows(delimiter, strict=True), study, path, semicolons=delimiter == ";")


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return ((number, row) for number, row in rows if "".join(row).strip())


def _best_header(rows: Iterable[Row], study: Study, last_resort: bool = False) -> tuple[tuple[int, int], int]:
    """The score and position of the row that names most inputs; of several such, the widest."""
    top = [row for _, row in islice(rows, _TITLE_ROWS)]
    scores = [(count_inputs(row, study), 0 if last_resort else sum(map(bool, row))) for row in top] or [(0, 0)]
    return max(scores), scores.index(max(scores))


def _from_rows(rows: Iterator[Row], study: Study, path: Path, *, semicolons: bool = False) -> Sheet:
    top = list(islice(rows, _TITLE_ROWS))
    if not top:
        raise InputError(f"{path}: the table is empty; give it a header of parameter names, and a row for each draw")
    position = _best_header(top, study)[1]
    headers = list(map(clean, top[position][1]))
    body = (row for row in chain(top[position + 1 :], rows) if not _is_remark(row[1]))
    parts: list[list[pa.Array]] = [[pa.array([], pa.string())] for _ in headers]
    numbers: list[int] = []
    while batch := list(islice(body, _BATCH)):
        numbers += (number for number, _ in batch)
        cells = zip(*(_fitted(row, len(headers), path) for row in batch), strict=True)
        for part, column in zip(parts, cells, strict=True):
            part.append(pa.array(column, pa.string()))
    return Sheet(headers, list(map(pa.concat_arrays, parts)), np.array(numbers), False, semicolons)


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))


def _fitted(row: Row, width: int, path: Path) -> list[str]:
    number, cells = row
    if any(map(str.strip, cells[width:])):
        raise InputError(
            f"{path}: row {number} has {len(cells)} cells under {width} headers; give every column a header, "
            "and part the columns with semicolons if numbers have decimal commas"
        )
    return cells[:width] + [""] * (width - len(cells))
