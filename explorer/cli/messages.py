"""Errors and notices: one line each, on standard error, so that standard output can be piped."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import typer


def say(kind: str, text: str) -> None:
    colour = "red" if kind == "error" else "yellow"
    typer.echo(f"{typer.style(kind + ':', fg=colour, bold=True)} {text}", err=True)


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = " ".join(record.getMessage().split())
        # Every chunk of a run may give the same notice.
        if text not in self._said:
            self._said.add(text)
            say("note", text)


@contextmanager
def notices() -> Iterator[None]:
    """Show what the library logs while a command runs."""
    logger, handler = logging.getLogger("explorer"), _Notices()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
