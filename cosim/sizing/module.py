"""A power module's steady states, from the same equations that its FMUs run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

from cosim.catalogue import SCENARIO_FOLDER
from cosim.engine.fixed_point import solve_loop
from cosim.loading.formulas import evaluate
from cosim.loading.ratings import MODULE_CHOICES
from cosim.loading.toml_file import read_toml
from fmus.declarations import Value
from fmus.numerics.arrays import Array
from fmus.physics import gas
from fmus.physics.bop_model import FEED, BopInputs
from fmus.physics.carbon import carbon_activity
from fmus.physics.cell_model import SOLIDS
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.fuel_processor import (
    RecycleParameters,
    carbon_of,
    hydrogen_of,
    mixed,
    oxygen_of,
    steady_loop,
    steam,
)
from fmus.plant.balance_of_plant import BalanceOfPlant
from fmus.plant.dir_stack_1d import DirStack1D
from fmus.plant.model_block import ModelBlock, through_ports

Figures = dict[str, float]

CONVERTER_LOSS = 0.02  # share of the stack's power at the rated current
MAX_EQUIVALENCE_RATIO = 0.7  # which sets the least air of every controller
WARM_RISE = 30.0  # K over the inlet, below which the supervisor starts the heater
LOWEST_CELL_VOLTAGE = 0.77  # V; any lower leaves no room over the potential at which nickel oxidises
_USUAL_OXYGEN_TO_CARBON = 2.1  # the IDAES flowsheet's
_COLD_SPOT, _CARBON_ACTIVITY = (
    60.0,
    0.7,
)  # K under the inlet, and the most activity that a design may have there
_BATTERY_TIME = 0.45 * 3600.0  # s at the net power: at 3 C that carries the whole load with a third to spare
_SOLIDS = [field.name for field in SOLIDS]
_LOOP = ["temperature", *(f"outlet_flow_{name}" for name in (*gas.SPECIES, "fuel_n2"))]


class _Resting:
    """A plant's steady state, each time from the one before."""

    def __init__(self, block: ModelBlock) -> None:
        self.model: Any = block.make_model()
        self._dynamics, self._state = through_ports(self.model, block), None
        self._inputs = {name: getattr(block, name) for name in self._dynamics.inputs}

    def at(self, fixed: Sequence[str] = (), /, **inputs: float) -> Figures:
        held = list((self._inputs | inputs).values())
        self._state = self._dynamics.steady_state(held, self._state, fixed)
        return dict(zip(self._dynamics.outputs, self._dynamics.evaluate(self._state, held)[1], strict=True))


