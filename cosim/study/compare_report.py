"""report.html of a comparison: the controllers side by side, and their signals overlaid."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cosim.loading.components import CONTROLLER
from cosim.loading.scenario import Scenario
from cosim.loading.scoring import Plot
from cosim.report.kpi_tables import instant, quantity, timing_text, yes_or_no
from cosim.report.page import Section, Table, Text, write_page
from cosim.report.time_plots import time_figure
from cosim.report.verdicts import verdict_banner
from cosim.study.job import Result
from cosim.study.table import RunTable
from fmus.version import VERSION


def side_by_side(table: RunTable) -> Table:
    """A column for each controller. Limits that all of them keep take no rows, nor do unused modes."""
    rows = [
        ["Verdict", *(row["verdict"] or "–" for row in table.rows)],
        ["Within limits", *(yes_or_no(row.get("within_limits")) for row in table.rows)],
    ]
    if table.unfinished:
        rows.insert(1, ["State", *(row["state"] for row in table.rows)])
    for key, kpi in table.kpis.items():
        group, _, limit = key.partition(".")
        if group in ("time_outside", "depth") and not any(
            row.get(f"time_outside.{limit}") for row in table.rows
        ):
            continue
        if group == "mode_time" and not any(row.get(key) for row in table.rows):
            continue
        cells = [kpi._replace(value=row[key]) if key in row else None for row in table.rows]
        timing = group == "controller_time"
        rows.append([kpi.title, *("–" if c is None else timing_text(c) if timing else c.text for c in cells)])
    return Table("KPIs", ["KPI", *(row[CONTROLLER] for row in table.rows)], rows)


def causes(table: RunTable) -> list[str]:
    """A line for each controller whose verdict has a cause."""
    return [
        f"{row[CONTROLLER]}: {row['verdict']}: {row['verdict_cause']}"
        for row in table.rows
        if row["verdict_cause"]
    ]


def write_compare_report(
    path: Path,
    scenarios: Mapping[str, Scenario],
    results: Mapping[str, Result],
    table: RunTable,
    warnings: list[str],
) -> None:
    first = next(iter(scenarios.values()))
    duration = first.system.seconds(first.stop)
    sections: list[Section] = [
        verdict_banner(table.verdicts, causes(table)),
        Text(first.table.description),
        Text(f"{duration:g} s under each, with seed {first.table.seed}. Made by sofc-cosim {VERSION}."),
        *(
            Text(f"{name} did not finish: {result.message or 'interrupted'}", alert=True)
            for name, result in results.items()
            if not result.finished
        ),
        *(Text(warning, alert=True) for warning in warnings),
        side_by_side(table),
    ]
    if first.scoring.table.band and (settling := _settling(results)).rows:
        sections.append(settling)
    if runs := {name: result.series for name, result in results.items() if result.series}:
        units = {name: unit for each in scenarios.values() for name, unit in each.scoring.units.items()}
        scoring = replace(first.scoring, units=units)
        modes = [c for c in next(iter(runs.values())) if c.endswith(".mode")]
        plots = _plots(scenarios)
        modes = [c for c in modes if not any(c in plot.columns for plot in plots)]
        sections.append(time_figure(scoring, runs, plots + [Plot("Mode", [column]) for column in modes]))
    write_page(path, f"{first.name}: controllers compared", sections)


def _settling(results: Mapping[str, Result]) -> Table:
    times = {
        name: {step["time"]: step["settling_time"] for step in result.kpis.get("steps", [])}
        for name, result in results.items()
        if result.finished
    }
    rows = [
        [instant(start), *(quantity(own.get(start), "s", "not settled") for own in times.values())]
        for start in next(iter(times.values()), {})
    ]
    return Table("Settling", ["Step at", *times], rows)


def _plots(scenarios: Mapping[str, Scenario]) -> list[Plot]:
    """Every controller's plots. Heat maps cannot be overlaid: they are in each run's own report."""
    columns: dict[str, list[str]] = {}
    for scenario in scenarios.values():
        for plot in scenario.scoring.plots:
            if not plot.heatmap:
                columns.setdefault(plot.title, []).extend(plot.columns)
    return [Plot(title, list(dict.fromkeys(names))) for title, names in columns.items()]
