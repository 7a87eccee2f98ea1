"""Steady-state maps of a stack, from which its operating range is chosen (Horálek 5.1.3 and 5.2.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controllers.multilinear.bank import inputs_for_voltage
from controllers.multilinear.core import MultilinearMpc
from controllers.toolbox.stacks import Stack
from fmus.physics.stack import StackInputs

REACHABLE, TOO_HOT, FLOW_LIMIT, UNREACHABLE = "reachable", "too hot", "flow limit", "unreachable"


class Steady(NamedTuple):
    """One steady state. What is not known of an unreachable one is None."""

    region: str
    current: float
    fuel_utilization: float
    air_utilization: float | None = None
    fuel_flow: float | None = None
    air_flow: float | None = None
    voltage: float | None = None
    power: float | None = None
    temperature: float | None = None


class Mapper:
    """Steady states of a controller's stack model, judged by the controller's limits."""

    def __init__(self, controller: MultilinearMpc) -> None:
        self.limits, self.stack = controller, Stack(controller.stack_equations())
        # Beyond the bank on both sides, to show how much room it has.
        self.currents = _grid(0.6 * controller.min_bank_current, 1.2 * controller.max_bank_current, 28)

    def at_utilizations(self, current: float, fuel_use: float, air_use: float) -> Steady:
        inputs = self.stack.inputs_at(current, fuel_use, air_use, self.limits.bank_inlet_temperature)
        return self._judged(inputs, fuel_use, air_use)

    def at_voltage(self, current: float, fuel_use: float, voltage: float) -> Steady:
        limits = self.limits
        leanest = self.stack.inputs_at(
            current, fuel_use, limits.max_air_utilization, limits.bank_inlet_temperature
        )
        inputs = inputs_for_voltage(self.stack, leanest, voltage)
        if inputs is None:
            return Steady(UNREACHABLE, current, fuel_use)
        return self._judged(inputs, fuel_use, self.stack.air_per_amp * current / inputs.air_flow)

    def air_map(self, fuel_use: float) -> list[list[Steady]]:
        """Figures 5.1 to 5.3: a row for each air utilisation, over the currents."""
        air_uses = _grid(min(0.1, 0.2 * self.limits.max_air_utilization), self.limits.max_air_utilization, 15)
        return [[self.at_utilizations(i, fuel_use, air_use) for i in self.currents] for air_use in air_uses]

    def voltage_map(self, voltage: float) -> list[list[Steady]]:
        """Figure 5.41: a row for each fuel utilisation, over the currents."""
        fuel_uses = _grid(self.limits.max_fuel_utilization * 2 / 3, self.limits.max_fuel_utilization, 7)
        return [[self.at_voltage(i, fuel_use, voltage) for i in self.currents] for fuel_use in fuel_uses]

    def _judged(self, inputs: StackInputs, fuel_use: float, air_use: float) -> Steady:
        limits, (fuel_flow, air_flow, current) = self.limits, inputs[:3]
        try:
            temperature, voltage = self.stack.at_rest(inputs)[:2]
        except (ArithmeticError, ValueError):
            return Steady(UNREACHABLE, current, fuel_use, air_use)
        if voltage < 1e-6:
            return Steady(UNREACHABLE, current, fuel_use, air_use)
        supplied = (
            limits.min_fuel_flow <= fuel_flow <= limits.max_fuel_flow
            and limits.min_air_flow <= air_flow <= limits.max_air_flow
        )
        region = TOO_HOT if temperature > limits.max_temperature else REACHABLE if supplied else FLOW_LIMIT
        return Steady(
            region, current, fuel_use, air_use, fuel_flow, air_flow, voltage, voltage * current, temperature
        )


def _grid(low: float, high: float, count: int) -> list[float]:
    return [float(f"{value:.10g}") for value in np.linspace(low, high, count)]


def longest_span(line: Sequence[Steady]) -> tuple[float, float] | None:
    """The widest range of currents over which every state of `line` exists."""
    best, first = None, None
    for point in line:
        if point.region == UNREACHABLE:
            first = None
        elif first is None:
            first = point.current
        elif best is None or point.current - first > best[1] - best[0]:
            best = first, point.current
    return best
