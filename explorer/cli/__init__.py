"""The `explore` command: a thin shell over the Python API."""

import gc
import importlib
import io
import os
import pkgutil
import re
import signal
import sys
import threading
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from explorer.cli import commands
from explorer.cli.messages import notices, say
from explorer.errors import InputError

_ORDER = ("init", "import", "models", "show", "check", "run", "report", "inspect", "sobol", "sweep", "map", "basins")
"""Help lists commands in the order in which a study meets them."""


class _Commands(TyperGroup):
    """Gives every command the same notices and exit statuses."""

    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER))

    def invoke(self, ctx: Any) -> Any:
        try:
            with notices():
                return super().invoke(ctx)
        except InputError as error:
            say("error", _with_notes(str(error), error))
            raise typer.Exit(2) from None
        except BrokenPipeError:
            raise  # `explore show NAME | head` is no error, and Typer ends it quietly.
        except OSError as error:
            say("error", _with_notes(re.sub(r"^\[Errno \w+\] ", "", str(error)), error))
            raise typer.Exit(1) from None
        except KeyboardInterrupt as error:
            say("stopped", _with_notes("interrupted", error))
            raise typer.Exit(1) from None


def _with_notes(text: str, error: BaseException) -> str:
    return "\n".join([text, *getattr(error, "__notes__", ())])


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"attractor-explorer {version('attractor-explorer')}")
        raise typer.Exit


app = typer.Typer(
    name="explore",
    cls=_Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Help texts name TOML tables such as [states], which Rich's own markup would swallow.
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _explore(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """What an ODE model with uncertain parameters does in the long run, how often, and why."""


for _module in pkgutil.iter_modules(commands.__path__):
    if not _module.name.startswith("_"):
        importlib.import_module(f"{commands.__name__}.{_module.name}").register(app)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Studies use Greek letters, which a legacy code page may lack.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Batch systems warn with SIGTERM before they kill; take it as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="explore")
    except SystemExit as end:
        if end.code == 1 and threading.active_count() > 1:
            # Python would wait for chunks that cannot be interrupted and that nobody wants any more.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(1)
        raise
    finally:
        gc.freeze()  # Sweeping every module on the way out would add a tenth to a small run.
