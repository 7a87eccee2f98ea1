"""The fast layer's quadratic programme (Bunin eqs. 10 to 14), linearised at one point."""

from typing import NamedTuple

import numpy as np

from controllers.rto.problem import AIR, CURRENT, FUEL, POWER, TEMPERATURE, VOLTAGE, Problem
from controllers.toolbox.prediction import accumulation, predict
from controllers.toolbox.qp import QuadraticProgram, WarmStart
from fmus.declarations import Parameter, Record
from fmus.numerics.arrays import Array

_RETUNED = "chosen; the paper's weights depend on units that it does not give"
# Slacks keep the programme feasible when no move can meet a limit. With these weights they otherwise stay
# near a microvolt and a millikelvin. The voltage just after the first move may be beyond help, so it has
# its own slack, which does not excuse the later samples.
_SLACK_WEIGHTS = (1e6, 1e6, 1e3, 1e4)  # that voltage, the later ones, the temperature, its rate
# Without hard constraints (`scc`) the plan still has to stay where the stack has fuel.
_STARVATION = 0.98


class Tuning(Record):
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


class Forecast(NamedTuple):
    """What the biased model expects if nothing moves."""

    power: float  # these three are now
    voltage: float
    temperature: float
    coasting: Array  # output, sample


class Plan(NamedTuple):
    command: Array  # after the first move
    final_power: float  # at the end of the horizon


