"""report.html of a sweep, and its tables of text for the terminal."""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.loading.scenario import Scenario
from cosim.recording.verdict import STACK_HARMED
from cosim.report.kpi_tables import quantity, yes_or_no
from cosim.report.page import Section, Table, Text, write_page
from cosim.report.verdicts import verdict_banner
from cosim.study.cases import Axis, value_text
from cosim.study.sweep_plots import MOST_POINTS, sweep_figures
from cosim.study.table import RunTable
from fmus.version import VERSION

_MOST_ROWS = 500
_MOST_ALERTS = 10
_MOST_CAUSES = 5
_MOST_SPREADS = 8


def summary(table: RunTable) -> str:
    states = Counter(row["state"] for row in table.rows)
    within = sum(bool(row.get("within_limits")) for row in table.rows)
    others = "".join(f", {count} {state}" for state, count in states.items() if state != "finished")
    return f"{states['finished']} of {len(table.rows)} cases finished ({within} within limits){others}"


def failures(table: RunTable) -> list[str]:
    ended = [row for row in table.unfinished if row["state"] != "pending"]
    return [f"case {row['case']} {row['state']}: {row['message']}" for row in ended[:_MOST_ALERTS]]


def causes(table: RunTable) -> list[str]:
    """Of the first few cases that have one, those with harm first."""
    rows = [row for row in table.rows if row["verdict_cause"]]
    rows.sort(key=lambda row: row["verdict"] != STACK_HARMED)
    return [f"case {row['case']}: {row['verdict']}: {row['verdict_cause']}" for row in rows[:_MOST_CAUSES]]


def cases_table(table: RunTable, kpis: list[str], most: int) -> Table:
    rows = [
        [
            *(value_text(row[name]) for name in table.labels),
            row["state"],
            yes_or_no(row.get("within_limits")),
            row["verdict"] or "–",
            *(table.kpis[key]._replace(value=row[key]).text if key in row else "–" for key in kpis),
            row["broken_limits"],
        ]
        for row in table.rows[:most]
    ]
    title = "Cases" if len(rows) == len(table.rows) else f"The first {most} cases"
    return Table(title, [*table.labels, "state", "within_limits", "verdict", *kpis, "broken_limits"], rows)


def spread_tables(table: RunTable, axes: list[Axis]) -> list[Table]:
    """Percentiles over the random draws, for each point of the grid. A large grid gets none."""
    grid = [axis for axis in axes if not axis.random]
    if len(grid) == len(axes) or math.prod(len(axis.values) for axis in grid) > _MOST_SPREADS:
        return []
    points: dict[str, list[dict[str, Any]]] = {}
    for row in table.rows:
        place = "".join(f", {axis.name} = {value_text(row[axis.name])}" for axis in grid)
        points.setdefault(place, []).append(row)
    kpis = {key: kpi for key, kpi in table.kpis.items() if table.varies(key)}
    tables = []
    for place, rows in points.items():
        lines = []
        for key, kpi in kpis.items():
            if values := [row[key] for row in rows if row.get(key) is not None]:
                shown = np.percentile(values, [0, 5, 50, 95, 100])
                lines.append([kpi.title, str(len(values)), *(quantity(value, kpi.unit) for value in shown)])
        within = sum(bool(row.get("within_limits")) for row in rows)
        title = f"{within} of {len(rows)} draws within limits{place}"
        tables.append(Table(title, ["KPI", "Cases", "Least", "5 %", "Median", "95 %", "Most"], lines))
    return tables


def write_sweep_report(
    path: Path,
    scenario: Scenario,
    axes: list[Axis],
    units: Mapping[str, str],
    table: RunTable,
    warnings: list[str],
) -> None:
    sections: list[Section] = [
        verdict_banner(table.verdicts, causes(table)),
        Text(scenario.table.description),
        Text(f"{summary(table)}. sweep.csv has every number. Made by sofc-cosim {VERSION}."),
        *(Text(alert, alert=True) for alert in [*failures(table), *warnings]),
    ]
    if len(table.rows) - len(table.unfinished) > MOST_POINTS:
        sections.append(Text(f"The plots show about {MOST_POINTS} cases, with the extremes of each KPI."))
    sections += [*spread_tables(table, axes), *sweep_figures(table, axes, units)]
    varying = [key for key in table.kpis if table.varies(key)]
    sections.append(cases_table(table, varying or list(table.kpis), _MOST_ROWS))
    write_page(path, f"{scenario.name}: sweep", sections)
