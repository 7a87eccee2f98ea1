"""Estimates the reforming stack's state from its inputs, voltage and temperature."""

import math
from collections.abc import Sequence

from fmus.numerics.steady import steady_state
from fmus.physics.dir_model import TEMPERATURE, DirModel, dir_integrator
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.lumped import StackInputs


class DirObserver:
    """The nonlinear model run beside the plant, with two disturbances that make it offset-free.

    The gas states are stable and follow from the flows, so they need no correction. The temperature
    error drives the temperature and an unknown heat flow, and the voltage error an unknown resistance.
    """

    state_fields = ("state", "model", "integrator")

    def __init__(self, parameters: DirParameters, period: float, time_constant: float) -> None:
        self.model = DirModel(parameters)
        self.integrator = dir_integrator(looseness=2.0)
        self.state: list[float] = []
        # A double pole for temperature and heat flow, and a single one for resistance.
        pole = math.exp(-period / time_constant)
        self.gain = 1.0 - pole
        self._temperature_gain = 1.0 - pole**2
        self._heat_gain = self.gain**2 * self.model.heat_capacity / period
        # Far below the working range the voltage says nothing about resistance.
        self._small_current = 0.005 * parameters.limiting_current

    def start(self, inputs: StackInputs, voltage: float, temperature: float) -> None:
        """Take the stack to be at rest with these measurements."""
        model = self.model
        model.extra_heat = model.extra_resistance = 0.0
        gas = model.steady_state(inputs)[:TEMPERATURE]
        gas = steady_state(lambda p: model.derivatives([*p, temperature])[:TEMPERATURE], gas, [1e-4] * 7, 0.0)
        self.state = [*gas, temperature]
        self._correct_resistance(voltage, 1.0)
        model.extra_heat = -model.heat_capacity * model.derivatives(self.state)[TEMPERATURE]

    def simulate(self, segments: Sequence[tuple[StackInputs, float]]) -> list[list[float]]:
        """The state after each of the inputs is held for its duration. The estimate is left as it is."""
        states = [self.state]
        for inputs, duration in segments:
            if inputs != self.model.inputs:
                self.model.hold(inputs)
            states.append(self.integrator.advance(self.model.derivatives, states[-1], duration))
        return states[1:]

    def update(
        self, segments: Sequence[tuple[StackInputs, float]], voltage: float, temperature: float
    ) -> list[list[float]]:
        """Move on by one sample, and correct with the measurements at its end. Returns what was simulated."""
        states = self.simulate(segments)
        *gas, predicted = states[-1]
        error = temperature - predicted
        self.state = [*gas, predicted + self._temperature_gain * error]
        self.model.extra_heat += self._heat_gain * error
        self._correct_resistance(voltage, self.gain)
        return states

    def _correct_resistance(self, voltage: float, gain: float) -> None:
        model = self.model
        current, predicted = model.inputs.current, model.voltage(self.state)
        if predicted == 0.0:  # a collapsed voltage does not depend on the resistance
            return
        estimate = model.extra_resistance
        estimate += gain * (predicted - voltage) * current / max(current, self._small_current) ** 2
        # Beyond these bounds the cause is not resistance, and the model would lose its meaning.
        nominal = model.ohmic_resistance(self.state[TEMPERATURE]) - model.extra_resistance
        model.extra_resistance = min(max(estimate, -0.8 * nominal), 2.0 * nominal)
