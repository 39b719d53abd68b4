"""A sheet's columns as numbers for the study, and as whatever they hold for the rest."""

import logging
import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from explorer.draws.cells import Notation
from explorer.draws.headers import carried_name, match_inputs
from explorer.draws.sheets import Sheet
from explorer.errors import InputError
from explorer.study import Study

_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
_SAMPLE = 2_000
"""Cells of each column from which the decimal mark is learnt."""


def split_columns(sheet: Sheet, study: Study, place: str) -> tuple[dict[str, np.ndarray], dict[str, pa.Array]]:
    matched = match_inputs(sheet.headers, study, place)
    if not len(sheet.row_numbers):
        raise InputError(f"{place}: the table has a header but no rows; add a row for each draw")
    notation = _notation([sheet.columns[position] for position in matched.values()], sheet.semicolons)
    inputs = {name: _input(sheet, matched[name], notation, place) for name in study.input_names if name in matched}
    others, renamed = {}, []
    for position, (header, column) in enumerate(zip(sheet.headers, sheet.columns, strict=True)):
        if position in matched.values():
            continue
        column = column if sheet.typed else _inferred(column, notation)
        if _UNNAMED.fullmatch(header):
            if _is_filler(column):
                continue
            header = f"column_{position + 1}"
        others[name := carried_name(header, sheet.headers, study)] = column
        renamed += [header] * (name != header)
    if renamed:
        logging.getLogger("explorer").warning(
            "%s: carried through as given_<name>, since results have these names: %s", place, ", ".join(renamed)
        )
    return inputs, others


def _is_numeric(column: pa.Array) -> bool:
    return pa.types.is_floating(column.type) or pa.types.is_integer(column.type)


def _texts(column: pa.Array) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in column.to_pylist()]


def _notation(columns: list[pa.Array], semicolons: bool) -> Notation:
    cells = [cell for column in columns if not _is_numeric(column) for cell in _texts(column[:_SAMPLE])]
    return Notation.of(cells, semicolons=semicolons and any("," in cell for cell in cells))


def _quickly(column: pa.Array, notation: Notation) -> np.ndarray | None:
    """The whole column at once, if it is clean."""
    if _is_numeric(column) or (pa.types.is_string(column.type) and "," not in notation.marks):
        with suppress(pa.ArrowInvalid):
            values = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
            return values if np.isfinite(values).all() else None
    return None


def _input(sheet: Sheet, position: int, notation: Notation, place: str) -> np.ndarray:
    column = sheet.columns[position]
    if (values := _quickly(column, notation)) is not None:
        return values
    values = np.empty(len(column))
    for index, cell in enumerate(_texts(column)):
        try:
            if not cell:
                raise InputError("is empty; fill it in, or remove the row")
            values[index] = notation.read(cell)
        except InputError as error:
            where = f'row {sheet.row_numbers[index]}, column "{sheet.headers[position]}"'
            raise InputError(f"{place}: {where} {error}") from None
    return values


def _inferred(column: pa.Array, notation: Notation) -> pa.Array:
    """Integers, numbers or text. Codes such as 007, and those too long for a number, stay text."""
    column = pc.utf8_trim_whitespace(column)
    column = pc.if_else(pc.equal(column, ""), None, column)
    if pc.any(pc.match_substring_regex(column, r"^(0[0-9x]|[0-9]{19,}$)")).as_py():
        return column
    for kind in (pa.int64(), pa.float64()):
        with suppress(pa.ArrowInvalid):
            return column.cast(kind)
    with suppress(InputError):
        return pa.array([notation.read(cell) if cell else None for cell in _texts(column)], pa.float64())
    return column


def _is_filler(column: pa.Array) -> bool:
    """Nothing at all, or the row numbers that pandas and R write."""
    return column.null_count == len(column) or pa.types.is_integer(column.type)
