"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A shipped scenario's name, a TOML file or an .ssp file.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set component.parameter, or a key of the file such as signals.demand.value. May be repeated.",
    ),
]
Stop = Annotated[float | None, typer.Option(metavar="SECONDS", help="End at this time.")]
Controller = Annotated[
    str | None,
    typer.Option(metavar="FMU", help="One of the scenario's controllers by name, or an .fmu file."),
]
Profile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Play this table as the scenario's demand, for as long as it lasts."),
]
ScaleTo = Annotated[
    str | None,
    typer.Option(
        metavar="MIN:MAX", help="Stretch the profile to this range, such as 25e3:100e3 or 25:100kW."
    ),
]
Column = Annotated[
    str | None, typer.Option(metavar="NAME|N", help="The profile's column. N counts from 1, with the time.")
]
Read = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="How to read the table, such as dates=day-first, decimal=comma, time_unit=h or sheet=NAME. "
        "May be repeated.",
    ),
]
Native = Annotated[
    bool, typer.Option("--native", help="Use the native FMU, which needs no Python, wherever there is one.")
]
Platform = Annotated[
    str | None,
    typer.Option(
        metavar="NAMES", help="For --native: any of linux64,win64,darwin64. [default: this machine]"
    ),
]