class Module:
    """The stack, whose `values` give its size and the fresh fuel, in a hot loop that is sized to it.

    A point is a dict of the stack's outputs, the plant's under `plant.`, and a few more. ValueError means
    that the design cannot work.
    """

    def __init__(self, values: Mapping[str, Value], stated: Mapping[str, float]) -> None:
        self._values, block = values, DirStack1D(**{**values, "volumes": min(int(values["volumes"]), 10)})
        self._stack = _Resting(block)
        self.model = self._stack.model
        f = self.figures = {
            name: value for name, value in values.items() if not isinstance(value, str | bool)
        }
        f |= {name: stated.get(name, usual) for name, usual in MODULE_CHOICES.items()}
        if not 0.3 <= f["system_utilization"] <= 0.85:
            raise ValueError("system_utilization must be from 0.3 to 0.85")
        f["rated_temperature"] = f["rated_temperature"] or block.design_temperature
        f["inlet_temperature"] = f["rated_temperature"] - f["temperature_rise"]
        f["warm_temperature"] = f["inlet_temperature"] + WARM_RISE
        if f["temperature_rise"] <= WARM_RISE:
            raise ValueError(f"temperature_rise must be above {WARM_RISE:g} K")
        f |= {"fuel_per_amp": self.model.fuel_per_amp, "air_per_amp": self.model.air_per_amp}
        f |= {
            "heat_capacity": float(self.model.heat_capacity),
            "max_equivalence_ratio": MAX_EQUIVALENCE_RATIO,
        }
        self._choose_recycle(block.fuel_fractions())
        self._plant_file = read_toml(SCENARIO_FOLDER / "parameters/module-plant.toml")["parameters"]

    def _choose_recycle(self, fuel: list[float]) -> None:
        """Enough oxygen to keep graphite away, and as far as it can be, from recycle rather than steam."""
        f, carbon = self.figures, carbon_of(fuel)
        oxidised = f["system_utilization"] * gas.hydrogen_yield(fuel)

        def recycle_for(ratio: float) -> float:
            needed = ((ratio + 0.1) * carbon - oxygen_of(fuel)) / oxidised  # with some to spare in transients
            return f["recycle_ratio"] or round(min(max(needed, 0.5), 0.75), 3)

        def excess(ratio: float) -> float:
            loop = RecycleParameters(recycle_ratio=recycle_for(ratio), min_oxygen_to_carbon=ratio)
            recycled, _, raised = steady_loop(loop, fuel, oxidised)
            feed = mixed(fuel, recycled, steam(raised))
            atoms = carbon_of(feed), 2.0 * hydrogen_of(feed), oxygen_of(feed), 2.0 * feed[gas.N2]
            return float(
                carbon_activity(*atoms, f["inlet_temperature"] - _COLD_SPOT, ATMOSPHERE) - _CARBON_ACTIVITY
            )

        ratio = f["min_oxygen_to_carbon"] or _USUAL_OXYGEN_TO_CARBON
        if not f["min_oxygen_to_carbon"] and excess(ratio) > 0.0:
            ratio = round(brentq(excess, ratio, 10.0, xtol=1e-3), 2)
        f["recycle_ratio"], f["min_oxygen_to_carbon"] = recycle_for(ratio), ratio

    def _plant(self) -> BalanceOfPlant:
        copies = {name: self._values[name] for name in BalanceOfPlant.stack_copies["DirStack1D"].names}
        own = {
            name: evaluate(value, self.figures, name) if isinstance(value, str) else value
            for name, value in self._plant_file.items()
        }
        return BalanceOfPlant(**copies, **own)

    def _solve(
        self,
        plant_at: Callable[[Figures], Figures],
        better_current: Callable[[Figures], float],
        start: Figures,
    ) -> Figures:
        """The joint steady state in which the air holds the outlet temperature, if the least air can."""
        f, point = self.figures, dict(start)
        names = ["current", "air_flow", *_LOOP]
        sizes = np.array(
            [start["current"], start["air_flow"], 1e3, *[start["air_flow"] / 10.0] * (len(_LOOP) - 1)]
        )

        def respond(scaled: Array) -> Array:
            point.update(zip(names, np.abs(scaled * sizes).tolist(), strict=True))
            current, air_flow = point["current"], point["air_flow"]
            point["supply_flow"] = fuel_flow = f["fuel_per_amp"] * current / f["system_utilization"]
            exhaust = {name: point[name] for name in _LOOP[1:]} | {"outlet_temperature": point["temperature"]}
            plant = plant_at({"fuel_flow_setpoint": fuel_flow, "air_flow_setpoint": air_flow, **exhaust})
            feeds = {
                name: plant[name] for name in ("fuel_flow", "air_flow", "fuel_temperature", "air_temperature")
            }
            stack = self._stack.at(
                current=current, **feeds, **{f"inlet_{n}": plant[f"feed_{n}"] for n in FEED}
            )
            point.update(stack, **{f"plant.{name}": value for name, value in plant.items()})
            point["converter_loss"] = (
                CONVERTER_LOSS * point["power"] * current / f.get("rated_current", current)
            )
            point["net_power"] = point["power"] - point["converter_loss"] - plant["parasitic_power"]
            growth = min(max(better_current(point) / current, 0.7), 1.3)
            hotter = (point["temperature"] - f["rated_temperature"]) / f["temperature_rise"]
            least = f["air_per_amp"] * current / (f["system_utilization"] * MAX_EQUIVALENCE_RATIO)
            air_flow = growth * max(air_flow * (1.0 + min(max(hotter, -0.3), 0.3)), least)
            outlet = [stack["temperature"], *(growth * stack[name] for name in _LOOP[1:])]
            return np.array([growth * current, air_flow, *outlet]) / sizes

        solution, unsettled = solve_loop(
            respond, np.array([start[name] for name in names]) / sizes, 1e-5, 150
        )
        respond(solution)
        if unsettled is not None:
            raise ValueError(
                f"it has no steady state that gives this power: a cell is at {point['cell_voltage']:.2f} V"
            )
        return point | {"net_efficiency": point["net_power"] / point["plant.fuel_power"]}

    def design_point(self, better_current: Callable[[Figures], float] | None = None) -> Figures:
        """At the net power, or where `better_current` stays. The hot loop is sized anew at each trial."""
        f, model, voltage = self.figures, self.model, 0.82 * self.model.cell_count
        f.pop("rated_current", None)

        def plant_at(inputs: Figures) -> Figures:
            fuel_power = inputs["fuel_flow_setpoint"] * model.heating_value
            used = (
                f["air_per_amp"] / f["fuel_per_amp"] * f["system_utilization"] * inputs["fuel_flow_setpoint"]
            )
            f.update(rated_efficiency=0.6, rated_power=0.6 * fuel_power, rated_heat_loss=0.0)
            f["rated_air_utilization"] = min(
                max(used / inputs["air_flow_setpoint"], 0.02), 0.9 * f["system_utilization"]
            )
            plant, held = self._plant().make_model(), BopInputs(**inputs)
            return plant.equations(plant.guess(held), held)[1]

        current = 1.06 * f["net_power"] / voltage if better_current is None else model.typical_current
        fresh = [f["fuel_per_amp"] * current / f["system_utilization"] * x for x in model.fuel_fractions]
        loop = RecycleParameters(**{name: f[name] for name in RecycleParameters.variables})
        off_gas = mixed(*steady_loop(loop, fresh, model.hydrogen_per_amp * current)[:2])
        air_flow = f["air_per_amp"] * current / 0.2
        outlet = [
            f["rated_temperature"],
            *off_gas[: gas.O2],
            0.17 * air_flow,
            0.79 * air_flow,
            off_gas[gas.N2],
        ]
        start = {"current": current, "air_flow": air_flow, **dict(zip(_LOOP, outlet, strict=True))}
        point = self._solve(plant_at, better_current or _giving(f["net_power"]), start)
        f["rated_heat_loss"] = point["heat_loss"]
        f["rated_power"], f["rated_efficiency"] = point["power"], point["power"] / point["plant.fuel_power"]
        f |= {f"rated_{name}": point[name] for name in ("current", "voltage", "cell_voltage", "air_flow")}
        f |= {"rated_fuel_flow": point["supply_flow"], "net_efficiency": point["net_efficiency"]}
        return point

    def part_load(self, design: Figures, shares: list[float]) -> list[Figures]:
        """The points at these shares of the net power, with the heater off, for as long as there are any."""
        plant, points = _Resting(self._plant()), [design]
        for share in shares:
            wanted = share * self.figures["net_power"]
            scale = wanted / points[-1]["net_power"]
            start = {
                name: value * (1.0 if name == "temperature" else scale) for name, value in points[-1].items()
            }
            try:
                points.append(self._solve(lambda inputs: plant.at(**inputs), _giving(wanted), start))
            except (ValueError, ArithmeticError):
                break
            if points[-1]["temperature"] < self.figures["inlet_temperature"]:
                break
        return points

    def voltage_droop(self, design: Figures) -> float:
        """From the voltage at a lower current, with the flows in proportion and the temperatures held."""
        inputs = {name: design[f"plant.{name}"] for name in ("fuel_temperature", "air_temperature")}
        inputs |= {f"inlet_{name}": design[f"plant.feed_{name}"] for name in FEED}
        flows = {
            "current": design["current"],
            "fuel_flow": design["plant.fuel_flow"],
            "air_flow": design["air_flow"],
        }
        lower = self._stack.at(_SOLIDS, **inputs, **{name: 0.7 * flow for name, flow in flows.items()})
        return (lower["cell_voltage"] - design["cell_voltage"]) / 0.3

    def check(self, point: Figures) -> None:
        f = self.figures
        if point["cell_voltage"] < LOWEST_CELL_VOLTAGE:
            raise ValueError(
                f"a cell is at {point['cell_voltage']:.3f} V, under the least of {LOWEST_CELL_VOLTAGE} V"
            )
        if point["temperature"] < f["warm_temperature"]:
            raise ValueError(
                f"with the least air its outlet reaches {point['temperature']:.0f} K of "
                f"{f['rated_temperature']:.0f} K: the stacks are too large, or lose too much heat"
            )
        if max(point["carbon_activity"], point["plant.carbon_activity"]) > 1.0:
            raise ValueError("graphite is stable in its fuel: raise min_oxygen_to_carbon")
        if point["oxidation_margin"] < 0.0:
            raise ValueError("its nickel oxidises: lower system_utilization, or add stacks")


