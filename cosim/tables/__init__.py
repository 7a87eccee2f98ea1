"""The one reader of users' tables: from text files, workbooks and Modelica tables.

    series = read_table(path, ReadOptions(dates="day-first")).select(["current", 4])
    points = read_table(path, timed=False).points([1, 2])

What it assumes or fills in is in their `notes`. What is ambiguous is an InputError that names the option.
"""

from cosim.tables.columns import Column, Points, Series
from cosim.tables.curves import Curve, read_curve
from cosim.tables.options import ReadOptions
from cosim.tables.table import Table, read_table
from cosim.tables.units import parse_quantity

__all__ = [
    "Column",
    "Curve",
    "Points",
    "ReadOptions",
    "Series",
    "Table",
    "parse_quantity",
    "read_curve",
    "read_table",
]
