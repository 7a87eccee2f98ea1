"""One linear MPC of the bank: Horálek's eq. 5.22, with the soft limits of eqs. 5.26 and 5.28."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.multilinear.windows import Windows
from controllers.toolbox.prediction import accumulation, predict
from controllers.toolbox.qp import QuadraticProgram, WarmStart
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel

# The thesis has one slack for the whole horizon, so a violation that nothing can prevent in one sample
# lifts the limit for all of them. Here the rate has a slack for each span starting at these samples.
_RATE_SPANS = (0, 1, 2, 3, 5, 10, 20)
_MISSED = 0.01  # a plan that ends further than this share from the setpoint is reported as limited
_CHECKS = 6
_NEARLY = 1.01  # times the rate limit
_RATE_ACCURACY = 5e-4  # K/s
_TRACKING_ACCURACY = 3e-3  # weighted: 30 W at the thesis's tuning


@dataclass(frozen=True)
class Tuning:
    """Weights are per SI unit. The model's outputs are the tracked ones, reserves, and temperature."""

    period: float
    delay: float
    horizon: int
    moves: Sequence[int]  # the samples at which the inputs may change, from 0 up
    output_weights: Array
    move_weights: Array
    rate_penalty: float  # weight on exceeding the rate limit, per K/s
    near_rate_penalty: float  # the same in the first two samples, where the excess would really happen
    temperature_penalty: float  # weight on exceeding the temperature limit, per K
    input_rows: Array  # combinations of the inputs that have hard limits
    reserve_penalties: Sequence[float] = ()  # a reserve is an output that must not fall below zero


@dataclass
class Situation:
    """What the controller knows and wants at one sample."""

    slope: Array  # derivatives of the state if the inputs stay as they are
    outputs: Array
    targets: Array  # of the tracked outputs
    inputs: Array
    lower: Array  # limits on `input_rows @ inputs`: move, row
    upper: Array
    max_temperature: float
    max_rate: float
    past_temperatures: Array  # at the marks of the sample just past


# From a move to the outputs one sample later and the temperatures at the marks, on the nonlinear model.
Check = Callable[[Array], tuple[Array, Array]]


@dataclass
class Plan:
    move: Array
    limited: bool  # a thermal limit has to give way at the next sample, or the plan ends off its target
    rate: float = 0.0  # the worst over the windows that end in the next sample, if the move was checked


