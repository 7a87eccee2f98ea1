"""Runs the cases of a sweep that its folder does not hold yet, and writes the table and the report."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.study.executors import Executor, dask_cluster, local_processes, result_of
from cosim.study.folder import REPORT, TABLE, SweepFolder
from cosim.study.job import Job, Result, check_timeout
from cosim.study.plan import SweepPlan
from cosim.study.sweep_report import write_sweep_report
from cosim.study.table import RunTable
from fmus.version import VERSION

_POLL = 2.0  # s between looks at a cluster's size
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class SweepOutcome:
    table: RunTable
    resumed: int  # cases that were finished already
    interrupted: bool
    warnings: list[str]


def run_sweep(
    plan: SweepPlan,
    out: Path,
    jobs: int | None = None,
    scheduler: Any = None,
    timeout: float | None = None,
    progress: Callable[[float], None] = lambda done: None,
    warn: Callable[[str], None] = lambda text: None,
) -> SweepOutcome:
    """`progress` gets the number of cases that have ended. Ctrl-C ends the sweep with the cases so far."""
    check_timeout(timeout)
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs and --scheduler do not go together: a cluster's workers set its size")
    interrupted = False
    with local_processes(jobs) if scheduler is None else dask_cluster(scheduler) as executor:
        description = {
            "scenario": plan.first.name,
            "cases": len(plan.cases),
            "vary": {axis.name: axis.values for axis in plan.axes},
            "first_case": plan.first.settings(),
        }
        folder = SweepFolder(out, description, plan.identity)
        numbers = range(1, len(plan.cases) + 1)
        results = {number: folder.load(number) or Result("pending") for number in numbers}
        # One that crashed or hung gets another try: the machine, or the timeout, may have been the cause.
        waiting = deque(number for number in numbers if not results[number].finished)
        resumed = len(numbers) - len(waiting)
        if waiting and not executor.capacity():
            warn("the cluster has no workers yet: the sweep waits for one")
        for warning in plan.first.warnings:
            warn(warning)
        try:
            for done, (number, result) in enumerate(_results(plan, waiting, executor, timeout), resumed + 1):
                plan.require_unchanged(plan.cases[number - 1])
                folder.save(number, plan.cases[number - 1], result)
                results[number] = result
                progress(done)
        except KeyboardInterrupt:
            interrupted = True

    table = RunTable(["case", *(axis.name for axis in plan.axes)]).fill(
        ({"case": number} | case, results[number], plan.scoring) for number, case in enumerate(plan.cases, 1)
    )
    warnings = _warnings(results, plan.first.warnings)
    table.write_csv(out / TABLE)
    units = {axis.name: plan.unit(axis) for axis in plan.axes}
    write_sweep_report(out / REPORT, plan.first, plan.axes, units, table, [*plan.first.warnings, *warnings])
    return SweepOutcome(table, resumed, interrupted, warnings)


def _results(
    plan: SweepPlan, waiting: deque[int], executor: Executor, timeout: float | None
) -> Iterator[tuple[int, Result]]:
    """Cases as they end. Only a few are resolved ahead, since each may hold a long profile."""
    running: dict[Future[Result], int] = {}
    while waiting or running:
        room = 2 * max(executor.capacity(), 1)
        while waiting and len(running) < room:
            number = waiting.popleft()
            try:
                job = Job(plan.scenario(plan.cases[number - 1]), timeout)
            except InputError as error:  # values that are each allowed, but not together
                yield number, Result("refused", str(error))
            else:
                running[executor.submit(job)] = number
        for future in wait(running, _POLL, FIRST_COMPLETED).done:
            yield running.pop(future), result_of(future)


def _warnings(results: dict[int, Result], told: list[str]) -> list[str]:
    cases: dict[str, list[int]] = {}
    for number, result in results.items():
        for warning in dict.fromkeys(result.warnings):
            if warning not in told:
                cases.setdefault(warning, []).append(number)
    warnings = [
        f"case {numbers[0]}{f' and {len(numbers) - 1} more' if numbers[1:] else ''}: {warning}"
        for warning, numbers in list(cases.items())[:_MOST_WARNINGS]
    ]
    finished = [result.versions for result in results.values() if result.finished]
    releases = Counter(versions.get("sofc-cosim", VERSION) for versions in finished)
    warnings += [
        f"{count} of the cases were kept from release {release}, with its KPIs and verdicts, if it gave any: "
        "remove cases/ to run them again"
        for release, count in releases.items()
        if release != VERSION
    ]
    if len(releases) == 1 and len({tuple(versions.items()) for versions in finished}) > 1:
        warnings.append("the cases ran with different library versions, which their files in cases/ list")
    return warnings
