"""The fast layer's quadratic programme (Bunin eqs. 10 to 14), linearised at one point."""

from typing import NamedTuple

import numpy as np

from controllers.rto.actuators import Actuators
from controllers.rto.problem import AIR, CURRENT, FUEL, POWER, TEMPERATURE, VOLTAGE, Problem
from controllers.toolbox.prediction import Prediction
from controllers.toolbox.problem import PredictiveProblem
from controllers.toolbox.qp import WarmStart
from fmus.declarations import Parameter, Record
from fmus.numerics.arrays import Array

_RETUNED = "chosen; the paper's weights depend on units that it does not give"
# The outputs' limits are soft, which keeps the programme feasible when no move can meet one. With these
# weights they otherwise give by about a microvolt and a millikelvin.
_VOLTAGE_PENALTY, _TEMPERATURE_PENALTY, _RATE_PENALTY = 1e6, 1e3, 1e4
_FLOOD_PENALTY = 3e3  # per the present fuel flow
# Without hard constraints (`scc`) the plan still has to stay where the stack has fuel.
_STARVATION = 0.98


class ConstraintTuning(Record):
    sample_time = Parameter(4.0, "s", "Sample time of the MPC", source="Bunin section 5", min=0.01, max=600)
    horizon = Parameter(15, "1", "Samples predicted", min=2, max=500)
    control_horizon = Parameter(5, "1", "Moves planned", min=1, max=50)
    power_weight = Parameter(
        100.0, "1", "Weight on the relative power error", source=_RETUNED, min=1e-3, max=1e4
    )
    voltage_weight = Parameter(
        20.0, "1/V", "Weight on the cell voltage's distance from its limit", source=_RETUNED, min=0, max=1e4
    )
    fuel_utilization_weight = Parameter(
        5.0, "1", "Weight on its relative distance from the optimum", source=_RETUNED, min=0, max=1e4
    )
    air_ratio_weight = Parameter(
        2.0, "1", "Weight on its relative distance from the optimum", source=_RETUNED, min=0, max=1e4
    )
    move_weight = Parameter(
        3.0, "1", "Weight on the relative change of each input", source=_RETUNED, min=1e-2, max=1e4
    )


class Outlook(NamedTuple):
    """What the biased model starts from, as `Prediction.known` takes it."""

    outputs: Array
    slope: list[float]
    shift: Array
    trend: Array


class Goal(NamedTuple):
    """What a sample asks for, and what the supply allows it."""

    demand: float
    max_rate: float  # K/s
    fed_current: float  # the most for the first move
    most_air: float


class NextCommand(NamedTuple):
    command: Array  # after the first move
    final_power: float  # at the end of the horizon


