"""Warnings about a scenario that can run, but whose results would mislead."""

from collections.abc import Mapping

import numpy as np

from cosim.catalogue import FMUS, model_of
from cosim.engine.system import SIGNALS, System
from cosim.loading.components import STACK, Part
from cosim.loading.design import Design
from cosim.loading.schema import ScenarioFile
from cosim.loading.scoring import Scoring

# What is known of any real stack. Other parameters differ on purpose, to test a mismatch.
_NAMEPLATE = ("cell_count", "fuel_h2", "fuel_h2o", "fuel_co", "fuel_co2", "fuel_ch4", "air_o2")
_UNSEEN = 0.1  # of a signal's largest value, by which a peak must pass the readings on both sides of it


def stale_copies(parts: Mapping[str, Part], table: ScenarioFile, design: Design | None) -> list[str]:
    """Components whose own copy of the stack's cell count or gases differs from the stack's."""
    if (stack := parts.get(STACK)) is None:
        return []
    designed = design.values if design and design.model == stack.fmu else {}
    changed = [name for name, value in designed.items() if stack.value_of(name) != value]
    if changed and (file := table.components[STACK].parameter_file):
        return [
            f"components.{STACK}.parameter_file changes only the plant, and the rest stays sized for the "
            f"design: unless that mismatch is meant, give {file} as design.parameter_set instead"
        ]
    given = {name: stack.value_of(name) for name in _NAMEPLATE if name in stack.file.named("parameter")}
    warnings = []
    for part in parts.values():
        copy = model_of(part.fmu).stack_copies.get(stack.file.name) if part.fmu in FMUS else None
        own = {name: copy.names.get(name, name) if copy else name for name in given}
        known = part.file.named("parameter")
        if stale := [n for n in given if own[n] in known and part.value_of(own[n]) != given[n]]:
            assumed = ", ".join(f"{own[n]} = {part.value_of(own[n])}" for n in stale)
            cure = ", ".join(
                f"design.{n}={given[n]}" if copy and n in changed else f"{part.name}.{own[n]}={given[n]}"
                for n in stale
            )
            warnings.append(
                f"{part.name} assumes {assumed}, unlike the stack: unless that is meant, set {cure}"
            )
    return warnings


def unused_defaults(parts: Mapping[str, Part]) -> list[str]:
    """An FMU names the values that its choices leave unused, but it cannot tell that a default was given."""
    warnings = []
    for part in parts.values():
        given = [name for name, value in part.values.items() if value == part.file.settable[name].default]
        if given and part.fmu in FMUS:
            block = model_of(part.fmu)(**part.values)
            warnings += [f"{part.name}: {warning}" for warning in block.unused_warnings(given)]
    return warnings


def sparse_rows(system: System, scoring: Scoring, record_step: int) -> list[str]:
    """Whether transients can pass between the rows that the tracking errors are computed from."""
    slowest = max(component.step for component in system.components.values())
    steady = all(len(signal.times) == 1 for signal in system.signals.values())
    if record_step <= 2 * slowest or not scoring.table.setpoint or steady:
        return []
    return [
        f"tracking errors see one row in {system.seconds(record_step):g} s, so they "
        f"misjudge shorter errors: confirm them with record_step={system.seconds(slowest):g}"
    ]


def short_profiles(table: ScenarioFile, system: System) -> list[str]:
    ends = {name: system.signals[name].times[-1] for name, signal in table.signals.items() if signal.profile}
    return [
        f"the profile of signals.{name} ends at {end:.15g} s: its last value is held from there"
        for name, end in ends.items()
        if end < table.stop - table.time_base
    ]


def unseen_peaks(system: System, stop: int) -> list[str]:
    """Signals with a peak that falls between two steps of their fastest reader, and so tests nothing."""
    readers: dict[str, tuple[int, str]] = {}
    for wire in system.wires:
        (giver, _, name), taker = wire.source.partition("."), wire.target.partition(".")[0]
        if giver == SIGNALS:
            reader = system.components[taker].step, taker
            readers[name] = min(reader, readers.get(name, reader))
    warnings = []
    for name, (ticks, taker) in readers.items():
        signal, step = system.signals[name], system.seconds(ticks)
        if signal.lag or signal.lead or len(signal.times) < 3:  # a preview's own source is judged
            continue
        times, values, slopes = map(np.array, (signal.times, signal.values, signal.slopes))
        before = system.start + step * np.floor((times[1:] - system.start) / step + 1e-6)
        readings = np.array([before, before + step])
        pieces = np.maximum(np.searchsorted(times, readings + 1e-9, side="right") - 1, 0)
        seen = values[pieces] + slopes[pieces] * (readings - times[pieces])
        corners = values[1:]
        excess = np.maximum(corners - seen.max(axis=0), seen.min(axis=0) - corners)
        excess[times[1:] >= system.start + system.seconds(stop)] = 0.0
        if excess[worst := excess.argmax()] > _UNSEEN * np.abs(values).max():
            warnings.append(
                f"signals.{name} reaches {corners[worst]:.6g} at {times[1 + worst]:.12g} s, "
                f"between two steps of {taker}, so neither it nor the verdict sees that: "
                f"shorten components.{taker}.step from {step:g} s"
            )
    return warnings
