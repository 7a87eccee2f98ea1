"""MultilinearMpcPower: the stack follows a power demand."""

import numpy as np

from controllers.multilinear.bank import OperatingPoint
from controllers.multilinear.core import THESIS, MultilinearMpc
from controllers.multilinear.planner import BankTuning, LocalPlanner, NextMove, Situation
from controllers.toolbox.checks import require_below
from controllers.toolbox.stacks import Stack, StackPoint
from fmus.declarations import Input, Output, Parameter, State
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel
from fmus.physics.stack import StackInputs

_TUNED = "Horálek Table 5.3"
# The weights apply to quantities divided by these scales (section 5.1.4), which follow the stack's size.
_POWER_SCALE = 100e3  # W
_MOVE_SCALES = np.array([10.0, 20.0, 500.0])  # fuel and air in mol/s, current in A
_SMALL_RISE = 0.05  # a current that rises by a larger share is checked against the next two
_HYDROGEN_KEPT = 0.85  # the share of its pressure that must be left after one sample
_TOLERATED_RATE, _TOLERATED_POWER = 1.02, 1.05  # times the rate limit and the demand
_RETREATS = 8


class MultilinearMpcPower(MultilinearMpc):
    """Multilinear MPC of power, moving fuel, air and current (Horálek 2015, section 5.1).

    It holds both utilisations, the temperature and the temperature rate inside their limits, and brings
    the utilisations back to their targets. Flows fall one sample after the current does, so the stack
    is not starved while a new current is on its way through the inverter.
    """

    power_setpoint = Input(40e3, "W", "Power demand", min=0, max=1e9, nominal=1e5)
    power = Input(40e3, "W", "Measured power", min=-1e6, max=1e9, nominal=1e5)
    current_setpoint = Output("A", "Current for the inverter to draw", nominal=100)

    target_fuel_utilization = Parameter(
        0.85, "1", "Fuel utilisation at rest", source=THESIS, min=0.05, max=0.98
    )
    target_air_utilization = Parameter(
        0.25, "1", "Air utilisation at rest", source=THESIS, min=0.01, max=0.98
    )
    min_current = Parameter(10.0, "A", "Smallest current", min=0, max=1e5)
    max_current = Parameter(600.0, "A", "Largest current", min=1e-3, max=1e5)
    horizon = Parameter(100, "1", "Samples predicted", source=_TUNED, min=2, max=2000)
    control_horizon = Parameter(20, "1", "Moves planned", source=_TUNED, min=1, max=200)
    power_weight = Parameter(10.0, "1", "Weight on the power error", source=_TUNED, min=1e-6, max=1e6)
    fuel_utilization_weight = Parameter(1.0, "1", "Weight on its error", source=_TUNED, min=1e-6, max=1e6)
    air_utilization_weight = Parameter(1.0, "1", "Weight on its error", source=_TUNED, min=1e-6, max=1e6)
    fuel_move_weight = Parameter(0.1, "1", "Weight on fuel moves", source=_TUNED, min=0, max=1e6)
    air_move_weight = Parameter(0.1, "1", "Weight on air moves", source=_TUNED, min=0, max=1e6)
    current_move_weight = Parameter(0.0, "1", "Weight on current moves", source=_TUNED, min=0, max=1e6)

    power_bias = State()  # measured power less the model's, such as a converter's loss
    previous_inputs = State()  # the stack's flows and current at the last sample

    def check_parameters(self) -> None:
        super().check_parameters()
        require_below(
            self,
            ("min_current", "max_current"),
            ("target_air_utilization", "max_air_utilization"),
        )

    def design(self) -> None:
        super().design()
        self._rest_per_amp = np.array(self.rest_inputs(self.stack, 1.0)[:2])
        self._most_current = min(self.max_current, *(self._most_flows / self._least_per_amp))
        if self._most_current <= self.min_current:
            raise ValueError(
                f"max_fuel_flow and max_air_flow cannot feed min_current = {self.min_current:g} A"
            )
        self._lower = np.tile([*self._least_flows, self.min_current, 0.0, 0.0], (self.control_horizon, 1))
        self._upper = np.tile(
            [*self._most_flows, self.max_current, np.inf, np.inf], (self.control_horizon, 1)
        )
        self.tuning = tuning = self._tuning()
        self._planners = [
            LocalPlanner(self._prediction_model(self.points[i]), tuning) for i in self.bank.members
        ]

    def rest_inputs(self, stack: Stack, current: float) -> StackInputs:
        utilizations = self.target_fuel_utilization, self.target_air_utilization
        return stack.inputs_at(current, *utilizations, self.bank_inlet_temperature)

    def _prediction_model(self, point: OperatingPoint) -> LinearModel:
        """From fuel, air and current to power, the two utilisations and the temperature."""
        a, b, c, d = point.model
        current = point.inputs.current
        power_row = current * d[1, :3] + [0.0, 0.0, point.rest.voltage]
        return LinearModel(
            a,
            b[:, :3],
            np.array([current * c[1], c[2], c[3], c[0]]),
            np.array([power_row, *d[[2, 3, 0], :3]]),
        )

    def _tuning(self) -> BankTuning:
        size = self.size
        power_weight = self.power_weight / (_POWER_SCALE * size.voltage * size.current)
        move_weights = np.array([self.fuel_move_weight, self.air_move_weight, self.current_move_weight])
        # A utilisation limit is exactly linear in flow and current (as in eq. 5.29).
        spare_flows = np.column_stack([np.eye(2), -self._least_per_amp])
        return BankTuning(
            period=self.sample_time,
            delay=self._move_delay,
            horizon=self.horizon,
            moves=range(self.control_horizon),
            output_weights=np.array(
                [power_weight, self.fuel_utilization_weight, self.air_utilization_weight]
            ),
            move_weights=move_weights / (_MOVE_SCALES * [size.fuel, size.air, size.current]),
            rate_penalty=1e3,
            near_rate_penalty=1e3,
            temperature_penalty=30.0,
            input_rows=np.vstack([np.eye(3), spare_flows]),
        )

    def initialise(self) -> None:
        # Hosts iterate this with the plant until the measured voltage gives exactly the demand. The
        # model's voltage bounds the first guesses, when the measurements are still far off.
        powers = np.maximum.accumulate([point.rest.voltage * point.inputs.current for point in self.points])
        expected = np.interp(self.power_setpoint, powers, [point.rest.voltage for point in self.points])
        voltage = min(max(self.voltage, 0.7 * expected), 1.3 * expected)
        current = min(max(self.power_setpoint / voltage, self.min_current), self._most_current)
        flows = np.clip(self._rest_per_amp * current, self._least_flows, self._most_flows)
        command = np.append(flows, current)
        inputs = StackInputs(*[*command.tolist(), self.fuel_temperature, self.air_temperature])
        self._start(command, inputs)
        self.previous_inputs = command.tolist()
        self.power_bias = self.power - self.observer.at(inputs).voltage * current

    def _outputs(self, point: StackPoint, command: Array) -> Array:
        """Power, the utilisation errors and temperature."""
        power = point.voltage * command[2] + self.power_bias
        # The bank's linearised utilisations are at their targets exactly when the true ones are.
        return np.array([power, *(self._active.model.d[2:, :3] @ command), point.temperature])

    def _observe(self) -> tuple[LocalPlanner, Situation]:
        observer, inputs = self.observer, self._coming_inputs(self.command.tolist())
        points = []
        if self.sample_count:
            present = [inputs.fuel_flow, inputs.air_flow, max(self.current, 0.0)]
            past = self._one_sample(self._past_inputs(self.previous_inputs), self._past_inputs(present))
            points = observer.update(past, self.voltage, self.temperature)
            self.previous_inputs = present
        self._now = now = observer.at(inputs)
        self.power_bias += observer.gain * (self.power - now.voltage * inputs.current - self.power_bias)

        lower, upper = self._lower.copy(), self._upper.copy()
        lower[0, :2] = self._flows_for(max(self.current, inputs.current))
        return self._planners[self.active_model - 1], Situation(
            slope=np.array(now.slope),
            outputs=self._outputs(now, self.command),
            targets=np.array([self.power_setpoint, 0.0, 0.0]),
            inputs=self.command,
            lower=lower,
            upper=upper,
            max_temperature=self.max_temperature,
            max_rate=self.max_temperature_rate,
            past_temperatures=self._temperatures(points or [now] * len(self._pieces)),
        )

    def _points_after(self, command: Array) -> list[StackPoint]:
        before, after = (self._coming_inputs(inputs.tolist()) for inputs in (self.command, command))
        return self.observer.simulate(self._one_sample(before, after))

    def _outputs_after(self, command: Array) -> tuple[Array, Array]:
        points = self._points_after(command)
        return self._outputs(points[-1], command), self._temperatures(points)

    def _is_rash(self, plan: NextMove) -> bool:
        if not self.nonlinear_check or plan.move[2] <= _SMALL_RISE * self.command[2]:
            return False
        command = self._made_safe(self.command + plan.move)
        point = self._points_after(command)[-1]
        return bool(
            point.pressure_h2 < _HYDROGEN_KEPT * self._now.pressure_h2
            or plan.rate > _TOLERATED_RATE * self.max_temperature_rate
            or self._outputs(point, command)[0] > _TOLERATED_POWER * self.power_setpoint
        )

    def _plan(self, planner: LocalPlanner, situation: Situation) -> NextMove | None:
        """Halve a rise in current while it would drain the anode, or pass the rate limit or the demand.

        After idling the anode is nearly empty and reforms slowly. A current well inside the utilisation
        limit then starves it, and the bank is too far off for the nonlinear check to converge.
        """
        plan = super()._plan(planner, situation)
        for _ in range(_RETREATS):
            if plan is None or not self._is_rash(plan):
                break
            situation.upper[0, 2] = self.command[2] + 0.5 * plan.move[2]
            if plan := super()._plan(planner, situation):
                plan.limited = True
        return plan

    def _made_safe(self, command: Array) -> Array:
        current = min(max(command[2], self.min_current), self._most_current)
        least = self._flows_for(max(current, self.command[2], self.current))
        return np.append(np.minimum(np.maximum(command[:2], least), self._most_flows), current)

    def _saturated(self) -> bool:
        return (
            super()._saturated()
            or not 1.0001 * self.min_current < self.command[2] < 0.9999 * self._most_current
        )

    def apply(self) -> None:
        super().apply()
        self.current_setpoint = float(self.command[2])
