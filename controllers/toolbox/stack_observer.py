"""Estimates a stack's state from its inputs, voltage and temperature."""

import math
from collections.abc import Sequence
from typing import Any

from controllers.toolbox.stacks import FEEDS, Stack, StackPoint
from fmus.physics.stack import StackInputs


class StackObserver:
    """The nonlinear model run beside the plant, with two disturbances that make it offset-free.

    The gas states are stable and follow from the flows, so they need no correction. The temperature
    error drives the temperature and an unknown heat flow, and the voltage error an unknown resistance.
    """

    state_fields = ("state", "extra_heat", "extra_resistance", "integrator")

    def __init__(self, stack: Stack, period: float, time_constant: float) -> None:
        self.stack, self.integrator = stack, stack.dynamics.integrator(looseness=2.0)
        self.state: Any = None
        self.extra_heat = self.extra_resistance = 0.0
        # A double pole for temperature and heat flow, and a single one for resistance.
        pole = math.exp(-period / time_constant)
        self.gain = 1.0 - pole
        self._temperature_gain = 1.0 - pole**2
        self._heat_gain = self.gain**2 * stack.model.heat_capacity / period

    def from_format_1(self, saved: dict[str, Any]) -> dict[str, Any]:
        return saved | saved["model"]["object"]

    def completed(self, inputs: StackInputs) -> StackInputs:
        """With the two disturbances."""
        return StackInputs(*inputs[:FEEDS], self.extra_heat, 0.0, self.extra_resistance)  # type: ignore[call-arg]

    def at(self, inputs: StackInputs, state: Any = None) -> StackPoint:
        """The estimate, or `state`, at the instant that these inputs arrive."""
        return self.stack.after(
            self.integrator, self.state if state is None else state, self.completed(inputs)
        )

    def start(self, inputs: StackInputs, voltage: float, temperature: float) -> None:
        """Take the stack to be at rest with these measurements."""
        stack, model = self.stack, self.stack.model
        self.state, self.extra_heat, self.extra_resistance = None, 0.0, 0.0
        solids = [f.name for f in model.fields if f.kind == "state" and f.name.endswith("temperature")]
        # A profile of temperatures changes its shape with the disturbances, so it needs some rounds.
        for _ in range(8 if model.volumes else 1):
            rest = stack.at_rest(self.completed(inputs), self.state)
            warmed = model.warmed(rest.state, temperature - rest.temperature)
            self.state = stack.dynamics.steady_state(self.completed(inputs), warmed, solids)
            self._correct_resistance(inputs, voltage, 1.0)
            self.extra_heat -= model.heat_stored(self.at(inputs).slope)
            if abs(temperature - rest.temperature) < 1e-5:
                break

    def simulate(self, segments: Sequence[tuple[StackInputs, float]]) -> list[StackPoint]:
        """The end of each time for which inputs are held. The estimate is left as it is."""
        dynamics, state, last = self.stack.dynamics, self.state, None
        points: list[StackPoint] = []
        for inputs, duration in segments:
            whole, slope = self.completed(inputs), points[-1].slope if inputs == last else None
            state, last = dynamics.advance(self.integrator, state, whole, duration, slope), inputs
            points.append(self.stack.point(state, whole))
        return points

    def update(
        self, segments: Sequence[tuple[StackInputs, float]], voltage: float, temperature: float
    ) -> list[StackPoint]:
        """Move on by one sample, and correct with the measurements at its end. Returns what was simulated."""
        points = self.simulate(segments)
        error = temperature - points[-1].temperature
        self.state = self.stack.model.warmed(points[-1].state, self._temperature_gain * error)
        self.extra_heat += self._heat_gain * error
        self._correct_resistance(segments[-1][0], voltage, self.gain)
        return points

    def _correct_resistance(self, inputs: StackInputs, voltage: float, gain: float) -> None:
        model, now, current = self.stack.model, self.at(inputs), inputs.current
        if now.voltage < 1e-6:  # a collapsed voltage does not depend on the resistance
            return
        # Far below the working range the voltage says nothing about resistance.
        error = (now.voltage - voltage) * current / max(current, 0.02 * model.typical_current) ** 2
        # Beyond these bounds the cause is not resistance, and the model would lose its meaning.
        nominal = model.resistance(now.temperature)
        self.extra_resistance = min(max(self.extra_resistance + gain * error, -0.8 * nominal), 2.0 * nominal)
