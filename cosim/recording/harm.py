"""What harms a stack, judged from any component's variables by their names. No scenario can turn it off."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.catalogue import FMUS
from cosim.loading.components import Part
from cosim.recording.steps import Rows
from fmus.block import Block, Status
from fmus.numerics.arrays import Array
from fmus.physics.carbon import DEPOSITS_FROM, carbon_activity
from fmus.physics.constants import ATMOSPHERE

STARVED, COLLAPSED, CARBON = "fuel or air starvation", "collapsed voltage", "graphite is stable in the fuel"
COMBUSTOR, OXIDISED = "combustor short of oxygen", "nickel oxidises"

_COLLAPSED = 0.3  # V a cell; chosen well below the most power, which a cell gives near 0.5 V
_DEPLETED = 1e-4 * ATMOSPHERE  # Pa, below which the stack models cannot feed their current
_FUEL = ("fuel_h2", "fuel_h2o", "fuel_co", "fuel_co2", "fuel_ch4")
_PRESSURES = tuple(name.replace("fuel", "pressure") for name in _FUEL)
_EXHAUST = tuple(f"exhaust_flow_{species}" for species in ("h2", "co", "ch4", "o2"))

Values = Mapping[str, Any]  # a component's columns and parameters, by their own names


@dataclass(frozen=True)
class Rule:
    """Harm is a measure above `above` or below `below`. It applies wherever its variables are found."""

    cause: str
    name: str  # of the measure; without `measure`, the output to read
    unit: str = ""
    above: float = np.inf
    below: float = -np.inf
    under_load: bool = False  # only while current is drawn
    measure: Callable[[Values], Array] | None = None
    outputs: tuple[str, ...] = ()  # that `measure` needs
    parameters: tuple[str, ...] = ()
    unless: str = ""  # an output that makes this rule needless


def _feed_activity(values: Values) -> Array:
    """The feed's highest carbon activity as it warms from the inlet to the stack's temperature.

    Current only adds oxygen, so the feed is the worst gas. The worst temperature may lie anywhere on the way.
    """
    h2, h2o, co, co2, ch4 = (values[name] for name in _FUEL)
    stack = values["temperature"]
    met = [
        values.get(f"{name}_temperature", stack) + 0.0 * stack for name in ("fuel", "min_cell", "max_cell")
    ]
    coldest, hottest = (np.clip(pick([stack, *met], axis=0), 0.0, 2000.0) for pick in (np.min, np.max))
    pressure = sum(values[name] for name in _PRESSURES) if _PRESSURES[-1] in values else ATMOSPHERE
    decades = np.log10(np.clip(pressure + 0.0 * stack, 1e2, 1e8))
    # Solved once for each condition met, to 1 K and 0.5 % of the pressure.
    keys = np.round(coldest) + 1e4 * np.round(hottest) + 1e8 * np.round(500.0 * decades)
    unique, position = np.unique(keys, return_inverse=True)
    temperatures = np.fmax(np.linspace(unique % 1e4, unique // 1e4 % 1e4, 17), DEPOSITS_FROM)
    atoms = co + co2 + ch4, 2.0 * (h2 + h2o) + 4.0 * ch4, h2o + co + 2.0 * co2, 0.0
    activity = carbon_activity(*atoms, temperatures, 10.0 ** (unique // 1e8 / 500.0)).max(axis=0)
    return np.where((values["fuel_power"] > 0.0) & (hottest >= DEPOSITS_FROM), activity[position], 0.0)


def _oxygen_lacking(values: Values) -> Array:
    h2, co, ch4, o2 = (values[name] for name in _EXHAUST)
    return 0.5 * (h2 + co) + 2.0 * ch4 - o2


# fmt: off
RULES = (
    Rule(STARVED, "fuel_utilization", above=1.0 - 1e-12),
    Rule(STARVED, "air_utilization", above=1.0 - 1e-12),
    Rule(STARVED, "pressure_h2", "Pa", below=_DEPLETED, under_load=True),
    Rule(STARVED, "pressure_o2", "Pa", below=_DEPLETED, under_load=True),
    Rule(COLLAPSED, "cell_voltage", "V", below=_COLLAPSED, under_load=True),
    Rule(COLLAPSED, "cell voltage", "V", below=_COLLAPSED, under_load=True, unless="cell_voltage",
         measure=lambda v: v["voltage"] / v.get("cell_count", 1), outputs=("voltage", "fuel_utilization")),
    Rule(COMBUSTOR, "oxygen lacking", "mol/s", above=0.0, measure=_oxygen_lacking, outputs=_EXHAUST),
    Rule(CARBON, "carbon_activity", above=1.0),
    Rule(CARBON, "carbon activity", above=1.0, unless="carbon_activity",
         measure=_feed_activity, outputs=("temperature", "fuel_power"), parameters=_FUEL),
    Rule(OXIDISED, "oxidation_margin", "V", below=0.0),
)
# fmt: on
# The shipped stacks are judged by the rules above, because a clamped input hides this status behind a 4.
_REPORTED = Rule(STARVED, "status", above=Status.STARVED - 0.5, measure=lambda v: 2.0 * (v["status"] == 2))


def has_status(part: Part) -> bool:
    """Whether it was made from a Block. Another FMU's `status` may mean anything."""
    status = part.file.variables.get("status")
    return status is not None and status.description == Block.variables["status"].description