class Planner:
    """Prediction matrices and the QP of one linear model, built once."""

    def __init__(self, model: LinearModel, tuning: Tuning) -> None:
        self._tuning = t = tuning
        self._drift, forced = predict(model, t.period, t.horizon, t.moves[-1] + 1, t.delay)
        self._inputs = inputs = model.b.shape[1]
        self._forced = forced[:, :, [sample * inputs + i for sample in t.moves for i in range(inputs)]]
        self._tracked = tracked = len(t.output_weights)
        moves, reserves = len(t.moves) * inputs, len(t.reserve_penalties)
        spans = np.searchsorted(_RATE_SPANS, np.arange(t.horizon), side="right") - 1
        rate_slack = np.eye(spans.max() + 1)[spans]
        penalties = [t.rate_penalty] * rate_slack.shape[1] + [*t.reserve_penalties, t.temperature_penalty]
        penalties[:2] = [t.near_rate_penalty] * 2
        slacks = len(penalties)
        self._windows = windows = Windows(model, t.period, t.delay, list(t.moves))

        weighted = (t.output_weights[:, None, None] * self._forced[:tracked]).reshape(-1, moves)
        self._error_to_gradient = np.zeros((moves + slacks, len(weighted)))
        self._error_to_gradient[:moves] = weighted.T * np.repeat(t.output_weights, t.horizon)
        hessian = np.diag(np.concatenate([np.tile(t.move_weights, len(t.moves)), penalties]) ** 2)
        hessian[:moves, :moves] += weighted.T @ weighted
        hessian[np.diag_indices(moves)] *= 1.0 + 1e-10  # weights may be zero

        temperature = self._forced[-1]
        rate = np.diff(temperature, axis=0, prepend=0.0) / t.period  # eq. 5.21
        limited_inputs = np.kron(np.eye(len(t.moves)), t.input_rows) @ accumulation(len(t.moves), inputs)
        rate = np.vstack([rate, windows.rows])
        rate_slack = np.pad(np.vstack([rate_slack, rate_slack[windows.samples]]), [(0, 0), (0, reserves + 1)])
        own_slack = np.repeat(np.eye(slacks)[-reserves - 1 :], t.horizon, axis=0)  # the reserves', then one
        rows = np.block(
            [
                [rate, -rate_slack],
                [rate, rate_slack],
                [temperature, -own_slack[-t.horizon :]],
                [self._forced[tracked:-1].reshape(-1, moves), own_slack[: -t.horizon]],
                [limited_inputs, np.zeros((len(limited_inputs), slacks))],
            ]
        )
        self._programme = QuadraticProgram(hessian, rows)
        self._first_slack = moves

    def plan(self, now: Situation, warm: WarmStart, check: Check | None) -> Plan | None:
        """The next move, or None if the solver fails.

        With `check`, the prediction is shifted by what the linear model got wrong, and the problem solved
        again until the two agree. Without it the rate is limited from sample to sample only, as published.
        """
        free = now.outputs[:, None] + self._drift @ now.slope
        first = self._forced[:, 0, : self._inputs]
        if check is None:
            return self._solve(now, free, None, warm)
        rises = self._windows.drift @ now.slope
        plan = self._solve(now, free, rises, warm)
        if plan is None:
            return None
        tried = []
        for _ in range(_CHECKS):
            outputs, temperatures = check(plan.move)
            error = outputs - (free[:, 0] + first @ plan.move)
            simulated = temperatures - now.outputs[-1]
            rise_errors = self._windows.errors(rises, plan.move, simulated, error[-1])
            plan.rate = self._windows.worst_rate(simulated, now.past_temperatures, now.max_rate)
            rate_error = max(abs(error[-1]), np.abs(rise_errors).max()) / self._tuning.period
            tracking_error = np.abs(error[: self._tracked] * self._tuning.output_weights).max()
            if rate_error < _RATE_ACCURACY and tracking_error < _TRACKING_ACCURACY:
                return plan
            tried.append(plan)
            free += error[:, None]
            rises += rise_errors
            plan = self._solve(now, free, rises, warm) or plan
        # Far from the bank the two need not come to agree. Take the latest move that was found to be safe.
        return min(reversed(tried), key=lambda plan: max(plan.rate, _NEARLY * now.max_rate))

    def _solve(self, now: Situation, free: Array, rises: Array | None, warm: WarmStart) -> Plan | None:
        t, n = self._tuning, self._tuning.horizon
        rate = (free[-1] - np.concatenate([now.outputs[-1:], free[-1, :-1]])) / t.period
        if rises is not None:
            rate = np.append(rate, self._windows.free_rates(rises, now.past_temperatures, now.max_rate))
        rates = n + len(self._windows.rows)
        held = t.input_rows @ now.inputs
        reserves = free[self._tracked : -1].ravel()
        hard = 2 * rates + n + len(reserves)
        lower = np.full(hard + now.lower.size, -np.inf)
        upper = -lower
        upper[: len(rate)] = now.max_rate - rate
        lower[rates : rates + len(rate)] = -now.max_rate - rate
        upper[2 * rates : 2 * rates + n] = now.max_temperature - free[-1]
        lower[2 * rates + n : hard] = -reserves
        lower[hard:], upper[hard:] = (now.lower - held).ravel(), (now.upper - held).ravel()
        gradient = self._error_to_gradient @ (free[: self._tracked] - now.targets[:, None]).ravel()
        solution = self._programme.solve(gradient, lower, upper, warm)
        if solution is None:
            return None
        limited = solution[self._first_slack] > 0.02 * now.max_rate or solution[-1] > 0.5
        final = free[0, -1] + self._forced[0, -1] @ solution[: self._first_slack]
        missed = abs(final - now.targets[0]) > _MISSED * now.targets[0]
        return Plan(solution[: self._inputs], bool(limited or missed))
