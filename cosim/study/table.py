"""Runs as rows of one table, for CSV, pandas and the reports alike."""

import csv
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.loading.scoring import Scoring
from cosim.recording.spreadsheet import spreadsheet_text
from cosim.recording.verdict import broken_limits, verdict_of
from cosim.report.kpi_tables import Kpi, headline_kpis, limit_kpis, mode_kpis, status_kpis, timing_kpis
from cosim.study.job import Result
from fmus.files import filling

_GROUPS = (
    "extra",
    "time_outside",
    "depth",
    "mode_time",
    "status_time",
    "controller_time",
)  # in this order, after the rest


@dataclass
class RunTable:
    """A run that did not finish has no KPIs here: those of half a run would look too good."""

    labels: list[str]  # the columns that tell the runs apart
    timed: bool = False  # with the controller's time, which no two runs share
    rows: list[dict[str, Any]] = field(default_factory=list)
    kpis: dict[str, Kpi] = field(default_factory=dict)  # the title and unit of each KPI column

    def fill(self, runs: Iterable[tuple[dict[str, Any], Result, Scoring]]) -> "RunTable":
        for labels, result, scoring in runs:
            row = labels | {"state": result.state, "broken_limits": "", "message": result.message}
            verdict = verdict_of(result.kpis, result.finished)
            row |= verdict.fields()
            if result.finished:
                kpis = result.kpis
                found = headline_kpis(kpis, scoring) | limit_kpis(kpis, scoring) | status_kpis(kpis)
                found |= mode_kpis(kpis) | (timing_kpis(kpis) if self.timed else {})
                self.kpis |= found
                row |= {key: kpi.value for key, kpi in found.items()}
                row |= {"within_limits": not verdict.findings, "broken_limits": " ".join(broken_limits(kpis))}
            self.rows.append(row)
        self.kpis = dict(sorted(self.kpis.items(), key=lambda item: _rank(item[0])))
        never = {key: 0.0 for key in self.kpis if key.startswith("status_time.")}
        self.rows = [never | row if row["state"] == "finished" else row for row in self.rows]
        return self

    @property
    def columns(self) -> list[str]:
        last = ["broken_limits", "message", "verdict_cause", "verdict_time"]
        return [*self.labels, "state", "within_limits", "verdict", *self.kpis, *last]

    @property
    def unfinished(self) -> list[dict[str, Any]]:
        return [row for row in self.rows if row["state"] != "finished"]

    @property
    def verdicts(self) -> list[str | None]:
        return [row["verdict"] for row in self.rows]

    def varies(self, column: str) -> bool:
        """By more than the solvers' noise."""
        values = [row.get(column) for row in self.rows if row["state"] == "finished"]
        known = [value for value in values if value is not None]
        return bool(known) and (
            len(known) < len(values) or not math.isclose(min(known), max(known), rel_tol=1e-7, abs_tol=1e-12)
        )

    def write_csv(self, path: Path) -> None:
        """Numbers keep every digit."""
        columns = self.columns
        with filling(path), path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(_cell, columns))
            writer.writerows([_cell(row.get(column)) for column in columns] for row in self.rows)


def _rank(key: str) -> int:
    group = key.partition(".")[0]
    return _GROUPS.index(group) if group in _GROUPS else -1


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return spreadsheet_text(value) if isinstance(value, str) else json.dumps(value)
