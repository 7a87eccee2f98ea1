"""A run's events as a table, and the plots of its modes and its shedding."""

from collections.abc import Mapping
from typing import Any

from cosim.loading.fault_tables import PlacedFault
from cosim.loading.scoring import Plot
from cosim.recording.operation import DUMPED, MOST_EVENTS, SHED
from cosim.report.kpi_tables import instant, quantity
from cosim.report.page import Section, Table, Text
from cosim.simulation import Outcome

_MOST_UNFOLDED = 25
_Row = tuple[float, str, str, str]  # time, what, where, detail


def event_sections(outcome: Outcome) -> list[Section]:
    scenario = outcome.scenario
    rows = [_fault_row(placed, scenario.scoring.units[placed.source]) for placed in scenario.faults]
    rows = [row for row in rows if row[0] < outcome.end_time] + [
        *map(_event_row, outcome.kpis.get("events", []))
    ]
    cells = [(instant(time), *texts) for time, *texts in sorted(rows, key=lambda row: row[0])]
    folded = len(cells) > _MOST_UNFOLDED
    title = f"Events ({len(cells)})" if folded else "Events"
    table = Table(title, ("At", "Event", "Where", "Detail"), cells, folded, prose=True)
    if outcome.kpis.get("all_events_listed", True):
        return [table] if cells else []
    return [table, Text(f"Only the first {MOST_EVENTS} events of each kind are listed. The KPIs count all.")]


def _event_row(event: Mapping[str, Any]) -> _Row:
    if event["event"] in (SHED, DUMPED):
        detail = f"{quantity(event['energy'], 'J', digits=3)}, until {instant(event['end'])}"
    else:
        detail = event["cause"] and f"cause: {event['cause']}"
    return event["time"], event["event"], event["component"], detail


def _fault_row(placed: PlacedFault, unit: str) -> _Row:
    fault = placed.fault
    effect = {
        "value": f"arrives as {quantity(fault.value, unit)}",
        "stuck": "is stuck",
        "offset": f"is off by {quantity(fault.value, unit)}",
        "gain": f"is multiplied by {quantity(fault.value)}",
    }[fault.kind]
    until = "to the end" if fault.end is None else f"until {instant(fault.end)}"
    return fault.start, "fault", ", ".join(placed.inputs), f"{placed.source} {effect}, {until}"


def operation_plots(outcome: Outcome) -> list[Plot]:
    """The modes, and any shedding and dumping, unless the scenario plots them itself."""
    plotted = {column for plot in outcome.scenario.scoring.plots for column in plot.columns}
    spare = [column for column in outcome.series if column not in plotted]
    plots = [Plot(f"Mode of {c.removesuffix('.mode')}", [c]) for c in spare if c.endswith(".mode")]
    lost = [
        c for c in spare if c.endswith((".unserved_power", ".dumped_power")) and outcome.series[c][1].any()
    ]
    return plots + ([Plot("Load shed and surplus dumped", lost)] if lost else [])
