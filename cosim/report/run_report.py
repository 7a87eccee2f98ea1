"""report.html of one run."""

from pathlib import Path

from cosim.report.events import event_sections, operation_plots
from cosim.report.kpi_tables import kpi_tables, quantity
from cosim.report.long_run_plots import long_run_sections
from cosim.report.page import Section, Table, Text, write_page
from cosim.report.time_plots import time_figure
from cosim.report.verdicts import verdict_banner
from cosim.report.wiring_diagram import wiring_diagram
from cosim.simulation import Outcome
from fmus.version import VERSION


def write_run_report(outcome: Outcome, path: Path) -> None:
    scenario, verdict = outcome.scenario, outcome.verdict
    system = scenario.system
    components = ", ".join(
        f"{name} ({part.file.name}, every {system.seconds(system.components[name].step):g} s)"
        for name, part in scenario.parts.items()
    )
    sections: list[Section] = [
        verdict_banner([verdict.name], [finding.text for finding in verdict.findings]),
        Text(scenario.table.description),
        Text(f"{quantity(outcome.end_time, 's', digits=6)} of {components}. Made by sofc-cosim {VERSION}."),
    ]
    if outcome.state != "finished":
        sections.append(Text(f"These results are incomplete: {outcome.message}", alert=True))
    sections += [Text(warning, alert=True) for warning in outcome.warnings[:10]]
    sections += kpi_tables(outcome.kpis, scenario.scoring)
    sections += [*event_sections(outcome), *long_run_sections(outcome)]
    end = outcome.end_time
    faults = [(p.fault.start, min(p.fault.end or end, end)) for p in scenario.faults if p.fault.start < end]
    plots = [*operation_plots(outcome), *scenario.scoring.plots]
    sections.append(time_figure(scenario.scoring, {scenario.name: outcome.series}, plots, faults))
    if faults:
        sections.append(Text("A red band marks the time of a fault."))
    sections += wiring_diagram(scenario)
    if design := scenario.design:
        if rows := [tuple(map(str, mismatch.values())) for mismatch in design.mismatches]:
            sections.append(Table("Mismatches with the design", ("Variable", "Value", "Design"), rows))
        ratings = [(name, f"{value:.6g}") for name, value in design.ratings.items()]
        sections.append(
            Table(f"Ratings of the {design.model}", ("Figure", "In SI units"), ratings, folded=True)
        )
    changed = [
        (
            f"{name}.{variable}",
            str(value),
            str(part.file.settable[variable].default),
            part.file.settable[variable].unit,
        )
        for name, part in scenario.parts.items()
        for variable, value in part.values.items()
    ]
    if changed:
        sections.append(Table("Values set", ("Variable", "Value", "Default", "Unit"), changed, folded=True))
    write_page(path, scenario.name, sections)
