"""`build`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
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
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Build with this start value. May be repeated."),
    ] = None,
    native: Annotated[bool, typer.Option("--native", help="Compile FMUs that need no Python.")] = False,
    platform: options.Platform = None,
) -> None:
    """Build FMUs into DIR/<Name>.fmu."""
    from cosim.building import built_fmus
    from cosim.loading.scenario import parse_settings
    from fmus.fmu_builder.launcher import host_warning

    fmus = built_fmus(names or [], parse_settings(settings or []), native, platform)
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
    for built in fmus:
        with filling(out / built.name):
            say(str(shutil.copyfile(built, out / built.name)))
    if not native and (problem := host_warning()):
        warn(problem)
