"""`export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.terminal import say, warn


class Format(StrEnum):
    SSP = "ssp"
    OSP = "osp"
    FMU = "fmu"


def export_command(
    name: options.ScenarioName,
    format: Annotated[
        Format,
        typer.Option(help="An SSP archive, a folder for the Open Simulation Platform, or one FMU."),
    ],
    out: Annotated[Path | None, typer.Option(metavar="PATH", help="[default: in this folder]")] = None,
    settings: options.Settings = None,
    stop: options.Stop = None,
    controller: options.Controller = None,
    profile: options.Profile = None,
    column: options.Column = None,
    scale_to: options.ScaleTo = None,
    read: options.Read = None,
    native: options.Native = False,
    platform: options.Platform = None,
) -> None:
    """Write a scenario's whole system for another tool."""
    from cosim.export import export_host_warning, export_scenario
    from cosim.loading.scenario import parse_settings
    from cosim.study.source import Source

    source = Source(
        name, parse_settings(settings or []), stop, profile, column, scale_to, read, native, platform
    )
    scenario = source.load(controller)
    path, warnings = export_scenario(scenario, format.value, out)
    for warning in filter(None, [*warnings, export_host_warning(scenario)]):
        warn(warning)
    say(str(path))
