"""New study files for a user to edit."""

import os
import re
from pathlib import Path

import tomlkit

from explorer.errors import InputError
from explorer.study.options import check_name
from explorer.study.reader import standalone_text

_TEMPLATE = Path(__file__).with_name("template.toml")


def study_path(name: str) -> Path:
    stem = name.removesuffix(".toml")
    try:
        check_name(os.path.basename(stem))
    except InputError as error:
        raise InputError(f'"{name}": the name of a study {error}') from None
    return Path(f"{stem}.toml")


def starter_text(name: str, source: str | None = None) -> str:
    """The commented template, or a copy of another study, under a new name."""
    text = standalone_text(source or str(_TEMPLATE))
    line = f"name = {tomlkit.string(name).as_string()}\n"
    top, *tables = re.split(r"(?m)^(?=\s*\[)", text, maxsplit=1)
    top, count = re.subn(r"(?m)^\s*name\s*=.*\n", lambda _: line, top, count=1)
    return "".join([top if count else line + top, *tables])


def save_new(text: str, path: Path, *, overwrite: bool) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        if path.is_file() and not overwrite:
            raise InputError(f"{path} exists already; choose another name, or add --overwrite") from None
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
