"""`build`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from cosim.catalogue import FMUS, model_of
from cosim.cli.terminal import say
from cosim.errors import InputError


def build_command(
    names: Annotated[list[str] | None, typer.Argument(metavar="[FMU]...", help="[default: all]")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("build/fmus"),
) -> None:
    """Build FMUs into DIR/<Name>.fmu."""
    from fmus.fmi.builder import build_fmu

    models = [model_of(name) for name in names or FMUS]
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from error
    for model in models:
        built = build_fmu(model)
        say(str(shutil.copyfile(built, out / built.name)))