def _giving(net_power: float) -> Callable[[Figures], float]:
    def better_current(point: Figures) -> float:
        if point["cell_voltage"] < 0.55:  # past the peak, more current gives less
            return 0.7 * point["current"]
        return point["current"] + (net_power - point["net_power"]) / point["voltage"]

    return better_current


def module_ratings(values: Mapping[str, Value], stated: Mapping[str, float]) -> Figures:
    """The figures from which `power-module` sizes its parts, to four digits so that they stay put."""
    module = Module(values, stated)
    point, f = module.design_point(), module.figures
    module.check(point)
    f["bus_voltage"] = f["bus_voltage"] or (
        48.0 if f["net_power"] < 1e4 else 400.0 if f["net_power"] < 3e5 else 800.0
    )
    f["battery_energy"] = f["battery_energy"] or _BATTERY_TIME * f["net_power"]
    f["converter_resistance"] = CONVERTER_LOSS * point["voltage"] / point["current"]
    # The fall in a cell's voltage from no current to the rated one, at the design's utilisation.
    f["voltage_droop"] = module.voltage_droop(point)
    f |= {f"feed_{name}": point[f"plant.feed_{name}"] for name in FEED} | {
        "rated_feed_flow": point["plant.fuel_flow"]
    }
    f |= {name: point[name] for name in _LOOP[1:]}
    exact = {*MODULE_CHOICES, "inlet_temperature", "fuel_per_amp", "air_per_amp"}
    return {name: x if name in exact else float(f"{x:.4g}") for name, x in f.items() if name not in values}
