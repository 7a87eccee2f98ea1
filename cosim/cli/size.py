"""`size`."""

from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.terminal import say, say_table


def size_command(
    stack: Annotated[
        str, typer.Argument(metavar="STACK", help="A stack.toml from calibrate, or the shipped set dtu.")
    ],
    power: Annotated[str, typer.Option(metavar="P", help="Net power, such as 250kW.")],
    fuel: Annotated[
        str, typer.Option(metavar="NAME", help="natural-gas, biogas or hydrogen.")
    ] = "natural-gas",
    out: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="The scenario to write.")] = None,
) -> None:
    """Design a power module around a stack: print its design point, and write its scenario."""
    from cosim.report.kpi_tables import quantity
    from cosim.sizing.sizing import PART_LOAD, design_rows, size_module, write_scenario

    sizing = size_module(stack, power, fuel)
    if out is not None:
        write_scenario(sizing, out)
    say_table(
        [("Design point", ""), *((name, quantity(value, unit)) for name, value, unit in design_rows(sizing))]
    )
    say()
    rows = [[quantity(point[key], unit) for key, (_, unit) in PART_LOAD.items()] for point in sizing.points]
    say_table([[title for title, _ in PART_LOAD.values()], *rows])
    say()
    lowest, last = sizing.lowest_load, sizing.points[-1]["net_power"]
    say(f"Lowest load that keeps itself hot: {'under ' * (lowest is None)}{quantity(lowest or last, 'W')}")
    say("Add --out FILE.toml to write the scenario." if out is None else f"Scenario: {out}")
