"""The `motefield` command. Exit status: 0 done, 1 failed or missed, 2 bad input, 130 interrupted."""

import importlib
import os
import sys
from typing import Annotated

import typer

import radio
from orchestrator.errors import InputError
from orchestrator.text import ascii_locale, printable

# Each is the function of that name in the module of that name in orchestrator.commands.
_COMMANDS = (
    "run",
    "sweep",
    "watch",
    "report",
    "replay",
    "inspect",
    "reproduce",
    "algorithms",
    "init",
    "agent",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"motefield {radio.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Emulate localization and protocols in wireless sensor networks, one process a node."""


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, callback=_root)
    # Only the command that was asked for is loaded, which shortens every start.
    for name in arguments[:1] if arguments[:1] and arguments[0] in _COMMANDS else _COMMANDS:
        app.command()(getattr(importlib.import_module(f"orchestrator.commands.{name}"), name))
    return app


def main() -> None:
    for threads in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(threads, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            encoding = "ascii" if stream.isatty() and ascii_locale() else None
            stream.reconfigure(encoding=encoding, errors="backslashreplace")  # a node's name may not fit it
    arguments = sys.argv[1:] or ["--help"]
    try:
        status = _app(arguments)(arguments, prog_name="motefield", standalone_mode=False)
    except InputError as error:
        status = _refuse(str(error))
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        # A usage error. Its class is click's or typer's own, by typer's version.
        if getattr(error, "exit_code", None) != 2 or not hasattr(error, "format_message"):
            raise
        status = _refuse(error.format_message())
    sys.exit(status)


def _refuse(message: str) -> int:
    print(printable(message), file=sys.stderr)
    return 2
