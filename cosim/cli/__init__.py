"""The `sofc-cosim` command. Each command imports what it needs when it runs, so that the rest start fast."""

import importlib
import os
import sys
from typing import Annotated

import typer

from cosim.cli.terminal import fail, outlive_the_terminal, say
from cosim.errors import InputError, RunError
from cosim.interrupts import interrupt_on_termination
from cosim.namesakes import claim
from fmus.files import explained
from fmus.version import VERSION

# Command, and the module whose function `<command>_command` it is.
_COMMANDS = {
    "list": "catalogue",
    "show": "catalogue",
    "build": "build",
    "run": "run",
    "new": "catalogue",
    "compare": "compare",
    "sweep": "sweep",
    "size": "size",
    "design": "design",
    "profile": "profile",
    "calibrate": "calibrate",
    "identify": "identify",
    "export": "export",
    "doctor": "doctor",
}


def _say_version(asked: bool) -> None:
    if asked:
        say(f"sofc-cosim {VERSION}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_say_version, help="Show the release.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are tiny: BLAS threads would only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    claim("controllers")  # `python -m cosim` looks in the working folder first
    outlive_the_terminal()
    interrupt_on_termination()
    app = typer.Typer(
        help="Solid oxide fuel cell plants and controllers as FMI 2.0 co-simulation FMUs.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for command, module in _COMMANDS.items():
        app.command(command)(getattr(importlib.import_module(f"cosim.cli.{module}"), f"{command}_command"))
    try:
        app(prog_name="sofc-cosim")
    except InputError as error:
        fail(str(error))
        sys.exit(2)
    except (RunError, OSError) as error:
        fail(explained(error) if isinstance(error, OSError) else str(error))
        sys.exit(1)