class ConstraintPlanner:
    """The unknowns are the moves, as shares of the command at the point."""

    def __init__(
        self,
        problem: Problem,
        tuning: ConstraintTuning,
        actuators: Actuators,
        point: Array,
        optimal: Array,
        tracks_voltage: bool,
        hard: bool,
    ) -> None:
        """`point` is a command, the two inlet temperatures and the state. `optimal` is the best command."""
        self._problem, self._tuning, self._scale = problem, tuning, point[:3]
        self._least_per_amp = problem.least_per_amp.copy()
        if not hard:
            self._least_per_amp[FUEL] = problem.used_per_amp[FUEL] / _STARVATION
        model = actuators.before(problem.linearised(point[5:].tolist(), self._scale, point[3:5].tolist()))
        self._future = Prediction(model, tuning.sample_time, tuning.horizon, range(tuning.control_horizon))
        self._jump = model.d[VOLTAGE]
        self._programme = PredictiveProblem(self._future.unknowns)
        self._add_costs(optimal, tracks_voltage)
        self._add_input_limits()
        self._add_output_limits(hard)

    def _add_costs(self, optimal: Array, tracks_voltage: bool) -> None:
        """Eq. 10."""
        track, tuning, future, scale = self._programme.track, self._tuning, self._future, self._scale
        power, voltage, _ = future.outputs[:, 1:]
        track(power, "demands", tuning.power_weight / (scale[CURRENT] * self._problem.min_voltage))
        # A ratio is at its optimum where the flow and the current are the same share of their optima.
        held = future.inputs[np.minimum(np.arange(tuning.horizon), tuning.control_horizon - 1)]
        share = optimal / scale
        if tracks_voltage:
            track(voltage, self._problem.limits.min_cell_voltage, tuning.voltage_weight)
        else:
            track(
                held[:, FUEL] - share[FUEL] / share[CURRENT] * held[:, CURRENT],
                0.0,
                tuning.fuel_utilization_weight,
            )
        track(held[:, AIR] - share[AIR] / share[CURRENT] * held[:, CURRENT], 0.0, tuning.air_ratio_weight)
        track(future.moves, 0.0, tuning.move_weight)

    def _add_input_limits(self) -> None:
        """The bounds, eq. 13 and the air ratio, for every move.

        A flow must feed both its own sample's current and the one before, and the flow before must feed
        this current. So it does not matter whether the gas or the current arrives first.
        """
        limit, problem, future = self._programme.limit, self._problem, self._future
        new, old = self._scale[:, None] * future.inputs, self._scale[:, None] * (future.inputs - future.moves)
        limit(new, problem.lowest, "highest")
        for gas, drawn in ((new, new), (new, old), (old, new)):
            limit(gas[:, :CURRENT] - self._least_per_amp[:, None] * drawn[:, CURRENT:], low=0.0)
        limit(problem.most_air_per_amp * new[:, CURRENT] - new[:, AIR], low=0.0)
        if problem.limits.min_fuel_utilization:  # soft, since the fuel waits for a falling current
            spare = (problem.most_fuel_per_amp * new[:, CURRENT] - new[:, FUEL]) / self._scale[FUEL]
            limit(spare, low=0.0, penalty=_FLOOD_PENALTY)

    def _add_output_limits(self, hard: bool) -> None:
        """Eq. 14 and the thermal limits."""
        limit, limits, future = self._programme.limit, self._problem.limits, self._future
        _, voltage, temperature = future.outputs
        if hard:
            # The voltage also jumps with each move, before the gas has changed. The first jump may be
            # beyond help, which does not excuse the rest.
            jumped = voltage[: len(future.moves)] + self._jump @ future.moves
            voltages = np.concatenate([jumped, voltage[1:]])
            limit(voltages, low=limits.min_cell_voltage, penalty=_VOLTAGE_PENALTY, spans=(0, 1))
        limit(temperature[1:], high="hottest", penalty=_TEMPERATURE_PENALTY)
        rate = (temperature[1:] - temperature[:-1]) / self._tuning.sample_time
        limit(rate, "min_rate", "max_rate", _RATE_PENALTY)

    def linear_outputs(self, outputs: Array, slope: list[float], move: Array) -> tuple[Array, float]:
        """The unbiased outputs one sample after `move`, and what it adds to the voltage at once."""
        shares = move / self._scale
        known = self._future.known(outputs, slope, np.ones(3))
        return self._future.next_outputs(known, shares), float(self._jump @ shares)

    def plan(self, command: Array, outlook: Outlook, goal: Goal, warm: WarmStart) -> NextCommand | None:
        """The best plan from `command` on, or None if the solver failed."""
        # The first sample's current is limited to what the present flows feed. Asked for the rest of the
        # demand, the plan would flood the stack with fuel to gain a little voltage.
        future, problem, tuning, demand = self._future, self._problem, self._tuning, goal.demand
        demands = np.full(tuning.horizon, demand)
        fed = min((command[:CURRENT] / self._least_per_amp).min(), goal.fed_current)
        demands[0] = min(demand, max(outlook.outputs[POWER], 0.0) * fed / command[CURRENT])
        known = future.known(
            outlook.outputs, outlook.slope, command / self._scale, outlook.shift, outlook.trend
        )
        highest = np.tile(problem.highest, (len(future.moves), 1))
        highest[:, AIR] = min(problem.highest[AIR], goal.most_air)
        # A deeper cut than this would break the air ratio. It is made after the plan.
        deepest = 1.01 * command[CURRENT] * self._least_per_amp[AIR] / problem.most_air_per_amp
        highest[0, CURRENT] = min(
            highest[0, CURRENT], max(goal.fed_current, deepest, problem.lowest[CURRENT])
        )
        # A stack that is too hot returns no faster than the rate limit lets it.
        reach = 0.5 * goal.max_rate * tuning.sample_time * np.arange(1, tuning.horizon + 1)
        hottest = np.maximum(problem.limits.max_temperature, outlook.outputs[TEMPERATURE] - reach)
        best = self._programme.solve(
            warm, known, demands=demands, highest=highest, hottest=hottest,
            min_rate=-goal.max_rate, max_rate=goal.max_rate,
        )  # fmt: skip
        if best is None:
            return None
        new = command + future.moves[0] @ best * self._scale
        return NextCommand(self._exactly_allowed(new, command), future.outputs[POWER, -1] @ best)

    def _exactly_allowed(self, new: Array, old: Array) -> Array:
        """Remove what the solver's tolerance left beyond the limits on the inputs."""
        problem, least = self._problem, self._least_per_amp
        fuel, air, current = np.minimum(np.maximum(new, problem.lowest), problem.highest).tolist()
        current = min(current, old[FUEL] / least[FUEL], old[AIR] / least[AIR])
        least_fuel, least_air = least * max(current, old[CURRENT])
        air = min(max(air, least_air), problem.most_air_per_amp * current)
        return np.array([max(fuel, least_fuel), air, current])
