"""KPIs from recorded signals, the same way for every controller.

Rows arrive in chunks and are not kept. A recorded value counts as held until the next row. Limits, rates,
extremes, energy and fuel are taken from the rows of every step, and the rest from the recorded rows.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from cosim.loading.scoring import Limit, Scoring, rate_of
from fmus.block import Status
from fmus.numerics.arrays import Array

Chunk = Mapping[str, Array]
_MOST_STEPS_LISTED = 200
_EXTREMES = ("min", "max", "peak")


class Statistics:
    """Running statistics of one series."""

    def __init__(self) -> None:
        self.min, self.max = math.inf, -math.inf
        self.integral = self.variation = self.final = self._squares = self._duration = 0.0

    def add(self, values: Array, durations: Array) -> None:
        self.min, self.max = min(self.min, float(values.min())), max(self.max, float(values.max()))
        self.integral += float(values[:-1] @ durations)
        self._squares += float(values[:-1] ** 2 @ durations)
        self.variation += float(np.abs(np.diff(values)).sum())
        self._duration += float(durations.sum())
        self.final = float(values[-1])

    @property
    def peak(self) -> float:
        return max(self.max, -self.min)

    @property
    def mean(self) -> float:
        return self.integral / self._duration if self._duration else self.final

    @property
    def rms(self) -> float:
        return math.sqrt(self._squares / self._duration) if self._duration else abs(self.final)


class _StepResponse:
    """The tracking error from one change of demand until the next."""

    def __init__(self, start: float, end: float, band: float | None) -> None:
        self.start, self._end, self._band = start, end, band
        self.seen = False
        self._peak = self._final = 0.0
        self._settled: float | None = start

    def add(self, time: Array, error: Array) -> None:
        first, last = np.searchsorted(time, [self.start - 1e-9, self._end - 1e-9])
        if first == last:
            return
        self.seen = True
        size = np.abs(error[first:last])
        self._peak, self._final = max(self._peak, float(size.max())), float(error[last - 1])
        outside = np.flatnonzero(size > (self._band or math.inf))
        if len(outside):
            back = first + outside[-1] + 1
            self._settled = float(time[back]) if back < last else None

    def result(self) -> dict[str, Any]:
        settling = (
            None if self._band is None or self._settled is None else round(self._settled - self.start, 9)
        )
        return {
            "time": self.start,
            "settling_time": settling,
            "peak_error": self._peak,
            "final_error": self._final,
        }


class Scorer:
    """Takes chunks that each begin with the last row of the one before."""

    def __init__(self, scoring: Scoring, status_columns: Iterable[str]) -> None:
        self._scoring, self._table = scoring, scoring.table
        table = scoring.table
        temperature = [table.temperature, rate_of(table.temperature)] if table.temperature else []
        flows = filter(None, (table.power, table.fuel_power, table.fuel_flow))
        self._of_steps = {
            column: Statistics() for column in [*temperature, *flows, *(x.column for x in scoring.limits)]
        }
        self._of_rows: dict[str, Statistics] = {}
        rates = set(map(rate_of, scoring.rates))
        self._extra = {}
        for name, (column, statistic) in scoring.extra.items():
            kept = self._of_steps if statistic in _EXTREMES or column in rates else self._of_rows
            self._extra[name] = kept.setdefault(column, Statistics()), statistic
        self._error, self._efficiency = Statistics(), Statistics()
        ends = [*scoring.step_times[1:], math.inf]
        self._steps = [
            _StepResponse(*span, table.band) for span in zip(scoring.step_times, ends, strict=False)
        ]
        self._time_outside = [0.0] * len(scoring.limits)
        self._first_outside: list[float | None] = [None] * len(scoring.limits)
        self._status_times = {column: np.zeros(len(Status)) for column in status_columns}

    def add_steps(self, chunk: Chunk) -> None:
        durations, table = np.diff(chunk["time"]), self._table
        if table.power and table.fuel_power:
            power, fuel = chunk[table.power], chunk[table.fuel_power]
            self._efficiency.add(np.divide(power, fuel, out=np.zeros(len(fuel)), where=fuel > 0.0), durations)
        for column, statistics in self._of_steps.items():
            statistics.add(chunk[column], durations)
        for number, limit in enumerate(self._scoring.limits):
            outside = _excess(limit, chunk[limit.column], chunk[limit.column]) > limit.tolerance
            self._time_outside[number] += float(durations[outside[:-1]].sum())
            if self._first_outside[number] is None and outside.any():
                self._first_outside[number] = float(chunk["time"][outside.argmax()])

    def add_rows(self, chunk: Chunk) -> None:
        time, table = chunk["time"], self._table
        durations = np.diff(time)
        for column, statistics in self._of_rows.items():
            statistics.add(chunk[column], durations)
        if table.setpoint and table.measured:
            error = chunk[table.measured] - chunk[table.setpoint]
            self._error.add(np.abs(error), durations)
            first, last = (bisect_right(self._scoring.step_times, edge + 1e-9) for edge in time[[0, -1]])
            for step in self._steps[max(first - 1, 0) : last]:
                step.add(time, error)
        for column, times in self._status_times.items():
            codes = np.clip(chunk[column][:-1], 0, len(Status) - 1).astype(int)
            times += np.bincount(codes, durations, len(Status))

    def result(self) -> dict[str, Any]:
        table, statistics = self._table, self._of_steps
        kpis: dict[str, Any] = {}
        if table.setpoint:
            kpis["rms_error"] = self._error.rms
            kpis["peak_error"] = self._error.max
            kpis["error_integral"] = self._error.integral
            if table.span:  # de Lange eq. 15, our normalisation
                kpis["tracking"] = 1.0 - (self._error.rms / table.span) ** 2
            steps = [step.result() for step in self._steps if step.seen]
            kpis["steps"] = steps[:_MOST_STEPS_LISTED]
            if steps and table.band:
                settling = [step["settling_time"] for step in steps]
                kpis["worst_settling_time"] = None if None in settling else max(settling)
        if table.temperature:
            kpis["peak_temperature"] = statistics[table.temperature].max
            kpis["peak_temperature_rate"] = statistics[rate_of(table.temperature)].peak
        for name, column in (
            ("fuel_used", table.fuel_flow),
            ("fuel_energy", table.fuel_power),
            ("energy", table.power),
        ):
            if column:
                kpis[name] = statistics[column].integral
        if table.power and table.fuel_power:
            kpis["efficiency"] = kpis["energy"] / kpis["fuel_energy"] if kpis["fuel_energy"] > 0.0 else None
            kpis["mean_efficiency"] = self._efficiency.mean  # de Lange eq. 18
        kpis["limits"] = [
            {
                "variable": limit.column,
                "min": limit.min,
                "max": limit.max,
                "tolerance": limit.tolerance,
                "lowest": (seen := statistics[limit.column]).min,
                "highest": seen.max,
                "time_outside": round(outside, 9),
                "depth": float(_excess(limit, seen.min, seen.max)),
                "first_outside": first,
            }
            for limit, outside, first in zip(
                self._scoring.limits, self._time_outside, self._first_outside, strict=True
            )
        ]
        kpis["extra"] = {name: getattr(*asked) for name, asked in self._extra.items()}
        kpis["status_time"] = {
            column.partition(".")[0]: {
                s.name.lower(): round(float(times[s]), 9) for s in Status if s and times[s]
            }
            for column, times in self._status_times.items()
        }
        return kpis


def _excess(limit: Limit, lowest: Array | float, highest: Array | float) -> Any:
    below = 0.0 * lowest if limit.min is None else limit.min - lowest
    above = 0.0 * highest if limit.max is None else highest - limit.max
    return np.maximum(np.maximum(below, above), 0.0) + 0.0
