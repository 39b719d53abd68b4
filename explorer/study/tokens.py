"""Text, as typed or as pasted from a paper, cut into numbers, names and operators."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from explorer.errors import InputError

KEYWORDS = ("and", "or", "not")

_SPELLINGS = {
    **dict.fromkeys("−–—‐‑‒﹣－", "-"),
    **dict.fromkeys("·×⋅∙∗•", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    **dict.fromkeys("\u200b\u2060\u2061\ufeff", " "),
    "\u2062": "*",  # The invisible times of MathML.
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "∞": "inf",
}
_SYNONYMS = {"**": "^", "&&": "and", "&": "and", "||": "or", "|": "or"}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = rf"[^\W\d{_RAISED}½¼¾](?:[^\W{_RAISED}½¼¾]|[\u0300-\u036f])*"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<exponent>[⁻⁺]?[{_RAISED}]+)
      | (?P<name>{_NAME})
      | (?P<operator>\*\*|&&|\|\||[<>=!]=|[-+*/^()\[\],<>=√&|])""",
    re.VERBOSE,
)
_REMEDIES = {
    "%": "write mod(a, b) for a remainder, and 0.05 for 5%",
    "!": 'write "not"',
    "{": "group with ( and )",
    "}": "group with ( and )",
    "\\": "write plain text such as beta*S/N, not LaTeX",
    ".": "write functions bare, as in exp(x), and products as a*b",
    ";": "give each equation its own entry, and part arguments with commas",
    "'": "write only the right-hand side, and give a derivative that you need a state of its own",
}


class Token(NamedTuple):
    kind: Literal["number", "name", "exponent", "operator", "end"]
    text: str


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name.strip())


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None and text not in KEYWORDS


def tokenize(text: str) -> Iterator[Token]:
    text = text.translate(str.maketrans(_SPELLINGS))
    position = 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            remedy = _REMEDIES.get(text[position], "use numbers, names, functions and + - * / ^ ( )")
            raise InputError(f"has the character {text[position]!r}, which means nothing here; {remedy}")
        position, word = found.end(), found.group()
        match found.lastgroup:
            case "number":
                yield Token("number", word)
            case "exponent":
                yield Token("exponent", canonical(word).replace("−", "-"))
            case "name" if word not in KEYWORDS:
                yield Token("name", canonical(word))
            case "name" | "operator":
                yield Token("operator", _SYNONYMS.get(word, word))
    yield Token("end", "")
