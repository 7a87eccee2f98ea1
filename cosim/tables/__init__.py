"""The one reader of users' tables: columns against time, from text files, workbooks and Modelica tables.

    series = read_table(path, ReadOptions(dates="day-first")).select(["current", 4])

What it assumes or fills in is in `series.notes`. What is ambiguous is an InputError that names the option.
"""

from cosim.tables.options import ReadOptions
from cosim.tables.table import Column, Series, Table, read_table

__all__ = ["Column", "ReadOptions", "Series", "Table", "read_table"]
