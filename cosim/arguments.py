"""Turns the Python objects that the API takes into the names and paths that the commands take."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cosim.catalogue import FMUS, model_of
from cosim.errors import InputError
from cosim.fmu_loader.live_blocks import fmu_of
from cosim.tables.frames import saved
from fmus.block import Block

Name = str | Path
ScenarioLike = Name | Mapping[str, Any]
TableLike: TypeAlias = Name | pd.Series | pd.DataFrame
FmuLike = Name | type[Block]


def table_path(table: TableLike) -> Path:
    if isinstance(table, pd.Series | pd.DataFrame):
        return saved(table)
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"a table must be a path, a Series or a DataFrame, not {type(table).__name__}")
    return Path(table)


def fmu_name(fmu: FmuLike) -> str:
    """A shipped class goes by its name, so that it gets the parameters that a scenario has for it."""
    if isinstance(fmu, type) and issubclass(fmu, Block):
        shipped = fmu.__name__ in FMUS and model_of(fmu.__name__) is fmu
        return fmu.__name__ if shipped else str(fmu_of(fmu))
    if not isinstance(fmu, str | os.PathLike):
        raise InputError(f"an FMU must be a name, a path or a subclass of fmus.Block, not {fmu!r:.80}")
    return os.fspath(fmu)


def fmu_names(given: FmuLike | Iterable[FmuLike]) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [fmu_name(fmu) for fmu in (given if several else [given])]  # type: ignore[arg-type, union-attr]


def with_paths(value: Any, key: str = "") -> Any:
    """A scenario, settings or values to vary, with the path of each table and Block class in its place."""
    if isinstance(value, Mapping):
        return {with_paths(name): with_paths(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_paths(item, key) for item in value]
    if isinstance(value, pd.Series | pd.DataFrame) and key.rpartition(".")[2] == "file":
        return str(saved(value))
    return fmu_name(value) if isinstance(value, type) else value
