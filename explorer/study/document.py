"""TOML as modellers write it, and the line on which each entry stands."""

import re
import tomllib
from typing import Any

from explorer.errors import InputError
from explorer.study import limits
from explorer.study.origin import Key, Origin
from explorer.study.tables import entry_name

_HEADER = re.compile(r"\s*\[([^\[\]=]+)\]\s*(?:#.*)?")
_ENTRY = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\s=#"'\[\]{},][^=#"\[\]{},]*+)\s*=(.*)""")
_STRING_OR_COMMENT = re.compile(r'''"""|\'\'\'|"(?:[^"\\]|\\.)*"?|'[^']*'?|#.*''')
_CURLY = re.compile(r"[“„”]([^“„”\"]*)[“”]|‘([^‘’\"]*)’")


def parse_document(text: str, file: str) -> tuple[dict[str, Any], Origin]:
    lines, origin = _survey(text.split("\n"), file)
    try:
        return tomllib.loads("\n".join(lines)), origin
    except RecursionError:
        raise InputError(f"{file}: brackets are nested too deeply; a study needs two levels at most") from None
    except ValueError as error:
        raise _explain(str(error), lines, file) from None


def _survey(lines: list[str], file: str) -> tuple[list[str], Origin]:
    """Note where entries are, and mend what strict TOML refuses but has one clear meaning."""
    mended, origin, open_quotes = [], Origin(file), ""
    table: Key = ()
    for number, line in enumerate(lines, 1):
        key: Key = ()
        if not open_quotes:
            line = line.strip()
            if header := _HEADER.fullmatch(line):
                key = table = tuple(part.strip().strip("\"'") for part in header[1].split("."))
            elif entry := _ENTRY.fullmatch(line):
                written = entry[1].strip()
                name = written[1:-1] if written[0] in "\"'" else written
                key = (*table, entry_name(table[0], name) if table else name)
                line = f"{_mend_key(written)} = {_mend_value(entry[2].strip())}"
        if _is_too_dotted(line, open_quotes):
            raise InputError(f"{file}:{number}: tables are nested too deeply; a study needs two levels at most")
        open_quotes, remark = _scan(line, open_quotes)
        if key:
            origin.places.setdefault(key, f"{file}:{number}")
        if key and remark:
            origin.remarks[key] = remark
        mended.append(line)
    return mended, origin


def _is_too_dotted(line: str, open_quotes: str) -> bool:
    """Python's TOML reader takes time and memory in the square of the length of a dotted key."""
    code = line.partition(open_quotes)[2] if open_quotes else line
    parts = re.split("[,=]", _STRING_OR_COMMENT.sub("", re.split("\"{3}|'{3}", code)[0]))
    return any(part.count(".") > limits.DEPTH for part in parts)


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


def _scan(line: str, quotes: str) -> tuple[str, str]:
    """The triple quotes that are open after this line, given those open before it, and its comment."""
    position = 0
    while True:
        if quotes:
            position = line.find(quotes, position) + 3
            if position < 3:
                return quotes, ""
        found = _STRING_OR_COMMENT.search(line, position)
        if found is None or found[0].startswith("#"):
            return "", found[0][1:].strip() if found else ""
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
