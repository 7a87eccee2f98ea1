"""MultilinearMpcPower: the stack follows a power demand."""

import math
from typing import Any

import numpy as np

from controllers.multilinear.actuators import lagged
from controllers.multilinear.bank import OperatingPoint, most_current, warmed
from controllers.multilinear.cooling import air_at_rest, air_for_rate, air_nearer_to
from controllers.multilinear.core import MultilinearMpc
from controllers.multilinear.planner import BankTuning, LocalPlanner, NextMove, Situation
from controllers.multilinear.settings import PowerSettings
from controllers.toolbox.checks import require_below
from controllers.toolbox.sensor_check import SensorCheck
from controllers.toolbox.stacks import Stack, StackPoint
from fmus.declarations import Input, Output, State
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel
from fmus.physics.stack import StackInputs

# The weights apply to quantities divided by these scales (section 5.1.4), which follow the stack's size.
_POWER_SCALE = 100e3  # W
_MOVE_SCALES = np.array([10.0, 20.0, 500.0])  # fuel and air in mol/s, current in A
_SMALL_RISE = 0.05  # a current that rises by a larger share is checked against the next two
_HYDROGEN_KEPT = 0.85  # the share of its pressure that must be left after one sample
_TOLERATED_RATE, _TOLERATED_POWER = 1.02, 1.05  # times the rate limit and the demand
_RETREATS = 8
# Of a sample. A larger allowance would take back a rate that is under way, and so set off large moves.
_MOST_SHIFT = 0.1
_WARMER = 45.0  # K, the step in temperature at which a model is linearised anew
_PACE = 3.0  # chosen by trial on the stacks of benchmarks/mismatch.py
_SMALL_MOVE = 0.002  # of each input
_BEFORE_PEAK = 0.95  # the share of the power peak's current that may be drawn
_FEED_PENALTY = 1e3  # per scale of flow that a planned current lacks


