"""Guesses at what a misspelt name was meant to be."""

import difflib
import unicodedata
from collections.abc import Iterable


def spelt_out(name: str) -> str:
    """Lower case, with Greek letters by their names: `β` and `Beta` both become `beta`."""
    return "".join(_letter(character) for character in name.lower())


def _letter(character: str) -> str:
    title = unicodedata.name(character, "")
    return title.split()[-1].lower().replace("lamda", "lambda") if title.startswith("GREEK") else character


def closest(word: str, known: Iterable[str], *, cutoff: float = 0.6) -> str | None:
    plain = {spelt_out(name): name for name in known}
    matches = difflib.get_close_matches(spelt_out(word[:100]), plain, n=1, cutoff=cutoff)
    return plain[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """The remedy for an unknown word: the nearest known one, or else `otherwise`, or else the choices."""
    known = list(known)
    if guess := closest(word, known):
        return f'did you mean "{guess}"?'
    return otherwise or f"choose from {', '.join(known[:30])}{', ...' if known[30:] else ''}"
