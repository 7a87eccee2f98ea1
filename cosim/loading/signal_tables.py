"""Turns a scenario's signal tables into signals."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cosim.engine.signals import Signal, uniform
from cosim.errors import InputError
from cosim.input_sizes import MAX_RANDOM_STEPS, MAX_SIGNALS
from cosim.loading.profiles import profile_signal
from cosim.loading.schema import ProfileTable, RandomSteps, SignalTable
from fmus.naming import suggest


def build_signals(tables: Mapping[str, SignalTable], seed: int, folder: Path) -> dict[str, Signal]:
    if len(tables) > MAX_SIGNALS:
        raise InputError(f"there are {len(tables)} signals: at most {MAX_SIGNALS} are allowed")
    count = sum(table.random_steps.count for table in tables.values() if table.random_steps)
    if count > MAX_RANDOM_STEPS:
        raise InputError(f"the signals have {count:,} random steps: at most {MAX_RANDOM_STEPS:,} are allowed")
    signals = {
        name: _signal(name, table, seed, folder) for name, table in tables.items() if table.follows is None
    }
    originals = dict(signals)
    for name, table in tables.items():
        if table.follows is None:
            continue
        if table.follows not in originals:
            raise InputError(
                f"signals.{name}.follows = '{table.follows}': {suggest(table.follows, originals)}"
            )
        if others := sorted(table.model_fields_set - {"follows", "lead"}):
            raise InputError(f"signals.{name}.{others[0]} is not allowed beside follows: only lead is")
        signals[name] = replace(originals[table.follows], lead=table.lead, changes=[], notes=[])
    return signals


def _signal(name: str, table: SignalTable, seed: int, folder: Path) -> Signal:
    return replace(
        _written(name, table, seed)
        if table.profile is None
        else _measured(name, table, table.profile, folder),
        unit=table.unit,
        lag=table.lag,
        noise=table.noise,
        noise_period=table.noise_period,
        noise_key=f"{seed}:{name}",
        lead=table.lead,
    )


def _measured(name: str, table: SignalTable, profile: ProfileTable, folder: Path) -> Signal:
    if others := sorted(table.model_fields_set & {"value", "steps", "ramps", "random_steps"}):
        raise InputError(f"signals.{name}.{others[0]} is not allowed beside profile, which gives every value")
    try:
        return profile_signal(profile, table.unit, folder)
    except InputError as error:
        keys = " (in a scenario, these options are keys of profile)" if " --" in str(error) else ""
        raise InputError(f"signals.{name}.profile: {error}{keys}") from error


def _written(name: str, table: SignalTable, seed: int) -> Signal:
    if table.value is None:
        raise InputError(f"the key 'signals.{name}.value' is missing: it is the value at the start")
    changes = [(time, time, value) for time, value in table.steps]
    changes += [(start, end, value) for start, end, value in table.ramps]
    if table.random_steps is not None:
        if any(period <= 0.0 for period, _, _ in table.random_steps.cycles):
            raise InputError(f"signals.{name}.random_steps.cycles: each period must be above 0")
        changes += _random_changes(table.random_steps, f"{seed}:{name}:steps")
    changes.sort(key=lambda change: change[:2])

    times, values, slopes = [0.0], [table.value], [0.0]
    for start, end, value in changes:
        if end < start:
            raise InputError(
                f"signals.{name}.ramps: the ramp from {start:g} s to {end:g} s ends before it starts"
            )
        if start < times[-1] or (start == end == times[-1] and len(times) > 1 and not slopes[-2]):
            raise InputError(
                f"signals.{name}: the change at {start:g} s is not allowed: "
                f"it must come after {times[-1]:g} s"
            )
        if end > start:
            times.append(start)
            slopes.append((value - values[-1]) / (end - start))
            values.append(values[-1])
        times.append(end)
        values.append(value)
        slopes.append(0.0)
    return Signal(times, values, slopes, changes=[start for start, _, _ in changes])


def _random_changes(table: RandomSteps, key: str) -> list[tuple[float, float, float]]:
    starts = [table.start + index * table.every for index in range(table.count)]
    levels = [table.min + (table.max - table.min) * uniform(key, index)[0] for index in range(table.count)]
    return [
        (start, start + table.ramp_time, level + _swing(table, start + table.ramp_time))
        for start, level in zip(starts, levels, strict=True)
    ]


def _swing(table: RandomSteps, time: float) -> float:
    return sum(
        size * math.cos(math.tau * ((time - peak) % period) / period) for period, size, peak in table.cycles
    )
