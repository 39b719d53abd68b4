"""The one place where a user's file becomes text, however it was saved."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from explorer.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LIKELY_PAGES = ("cp1252", "cp1253", "cp1251", "cp1250", "mac_roman", "cp850", "cp437")
_USUAL_SYMBOLS = "·×÷²³°±√≤≥–—‘’“”„«»…•€£©§\xa0"
_ONE_LETTER_WORDS = ("µ", "à", "é", "è")


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """At most `limit` bytes, so that an endless file is no trouble."""
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def decode(data: bytes, place: str) -> str:
    """Text with plain newlines."""
    try:
        text = data.decode(_unicode_form(data))
    except UnicodeDecodeError as error:
        if _is_damaged(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{place}:{line}: a character is damaged; retype it, and save as UTF-8") from None
        text = _decode_legacy(data, place)
    if "\0" in text:
        raise InputError(f"{place}: this is not a text file; save it as plain text in UTF-8")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unicode_form(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each ASCII character.
    head = data[:1000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


def _is_damaged(data: bytes) -> bool:
    """Whether this is Unicode with a fault in it, which any code page would only garble further."""
    text = data.decode("utf-8", "replace")
    faults = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - faults
    return _unicode_form(data) != "utf-8" or sound >= faults


def _decode_legacy(data: bytes, place: str) -> str:
    """A file does not name its code page, and statistics fail on a few letters among formulas.

    So each candidate is judged by how many of its words nobody would write, and the choice is announced.
    """
    from charset_normalizer import from_bytes

    if b"\0" in data:
        return data.decode("latin-1")
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    pages = [*_LIKELY_PAGES, *(match.encoding for match in from_bytes(sample))]
    page = min(
        (page for page in pages if _fits(data, page)), key=lambda page: _oddities(sample.decode(page, "replace"))
    )
    logging.getLogger("explorer").warning(
        "%s is not UTF-8 and was read as %s; if letters look wrong, save it as UTF-8", place, page
    )
    return data.decode(page)


def _fits(data: bytes, page: str) -> bool:
    try:
        data.decode(page)
    except UnicodeDecodeError:
        return False
    return not page.startswith("utf")


def _oddities(text: str) -> int:
    text = re.sub(f"[{_USUAL_SYMBOLS}]", " ", text)
    symbols = sum(not (character.isascii() or character.isalpha()) for character in text)
    return symbols + sum(map(_is_odd, re.findall(r"[^\W\d_]+", text)))


def _is_odd(word: str) -> bool:
    if word.isascii() or word in _ONE_LETTER_WORDS:
        return False
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in word.replace("µ", "m")}
    if scripts == {"LATIN"} and not any(map(str.isascii, word)):
        return True
    return len(scripts) > 1 or not (word[1:] == word[1:].lower() or word.isupper())
