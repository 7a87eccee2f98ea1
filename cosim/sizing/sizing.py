"""`size`: how many stacks a net power needs, and the short scenario that says so."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.catalogue import shipped_parameter_sets
from cosim.errors import InputError, writing_to
from cosim.loading.design import read_stack
from cosim.loading.toml_file import read_toml
from cosim.sizing.module import Figures, Module
from cosim.tables import parse_quantity

DESIGN_CELL_VOLTAGE = 0.82  # V; the IDAES natural gas flowsheet has 0.855, and plants range from 0.75 to 0.88
_STRING_VOLTAGE = 600.0  # V, the most that stacks in series give under load
# The hot box's surface grows as the stacks' mass to the power 2/3. Chosen: 2 kW for a 100 kW module.
_HOT_BOX, _SPECIFIC_HEAT = 0.02, 500.0  # W/(K kg^(2/3)), J/(kg K)
# Reforming before the stack leaves it more heat. It is raised until the air can still be turned down.
_PREREFORMING, _AMPLE_AIR = (0.25, 0.5, 0.75), 0.35
_SHARES = [0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05]
_LEAST_POWER, _MOST_POWER = 10.0, 2e7  # W


@dataclass(frozen=True)
class Sizing:
    stack: str
    fuel: str
    in_series: int
    in_parallel: int
    changes: dict[str, float]  # to the stack's parameters
    figures: Figures
    points: list[Figures]  # from the design point down

    @property
    def lowest_load(self) -> float | None:
        """The net power that just keeps the outlet warm with the heater off. None if the last still does."""
        warm = self.figures["warm_temperature"]
        for above, below in zip(self.points, self.points[1:], strict=False):
            if below["temperature"] < warm:
                temperatures = [below["temperature"], above["temperature"]]
                return float(np.interp(warm, temperatures, [below["net_power"], above["net_power"]]))
        return None

    def scenario(self, folder: Path) -> str:
        """The text of a scenario file in `folder`."""
        stack, power = self.stack, self.figures["net_power"]
        if stack not in shipped_parameter_sets():
            stack = Path(os.path.relpath(Path(stack).absolute(), folder.absolute())).as_posix()
            stack = stack if stack.endswith(".toml") else f"./{stack}"
        return "\n".join(
            [
                "format = 1",
                'extends = "power-module"',
                f"description = {json.dumps(f'A {power / 1e3:g} kW power module on {self.fuel}')}",
                "",
                "# The flows, hot loop, converter, battery, limits and controllers follow from this table.",
                "[design]",
                f"parameter_set = {json.dumps(stack, ensure_ascii=False)}",
                f"fuel = {json.dumps(self.fuel)}",
                f"net_power = {power:.10g} # W",
                f"cell_count = {self.changes['cell_count']} # in series: {self.in_series} x one stack's",
                f"parallel_stacks = {self.in_parallel}",
                f"prereforming = {self.figures['prereforming']}",
                f"heat_loss_coefficient = {self.changes['heat_loss_coefficient']} # W/(m2 K)",
                "",
            ]
        )


def size_module(stack: str, power: str | float, fuel: str) -> Sizing:
    """`stack` is a parameter file or a shipped set's name, and `power` is net: in W, or such as "250kW"."""
    power = parse_quantity(power, "W") if isinstance(power, str) else power
    if not _LEAST_POWER <= power <= _MOST_POWER:
        raise InputError(f"a net power of {power:g} W is not allowed: it must be from 10 W to 20 MW")
    _refuse_other_files(stack)
    values, stated, _ = read_stack({"model": "DirStack1D", "parameter_set": stack, "fuel": fuel}, Path.cwd())
    try:
        return _sized(stack, fuel, values, stated | {"net_power": power})
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{stack} cannot give {power / 1e3:g} kW on {fuel}: {error}") from error


def _refuse_other_files(stack: str) -> None:
    """Name the files that are easily given in place of a stack.toml."""
    if stack in shipped_parameter_sets():
        return
    if os.path.isdir(stack):
        raise InputError(f"{stack} is a folder: give the stack.toml that `sofc-cosim calibrate` wrote")
    if os.path.isfile(stack) and {"points", "curves"} & read_toml(Path(stack)).keys():
        raise InputError(f"{stack} is a data sheet: `sofc-cosim calibrate` makes a stack.toml from it")


