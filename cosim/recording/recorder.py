"""Streams a run's rows to results.csv, the KPIs and the report, in constant memory."""

import csv
from array import array
from typing import TextIO

import numpy as np

from cosim.engine.slave import Buffer
from cosim.loading.scoring import Scoring, rate_of
from cosim.recording.kpis import Scorer
from cosim.recording.spreadsheet import spreadsheet_text
from cosim.recording.steps import WindowRate
from cosim.recording.thinning import Thinner
from fmus.numerics.arrays import Array


class Recorder:
    def __init__(
        self,
        columns: list[str],
        scoring: Scoring,
        status_columns: list[str],
        duration: float,
        file: TextIO | None,
    ) -> None:
        self._columns, self._file = columns, file
        self._rows = array("d")
        self._rates = {variable: WindowRate(scoring.table.rate_window) for variable in scoring.rates}
        self._last: dict[str, Array] = {}
        self.scorer = Scorer(scoring, status_columns)
        self.thinners = {column: Thinner(duration) for plot in scoring.plots for column in plot.columns}
        self.row_count = 0
        if file is not None:
            csv.writer(file, lineterminator="\n").writerow(map(spreadsheet_text, columns))

    def record(self, row: Buffer) -> None:
        self._rows.frombytes(row.cast("B"))

    def flush(self) -> None:
        table = np.array(self._rows).reshape(-1, len(self._columns))
        del self._rows[:]
        if self._file is not None and len(table):
            self._write(table, self._file)
        # A component that fails may leave rows with NaN. They are on file, but cannot be scored.
        table = table[np.isfinite(table).all(axis=1)]
        if not len(table):
            return
        self.row_count += len(table)
        chunk = dict(zip(self._columns, table.T, strict=True))
        for variable, rate in self._rates.items():
            chunk[rate_of(variable)] = rate.of(chunk["time"], chunk[variable], np.ones(len(table), bool))
        for column, thinner in self.thinners.items():
            thinner.add(chunk["time"], chunk[column])
        joined = (
            {name: np.append(self._last[name], values) for name, values in chunk.items()}
            if self._last
            else chunk
        )
        self.scorer.add(joined)
        self._last = {name: values[-1:] for name, values in chunk.items()}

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
