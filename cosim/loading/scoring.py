"""What a scenario scores and plots, checked against its variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

from cosim.engine.system import SIGNALS
from cosim.errors import InputError
from cosim.loading.components import Part
from cosim.loading.schema import LimitTable, ScenarioFile, ScoreTable
from cosim.loading.wiring import Wiring
from fmus.naming import suggest

_MOST_DEFAULT_PLOTS = 12


def rate_of(variable: str) -> str:
    """The name of a derived column: the variable's change per second over a sliding window."""
    return f"rate({variable})"


@dataclass(frozen=True)
class Limit:
    column: str
    min: float | None
    max: float | None
    tolerance: float


@dataclass(frozen=True)
class Plot:
    title: str
    columns: list[str]
    heatmap: bool = False


@dataclass(frozen=True)
class Scoring:
    table: ScoreTable
    step_times: list[float]
    limits: list[Limit]
    extra: dict[str, tuple[str, str]]  # KPI name -> column and statistic
    plots: list[Plot]
    rates: list[str]  # variables whose rate is derived
    units: dict[str, str]  # of every column


def resolve_scoring(scenario: ScenarioFile, wiring: Wiring, stand_ins: Mapping[str, Part]) -> Scoring:
    """`stand_ins` supplies the limits that refer to a parameter which the running controller lacks."""
    units = {name: variable.unit for name, variable in (wiring.outputs | wiring.inputs).items()}
    variables = list(units)
    rates: list[str] = []

    def column(variable: str, key: str, rate: bool = False) -> str:
        if variable not in variables:
            raise InputError(
                f"{key} = '{variable}': there is no such variable: {suggest(variable, variables)}"
            )
        if not rate:
            return variable
        if variable not in rates:
            rates.append(variable)
            units[rate_of(variable)] = f"{units[variable] or '1'}/s"
        return rate_of(variable)

    score = scenario.score
    for key in ("setpoint", "measured", "temperature", "power", "fuel_power", "fuel_flow"):
        if getattr(score, key) is not None:
            column(getattr(score, key), f"score.{key}", rate=key == "temperature")
    if (score.setpoint is None) != (score.measured is None):
        raise InputError("score.setpoint and score.measured go together: give both or neither")
    if score.setpoint and score.measured and len({units[score.setpoint], units[score.measured]} - {""}) > 1:
        raise InputError(
            f"score.setpoint is in {units[score.setpoint]}, score.measured in {units[score.measured]}"
        )

    absent = wiring.belongs_to_another_controller
    limits = []
    for number, table in enumerate(scenario.limits, start=1):
        if not absent(table.variable):
            name = column(table.variable, f"limits[{number}].variable", table.rate)
            limits.append(_limit(name, table, f"limits[{number}]", wiring.parts, stand_ins))
    extra: dict[str, tuple[str, str]] = {
        name: (column(table.variable, f"score.extra.{name}.variable", table.rate), table.statistic)
        for name, table in score.extra.items()
        if not absent(table.variable)
    }
    plots = []
    for number, plot in enumerate(scenario.plots, start=1):
        names = [
            column(name, f"plots[{number}].variables", plot.rate)
            for pattern in plot.variables
            if not absent(pattern)
            for name in ([v for v in variables if fnmatchcase(v, pattern)] if "*" in pattern else [])
            or [pattern]
        ]
        if names:
            plots.append(Plot(plot.title, names, plot.heatmap))
    if not scenario.plots:
        plots = _default_plots(score, limits, list(wiring.outputs))

    causes = {scenario.demand, (score.setpoint or "").removeprefix(f"{SIGNALS}.")}
    times = {time for name, signal in wiring.signals.items() if name in causes for time in signal.changes}
    step_times = sorted(time for time in times if time < scenario.stop)
    return Scoring(score, step_times, limits, extra, plots, rates, units)


def _limit(
    column: str, table: LimitTable, key: str, parts: Mapping[str, Part], stand_ins: Mapping[str, Part]
) -> Limit:
    def number(bound: str) -> float | None:
        given = getattr(table, bound)
        if not isinstance(given, str):
            return given
        component, _, parameter = given.partition(".")
        for part in (parts.get(component), stand_ins.get(component)):
            if part is not None and parameter in part.file.named("parameter"):
                value = part.value_of(parameter)
                if not isinstance(value, str):
                    return float(value)
        known = [
            f"{name}.{parameter}"
            for name, part in parts.items()
            for parameter in part.file.named("parameter")
        ]
        raise InputError(
            f"{key}.{bound} = '{given}': there is no such numeric parameter: {suggest(given, known)}"
        )

    low, high, magnitude = number("min"), number("max"), number("magnitude")
    if (magnitude is None) == (low is None and high is None):
        raise InputError(f"{key}: give min, max or both, or else magnitude")
    if magnitude is not None:
        low, high = -magnitude, magnitude
    if low is not None and high is not None and low > high:
        raise InputError(f"{key}: its min of {low:g} is above its max of {high:g}")
    return Limit(column, low, high, table.tolerance)


def _default_plots(score: ScoreTable, limits: list[Limit], outputs: list[str]) -> list[Plot]:
    plots = [Plot("Tracking", [score.measured, score.setpoint])] if score.measured and score.setpoint else []
    names = dict.fromkeys(
        [*(limit.column for limit in limits), *(o for o in outputs if not o.endswith(".status"))]
    )
    return [*plots, *(Plot(name, [name]) for name in names)][:_MOST_DEFAULT_PLOTS]