def _sized(stack: str, fuel: str, values: dict[str, Any], stated: Figures) -> Sizing:
    cells, power, own = values["cell_count"], stated["net_power"], Module(values, stated).model
    area, strings = cells * own.cell_area, values["parallel_stacks"]

    def heat_loss(count: float) -> float:
        return float(
            f"{_HOT_BOX * (count * own.heat_capacity / _SPECIFIC_HEAT) ** (2 / 3) / (count * area):.3g}"
        )

    def better_current(point: Figures) -> float:
        """The design's cell voltage, at no more than the current that the stack is rated for."""
        current = point["current"] * (1.0 + 5.0 * (point["cell_voltage"] - DESIGN_CELL_VOLTAGE))
        return min(current, values["design_current_density"] * own.cell_area)

    roughly = max(power / (2000.0 * area), 1.0)
    one = Module(
        values | {"heat_loss_coefficient": heat_loss(roughly)}, stated | {"net_power": 2000.0 * area}
    )
    try:
        each = one.design_point(better_current)["net_power"]
    except ValueError as error:
        raise ValueError(f"at {DESIGN_CELL_VOLTAGE} V a cell, {error}") from error
    if each <= 0.0:
        raise ValueError(f"at {DESIGN_CELL_VOLTAGE} V a cell, its auxiliaries take more than it gives")
    count = math.ceil(0.99 * power / each)
    longest = min(max(int(_STRING_VOLTAGE / (DESIGN_CELL_VOLTAGE * cells)), 1), count)
    # The string of at least half that length that wastes the fewest stacks.
    in_series = min(range(longest, longest // 2, -1), key=lambda length: -count % length)
    in_parallel = math.ceil(count / in_series)
    changes = {
        "cell_count": in_series * cells,
        "parallel_stacks": in_parallel * strings,
        "heat_loss_coefficient": heat_loss(in_series * in_parallel),
    }
    for share in [stated["prereforming"]] if "prereforming" in stated else _PREREFORMING:
        module = Module(values | changes, stated | {"prereforming": share})
        point = module.design_point()
        if point["air_utilization"] < _AMPLE_AIR:
            break
    module.check(point)
    return Sizing(
        stack,
        fuel,
        in_series,
        in_parallel * strings,
        changes,
        module.figures,
        module.part_load(point, _SHARES),
    )


def write_scenario(sizing: Sizing, out: Path) -> None:
    """It replaces only a file that has not been edited beyond what this writes."""
    text = sizing.scenario(out.parent)

    def keys(scenario: str) -> list[str]:
        return [line.partition("=")[0] for line in scenario.splitlines()]

    with writing_to(out):
        if out.exists() and out.stat().st_size and keys(out.read_text("utf-8", "replace")) != keys(text):
            raise InputError(
                f"--out {out} exists and holds something else: choose another name, or remove it"
            )
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")


def design_rows(sizing: Sizing) -> list[tuple[str, float, str]]:
    """The design point: each figure's name, value and unit."""
    point, f = sizing.points[0], sizing.figures
    area = f["cell_length"] * f["cell_width"] * sizing.in_parallel
    return [
        ("Stacks in series", sizing.in_series, ""),
        ("Stacks in parallel", sizing.in_parallel, ""),
        ("Cell voltage", point["cell_voltage"], "V"),
        ("Current density", point["current"] / area, "A/m2"),
        ("Stack voltage", point["voltage"], "V"),
        ("Stack current", point["current"], "A"),
        ("Fuel utilisation of the system", f["system_utilization"], ""),
        ("Fuel utilisation in one pass", point["fuel_utilization"], ""),
        ("Air utilisation", point["air_utilization"], ""),
        ("Air ratio", 1.0 / point["plant.equivalence_ratio"], ""),
        ("Recycle ratio", f["recycle_ratio"], ""),
        ("Share reformed before the stack", f["prereforming"], ""),
        ("Oxygen to carbon", point["plant.oxygen_to_carbon"], ""),
        ("Fresh fuel", point["supply_flow"], "mol/s"),
        ("Air", point["air_flow"], "mol/s"),
        ("Inlet temperature", f["inlet_temperature"], "K"),
        ("Coldest point of a cell", point["min_cell_temperature"], "K"),
        ("Hottest point of a cell", point["max_cell_temperature"], "K"),
        ("Fuel power", point["plant.fuel_power"], "W"),
        ("Stack power", point["power"], "W"),
        ("Air blower", point["plant.blower_power"], "W"),
        ("Recycle blower", point["plant.recycle_power"], "W"),
        ("Fuel compressor", point["plant.compressor_power"], "W"),
        ("Steam raising", point["plant.steam_power"], "W"),
        (
            "Controls",
            point["plant.parasitic_power"] - sum(point[f"plant.{name}_power"] for name in _AUXILIARIES),
            "W",
        ),
        ("Converter loss", point["converter_loss"], "W"),
        ("Net power", point["net_power"], "W"),
        ("Net efficiency", point["net_efficiency"], ""),
    ]


_AUXILIARIES = ("blower", "recycle", "compressor", "steam", "heater")
PART_LOAD = {
    "net_power": ("Net power", "W"),
    "net_efficiency": ("Net efficiency", ""),
    "cell_voltage": ("Cell voltage", "V"),
    "temperature": ("Outlet", "K"),
    "air_utilization": ("Air utilisation", ""),
}
