"""Opens a LabVIEW measurement file (.lvm), whose header holds the units and often the only time."""

import re
from collections.abc import Callable, Iterator

from cosim.errors import InputError
from cosim.tables.cells import Cell, Row, is_data, tidy

SIGNATURE = re.compile(r'"?LabVIEW Measurement"?([\t,;]?)')


def labview_rows(rows: Callable[[], Iterator[Row]]) -> Iterator[Row]:
    """One header, then the data of every segment. An empty X_Value is X0 plus so many times Delta_X."""
    keys: dict[str, Row] = {}
    names: list[Cell] = []
    count = 0
    for row in rows():
        first = str(tidy(row.cell(0)))
        if first == "X_Value":
            if not names:
                names = _names(row, keys)
                yield Row(row.line, names)
            elif _names(row, keys) != names:
                raise InputError(f"line {row.line}: this segment has other channels than the first")
            count = 0
        elif names and is_data(first):
            yield Row(row.line, row.cells[: len(names)])
        elif first:
            keys[first] = row
        elif names and any(row.cells):
            time = _shared(keys, "X0") + count * _shared(keys, "Delta_X")
            yield Row(row.line, [time, *row.cells[1 : len(names)]])
            count += 1


def _names(row: Row, keys: dict[str, Row]) -> list[Cell]:
    units, dimensions = (keys.get(key, Row(0, [])) for key in ("Y_Unit_Label", "X_Dimension"))
    if dimensions.cell(1) not in ("", "Time"):
        raise InputError(f"it has no time column: its X_Dimension is {dimensions.cell(1)}")
    cells = row.cells[: row.cells.index("Comment")] if "Comment" in row.cells else row.cells
    labels = ["s" if name == "X_Value" else units.cell(index) for index, name in enumerate(cells)]
    return [f"{name} [{unit}]" if unit else name for name, unit in zip(cells, labels, strict=True)]


def _shared(keys: dict[str, Row], key: str) -> float:
    cells = keys[key].cells[1:] if key in keys else []
    try:
        (value,) = {float(str(cell).replace(",", ".")) for cell in cells if cell != ""}
    except ValueError:
        raise InputError(f"it has no time column, and no one {key} for all its channels") from None
    return value
