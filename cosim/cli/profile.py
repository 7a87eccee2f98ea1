"""`profile`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.terminal import plain


def profile_command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or a Modelica table.")],
    column: options.Column = None,
    read: options.Read = None,
) -> None:
    """Print a measured profile as it is read: seconds from the first row, and the file's own unit."""
    from cosim.tables import read_table
    from cosim.tables.options import ColumnOptions

    told = ColumnOptions.parse(read)
    series = read_table(file, told).select([column])
    chosen = series.columns[0].told(told.unit, told.factor)
    summary = (
        f"{file.name}: '{chosen.name}', {len(series.time)} rows over {series.time[-1]:.15g} s, "
        f"from {chosen.values.min():.10g} to {chosen.values.max():.10g} {chosen.unit or '(no unit given)'}"
    )
    for note in [*series.notes, summary]:
        print(f"note: {plain(note)}", file=sys.stderr)
    print("time,value")
    rows = zip(series.time.tolist(), chosen.values.tolist(), strict=True)
    sys.stdout.writelines(f"{time:.15g},{repr(value + 0.0).removesuffix('.0')}\n" for time, value in rows)
