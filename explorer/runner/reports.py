"""The report is made on the local disk. For a run at a URL, these carry it there and take it away again."""

import tempfile
from pathlib import Path

from explorer.report import remove_report, write_report
from explorer.results import Run
from explorer.results.folder import Folder

_UPLOADED = ".report-uploaded"


def deliver_report(run: Run, folder: Folder) -> None:
    try:
        if isinstance(folder.path, Path):
            write_report(run)
        else:
            _upload_report(run, folder)
    except BaseException as error:
        error.add_note(f"Only the report is missing; every draw is in {folder}.")
        raise


def _upload_report(run: Run, folder: Folder) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_report(run, out=Path(scratch))
        files = {file.relative_to(scratch): file for file in Path(scratch).rglob("*") if file.is_file()}
        folder.write(_UPLOADED, "\n".join(name.as_posix() for name in files).encode())
        for name, file in files.items():
            if name.parent != Path():
                folder.make(name.parent.as_posix())
            folder.write(name.as_posix(), file.read_bytes())


def discard_report(folder: Folder) -> None:
    """A report of other rows than those beside it would mislead."""
    if isinstance(folder.path, Path):
        remove_report(folder.path)
    if folder.exists(_UPLOADED):
        for name in folder.read(_UPLOADED).to_pybytes().decode().splitlines():
            folder.remove(name)
        folder.remove(_UPLOADED)
