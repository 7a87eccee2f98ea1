"""What both layers work on: the stack seen through three inputs and three outputs, and its limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from controllers.toolbox.checks import require_below
from controllers.toolbox.stacks import Stack, StackPoint
from fmus.declarations import Parameter, Record
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel
from fmus.physics.stack import StackInputs

FUEL, AIR, CURRENT = range(3)  # a command (eq. 1)
POWER, VOLTAGE, TEMPERATURE = range(3)  # the uncertain outputs; the voltage is one cell's

_BOUNDS = "Bunin section 3.1"
_MARGIN = 1.0 + 1e-9  # so that round-off never shows as a ratio beyond its limit


class Limits(Record):
    """The defaults suit HydrogenStack."""

    min_cell_voltage = Parameter(0.7, "V", "Limit on the mean cell voltage", source=_BOUNDS, min=0.1, max=1.2)
    max_fuel_utilization = Parameter(0.7, "1", "Limit on fuel utilisation", source=_BOUNDS, min=0.1, max=0.98)
    min_fuel_utilization = Parameter(
        0.0, "1", "Keeps it from flooding the stack and its combustor to gain voltage", min=0, max=0.95
    )
    min_air_ratio = Parameter(3.0, "1", "Least oxygen supplied over used", source=_BOUNDS, min=1.05, max=100)
    max_air_ratio = Parameter(7.0, "1", "Most oxygen supplied over used", source=_BOUNDS, min=1.05, max=100)
    max_temperature = Parameter(1100.0, "K", "Temperature limit", min=500, max=3000)
    min_temperature = Parameter(
        0.0, "K", "Temperature to stay above, as far as the demand allows", min=0, max=3000
    )
    target_temperature = Parameter(
        0.0, "K", "Temperature to hold with the air; 0 leaves it to the efficiency", min=0, max=3000
    )
    min_fuel_flow = Parameter(
        5e-4 / 0.97, "mol/s", "Smallest fuel flow", source=f"{_BOUNDS}, with 3 % steam", min=1e-9, max=1e4
    )
    max_fuel_flow = Parameter(2.5e-3, "mol/s", "Largest fuel flow", min=1e-9, max=1e4)
    max_air_flow = Parameter(0.02, "mol/s", "Largest air flow", min=1e-9, max=1e4)
    min_current = Parameter(1.0, "A", "Smallest current", min=1e-3, max=1e5)
    max_current = Parameter(40.0, "A", "Largest current", min=1e-3, max=1e5)


class Problem:
    """A stack model and the commands that its limits allow."""

    def __init__(self, stack: Stack, blower_coefficient: float, limits: Limits) -> None:
        self.stack, self.blower_coefficient, self.limits = stack, blower_coefficient, limits
        self.model = model = stack.model
        self.min_voltage = limits.min_cell_voltage * model.cell_count
        self.used_per_amp = np.array([model.fuel_per_amp, model.air_per_amp])
        # Eq. 13: limits on utilisation and air ratio are exactly linear in flow and current.
        self.least_per_amp = (
            _MARGIN * self.used_per_amp * [1.0 / limits.max_fuel_utilization, limits.min_air_ratio]
        )
        self.most_air_per_amp = model.air_per_amp * limits.max_air_ratio / _MARGIN

        require_below(
            limits,
            ("min_fuel_utilization", "max_fuel_utilization"),
            ("min_temperature", "max_temperature"),
            ("target_temperature", "max_temperature"),
            ("min_air_ratio", "max_air_ratio"),
            ("min_fuel_flow", "max_fuel_flow"),
            ("min_current", "max_current"),
        )
        most_flows = np.array([limits.max_fuel_flow, limits.max_air_flow])
        most_current = min(limits.max_current, *(most_flows / self.least_per_amp))
        if most_current <= limits.min_current:
            raise ValueError(
                f"max_fuel_flow and max_air_flow cannot feed min_current = {limits.min_current:g} A: "
                "give limits that suit the stack model"
            )
        least_air = self.least_per_amp[AIR] * limits.min_current
        self.lowest = np.array([limits.min_fuel_flow, least_air, limits.min_current])
        self.highest = np.append(most_flows, most_current)
        self.most_fuel_per_amp = model.fuel_per_amp / max(limits.min_fuel_utilization, 1e-9)
        if limits.min_fuel_flow > self.most_fuel_per_amp * limits.min_current:
            raise ValueError(
                f"min_fuel_flow = {limits.min_fuel_flow:g} mol/s is more than min_fuel_utilization allows at "
                f"min_current = {limits.min_current:g} A"
            )
        # The temperatures between which the efficiency alone decides the air.
        self.warm = max(limits.min_temperature, limits.target_temperature)
        self.hot = self.warm if limits.target_temperature else np.inf

    def allowed(self, command: Array) -> Array:
        """`command` inside every limit on the inputs, exactly."""
        fuel, air, current = np.minimum(np.maximum(command, self.lowest), self.highest).tolist()
        least_fuel, least_air = self.least_per_amp * current
        air = min(max(air, least_air), self.most_air_per_amp * current)
        return np.array([max(fuel, least_fuel), air, current])

    def _outputs(self, point: StackPoint, command: Array) -> tuple[StackPoint, Array]:
        power, cell_voltage = point.voltage * command[CURRENT], point.voltage / self.model.cell_count
        return point, np.array([power, cell_voltage, point.temperature])

    def after(
        self, integrator: Any, state: Any, command: Array, inlets: Sequence[float], duration: float = 0.0
    ) -> tuple[StackPoint, Array]:
        """The model and its outputs once it has had `command` and the inlet temperatures for `duration`."""
        inputs = StackInputs(*command.tolist(), *inlets)
        return self._outputs(self.stack.after(integrator, state, inputs, duration), command)

    def at_rest(self, command: Array, inlets: Sequence[float], guess: Any = None) -> tuple[Any, Array]:
        """The steady state and its outputs."""
        point, outputs = self._outputs(
            self.stack.at_rest(StackInputs(*command.tolist(), *inlets), guess), command
        )
        return point.state, outputs

    def linearised(self, state: Any, command: Array, inlets: Sequence[float]) -> LinearModel:
        """With inputs as shares of `command`, so that one tuning serves stacks of any size."""
        inputs = StackInputs(*command.tolist(), *inlets)
        a, b, c, d = self.stack.linearised(state, inputs)
        rows = np.array([[0.0, inputs.current], [0.0, 1.0 / self.model.cell_count], [1.0, 0.0]])
        direct = rows @ d[:2, :3]
        direct[POWER, CURRENT] += self.stack.point(state, inputs).voltage
        return LinearModel(a, b[:, :3] * command, rows @ c[:2], direct * command)

    def fuel_utilization(self, command: Array) -> float:
        return float(self.model.fuel_per_amp * command[CURRENT] / command[FUEL])

    def air_ratio(self, command: Array) -> float:
        return float(command[AIR] / (self.model.air_per_amp * command[CURRENT]))
