"""Tables as CSV and LaTeX. Whatever a user named stays text in both."""

import unicodedata
from functools import cache

import pandas as pd

from explorer.analysis.tables import UNDEFINED
from explorer.report.cells import readable

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "|": r"\textbar{}",
    # After the `\\` that ends a row, a bare [ or * would be read as its argument.
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "ς": r"\ensuremath{\varsigma}",
}
_LATIN_LOOKALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))

_WRAPPED = {"condition": r"p{0.55\linewidth}", "note": r"p{0.25\linewidth}"}

LONG_TABLE = 45
"""Rows that fit on a page."""


def to_csv(table: pd.DataFrame) -> bytes:
    """Full precision. An undefined number is an empty cell, and the row's note says why."""
    text = table.select_dtypes(exclude=["number", "bool"]).columns
    return table.assign(**{name: table[name].map(_inert) for name in text}).to_csv(index=False).encode()


def _inert(text: object) -> object:
    """A spreadsheet would run such text as a formula; after an apostrophe it shows it."""
    return f"'{text}" if isinstance(text, str) and text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def to_latex(table: pd.DataFrame) -> bytes:
    """A booktabs table to `\\input`. What all rows share stands once beneath it."""
    cells, shared = split_shared(table)
    kind = "longtable" if len(cells) > LONG_TABLE else "tabular"
    numeric = table.select_dtypes("number").columns
    alignment = [_WRAPPED.get(name, "r" if name in numeric else "l") for name in cells] or ["l"]
    lines = [
        rf"% \usepackage{{booktabs{',longtable' * (kind == 'longtable')}}}",
        rf"\begin{{{kind}}}{{{''.join(alignment)}}}",
        r"\toprule",
        _row([name.replace("_", " ") for name in cells]),
        r"\midrule",
        *(_row(row) for row in cells.to_numpy().tolist()),
        r"\bottomrule",
        *(rf"\multicolumn{{{len(alignment)}}}{{l}}{{\footnotesize {latex_text(text)}}} \\" for text in shared),
        rf"\end{{{kind}}}",
    ]
    return ("\n".join(lines) + "\n").encode()


def split_shared(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The readable cells, less the columns of bookkeeping that are the same in every row; and those."""
    cells, shared = readable(table), []
    used = ["draws"] * ("left_out" in table)  # Elsewhere, draws are what the table counts.
    for name in ("of", "r_squared", "explained", *used, "left_out", "note"):
        if name in cells and cells[name].nunique() <= 1:
            values = [value for value in cells.pop(name)[:1] if value and value != UNDEFINED]
            shared += [value if name == "note" else f"{name.replace('_', ' ')}: {value}" for value in values]
    return cells, shared


def _row(cells: list[str]) -> str:
    return " & ".join(map(latex_text, cells)) + r" \\"


def latex_text(text: str) -> str:
    return "".join(map(_latex_character, " ".join(text.split())))


@cache
def _latex_character(character: str) -> str:
    character = _LATIN_LOOKALIKES.get(character, character)
    if character in _LATEX:
        return _LATEX[character]
    # pdfLaTeX knows Greek letters only as mathematics.
    if character.isalpha() and ("α" <= character <= "ω" or "Α" <= character <= "Ω"):
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{\{name if character.islower() else name.title()}}}"
    return character if character.isprintable() else ""
