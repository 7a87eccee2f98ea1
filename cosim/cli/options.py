"""Arguments and options that several commands take."""

from typing import Annotated

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A shipped scenario's name, or a TOML file.")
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
