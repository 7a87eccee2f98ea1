"""Streams a run's rows to results.csv, the KPIs and the report, in constant memory."""

import csv
from array import array
from collections.abc import Callable
from typing import Any, TextIO

import numpy as np

from cosim.engine.slave import Buffer
from cosim.loading.scenario import Scenario
from cosim.loading.scoring import rate_of
from cosim.recording.coverage import CoverageWatch
from cosim.recording.harm import HarmWatch, has_status
from cosim.recording.kpis import Scorer
from cosim.recording.long_run import LongRunWatch
from cosim.recording.operation import OperationWatch
from cosim.recording.oscillation import OscillationWatch
from cosim.recording.owners import Owners
from cosim.recording.spreadsheet import spreadsheet_text
from cosim.recording.steps import WindowRate, step_of
from cosim.recording.thinning import Thinner
from fmus.numerics.arrays import Array

_CHUNK_VALUES, _CHUNK_ROWS = 500_000, 5000  # the most of every step's rows held before they are judged


def table_text(table: Array) -> str:
    """Rows of results.csv. Formatting is most of the cost, so a constant column is formatted once."""
    varies = (table != table[0]).any(axis=0)
    varies[0] = True
    cells = ["%.10g" if moving else f"{value:.10g}" for moving, value in zip(varies, table[0], strict=True)]
    cells[0] = "%.15g"
    return (",".join(cells) + "\n") * len(table) % tuple(table[:, varies].ravel().tolist())


class Recorder:
    """`record` takes the rows of results.csv, and `watch` those of every step, one or many at a time."""

    def __init__(
        self,
        columns: list[str],
        scenario: Scenario,
        file: TextIO | None,
        as_text: Callable[[Array], str] = table_text,
    ) -> None:
        self._as_text = as_text
        system, scoring = scenario.system, scenario.scoring
        self._columns, self._file, self._system = columns, file, system
        self._rows, self._steps = array("d"), array("d")
        self._chunk_size = min(_CHUNK_VALUES, _CHUNK_ROWS * len(columns))
        self._rates = {variable: WindowRate(scoring.table.rate_window) for variable in scoring.rates}
        self._last_row = np.empty((0, len(columns)))
        self._judged_until: float | None = None  # s; the row of this time begins the next chunk again
        self._start = 0.0
        self._last_rates: dict[str, Array] = {rate_of(variable): np.empty(0) for variable in scoring.rates}
        statuses = [f"{name}.status" for name, part in sorted(scenario.parts.items()) if has_status(part)]
        self._scorer = Scorer(scoring, statuses)
        self._harm, owners = HarmWatch(scenario.parts), Owners(scenario.parts)
        self._operation, self._long_run = OperationWatch(owners), LongRunWatch(scenario, owners)
        self.oscillation = OscillationWatch(system, scoring.units)
        self._coverage = CoverageWatch(scenario.parts)
        self.needs_discrete = [*self._harm.needs_status, *self._operation.needs_discrete]
        plotted = [column for plot in scoring.plots for column in plot.columns]
        plotted += [*self._operation.plotted, *self._long_run.plotted]
        self._thinners = {column: Thinner(system.seconds(scenario.stop)) for column in plotted}
        if file is not None:
            csv.writer(file, lineterminator="\n").writerow(map(spreadsheet_text, columns))

    def record(self, row: Buffer) -> None:
        self._rows.frombytes(row.cast("B"))

    def watch(self, row: Buffer) -> None:
        steps = self._steps
        steps.frombytes(row.cast("B"))
        if len(steps) > self._chunk_size:
            self._judge_steps()

    def flush(self) -> None:
        table, self._rows = self._table(self._rows), array("d")
        if self._file is not None and len(table):
            self._file.write(self._as_text(table))
            self._file.flush()
        if len(table := _finite(table)):
            self._scorer.add_rows(self._by_name(np.vstack([self._last_row, table])))
            self._last_row = table[-1:]

    def finish(self) -> dict[str, Any]:
        """The KPIs of all that was given."""
        self.flush()
        if not len(self._last_row):
            return {}
        steps = self._steps
        if not steps or self._last_row[0, 0] > steps[-len(self._columns)]:  # no step begins at the end
            steps.frombytes(self._last_row.tobytes())
        self._judge_steps()
        found = self._operation.result() | self._long_run.result()
        return self._scorer.result() | found | {"harm": self._harm.result()}

    def warnings(self) -> list[str]:
        return [*self.oscillation.warnings(), *self._coverage.warnings()]

    def series(self) -> dict[str, tuple[Array, Array]]:
        """What the report draws: the plotted columns, thinned, and the curves of a long run."""
        return {name: thinner.series() for name, thinner in self._thinners.items()} | self._long_run.curves()

    def _judge_steps(self) -> None:
        table = _finite(self._table(self._steps))
        self._steps = array("d", table[-1:].tobytes())
        known = int(self._judged_until is not None)
        if len(table) <= known:
            return
        joined, chunk = self._by_name(table), self._by_name(table[known:])
        time = chunk["time"]
        if not known:
            self._start = time[0]
        self._judged_until = time[-1]
        ticks = np.round((time - self._start) / self._system.time_base).astype(np.int64)
        for variable, rate in self._rates.items():
            name = rate_of(variable)
            chunk[name] = rate.of(time, chunk[variable], ticks % step_of(self._system, variable) == 0)
            joined[name], self._last_rates[name] = (
                np.append(self._last_rates[name], chunk[name]),
                chunk[name][-1:],
            )
        for column, thinner in self._thinners.items():
            thinner.add(time, chunk[column])
        self.oscillation.add(chunk, ticks)
        self._scorer.add_steps(joined)
        for watch in (self._harm, self._operation, self._long_run, self._coverage):
            watch.add(joined)

    def _table(self, rows: "array[float]") -> Array:
        """A view, so `rows` must not grow afterwards."""
        return np.frombuffer(rows).reshape(-1, len(self._columns))

    def _by_name(self, table: Array) -> dict[str, Array]:
        return dict(zip(self._columns, table.T, strict=True))


def _finite(table: Array) -> Array:
    """A component that fails may leave rows with NaN. They are on file, but cannot be scored."""
    finite = np.isfinite(table)
    return table if finite.all() else table[finite.all(axis=1)]
