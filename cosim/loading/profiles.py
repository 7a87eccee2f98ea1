"""Turns a measured profile into a signal: its window, its unit and its scale."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

from cosim.engine.signals import Signal
from cosim.errors import InputError
from cosim.fmu_loader.archive import version_of
from cosim.loading.schema import ProfileTable
from cosim.tables import Column, ReadOptions, Series, read_table
from cosim.tables.energy import mean_power
from cosim.tables.units import converts
from fmus.numerics.arrays import Array


def profile_signal(profile: ProfileTable, unit: str, folder: Path) -> Signal:
    """The profile in `unit`, with its window's start at time 0. After its end the last value is held."""
    path = folder / profile.file
    options = ReadOptions(**profile.model_dump(include=set(ReadOptions.model_fields)))
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    series = _read(path.absolute(), options, profile.column, version_of(path))
    times, column = series.time, series.columns[0].told(profile.unit)
    notes: list[str] = []
    try:
        if _is_energy(column, profile, unit):
            times, power, reading = mean_power(times, column.in_unit("J"), profile.energy, profile.interval)
            notes.append(f"{column.unit} was read as {reading}, and turned into mean power")
            column = replace(column, unit="W", values=power)
            if "interpolation" not in profile.model_fields_set:  # ramps would change each interval's energy
                profile = profile.model_copy(update={"interpolation": "hold"})
        times, values = _window(times, column.values, profile)
        with np.errstate(over="ignore", invalid="ignore"):
            values = _scaled(replace(column, values=values), profile, unit, notes)
        if not np.abs(values).max() < 1e200:
            raise InputError("its values are too large")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    notes = [*series.notes, *(f"{path.name}: {note}" for note in notes)]
    slopes = np.zeros(len(times))
    if profile.interpolation == "linear":
        np.divide(np.diff(values), np.diff(times), out=slopes[:-1], where=np.diff(times) > 0)
    return Signal(times.tolist(), values.tolist(), slopes.tolist(), notes=notes)


@functools.lru_cache(maxsize=4)
def _read(path: Path, options: ReadOptions, column: str | int | None, version: object) -> Series:
    """Cached, because a sweep loads its scenario once for each case."""
    return read_table(path, options).select([column])


def _is_energy(column: Column, profile: ProfileTable, unit: str) -> bool:
    """Whether energy is to be played as power. A range takes the values as they are, unless asked."""
    if profile.energy is not None or profile.interval is not None:
        if not column.measures("J"):
            raise InputError("energy and interval need a column of energy: add --read unit=kWh if it is one")
        return True
    if profile.scale_to is not None or not unit or column.measures(unit):
        return False
    return column.measures("J") and converts(unit, "W")


def _window(times: Array, values: Array, profile: ProfileTable) -> tuple[Array, Array]:
    start, end = profile.start, times[-1] if profile.end is None else profile.end
    if not start < end <= times[-1]:
        raise InputError(
            f"the window from start = {start:.15g} s to end = {end:.15g} s is not allowed: "
            f"it must lie within the profile's 0 to {times[-1]:.15g} s"
        )

    def value_at(time: float) -> float:
        row = int(np.searchsorted(times, time, side="right")) - 1
        last = row + (2 if profile.interpolation == "linear" else 1)
        return float(np.interp(time, times[row:last], values[row:last]))

    inside = (times > start) & (times <= end)  # a step at the very end keeps the ramp that leads to it
    edges = [] if end in times else [end]
    return (
        np.concatenate([[start], times[inside], edges]) - start,
        np.concatenate([[value_at(start)], values[inside], [value_at(time) for time in edges]]),
    )


def _scaled(column: Column, profile: ProfileTable, unit: str, notes: list[str]) -> Array:
    if not column.unit and (profile.scale_to is not None or not unit):
        use = "taken as they are" if profile.scale_to is None else "scaled to the range"
        notes.append(f"its values have no unit, and were {use}")
    if profile.scale_to is None:
        try:
            return profile.factor * (
                column.in_unit(unit, notes, "--read unit=UNIT") if unit else column.values
            )
        except InputError as error:
            raise InputError(f"{error}, or add --scale-to MIN:MAX") from None
    if profile.factor != 1.0:
        raise InputError("factor is not allowed beside scale_to, which sets the range by itself")
    low, high = profile.scale_to
    if low >= high:
        raise InputError(f"it cannot be scaled to {low:g}:{high:g}: the first must be the smaller")
    if column.values.min() == column.values.max():
        raise InputError(f"it cannot be scaled to a range, since it stays at {column.values[0]:g}")
    return np.interp(column.values, [column.values.min(), column.values.max()], [low, high])
