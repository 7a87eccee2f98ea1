"""Runs a scenario through its FMUs and writes the results."""

import contextlib
import json
import platform
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

from cosim.engine.master import Master
from cosim.engine.slave import Slave
from cosim.errors import InputError, RunError, writing_to
from cosim.fmu_loader.slave import FmuSlave
from cosim.interrupts import deferred_interrupt
from cosim.loading.components import CONTROLLER
from cosim.loading.scenario import Scenario
from cosim.native.master import CompiledMaster, can_compile, compiled_text
from cosim.recording.recorder import Recorder, table_text
from cosim.recording.verdict import Verdict, verdict_of
from fmus.files import filling
from fmus.numerics.arrays import Array
from fmus.version import VERSION

KPI_FORMAT = 1
_CHUNK_ROWS = 1000
_POLL = 0.1  # s of wall time between looks at progress and Ctrl-C
_MOST_WARNINGS = 100


@dataclass(frozen=True)
class Outcome:
    """What a run gave, whether or not it reached its stop time."""

    scenario: Scenario
    state: str  # finished, interrupted or failed
    message: str  # why it ended early
    end_time: float
    kpis: dict[str, Any]
    warnings: list[str]
    series: dict[str, tuple[Array, Array]]  # the plotted columns, thinned, and a long run's curves

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.kpis, self.state == "finished")

    def document(self) -> dict[str, Any]:
        """The content of kpis.json."""
        libraries = {name: version(name) for name in ("fmpy", "pythonfmu", "numpy", "scipy", "osqp")}
        return {
            "format": KPI_FORMAT,
            "versions": {"sofc-cosim": VERSION, "python": platform.python_version(), **libraries},
            "scenario": self.scenario.name,
            **self.verdict.fields(),
            "state": self.state,
            "message": self.message,
            "end_time": self.end_time,
            "warnings": self.warnings,
            "kpis": self.kpis,
            "design": self.scenario.design and self.scenario.design.document(),
            "settings": self.scenario.settings(),
        }


def simulate(
    scenario: Scenario,
    out: Path | None = None,
    progress: Callable[[float], None] | None = None,
    slaves: Mapping[str, Slave] | None = None,
    warn: Callable[[str], None] = lambda warning: None,
) -> Outcome:
    """Run, and write results.csv and kpis.json into `out`. `progress` gets the simulated time.

    A component that refuses its start raises InputError, before `out` is touched. One that fails later
    ends the run with the results so far. `warn` gets the scenario's warnings as the run begins, so that
    a wrong assumption can be put right before a long wait.
    """
    if out is not None:
        _protect_profiles(scenario, out / "results.csv")
    slaves = slaves or {name: FmuSlave(part.file, name) for name, part in scenario.parts.items()}
    master = _master(scenario, slaves)
    with contextlib.ExitStack() as stack:
        interrupted = stack.enter_context(deferred_interrupt())
        stack.callback(master.close)
        try:
            master.initialise()
        except RunError as error:
            raise InputError(f"{scenario.source}: {error}") from error
        file = None
        if out is not None:
            stack.enter_context(filling(out / "results.csv"))
            with writing_to(out):
                out.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context((out / "results.csv").open("w", encoding="utf-8", newline=""))
                for stale in ("kpis.json", "report.html"):  # they must never describe other results
                    (out / stale).unlink(missing_ok=True)
        for warning in scenario.warnings:
            warn(warning)
        recorder = Recorder(master.columns, scenario, file, compiled_text if scenario.native else table_text)
        master.watch(recorder.watch, recorder.needs_discrete)
        state, message = _run(master, scenario, recorder, interrupted, progress)
        kpis = recorder.finish()
        if CONTROLLER in slaves:
            kpis["controller_time"] = _controller_time(master)
        warnings = [*scenario.warnings, *recorder.warnings(), *master.take_warnings()][:_MOST_WARNINGS]
        outcome = Outcome(scenario, state, message, master.time, kpis, warnings, recorder.series())
        if out is not None:
            with filling(out / "kpis.json"):
                (out / "kpis.json").write_text(
                    json.dumps(outcome.document(), indent=1) + "\n", encoding="utf-8"
                )
    return outcome


def _master(scenario: Scenario, slaves: Mapping[str, Slave]) -> Master:
    compiled = scenario.native and can_compile(scenario.system, slaves)
    return (CompiledMaster if compiled else Master)(scenario.system, slaves)


def _protect_profiles(scenario: Scenario, results: Path) -> None:
    for table in scenario.table.signals.values():
        with contextlib.suppress(OSError):  # there are no results yet
            if table.profile and results.samefile(Path(scenario.source).parent / table.profile.file):
                raise InputError(
                    f"{results} is this run's profile and would be overwritten: give another --out"
                )


def _run(
    master: Master,
    scenario: Scenario,
    recorder: Recorder,
    interrupted: threading.Event,
    progress: Callable[[float], None] | None,
) -> tuple[str, str]:
    # A stretch is at least one step of the fastest clock, and grows until it takes about one poll.
    stretch = least = min(scenario.record_step, *(member.step for member in master.members))
    chunk = _CHUNK_ROWS * scenario.record_step
    try:
        while master.tick < min(scenario.stop, master.end) and not interrupted.is_set():
            started = perf_counter()
            # Chunks end at fixed ticks, so that the KPIs' sums round the same way on every machine.
            chunk_end = min(master.tick - master.tick % chunk + chunk, scenario.stop)
            master.advance(
                min(master.tick + stretch, chunk_end), recorder.record, scenario.record_step, scenario.stop
            )
            if master.tick == chunk_end:
                recorder.flush()
            stretch = (
                min(2 * stretch, chunk) if perf_counter() - started < _POLL else max(stretch // 2, least)
            )
            if progress is not None:
                progress(master.time - master.start)
        master.finish(recorder.record)
    except RunError as error:
        return "failed", str(error)
    if master.tick < min(scenario.stop, master.end):
        return "interrupted", f"interrupted at {master.time:g} s"
    return "finished", ""


def _controller_time(master: Master) -> dict[str, float]:
    """Wall time inside the controller's steps. It varies from run to run, unlike every other KPI."""
    member = next(member for member in master.members if member.name == CONTROLLER)
    slot = master.slots.get(f"{CONTROLLER}.sample_count")
    elapsed = master.time - master.start
    samples = member.steps if slot is None else int(master.bus[slot])
    return {
        "samples": samples,
        "per_sample": member.busy / max(samples, 1),
        "slowest_step": member.slowest,
        "real_time_ratio": member.busy / elapsed if elapsed else 0.0,  # de Lange et al., eq. 19
    }
