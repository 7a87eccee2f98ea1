"""Saves a pandas Series or DataFrame as CSV, so that it passes the same reader and checks as a file."""

import atexit
import functools
import hashlib
import re
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from cosim.errors import InputError
from cosim.tables.cells import is_data
from cosim.tables.labels import unit_in
from cosim.tables.layout import TIME_NAME
from cosim.tables.sources import check_rows


def saved(data: pd.Series | pd.DataFrame) -> Path:
    """A file that lasts as long as the process. Equal data give the same file."""
    check_rows(len(data))
    frame = _as_frame(data) if isinstance(data, pd.Series) else data.copy(deep=False)
    frame.columns = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    if _index_is_data(frame):
        names = ["time" if name is None else str(name) for name in frame.index.names]
        repeated = frame.index.nlevels == 1 and frame.index.name in frame.columns  # set_index(drop=False)
        frame = frame.rename_axis(names).reset_index(drop=repeated, allow_duplicates=True)
    if frame.empty:
        raise InputError(f"the {type(data).__name__} is empty")
    if is_data(frame.columns[0]):  # as read_csv(header=None) numbers them; they would pass for a row
        frame.columns = [f"column {n}" if is_data(name) else name for n, name in enumerate(frame.columns, 1)]
    columns = [_writable(frame.iloc[:, place]) for place in range(frame.shape[1])]
    text = pd.concat(columns, axis=1).to_csv(index=False, na_rep="NaN", lineterminator="\n").encode()
    path = _folder() / hashlib.sha256(text).hexdigest()[:8] / f"{type(data).__name__}.csv"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text)
    return path


def _as_frame(series: pd.Series) -> pd.DataFrame:
    name = series.name if isinstance(series.name, str) else "value"
    if "unit" in series.attrs and series.index.name == "time" and series.index.dtype.kind == "f":
        series = series.rename_axis("time [s]")  # as read_profile returns it
    unit = series.attrs.get("unit")
    if unit and unit != unit_in([name]):
        name = f"{'value' if unit_in([name]) else re.sub(r'[][()]', '', name)} [{unit}]"
    return series.to_frame(name)


def _index_is_data(frame: pd.DataFrame) -> bool:
    """Row numbers are no times, and neither is what a filter has left of them beside a time column."""
    index = frame.index
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        return True
    timed = any(TIME_NAME.search(name) or kind.kind in "mM" for name, kind in frame.dtypes.items())
    return not timed and not index.equals(pd.RangeIndex(len(index)))


def _writable(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind == "m":
        return column.dt.total_seconds().rename(f"{column.name} [s]")
    return column


@functools.cache
def _folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sofc-cosim-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
