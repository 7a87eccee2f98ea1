"""Runs several controllers on one scenario, and writes their table and report."""

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from cosim.errors import InputError, writing_to
from cosim.fmu_loader.file import is_path
from cosim.loading.components import CONTROLLER, offered_controllers
from cosim.loading.scenario import Scenario
from cosim.study.compare_report import write_compare_report
from cosim.study.job import Job, Result, check_timeout
from cosim.study.pool import Pool
from cosim.study.source import Source
from cosim.study.table import RunTable

MAX_CONTROLLERS = 50
_MOST_WARNINGS = 10  # for each
TABLE, REPORT = "compare.csv", "report.html"


@dataclass(frozen=True)
class Comparison:
    table: RunTable
    interrupted: bool
    warnings: list[str]


def contenders(source: Source, controllers: Sequence[str]) -> dict[str, Scenario]:
    """The scenario under each controller, by a name fit for a folder. Users' own meet the scenario's."""
    if len(controllers) > MAX_CONTROLLERS:
        raise InputError(f"there are {len(controllers)} controllers: at most {MAX_CONTROLLERS} are allowed")
    if all(is_path(controller) for controller in controllers):
        default = source.load()
        if not (offered := offered_controllers(default.table)):
            raise InputError(f"{default.source}: nothing to compare: no component is named '{CONTROLLER}'")
        controllers = [*offered, *controllers]
    scenarios: dict[str, Scenario] = {}
    for controller in dict.fromkeys(controllers):
        name = stem = re.sub(r"[^\w-]", "_", Path(controller).stem)[:64]
        while name.lower() in map(str.lower, scenarios):
            name = f"{stem}-{len(scenarios) + 1}" if name == stem else f"{name}_"
        scenarios[name] = source.load(controller)
    return scenarios


def run_comparison(
    scenarios: Mapping[str, Scenario],
    out: Path,
    timeout: float | None = None,
    progress: Callable[[float], None] = lambda done: None,
    warn: Callable[[str], None] = lambda text: None,
) -> Comparison:
    """One after another, so that the controllers' times are comparable. `progress` gets the runs done."""
    check_timeout(timeout)
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
    # What holds for all, such as how a profile was read, is said once and before the wait.
    first, *others = scenarios.values()
    common = [warning for warning in first.warnings if all(warning in other.warnings for other in others)]
    for warning in common:
        warn(warning)
    results = dict.fromkeys(scenarios, Result("pending"))
    interrupted = False
    try:
        with contextlib.closing(Pool()) as pool:
            for done, (name, scenario) in enumerate(scenarios.items()):
                stop = scenario.system.seconds(scenario.stop)

                def report(time: float, done: int = done, stop: float = stop) -> None:
                    progress(done + time / stop)

                results[name] = pool.run(Job(scenario, timeout, (out / name).absolute()), report)
    except KeyboardInterrupt:
        interrupted = True
    if all(result.state == "refused" for result in results.values()):  # so no file has been touched
        raise InputError(next(iter(results.values())).message)
    for name, result in results.items():
        if result.state in ("refused", "pending"):  # earlier files must not pass for this comparison's
            for stale in ("results.csv", "kpis.json", REPORT):
                (out / name / stale).unlink(missing_ok=True)

    table = RunTable([CONTROLLER], timed=True).fill(
        ({CONTROLLER: name}, results[name], scenario.scoring) for name, scenario in scenarios.items()
    )
    warnings = [
        f"{name}: {warning}"
        for name, result in results.items()
        for warning in [text for text in result.warnings if text not in common][:_MOST_WARNINGS]
    ]
    table.write_csv(out / TABLE)
    write_compare_report(out / REPORT, scenarios, results, table, [*common, *warnings])
    return Comparison(table, interrupted, warnings)