class _Judged:
    """One component, or one inside a closed-loop FMU, whose variables' names then have its own in front."""

    def __init__(self, part: Part, inner: str) -> None:
        file = part.file
        self.name = f"{part.name}.{inner}".rstrip(".")

        def own(causality: str) -> dict[str, str]:
            return {n.removeprefix(inner): n for n in file.named(causality) if n.startswith(inner)}

        outputs = own("output")
        self._columns = {key: f"{part.name}.{name}" for key, name in (own("input") | outputs).items()}
        self._parameters = {key: part.value_of(name) for key, name in own("parameter").items()}
        self.rules = [
            rule
            for rule in RULES
            if rule.unless not in outputs
            and "trip_count" not in outputs  # a supervisor's figures are estimates, which a fault can falsify
            and set(rule.outputs or [rule.name]) <= set(outputs)
            and set(rule.parameters) <= set(self._parameters)
            and (rule.measure or (file.variables[outputs[rule.name]].unit or "1") in ("1", rule.unit))
        ]
        own_status = has_status(part) and not any("." in name for name in outputs)
        if own_status and "status" in outputs and (self.rules or file.name not in FMUS):
            self.rules.append(_REPORTED)

    def harmed(self, chunk: Mapping[str, Array]) -> Iterator[tuple[Rule, Array, Rows]]:
        """Each rule that is broken, with its measure and the rows in which it is."""
        values: Values = self._parameters | {key: chunk[column] for key, column in self._columns.items()}
        # The utilisation comes from the same step as the voltage. The current is already that of the next.
        loaded = values.get("fuel_utilization", values.get("current", 1.0)) > 1e-4  # above round-off
        explained = np.zeros(len(chunk["time"]), bool)
        for rule in self.rules:
            measure = values[rule.name] if rule.measure is None else rule.measure(values)
            rows = ((measure > rule.above) | (measure < rule.below)) & (loaded if rule.under_load else True)
            if rule is _REPORTED:
                rows &= ~explained
            if rows.any():
                explained = explained | rows
                yield rule, measure, rows


class HarmWatch:
    """Takes the rows of every step, in chunks that each begin with the last row of the one before."""

    def __init__(self, parts: Mapping[str, Part]) -> None:
        self._judged = [
            judged
            for _, part in sorted(parts.items())
            for inner in sorted({"", *(name[: name.rfind(".") + 1] for name in part.file.named("output"))})
            if (judged := _Judged(part, inner)).rules
        ]
        self.needs_status = [judged.name for judged in self._judged if _REPORTED in judged.rules]
        self._found: dict[tuple[str, str], dict[str, Any]] = {}

    def add(self, chunk: Mapping[str, Array]) -> None:
        time = chunk["time"]
        for judged in self._judged:
            causes: dict[str, Rows] = {}
            for rule, measure, rows in sorted(judged.harmed(chunk), key=lambda found: found[2].argmax()):
                causes[rule.cause] = rows | causes.get(rule.cause, False)
                worst = max if rule.above < np.inf else min
                extreme = float(worst(measure[rows].min(), measure[rows].max()))
                new = {"cause": rule.cause, "component": judged.name, "time": float(time[rows.argmax()])}
                new |= {"duration": 0.0, "measure": rule.name, "worst": extreme, "unit": rule.unit}
                harm = self._found.setdefault((judged.name, rule.cause), new)
                if harm["measure"] == rule.name:
                    harm["worst"] = worst(harm["worst"], extreme)
            for cause, rows in causes.items():
                harm = self._found[judged.name, cause]
                harm["duration"] = round(harm["duration"] + float(np.diff(time)[rows[:-1]].sum()), 9)

    def result(self) -> list[dict[str, Any]]:
        """The earliest first."""
        return sorted(self._found.values(), key=lambda harm: harm["time"])
