"""`doctor`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.catalogue import FMUS
from cosim.cli.terminal import say
from cosim.errors import InputError
from fmus.naming import suggest


def doctor_command(
    fmu: Annotated[
        str | None, typer.Argument(metavar="[FMU]", help="An .fmu file or a shipped FMU's name.")
    ] = None,
) -> None:
    """Check that this machine can build and load FMUs, and say how to fix it."""
    from cosim.doctor import examine

    if fmu is not None and fmu not in FMUS and not (fmu.lower().endswith(".fmu") and Path(fmu).is_file()):
        raise InputError(f"'{fmu}' is no .fmu file and no shipped FMU: {suggest(fmu, FMUS)}")
    failed = False
    for finding in examine(fmu):
        say(f"{finding.verdict:<8}{finding.subject:<13}{finding.text}")
        if finding.fix:
            say(f"{'':<8}{'fix':<13}{finding.fix}")
        failed |= finding.verdict == "failed"
    if failed:
        raise typer.Exit(1)