class Planner:
    """The unknowns are the moves, as shares of the command at the point, and then the slacks."""

    def __init__(
        self, problem: Problem, tuning: Tuning, point: Array, optimal: Array, tracks_voltage: bool, hard: bool
    ) -> None:
        """`point` is a command, the two inlet temperatures and the state. `optimal` is the best command."""
        self._problem, self._period, self._hard = problem, tuning.sample_time, hard
        self._horizon, self._moves = tuning.horizon, tuning.control_horizon
        self._scale = point[:3]
        model = problem.linearised(point[5:].tolist(), self._scale, point[3:5].tolist())
        self._drift, self._forced = predict(model, self._period, self._horizon, self._moves)
        self._jump = model.d[VOLTAGE]
        rows = np.vstack([self._input_limits(), self._output_limits()])
        self._programme = QuadraticProgram(self._cost(tuning, optimal, tracks_voltage), rows)

    def _cost(self, tuning: Tuning, optimal: Array, tracks_voltage: bool) -> Array:
        """The Hessian of eq. 10. Also sets `_pull`, which turns the errors into its gradient."""
        horizon, moves, scale = self._horizon, self._moves, self._scale
        # A ratio is at its optimum where flow - optimal flow per ampere * current is zero.
        self._off_ratio = np.column_stack([np.eye(2), -optimal[:CURRENT] / optimal[CURRENT]])
        self._off_ratio /= scale[:CURRENT, None]
        held = accumulation(moves, 3).reshape(moves, 3, -1)[np.minimum(np.arange(horizon), moves - 1)]
        ratios = (self._off_ratio * scale @ held).swapaxes(0, 1)
        tracked = np.concatenate([self._forced[:TEMPERATURE], ratios]).reshape(4 * horizon, -1)
        weights = [
            tuning.power_weight / (scale[CURRENT] * self._problem.min_voltage),
            tuning.voltage_weight if tracks_voltage else 0.0,
            0.0 if tracks_voltage else tuning.fuel_utilization_weight,
            tuning.air_ratio_weight,
        ]
        tracked = _with_slack(tracked)
        self._pull = tracked.T * np.repeat(weights, horizon) ** 2
        effort = np.append(np.full(3 * moves, tuning.move_weight), _SLACK_WEIGHTS)
        return self._pull @ tracked + np.diag(effort**2)

    def _input_limits(self) -> Array:
        """The rows of the bounds, of eq. 13 and of the air ratio, for every move.

        A flow must feed both its own sample's current and the one before, and the flow before must feed
        this current. So it does not matter whether the gas or the current arrives first.
        """
        problem = self._problem
        self._least_per_amp = least = problem.least_per_amp.copy()
        if not self._hard:
            least[FUEL] = problem.used_per_amp[FUEL] / _STARVATION
        flows, needs, zero = np.eye(3)[:CURRENT], -np.outer(least, np.eye(3)[CURRENT]), np.zeros((3, 3))
        # Each row is `this @ command + last @ previous command`.
        this = np.vstack([np.eye(3), flows + needs, flows, needs, [0.0, -1.0, problem.most_air_per_amp]])
        last = np.vstack([zero, zero[:2], needs, flows, zero[0]])
        self._input_rows = this + last
        self._input_lower = np.append(problem.lowest, np.zeros(7))
        self._input_upper = np.append(problem.highest, np.full(7, np.inf))
        up_to, before = np.tri(self._moves), np.tri(self._moves, k=-1)
        return _with_slack(np.kron(up_to, this * self._scale) + np.kron(before, last * self._scale))

    def _output_limits(self) -> Array:
        """The rows of eq. 14 and of the thermal limits, each of which has only a lower bound."""
        voltage, temperature = self._forced[VOLTAGE], self._forced[TEMPERATURE]
        # The voltage also jumps with each move, before the gas has changed.
        jumps = np.kron(np.eye(self._moves), self._jump)
        later = np.vstack([voltage, voltage[: self._moves - 1] + jumps[1:]])
        rate = np.diff(temperature, axis=0, prepend=0.0) / self._period
        blocks = jumps[:1], later, -temperature, np.vstack([rate, -rate])
        rows = np.vstack([_with_slack(block, slack) for slack, block in enumerate(blocks)])
        self._unbounded = np.full(len(rows), np.inf)
        return rows

    def coasting(self, outputs: Array, slope: list[float]) -> Array:
        """Each output at each sample if nothing moves: y_OL of eq. 11."""
        return outputs[:, None] + self._drift @ slope

    def effect(self, move: Array) -> tuple[Array, float]:
        """What `move` adds to the outputs by the next sample, and to the voltage at once."""
        shares = move / self._scale
        return self._forced[:, 0, :3] @ shares, float(self._jump @ shares)

    def plan(
        self, command: Array, forecast: Forecast, demand: float, max_rate: float, warm: WarmStart
    ) -> Plan | None:
        """The best plan from `command` on, or None if the solver failed."""
        limits, moves, coasting = self._problem.limits, self._moves, forecast.coasting
        # The first sample's current is limited to what the present flows feed. Asked for the rest of the
        # demand, the plan would flood the stack with fuel to gain a little voltage.
        demands = np.full(self._horizon, demand)
        fed = (command[:CURRENT] / self._least_per_amp).min()
        demands[0] = min(demand, max(forecast.power, 0.0) * fed / command[CURRENT])
        errors = [
            coasting[POWER] - demands,
            coasting[VOLTAGE] - limits.min_cell_voltage,
            np.repeat(self._off_ratio @ command, self._horizon),
        ]
        voltage = np.concatenate([[forecast.voltage], coasting[VOLTAGE], coasting[VOLTAGE, : moves - 1]])
        rate = coasting[TEMPERATURE] - np.append(forecast.temperature, coasting[TEMPERATURE, :-1])
        rate /= self._period
        inputs = self._input_rows @ command
        lower = [
            *[self._input_lower - inputs] * moves,
            (limits.min_cell_voltage if self._hard else -np.inf) - voltage,
            coasting[TEMPERATURE] - limits.max_temperature,
            -max_rate - rate,
            rate - max_rate,
        ]
        upper = np.concatenate([*[self._input_upper - inputs] * moves, self._unbounded])
        best = self._programme.solve(self._pull @ np.concatenate(errors), np.concatenate(lower), upper, warm)
        if best is None:
            return None
        final_power = coasting[POWER, -1] + self._forced[POWER, -1] @ best[: 3 * moves]
        return Plan(self._exactly_allowed(command + best[:3] * self._scale, command), final_power)

    def _exactly_allowed(self, new: Array, old: Array) -> Array:
        """Remove what the solver's tolerance left beyond the limits on the inputs."""
        problem, least = self._problem, self._least_per_amp
        fuel, air, current = np.minimum(np.maximum(new, problem.lowest), problem.highest).tolist()
        current = min(current, old[FUEL] / least[FUEL], old[AIR] / least[AIR])
        least_fuel, least_air = least * max(current, old[CURRENT])
        air = min(max(air, least_air), problem.most_air_per_amp * current)
        return np.array([max(fuel, least_fuel), air, current])


def _with_slack(rows: Array, slack: int | None = None) -> Array:
    """`rows` with columns for the slacks, of which one may relax them."""
    columns = np.zeros((len(rows), len(_SLACK_WEIGHTS)))
    if slack is not None:
        columns[:, slack] = 1.0
    return np.hstack([rows, columns])
