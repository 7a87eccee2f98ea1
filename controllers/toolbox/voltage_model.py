"""A stack as a voltage controller sees it: from fuel flow and current to voltage."""

from typing import NamedTuple

import numpy as np

from controllers.toolbox.stacks import Stack
from fmus.numerics.linearise import LinearModel
from fmus.plant.ports import INLET_TEMPERATURE


class VoltageModel(NamedTuple):
    linear: LinearModel
    fuel_per_amp: float  # mol/(s A), the flow that one ampere uses up completely
    air_per_amp: float
    fuel_lag: float  # s, from the fuel flow to the utilisation

    def fuel_gain(self, frequency: float) -> complex:
        a, b, c, d = self.linear
        return complex(c[0] @ np.linalg.solve(1j * frequency * np.eye(len(a)) - a, b[:, 0]) + d[0, 0])

    def input_gain(self, frequency: float) -> float:
        """b of Sun eq. 12. A stack with no fuel lag has none, so its gain at `frequency` stands in."""
        a, b, c, _ = self.linear
        return float(c[0] @ a @ b[:, 0]) if self.fuel_lag else frequency**2 * abs(self.fuel_gain(frequency))

    def prompt_gain(self, frequency: float) -> float:
        """Volts per mol/s if the gas has mostly settled at `frequency`, and otherwise 0."""
        quick, slow = abs(self.fuel_gain(frequency)), abs(self.fuel_gain(0.05 * frequency))
        return max(quick, slow) if quick > 0.5 * slow and not self.fuel_lag else 0.0


def voltage_model(
    stack: Stack, current: float, fuel_use: float, air_use: float = 0.25, inlet: float = INLET_TEMPERATURE
) -> VoltageModel:
    """At these utilisations. The air follows the current."""
    inputs = stack.inputs_at(current, fuel_use, air_use, inlet)
    a, b, c, d = stack.linearised(stack.at_rest(inputs).state, inputs)
    moved = np.array([[1.0, 0.0], [0.0, inputs.air_flow / current], [0.0, 1.0]])
    b, c, d = b[:, :3] @ moved, c[1:2], d[1:2, :3] @ moved
    # Over the first minute: in the long run, reforming more fuel can cool a cell by more than it gains.
    if not d[0, 0] + c[0] @ np.linalg.solve(np.eye(len(a)) / 60.0 - a, b[:, 0]) > 0.0:
        raise ValueError(f"more fuel does not raise the model's voltage at design_current = {current:g} A")
    return VoltageModel(LinearModel(a, b, c, d), stack.fuel_per_amp, stack.air_per_amp, stack.model.fuel_lag)
