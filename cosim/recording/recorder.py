"""Streams a run's rows to results.csv, the KPIs and the report, in constant memory."""

import csv
from array import array
from typing import Any, TextIO

import numpy as np

from cosim.engine.slave import Buffer
from cosim.loading.scenario import Scenario
from cosim.loading.scoring import rate_of
from cosim.recording.harm import HarmWatch, has_status
from cosim.recording.kpis import Chunk, Scorer
from cosim.recording.oscillation import OscillationWatch
from cosim.recording.spreadsheet import spreadsheet_text
from cosim.recording.steps import WindowRate, step_of
from cosim.recording.thinning import Thinner
from fmus.numerics.arrays import Array

_CHUNK_VALUES = 500_000  # of every step's rows, held before they are judged


class Recorder:
    """`record` takes the rows of results.csv, and `watch` those of every step."""

    def __init__(self, columns: list[str], scenario: Scenario, file: TextIO | None) -> None:
        system, scoring = scenario.system, scenario.scoring
        self._columns, self._file, self._system = columns, file, system
        self._rows, self._steps = array("d"), array("d")
        self._rates = {variable: WindowRate(scoring.table.rate_window) for variable in scoring.rates}
        self._last_row = self._last_step = np.empty((0, len(columns)))
        self._start = 0.0
        self._last_rates: dict[str, Array] = {rate_of(variable): np.empty(0) for variable in scoring.rates}
        statuses = [f"{name}.status" for name, part in sorted(scenario.parts.items()) if has_status(part)]
        self._scorer = Scorer(scoring, statuses)
        self.harm = HarmWatch(scenario.parts)
        self.oscillation = OscillationWatch(system, scoring.units)
        duration = system.seconds(scenario.stop)
        self.thinners = {column: Thinner(duration) for plot in scoring.plots for column in plot.columns}
        if file is not None:
            csv.writer(file, lineterminator="\n").writerow(map(spreadsheet_text, columns))

    def record(self, row: Buffer) -> None:
        self._rows.frombytes(row.cast("B"))

    def watch(self, row: Buffer) -> None:
        steps = self._steps
        steps.frombytes(row.cast("B"))
        if len(steps) > _CHUNK_VALUES:
            self._judge_steps(self._take(steps))

    def flush(self) -> None:
        table = self._take(self._rows)
        if self._file is not None and len(table):
            self._write(table, self._file)
        if len(table := _finite(table)):
            self._scorer.add_rows(self._by_name(np.vstack([self._last_row, table])))
            self._last_row = table[-1:]

    def finish(self) -> dict[str, Any]:
        """The KPIs of all that was given."""
        self.flush()
        if not len(self._last_row):
            return {}
        self._judge_steps(self._take(self._steps))
        if (
            not len(self._last_step) or self._last_row[0, 0] > self._last_step[0, 0]
        ):  # no step begins at the end
            self._judge_steps(self._last_row)
        return self._scorer.result() | {"harm": self.harm.result()}

    def _judge_steps(self, table: Array) -> None:
        if not len(table := _finite(table)):
            return
        chunk = self._by_name(table)
        time = chunk["time"]
        if not len(self._last_step):
            self._start = time[0]
        ticks = np.round((time - self._start) / self._system.time_base).astype(np.int64)
        rates = {
            rate_of(variable): rate.of(time, chunk[variable], ticks % step_of(self._system, variable) == 0)
            for variable, rate in self._rates.items()
        }
        for column, thinner in self.thinners.items():
            thinner.add(time, rates[column] if column in rates else chunk[column])
        self.oscillation.add(chunk, ticks)
        joined = {name: np.append(self._last_rates[name], values) for name, values in rates.items()}
        joined |= self._by_name(np.vstack([self._last_step, table]))
        self._scorer.add_steps(joined)
        self.harm.add(joined)
        self._last_step, self._last_rates = table[-1:], {name: values[-1:] for name, values in rates.items()}

    def _take(self, rows: "array[float]") -> Array:
        table = np.array(rows).reshape(-1, len(self._columns))
        del rows[:]
        return table

    def _by_name(self, table: Array) -> Chunk:
        return dict(zip(self._columns, table.T, strict=True))

    @staticmethod
    def _write(table: Array, file: TextIO) -> None:
        # Formatting is most of the cost, so a column that stays constant is formatted once.
        varies = (table != table[0]).any(axis=0)
        varies[0] = True
        cells = [
            "%.10g" if moving else f"{value:.10g}" for moving, value in zip(varies, table[0], strict=True)
        ]
        cells[0] = "%.15g"
        file.write((",".join(cells) + "\n") * len(table) % tuple(table[:, varies].ravel().tolist()))
        file.flush()


def _finite(table: Array) -> Array:
    """A component that fails may leave rows with NaN. They are on file, but cannot be scored."""
    finite = np.isfinite(table)
    return table if finite.all() else table[finite.all(axis=1)]
