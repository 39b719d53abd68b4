"""The files of a report. It lists what it wrote, so that it never removes a file of the user's."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

PAGE = "report.html"
FIGURES = "figures"
LATEX = "latex"
_LIST = ".report-files"


def replace_report(folder: Path, files: Mapping[str, bytes]) -> Path:
    """Put a finished report in the place of the last one."""
    remove_report(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _LIST).write_text("\n".join(files), encoding="utf-8")
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / PAGE


def remove_report(folder: Path) -> None:
    if not (folder / _LIST).is_file():
        return
    for name in (folder / _LIST).read_text(encoding="utf-8", errors="replace").splitlines():
        # The list may have come with a folder from someone else.
        if Path(name).parent.as_posix() in (".", FIGURES, LATEX) and (folder / name).is_file():
            (folder / name).unlink()
    (folder / _LIST).unlink()
    for name in (FIGURES, LATEX):
        with suppress(OSError):
            (folder / name).rmdir()
