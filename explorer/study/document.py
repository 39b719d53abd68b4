"""TOML as modellers write it, and the line on which each entry stands."""

import re
import tomllib
from typing import Any

from explorer.errors import InputError
from explorer.study.origin import Key
from explorer.study.tables import entry_name

_HEADER = re.compile(r"\s*\[([^\[\]=]+)\]\s*(?:#.*)?")
_ENTRY = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\s=#"'\[\]{},][^=#"\[\]{},]*)\s*=(.*)""")
_STRING_OR_COMMENT = re.compile(r'''"""|\'\'\'|"(?:[^"\\]|\\.)*"|'[^']*'|#.*''')
_CURLY = re.compile(r"[“„”]([^“”\"]*)[“”]|‘([^‘’\"]*)’")


def parse_document(text: str, file: str) -> tuple[dict[str, Any], dict[Key, str]]:
    """The data, and `file:line` for each table and entry."""
    lines, places = _survey(text.split("\n"), file)
    try:
        return tomllib.loads("\n".join(lines)), places
    except RecursionError:
        raise InputError(
            f"{file}: brackets are nested too deeply; a study needs two levels at most"
        ) from None
    except ValueError as error:
        raise _explain(str(error), lines, file) from None


def _survey(lines: list[str], file: str) -> tuple[list[str], dict[Key, str]]:
    """Note where entries are, and mend what strict TOML refuses but has one clear meaning."""
    mended, table, open_quotes = [], "", ""
    places: dict[Key, str] = {}
    for number, line in enumerate(lines, 1):
        if open_quotes:
            pass
        elif header := _HEADER.fullmatch(line):
            table, _, entry = (part.strip().strip("\"'") for part in header[1].partition("."))
            places.setdefault((table, entry) if entry else (table,), f"{file}:{number}")
            line, table = line.strip(), f"{table}.{entry}" if entry else table
        elif found := _ENTRY.fullmatch(line):
            key = found[1].strip()
            name = key[1:-1] if key[0] in "\"'" else key
            places.setdefault((table, entry_name(table, name)) if table else (name,), f"{file}:{number}")
            line = f"{_mend_key(key)} = {_mend_value(found[2].strip())}"
        elif not line.strip() or line.strip().startswith("#"):
            line = ""
        open_quotes = _quotes_left_open(line, open_quotes)
        mended.append(line)
    return mended, places


def _mend_key(key: str) -> str:
    """Bare keys are ASCII in TOML, which would rule out `β` and `N'`."""
    return key if key[0] in "\"'" or "." in key or "\\" in key else f'"{key}"'


def _mend_value(value: str) -> str:
    """Undo a word processor's quotes and minus sign."""
    if value.startswith(('"', "'")):
        return value
    code, mark, comment = value.partition("#")
    code = _CURLY.sub(lambda found: f'"{found[1] or found[2] or ""}"', code)
    return (code if '"' in code else code.replace("−", "-").replace("\xa0", " ")) + mark + comment


def _quotes_left_open(line: str, quotes: str) -> str:
    position = 0
    while True:
        if quotes:
            position = line.find(quotes, position) + 3
            if position < 3:
                return quotes
        found = _STRING_OR_COMMENT.search(line, position)
        if found is None:
            return ""
        position, quotes = found.end(), found[0] if found[0] in ('"""', "'''") else ""


def _explain(message: str, lines: list[str], file: str) -> InputError:
    found = re.search(r"at line (\d+)", message)
    number = int(found[1]) if found else len(lines)
    cause = message.split(" (at ")[0][:100]
    entry = _ENTRY.fullmatch(lines[number - 1])
    key, value = (entry[1].strip('" '), entry[2].split("#")[0].strip()) if entry else ("", "")
    if "overwrite" in cause or "twice" in cause:
        advice = f"{key or lines[number - 1]} is given twice; remove one"
    elif re.fullmatch(r"[-+]?\d+,\d+", value):
        advice = f"{value} has a comma; write decimals with a point, and no separator between thousands"
    elif re.fullmatch(r"[-+]?(\.\d+|\d+\.)", value):
        advice = f"TOML wants a digit on both sides of the point; write {float(value)}"
    elif value and value[0] not in "\"'[{":
        advice = f'an expression or a word needs quotes; write {key} = "{value[:80]}"'
    elif value.startswith("[") and '"' not in value:
        advice = f'names in a list need quotes; write {key} = ["N", "I"]'
    elif value.count('"') == 1:
        advice = 'a quote is not closed; close it, or put """ on both ends of an expression that spans lines'
    elif "\\" in value:
        advice = "a backslash has a special meaning here; write plain text such as beta*S/N, not LaTeX"
    else:
        advice = f'this is not valid TOML ({cause}); write [table] or name = "value", and # before a comment'
    return InputError(f"{file}:{number}: {advice}")
