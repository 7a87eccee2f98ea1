"""A sweep before it runs: its cases, checked, and what identifies it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cosim.errors import InputError, RunError
from cosim.loading.components import CONTROLLER, STACK
from cosim.loading.design import DESIGN
from cosim.loading.scenario import Scenario
from cosim.loading.schema import ScenarioFile
from cosim.study.cases import Axis, Case, expand
from cosim.study.fingerprint import RELEASE, digest, fingerprint
from cosim.study.source import Source
from fmus.version import VERSION


class SweepPlan:
    def __init__(self, source: Source, axes: list[Axis], controllers: Sequence[str]) -> None:
        self._source, self._varied = source, axes
        self._check_keys()
        if len(set(controllers)) < len(controllers):
            raise InputError("--controller names the same controller twice")
        self.axes = [Axis(CONTROLLER, list(controllers)), *axes] if controllers else axes
        self.cases = expand(self.axes)
        # The first case of each controller.
        names: Sequence[str | None] = controllers or [None]
        self._firsts = {name: self.cases[0] | {CONTROLLER: name} for name in names}
        scenarios = {name: self.scenario(case) for name, case in self._firsts.items()}
        self.first = next(iter(scenarios.values()))
        self._prints = {name: fingerprint(scenario) for name, scenario in scenarios.items()}

        prints, units, extra = [], {}, {}
        for case in self._probes():
            scenario = self.scenario(case)
            prints.append(fingerprint(scenario))
            units.update(scenario.scoring.units)
            extra.update(scenario.scoring.extra)
        self.scoring = replace(self.first.scoring, units=units, extra=extra)  # names every case's KPIs
        self.identity = {
            RELEASE: VERSION,
            "the values varied": digest([[axis.name, axis.values, axis.random] for axis in self.axes]),
            **{aspect: digest([each[aspect] for each in prints]) for aspect in prints[0]},
        }

    def _check_keys(self) -> None:
        keys = [key for axis in self._varied for key in axis.keys]
        for key in keys:
            if key == CONTROLLER:
                raise InputError(f"--vary {key} is not allowed: give --controller once for each")
            if keys.count(key) > 1 or key in self._source.keys:
                raise InputError(f"--vary {key}: it is also set by another option")

    def _probes(self) -> Iterator[Case]:
        """Enough cases to try every value with every controller, without resolving a whole grid."""
        for first in self._firsts.values():
            yield first
            for axis in self._varied:
                values = axis.values[1:]
                # A parameter's range is an interval, so the extremes of its values stand for all.
                parameters = all(key.partition(".")[0] not in ScenarioFile.model_fields for key in axis.keys)
                if axis.random or (parameters and len(values) > 100 and {*map(type, values)} == {float}):
                    values = [min(axis.values), max(axis.values)]
                yield from (first | {axis.name: value} for value in values)

    def scenario(self, case: Case) -> Scenario:
        values = {key: case[axis.name] for axis in self._varied for key in axis.keys}
        try:
            return self._source.load(case.get(CONTROLLER), values)
        except InputError as error:
            message = str(error)
            for key in values:
                message = message.replace(f"--set {key}", f"--vary {key}")
            raise InputError(message) from error

    def require_unchanged(self, case: Case) -> None:
        """Files that are edited while the sweep runs would mix two sweeps in one table."""
        controller = case.get(CONTROLLER)
        advice = "undo the change, and a rerun resumes"
        try:
            now = fingerprint(self.scenario(self._firsts[controller]))
        except InputError as error:
            raise RunError(f"a file changed during the sweep ({error}): {advice}") from error
        if changed := [aspect for aspect in now if now[aspect] != self._prints[controller][aspect]]:
            raise RunError(f"{changed[0]} changed during the sweep: {advice}")

    def unit(self, axis: Axis) -> str:
        component, _, name = axis.keys[0].partition(".")
        part = self.first.parts.get(STACK if component == DESIGN and self.first.design else component)
        return part.file.variables[name].unit if part and name in part.file.variables else ""
