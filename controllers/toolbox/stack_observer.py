"""Estimates a stack's state from its inputs, voltage and temperature."""

import math
from collections.abc import Sequence
from typing import Any

from controllers.toolbox.stacks import FEEDS, Stack, StackPoint
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.stack import DEPLETED, StackInputs

_LOOSENESS = 2.0
_MOST_LOSS = 0.15  # V a cell; beyond it the model would lose its meaning
_STARVING = 5.0 * DEPLETED * ATMOSPHERE  # Pa


class StackObserver:
    """The nonlinear model run beside the plant, with two disturbances that make it offset-free.

    The gas states are stable and follow from the flows, so they need no correction. The temperature
    error drives the temperature and an unknown heat flow, and the voltage error an unknown resistance.
    """

    state_fields = ("state", "extra_heat", "extra_resistance", "extra_loss", "integrator")

    def __init__(
        self, stack: Stack, period: float, time_constant: float, resistance_share: float = 0.0
    ) -> None:
        """What a `resistance_share` of the resistance cannot explain is a constant loss, if one is given."""
        self.stack, self.integrator = stack, stack.dynamics.integrator(_LOOSENESS)
        self._resistance_share = resistance_share
        self.state: Any = None
        self.extra_heat = self.extra_resistance = self.extra_loss = 0.0
        # By how much the last reading was below the model: without the disturbances, and with them.
        self.lacking_voltage = self.voltage_error = 0.0
        # A double pole for temperature and heat flow, and a single one for resistance.
        pole = math.exp(-period / time_constant)
        self.gain = 1.0 - pole
        self._temperature_gain = 1.0 - pole**2
        self._heat_gain = self.gain**2 * stack.model.heat_capacity / period

    def from_format_1(self, saved: dict[str, Any]) -> dict[str, Any]:
        return saved | saved["model"]["object"]

    def completed(self, inputs: StackInputs) -> StackInputs:
        """With the disturbances."""
        return StackInputs(*inputs[:FEEDS], self.extra_heat, self.extra_loss, self.extra_resistance)  # type: ignore[call-arg]

    def at(self, inputs: StackInputs, state: Any = None) -> StackPoint:
        """The estimate, or `state`, at the instant that these inputs arrive."""
        return self.stack.after(
            self.integrator, self.state if state is None else state, self.completed(inputs)
        )

    def start(self, inputs: StackInputs, voltage: float, temperature: float) -> None:
        """Take the stack to be at rest with these measurements."""
        stack, model = self.stack, self.stack.model
        self.state, self.extra_heat, self.extra_resistance, self.extra_loss = None, 0.0, 0.0, 0.0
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
        if min(points[-1].pressure_h2, points[-1].pressure_o2) < _STARVING:
            # The Jacobian of a starved stack is so stiff that it would freeze the gas in later steps.
            self.integrator = dynamics.integrator(_LOOSENESS)
        return points

    def trial(self, inputs: StackInputs, duration: float) -> StackPoint:
        """Roughly where inputs lead that may be far from the present ones."""
        integrator = self.stack.dynamics.integrator(10.0 * _LOOSENESS)
        return self.stack.after(integrator, self.state, self.completed(inputs), duration)

    def update(
        self, segments: Sequence[tuple[StackInputs, float]], voltage: float, temperature: float
    ) -> list[StackPoint]:
        """Move on by one sample, and correct with the measurements at its end. Returns what was simulated."""
        points = self.simulate(segments)
        self.correct(points[-1], segments[-1][0], voltage, temperature)
        return points

    def correct(
        self, end: StackPoint, inputs: StackInputs, voltage: float, temperature: float, samples: float = 1.0
    ) -> None:
        """Move on to the `end` of a simulation that lasted this share of a sample, and correct it."""
        error = samples * (temperature - end.temperature)
        self.state = self.stack.model.warmed(end.state, self._temperature_gain * error)
        self.extra_heat += self._heat_gain * error
        self._correct_resistance(inputs, voltage, samples * self.gain)

    def _correct_resistance(self, inputs: StackInputs, voltage: float, gain: float) -> None:
        model, now, current = self.stack.model, self.at(inputs), inputs.current
        error, lost = now.voltage - voltage, self.extra_loss + self.extra_resistance * current
        self.lacking_voltage, self.voltage_error = lost + error, error
        if now.voltage < 1e-6:  # a collapsed voltage does not depend on the resistance
            return
        # Far below the working range the voltage says nothing about resistance.
        per_volt = current / max(current, 0.02 * model.typical_current) ** 2
        nominal = float(model.resistance(now.temperature))
        if most := self._resistance_share * nominal:
            largest = most * current + _MOST_LOSS * model.cell_count
            lost = min(max(lost + gain * error, -largest), largest)
            self.extra_resistance = min(max(lost * per_volt, -most), most)
            self.extra_loss = lost - self.extra_resistance * current
        else:  # beyond these bounds the cause is not resistance, and the model would lose its meaning
            resistance = self.extra_resistance + gain * error * per_volt
            self.extra_resistance = min(max(resistance, -0.8 * nominal), 2.0 * nominal)
