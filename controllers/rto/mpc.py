"""The fast layer: the model run beside the plant, its biases, and one sample's move."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from controllers.rto.actuators import Actuators
from controllers.rto.planner import ConstraintPlanner, ConstraintTuning, Goal, NextCommand, Outlook
from controllers.rto.problem import CURRENT, POWER, TEMPERATURE, VOLTAGE, Problem
from controllers.toolbox.qp import WarmStart
from controllers.toolbox.stacks import StackPoint
from fmus.numerics.arrays import Array

_RELINEARISE = 0.005  # the relative change of an input or a state after which the linear model is renewed
_SMALL_MOVE = 0.002  # a relative move whose linear prediction needs no check
_CHECKS = 4
CONVERTER_ERROR = 0.05  # a current further than this share from its setpoint is not following it


class ConstraintMpc:
    """Keeps the plant on the constraints that the optimiser found active (Bunin section 4)."""

    state_fields = ("state", "error", "bias", "rate_bias", "integrator", "warm_start", "point", "actuators")

    def __init__(self, problem: Problem, tuning: ConstraintTuning, hard: bool, actuators: Actuators) -> None:
        self._problem, self._tuning, self._hard, self.actuators = problem, tuning, hard, actuators
        self.start(None, actuators.expected, np.zeros(3))

    def start(self, state: Any, command: Array, error: Array) -> None:
        """From `state` under `command`, where the plant's outputs exceed the model's by `error`."""
        problem, current = self._problem, command[CURRENT]
        self.actuators.expected, self.actuators.offset = command, np.zeros(3)
        self.state = state
        self.error = error  # eq. 6, but against the dynamic model, so that it also holds in a transient
        self.bias = error.copy()  # its filtered value (eq. 14)
        # The error in the temperature rate that the voltage error does not explain. The sum is 0 at rest.
        self.rate_bias = -self._extra_heating(current)
        self.integrator = problem.stack.dynamics.integrator()
        self.warm_start = WarmStart()
        self.point: Array | None = None  # of the linear model
        self._built_for: tuple[bytes, bytes, bool] | None = None

    def observe(self, mean: Array, now: Array, inlets: Sequence[float], measured: Array, gain: float) -> None:
        """Move the model on by one sample of what `Actuators.update` gave, and update the biases."""
        problem, period, current = self._problem, self._tuning.sample_time, now[CURRENT]
        point, expected = self._through_sample(mean, now, inlets)
        self.state = point.state
        # Power is reckoned from the setpoint, so a converter's own error leaves no offset.
        asked = self.actuators.expected[CURRENT]
        drawn = min(max(asked, (1 - CONVERTER_ERROR) * current), (1 + CONVERTER_ERROR) * current)
        expected[POWER] = expected[VOLTAGE] * problem.model.cell_count * drawn
        error = measured - expected
        drift, self.error = (error[TEMPERATURE] - self.error[TEMPERATURE]) / period, error
        self.rate_bias += gain * (drift - self._extra_heating(current) - self.rate_bias)
        self.bias = self.bias + gain * (error - self.bias)
        self.back_off(0.0)

    def _after(
        self, command: Array, inlets: Sequence[float], duration: float = 0.0
    ) -> tuple[StackPoint, Array]:
        return self._problem.after(self.integrator, self.state, command, inlets, duration)

    def _through_sample(self, mean: Array, end: Array, inlets: Sequence[float]) -> tuple[StackPoint, Array]:
        point, outputs = self._after(mean, inlets, self._tuning.sample_time)
        if self.actuators.are_slow:
            return self._problem.after(self.integrator, point.state, end, inlets)
        return point, outputs

    def _extra_heating(self, current: float) -> float:
        """Voltage that the plant lacks turns into heat. This is its effect in K/s."""
        model = self._problem.model
        return -self.error[VOLTAGE] * model.cell_count * current / model.heat_capacity

    def back_off(self, voltage: float) -> None:
        """Put the voltage bias at least this far on the safe side of the measured error (section 4.2)."""
        if self._hard:
            self.bias[VOLTAGE] = min(self.bias[VOLTAGE], self.error[VOLTAGE] - voltage)

    def planner(
        self, command: Array, inlets: Sequence[float], optimal: Array, tracks_voltage: bool
    ) -> ConstraintPlanner:
        """The programme for the present point. It follows from its arguments and `point` alone."""
        point = np.concatenate([command, inlets, np.ravel(self.state)])
        if (
            self.point is None
            or (np.abs(point - self.point) > _RELINEARISE * np.abs(self.point) + 1e-9).any()
        ):
            self.point = point
        wanted = (self.point.tobytes(), optimal.tobytes(), tracks_voltage)
        if wanted != self._built_for:
            self._planner = ConstraintPlanner(
                self._problem, self._tuning, self.actuators, self.point, optimal, tracks_voltage, self._hard
            )
            self._built_for = wanted
        return self._planner

    def move(
        self,
        planner: ConstraintPlanner,
        command: Array,
        inlets: Sequence[float],
        goal: Goal,
        doubt: float,
    ) -> NextCommand | None:
        """The plan whose first move passed the check, or None if the solver failed.

        `doubt` is how far the voltage bias may fall, in V, if the current doubles.
        """
        period, actuators = self._tuning.sample_time, self.actuators
        point, outputs = self._after(actuators.ahead(command)[0], inlets)
        assert self.point is not None
        slope = [*point.slope, *actuators.slope(command, self.point[:3])]
        heating, trend = self._extra_heating(command[CURRENT]), np.zeros(3)
        trend[TEMPERATURE] = self.rate_bias + heating
        outlook = Outlook(outputs + self.bias, slope, np.zeros(3), trend)
        checked = command
        for _ in range(_CHECKS):
            plan = planner.plan(command, outlook, goal, self.warm_start)
            if plan is None or not self._hard or np.abs(plan.command / checked - 1.0).max() < _SMALL_MOVE:
                break
            # The linear model is poor over a large move: shift the outlook by what the full one adds.
            checked = plan.command
            first, mean, end = actuators.ahead(checked)
            at_once = (outputs if actuators.are_slow else self._after(first, inlets)[1])[VOLTAGE]
            later = self._through_sample(mean, end, inlets)[1]
            linear, jump = planner.linear_outputs(outputs, slope, checked - command)
            shift = later - linear
            growth = checked[CURRENT] / command[CURRENT]
            shift[TEMPERATURE] += heating * (growth**2 - 1.0) * period  # as if from a resistance
            caution = doubt * max(growth - 1.0, 0.0)
            # The voltage at once is corrected too, and that must not move the later ones.
            now = outputs + self.bias
            error = at_once - jump - outputs[VOLTAGE]
            now[VOLTAGE] += error - caution
            shift[VOLTAGE] -= error
            outlook = Outlook(now, slope, shift, trend)
        return plan
