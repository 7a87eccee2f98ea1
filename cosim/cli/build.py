"""`build`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.terminal import say, warn
from cosim.errors import writing_to
from fmus.files import filling


def build_command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FMU]...", help="Shipped names, or Python files with your own Blocks. [default: all]"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("build/fmus"),
) -> None:
    """Build FMUs into DIR/<Name>.fmu."""
    from cosim.fmu_loader.user_blocks import models_named
    from fmus.fmu_builder.builder import build_fmu
    from fmus.fmu_builder.launcher import host_warning

    models = models_named(names or [])
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
    for model in models:
        built = build_fmu(model)
        with filling(out / built.name):
            say(str(shutil.copyfile(built, out / built.name)))
    if problem := host_warning():
        warn(problem)