class MultilinearMpcPower(MultilinearMpc, PowerSettings):
    """Multilinear MPC of power, moving fuel, air and current (Horálek 2015, section 5.1).

    It holds both utilisations, the temperature and the temperature rate inside their limits, and brings
    the utilisations back to their targets, or the temperature to its own. Flows fall one sample after the
    current does. Where they lag or are measured, the current rises only as they arrive.
    """

    power_setpoint = Input(40e3, "W", "Power demand", min=0, max=1e9, nominal=1e5)
    power = Input(40e3, "W", "Measured power", min=-1e6, max=1e9, nominal=1e5)
    current_setpoint = Output("A", "Current for the inverter to draw", nominal=100)

    power_bias = State()  # measured power less the model's, such as a converter's loss
    was_quiet = State()  # the last move was small, and far from the rate limit

    def from_format_1(self, saved: dict[str, Any]) -> dict[str, Any]:
        states = [dict.fromkeys(("level", "command", "expected"), x) for x in saved["previous_inputs"]]
        return saved | {"actuators": [{"object": state} for state in states]}

    def _actuator_ranges(self) -> list[tuple[float, float]]:
        return [*super()._actuator_ranges(), (self.current_lag, self.max_current)]

    def check_parameters(self) -> None:
        super().check_parameters()
        require_below(
            self,
            ("min_current", "max_current"),
            ("target_air_utilization", "max_air_utilization"),
            ("target_temperature", "max_temperature"),
        )

    def design(self) -> None:
        super().design()
        self._rest_per_amp = np.array(self.rest_inputs(self.stack, 1.0)[:2])
        self._largest_flows = np.array([self.max_fuel_flow, self.max_air_flow])
        if min(self._largest_flows / self._least_per_amp) <= self.min_current:
            raise ValueError(
                f"max_fuel_flow and max_air_flow cannot feed min_current = {self.min_current:g} A"
            )
        ratio, stack = self.max_equivalence_ratio, self.stack
        self._air_per_fuel = stack.air_per_amp / (stack.fuel_per_amp * ratio) if ratio else 0.0
        # However little arrives, the smallest current must stay a plan that can be found.
        fuel_flow, air_flow = np.maximum(self._least_flows, self._least_per_amp * self.min_current)
        air_flow = min(max(air_flow, self._air_per_fuel * fuel_flow), self.max_air_flow)
        self._lowest_ceilings = np.minimum(1.001 * np.array([fuel_flow, air_flow]), self._largest_flows)
        lowest = [*self._least_flows, self.min_current, 0.0, 0.0, *([0.0] if ratio else [])]
        self._lower = np.tile(lowest, (self.control_horizon, 1))
        self._top_power = self.points[-1].rest.voltage * self.max_bank_current
        # The gases whose spare flow is planned, so that they lead a rise in current.
        self._led = [gas for gas in (0, 1) if self._lags[gas] and self.control_horizon > 1]
        self.tuning = self._tuning()
        self._planners: dict[tuple[int, int, int], LocalPlanner] = {}
        for number in range(len(self.bank.members)):
            self._planner(number, 0, 0)

    def _planner(self, number: int, warmer: int, warmer_inlet: int) -> LocalPlanner:
        """A model of the bank, for a stack and for inlets that are so many steps warmer than its own."""
        if (key := (number, warmer, warmer_inlet)) not in self._planners:
            point = self.points[self.bank.members[number]]
            if warmer or warmer_inlet:
                inlet = self.bank_inlet_temperature + _WARMER * warmer_inlet
                point = warmed(self.stack, point, _WARMER * warmer, inlet)
            self._planners[key] = LocalPlanner(self._prediction_model(point), self.tuning)
        return self._planners[key]

    def _planner_at(self, temperature: float, inlet: float) -> LocalPlanner:
        """Air cools in proportion to their difference, so a model misleads far from its own."""
        offsets = temperature - self._active.rest.temperature, inlet - self.bank_inlet_temperature
        warmer, warmer_inlet = (int(self.nonlinear_check * offset / _WARMER) for offset in offsets)
        return self._planner(self.active_model - 1, warmer, warmer_inlet)

    def rest_inputs(self, stack: Stack, current: float) -> StackInputs:
        utilizations = self.target_fuel_utilization, self.target_air_utilization
        return stack.inputs_at(current, *utilizations, self.bank_inlet_temperature)

    def _prediction_model(self, point: OperatingPoint) -> LinearModel:
        """From fuel, air and current to power, the two utilisations, spare flows and the temperature."""
        a, b, c, d = point.model
        current = point.inputs.current
        power_row = current * d[1, :3] + [0.0, 0.0, point.rest.voltage]
        model = lagged(
            LinearModel(
                a,
                b[:, :3],
                np.array([current * c[1], c[2], c[3], *np.zeros_like(c[self._led]), c[0]]),
                np.array([power_row, *d[2:, :3], *np.eye(3)[self._led], d[0, :3]]),
            ),
            self._lags,
            of_commands=(1, 2),
        )
        model.d[3:-1, 2] = -self._least_per_amp[self._led]
        return model

    def _tuning(self) -> BankTuning:
        size = self.size
        power_weight = self.power_weight / (_POWER_SCALE * size.voltage * size.current)
        move_weights = np.array([self.fuel_move_weight, self.air_move_weight, self.current_move_weight])
        # A utilisation limit is exactly linear in flow and current (as in eq. 5.29).
        spare_flows = np.column_stack([np.eye(2), -self._least_per_amp])
        for_combustor = [[-self._air_per_fuel, 1.0, 0.0]] if self._air_per_fuel else []
        move_scales = _MOVE_SCALES * [size.fuel, size.air, size.current]
        return BankTuning(
            period=self.sample_time,
            delay=self._move_delay,
            horizon=self.horizon,
            moves=range(self.control_horizon),
            output_weights=np.array(
                [power_weight, self.fuel_utilization_weight, self.air_utilization_weight]
            ),
            move_weights=move_weights / move_scales,
            rate_penalty=1e3,
            near_rate_penalty=1e3,
            temperature_penalty=30.0,
            input_rows=np.vstack([np.eye(3), spare_flows, *for_combustor]),
            reserve_penalties=(_FEED_PENALTY / move_scales[self._led]).tolist(),
            reserves_at_moves=True,
        )

    def initialise(self) -> None:
        # Hosts iterate this with the plant until the measured voltage gives exactly the demand. The
        # model's voltage bounds the first guesses, when the measurements are still far off.
        powers = np.maximum.accumulate([point.rest.voltage * point.inputs.current for point in self.points])
        expected = np.interp(self.power_setpoint, powers, [point.rest.voltage for point in self.points])
        # A collapsed voltage leads back to the model's, or starvation would be a second state of rest.
        voltage = min(max(self.voltage, expected - 3.0 / 7.0 * self.voltage), 1.3 * expected)
        safe = most_current(self.points, self.min_cell_voltage * self.stack.cell_count)
        most = min(self.max_current, *(self._largest_flows / self._least_per_amp), safe)
        current = max(min(self.power_setpoint / voltage, most), self.min_current)
        flows = np.clip(self._rest_per_amp * current, self._least_flows, self._largest_flows)
        inputs = StackInputs(*[*flows.tolist(), current, self.fuel_temperature, self.air_temperature])
        if self.enabled >= 0.5:
            inputs = inputs._replace(air_flow=self._air_at_rest(inputs))
        self._start(np.array(inputs[:3]), inputs)

    def _air_at_rest(self, inputs: StackInputs) -> float:
        """A step from the measured air towards the temperature's target, or to inside its limits."""
        least = max(self._least_air(inputs.fuel_flow, inputs.current), self.min_air_flow)
        target, most = self.target_temperature, self.max_air_flow
        if self.measured_air_flow <= 0.0:
            return air_at_rest(self.stack, inputs, target, least, most) if target else float(inputs.air_flow)
        measured = self.measured_air_flow, self._first_temperature, self.air_temperature
        to_target, to_coldest, to_hottest = (
            air_nearer_to(kelvins, *measured)
            for kelvins in (target, self.min_temperature, self.max_temperature)
        )
        wanted = to_target if target else max(min(inputs.air_flow, to_coldest), to_hottest)
        return float(min(max(wanted, least), most))

    def _begin(self, command: Array, inputs: StackInputs) -> None:
        super()._begin(command, inputs)
        self.power_bias, self.was_quiet = 0.0, False
        if self.enabled >= 0.5:
            self.power_bias = self.power - self.observer.at(inputs).voltage * inputs.current

    def follow(self) -> None:
        super().follow()
        self.current_setpoint = max(self.current, 0.0)

    def restart(self) -> None:
        inputs = self._taken_over(min(max(self.current, 0.0), self.max_current))
        self._begin(np.array(inputs[:3]), inputs)

    def _sensor_checks(self) -> dict[str, SensorCheck]:
        amps, watts = self.max_current, self._top_power
        return super()._sensor_checks() | {
            "current": SensorCheck(-0.05 * amps, 2.0 * amps, noise=0.02 * amps, max_rate=0.0),
            "power": SensorCheck(-math.inf, math.inf, 0.01 * watts, 0.05 * watts, max_drift=0.12 * watts),
        }

    def _explains_power(self, voltage: float, current: float) -> bool:
        """Of three readings that agree, none is wrong, however little the model expects them."""
        drawn = voltage * current
        return bool(abs(self.power - self.power_bias - drawn) < 0.1 * drawn + 0.01 * self._top_power)

    def _outputs(self, point: StackPoint, command: Array, levels: list[float]) -> Array:
        """The prediction model's outputs. `levels` are what the actuators give."""
        power = point.voltage * levels[2] + self.power_bias
        spare = [levels[gas] - self._least_per_amp[gas] * command[2] for gas in self._led]
        # The bank's linearised utilisations are at their targets exactly when the true ones are.
        return np.array([power, *(self._active.model.d[2:, :3] @ command), *spare, point.temperature])

    def _estimate(self) -> Array:
        """Move the estimate on by a sample, and return the temperatures at its marks."""
        pieces, converter, asked = self._pieces, self.actuators[2], float(self.command[2])
        current, expected = max(self.current, 0.0), converter.path(asked, pieces)[-1]
        is_agreed = self._explains_power(self.voltage, current)
        if is_agreed or not self._explains_power(self.voltage, expected):
            self.sensors["current"].rejecting = False
        else:
            current = max(self._reading("current", expected), 0.0)
        paths = [*self._past_flows(pieces), converter.update(asked, current, pieces)]
        past = [self._past_inputs(list(levels)) for levels in zip(*paths, strict=True)]
        is_still = self.was_quiet and all(abs(p[-1] - p[0]) < 3.0 * _SMALL_MOVE * p[0] for p in paths)
        if is_still:  # then one step will do, and the temperature has moved evenly
            means = [float(np.dot(path[:-1], pieces)) / self.sample_time for path in paths]
            (end,) = self.observer.simulate([(self._past_inputs(means), self.sample_time)])
            temperatures = np.cumsum(pieces) * (self._active.model.c[0] @ end.slope)
        else:
            points = self.observer.simulate(list(zip(past, [*pieces, 0.0], strict=True)))
            end, temperatures = points[-1], self._temperatures(points)

        voltage = self.voltage if is_agreed else self._reading("voltage", end.voltage)
        self._correct(end, past[-1], voltage, self.sample_time)
        self._voltage = voltage
        drawn = voltage * current
        power = self.power if is_agreed else self._reading("power", drawn + self.power_bias)
        if power > 0.5 * drawn - 0.01 * self._top_power:  # no converter loses more
            modelled = voltage + (1.0 - self.observer.gain) * self.observer.voltage_error
            self.power_bias += self.observer.gain * (power - modelled * current - self.power_bias)
        return temperatures

    def _observe(self) -> tuple[LocalPlanner, Situation]:
        self._voltage = math.inf
        temperatures = np.zeros(len(self._pieces)) if self._is_first_sample else self._estimate()
        levels = [actuator.present for actuator in self.actuators]
        inputs = self._coming_inputs(levels)
        self._now = now = self.observer.at(inputs)
        outputs = self._outputs(now, self.command, levels)
        most_current, self._target = self._within_reach(now, inputs, outputs[0])

        lower, upper = self._lower.copy(), np.full_like(self._lower, np.inf)
        upper[:, :2], upper[:, 2] = self._most_flows, most_current
        lower[0, :2] = self._flows_for(self._carried)
        lower[0, 0] = max(lower[0, 0], self._boosted_fuel(now, inputs.current))
        lower[0, 0] = min(lower[0, 0], 0.9999 * self._burnable)
        upper[0, 2] = min(most_current, self._fed_current)
        return self._planner_at(now.temperature, inputs.air_temperature), Situation(
            slope=np.array([*now.slope, *self._lag_slopes()]),
            outputs=outputs,
            targets=np.array([self._target, 0.0, self._air_target(now, inputs)]),
            inputs=self.command,
            lower=lower,
            upper=upper,
            min_temperature=self.min_temperature,
            max_temperature=self.max_temperature,
            max_rate=self._rate_limit,
            past_temperatures=temperatures,
            small_move=_SMALL_MOVE * self.command,
        )

    def _within_reach(self, now: StackPoint, inputs: StackInputs, power: float) -> tuple[float, float]:
        """The most current, and what can be had of the demand. Asking for more would flood the anode."""
        current, voltage = inputs.current, min(now.voltage, self._voltage)
        lowest, most = self.min_cell_voltage * self.stack.cell_count, self._most_current

        def limit(resistance: float) -> float:
            peak = 0.5 * (voltage / resistance + current)
            return min(current + (voltage - lowest) / resistance, _BEFORE_PEAK * peak)

        resistance = usual = -float(self._active.model.d[1, 2])
        if limit(resistance) * voltage < 1.3 * max(self.power_setpoint, power):
            nudge = 1e-3 * self.max_bank_current
            fall = now.voltage - self.observer.at(inputs._replace(current=current + nudge)).voltage
            resistance = max(fall / nudge, 0.1 * usual)
        most = max(min(most, limit(resistance)), self.min_current)
        reach = power + (most - current) * (voltage - resistance * most)
        target = min(self.power_setpoint, max(reach, 0.0))
        if self.model_margin:
            # The share of a change in power that is misjudged turns to heat, until the observer has found it.
            spare = (1.0 - self.model_margin) * self.max_temperature_rate - self._rate_limit
            step = spare * self.stack.model.heat_capacity / self.model_margin
            step *= min(self.sample_time / self.observer_time_constant, 1.0) * _PACE
            target = min(max(target, power - step), power + step)
        return most, target

    def _air_target(self, now: StackPoint, inputs: StackInputs) -> float:
        """The error in air utilisation at which the heat balance leads to the target temperature."""
        if not self.target_temperature:
            return 0.0
        rate = (self.target_temperature - now.temperature) / self.temperature_time_constant
        rate = min(max(rate, -self._rate_limit), self._rate_limit)
        air_flow = air_for_rate(self.stack, now, inputs, rate) / self.actuators[1].scale
        air_flow = min(max(air_flow, self._least_air(inputs.fuel_flow, inputs.current)), self._most_flows[1])
        return float(self._active.model.d[3, :3] @ [inputs.fuel_flow, air_flow, inputs.current])

    def _least_air(self, fuel_flow: float, current: float) -> float:
        return float(max(self._least_per_amp[1] * current, self._air_per_fuel * fuel_flow))

    @property
    def _burnable(self) -> float:
        """The most fuel, for the most air."""
        return float(self._most_flows[1] / self._air_per_fuel) if self._air_per_fuel else math.inf

    @property
    def _carried(self) -> float:
        """The most that the current can be until a new one arrives."""
        return float(max(self.command[2], self.actuators[2].level))

    @property
    def _most_current(self) -> float:
        fed = [*(self._most_flows / self._least_per_amp).tolist(), self._burnable / self._least_per_amp[0]]
        return float(max(min(self.actuators[2].ceiling, *fed), self.min_current))

    @property
    def _fed_current(self) -> float:
        """What the gas that has arrived can feed. An ideal flow arrives with the current."""
        fed, meters = math.inf, (self.measured_fuel_flow, self.measured_air_flow)
        for actuator, meter, per_amp in zip(self.actuators, meters, self._least_per_amp, strict=False):
            if actuator.lag or meter >= 0.0:
                fed = min(fed, actuator.assured(2.0 * self._move_delay) / per_amp)
        return max(fed, self.min_current)

    def _ahead(self, command: Array) -> tuple[list[StackPoint], Array]:
        """The stack at the marks of the sample in which `command` arrives, and the outputs at its end."""
        levels = [list(each) for each in zip(*self._coming_paths(command), strict=True)]
        durations = [*self._pieces, 0.0] if any(self._lags) else self._pieces
        points = self.observer.simulate(list(zip(map(self._coming_inputs, levels), durations, strict=False)))
        return points, self._outputs(points[-1], command, levels[-1])

    def _outputs_after(self, command: Array) -> tuple[Array, Array]:
        points, outputs = self._ahead(command)
        return outputs, self._temperatures(points)

    def _timing_error(self, plan: NextMove) -> float:
        """What the rate may be off by, if a lagging input comes earlier or later than modelled."""
        model, paths = self._active.model, self._coming_paths(self._made_safe(self.command + plan.move))
        changes = [
            max(abs(path[-1] - path[0]), abs(actuator.slope) * self.sample_time) if actuator.lag else 0.0
            for path, actuator in zip(paths, self.actuators, strict=True)
        ]
        warming = model.c[0] @ model.b[:, :3]
        return float(np.abs(warming) @ changes) * min(self._move_delay / self.sample_time, _MOST_SHIFT)

    def _is_rash(self, plan: NextMove) -> bool:
        small = _SMALL_MOVE if self._scarcity(self._now, self.command[2]) > 0.5 else _SMALL_RISE
        if not self.nonlinear_check or plan.move[2] <= small * self.command[2]:
            return False
        points, outputs = self._ahead(self._made_safe(self.command + plan.move))
        return bool(
            points[-1].pressure_h2 < _HYDROGEN_KEPT * self._now.pressure_h2
            or points[-1].voltage < 0.99 * self.min_cell_voltage * self.stack.cell_count
            or plan.rate > _TOLERATED_RATE * self._rate_limit
            or outputs[0] > _TOLERATED_POWER * self.power_setpoint
        )

    def _plan(self, planner: LocalPlanner, situation: Situation) -> NextMove | None:
        """Halve a rise in current while it would drain the anode, or pass the rate limit or the demand.

        After idling the anode is nearly empty and reforms slowly. A current well inside the utilisation
        limit then starves it, and the bank is too far off for the nonlinear check to converge.
        """
        plan = super()._plan(planner, situation)
        if plan and not plan.quiet and any(self._lags):
            allowed = max(situation.max_rate - self._timing_error(plan), 0.5 * situation.max_rate)
            if allowed < 0.99 * situation.max_rate:
                situation.max_rate = allowed
                plan = super()._plan(planner, situation)
        for _ in range(_RETREATS):
            if plan is None or not self._is_rash(plan):
                break
            situation.upper[0, 2] = self.command[2] + 0.5 * plan.move[2]
            if plan := super()._plan(planner, situation):
                plan.limited = True
        self.was_quiet = bool(plan and plan.quiet)
        if plan and abs(self._target - self.power_setpoint) > 0.01 * self.power_setpoint:
            plan.limited = True
        return plan

    def _coming_current(self) -> float:
        return float(self.actuators[2].level if self.sensors["current"].rejecting else self.current)

    def _made_safe(self, command: Array) -> Array:
        current = min(max(command[2], self.min_current), self._most_current, self._fed_current)
        least = self._flows_for(max(current, self._carried))
        return np.append(np.minimum(np.maximum(command[:2], least), self._most_flows), current)

    def _saturated(self) -> bool:
        return (
            super()._saturated()
            or not 1.0001 * self.min_current < self.command[2] < 0.9999 * self._most_current
        )

    def apply(self) -> None:
        super().apply()
        self.current_setpoint = float(self.command[2])
