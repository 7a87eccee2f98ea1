"""Either lumped stack as a voltage controller sees it: from fuel flow and current to voltage."""

from typing import NamedTuple

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel, linearise
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.lumped import StackInputs
from fmus.physics.padulles_model import PadullesModel
from fmus.physics.padulles_parameters import PadullesParameters
from fmus.plant.ports import INLET_TEMPERATURE

_OXYGEN_IN_AIR = 0.21


class VoltageModel(NamedTuple):
    linear: LinearModel
    fuel_per_amp: float  # mol/(s A), the flow that one ampere uses up completely
    air_per_amp: float
    fuel_lag: float  # s, from the fuel flow to the utilisation

    def input_gain(self, frequency: float) -> float:
        """b of Sun eq. 12. A stack with no fuel lag has none, so its gain at `frequency` stands in."""
        a, b, c = self.linear.a, self.linear.b[:, 0], self.linear.c[0]
        if self.fuel_lag:
            return float(c @ a @ b)
        return float(frequency**2 * abs(c @ np.linalg.solve(1j * frequency * np.eye(len(a)) - a, b)))


def padulles_voltage_model(
    parameters: PadullesParameters, current: float, utilization: float
) -> VoltageModel:
    stack = PadullesModel(parameters)
    linear = stack.linearised(stack.fuel_per_amp * current / utilization, current)
    air_per_amp = 0.5 * stack.fuel_per_amp / _OXYGEN_IN_AIR
    return VoltageModel(
        _checked(linear, current), stack.fuel_per_amp, air_per_amp, parameters.time_constant_fuel
    )


def dir_voltage_model(
    parameters: DirParameters, current: float, fuel_utilization: float, air_utilization: float
) -> VoltageModel:
    """The air follows the current, at `air_utilization`."""
    stack = DirModel(parameters)

    def all_inputs(inputs: Array) -> StackInputs:
        fuel_flow, amps = inputs.tolist()
        air_flow = stack.air_per_amp * amps / air_utilization
        return StackInputs(fuel_flow, air_flow, amps, INLET_TEMPERATURE, INLET_TEMPERATURE)

    def equations(state: Array, inputs: Array) -> tuple[list[float], list[float]]:
        stack.hold(all_inputs(inputs))
        derivatives, voltage, _ = stack.evaluate(state.tolist())
        return derivatives, [voltage]

    inputs = np.array([stack.fuel_per_amp * current / fuel_utilization, current])
    linear = linearise(equations, np.array(stack.steady_state(all_inputs(inputs))), inputs)
    return VoltageModel(_checked(linear, current), stack.fuel_per_amp, stack.air_per_amp, 0.0)


def _checked(model: LinearModel, current: float) -> LinearModel:
    if not -model.c[0] @ np.linalg.solve(model.a, model.b[:, 0]) > 0.0:
        raise ValueError(f"more fuel does not raise the model's voltage at design_current = {current:g} A")
    return model
