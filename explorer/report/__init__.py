"""A run's findings as one HTML page, with its tables and figures as files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from explorer.report.files import remove_report

if TYPE_CHECKING:
    from explorer.results import Run

__all__ = ["remove_report", "write_report"]


def write_report(
    run: Run | str | os.PathLike[str], *, of: str | Sequence[str] = (), out: str | os.PathLike[str] | None = None
) -> Path:
    """Write `report.html`, its tables and its figures, and return the page's path.

    Args:
        run: A run, or its folder.
        of: Numeric columns to explain besides R0 and the study's outputs.
        out: A local folder; by default the run's.
    """
    # Imported here, so that a run without a report loads neither pandas nor Matplotlib.
    from explorer.errors import InputError
    from explorer.report.contents import gather
    from explorer.report.files import replace_report
    from explorer.report.page import render
    from explorer.results import Run, load

    run = run if isinstance(run, Run) else load(run)
    if out is None and not isinstance(run.path, Path):
        raise InputError(f"{run.path} is not on this disk; say where the report should go with --out DIR")
    folder = Path(run.path if out is None else out).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --out a folder")
    return replace_report(folder, render(gather(run, [of] if isinstance(of, str) else of)))
