"""One linear MPC of the bank: Horálek's eq. 5.22, with the soft limits of eqs. 5.26 and 5.28."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from controllers.multilinear.windows import Windows
from controllers.toolbox.prediction import Prediction
from controllers.toolbox.problem import PredictiveProblem
from controllers.toolbox.qp import WarmStart
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel

# The thesis has one slack for the whole horizon, so a violation that nothing can prevent in one sample
# lifts the limit for all of them. Here the rate has a slack for each of the first two samples, and then
# one for each span starting at these.
_RATE_SPANS = (2, 3, 5, 10, 20)
_MISSED = 0.01  # a plan that ends further than this share from the setpoint is reported as limited
_CHECKS = 6
_NEARLY = 1.01  # times the rate limit
_QUIET = 0.7  # times the rate limit, below which a small move needs no check
_COLD_PENALTY = 1.0  # per K at the horizon's end: it outweighs the utilisations, but not much power
_RETURN = 0.5  # times the rate limit, at which a stack that is too hot must come back
_RATE_ACCURACY = 5e-4  # K/s
_TRACKING_ACCURACY = 3e-3  # weighted: 30 W at the thesis's tuning


@dataclass(frozen=True)
class BankTuning:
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
    reserves_at_moves: bool = False  # they are least just after a move, rather than at the samples


@dataclass
class Situation:
    """What the controller knows and wants at one sample."""

    slope: Array  # derivatives of the state if the inputs stay as they are
    outputs: Array
    targets: Array  # of the tracked outputs
    inputs: Array
    lower: Array  # limits on `input_rows @ inputs`: move, row
    upper: Array
    min_temperature: float
    max_temperature: float
    max_rate: float
    past_temperatures: Array  # at the marks of the sample just past
    small_move: Array | None = None  # up to which the linear model is as good as exact


# From a move to the outputs one sample later and the temperatures at the marks, on the nonlinear model.
Check = Callable[[Array], tuple[Array, Array]]


@dataclass
class NextMove:
    move: Array
    limited: bool  # a thermal limit has to give way at the next sample, or the plan ends off its target
    rate: float  # the worst over the windows that end in the next sample
    quiet: bool = False  # far from the rate limit, and too small to need checking


class LocalPlanner:
    """Prediction matrices and the QP of one linear model, built once."""

    def __init__(self, model: LinearModel, tuning: BankTuning) -> None:
        self._tuning = t = tuning
        self._future = future = Prediction(model, t.period, t.horizon, t.moves, t.delay)
        self._windows = Windows(model, t.period, t.delay, list(t.moves))
        self._tracked = tracked = len(t.output_weights)
        outputs, temperature = future.outputs[:, 1:], future.outputs[-1]
        rate = np.diff(temperature, axis=0) / t.period  # eq. 5.21
        # The windows lie between the first two samples' rates. What they do with no move is in the bounds.
        windows = np.pad(self._windows.rows, [(0, 0), (rate.shape[1] - future.unknowns, 0)])
        self._near_rates = near = np.concatenate([rate[:1], windows, rate[1:2]])
        self._second = 1 + int(np.count_nonzero(self._windows.samples == 0))
        # What `_solve` reads from a solution, in one product.
        self._read = np.concatenate([near[: self._second], future.moves[0], outputs[0, -1:], temperature[1:]])

        self._problem = problem = PredictiveProblem(future.unknowns)
        problem.track(outputs[:tracked], "targets", t.output_weights[:, None])
        problem.track(future.moves, 0.0, t.move_weights)
        problem.limit(t.input_rows @ future.inputs, "lower", "upper")
        problem.limit(near, "min_near_rates", "max_near_rates", t.near_rate_penalty, (0, self._second))
        problem.limit(rate[2:], "min_rate", "max_rate", t.rate_penalty, [start - 2 for start in _RATE_SPANS])
        problem.limit(temperature[1:], high="max_temperature", penalty=t.temperature_penalty)
        problem.limit(temperature[-1:], low="min_temperature", penalty=_COLD_PENALTY)
        self._times = t.period * np.arange(1, t.horizon + 1)
        reserves = outputs[tracked:-1]
        if t.reserves_at_moves:  # the first move's is known, and is in its bounds
            jumps = (model.d[tracked:-1] @ future.moves[1:]).swapaxes(0, 1)
            reserves = future.outputs[tracked:-1, list(t.moves)[1:]] + jumps
        for reserve, penalty in zip(reserves, t.reserve_penalties, strict=True):
            problem.limit(reserve, low=0.0, penalty=penalty)

    def plan(self, now: Situation, warm: WarmStart, check: Check | None) -> NextMove | None:
        """The next move, or None if the solver fails.

        With `check`, the prediction is shifted by what the linear model got wrong, and the problem solved
        again until the two agree. Without it the rate is limited from sample to sample only, as published.
        """
        shift = np.zeros(len(now.outputs))
        known = self._future.known(now.outputs, now.slope, now.inputs)
        if check is None:
            return self._solve(now, known, None, warm)
        rises = self._windows.drift @ now.slope
        plan = self._solve(now, known, rises, warm)
        if plan is None:
            return None
        if now.small_move is not None and plan.rate < _QUIET * now.max_rate:
            plan.quiet = bool((np.abs(plan.move) <= now.small_move).all())
            if plan.quiet:
                return plan
        tried = []
        for _ in range(_CHECKS):
            outputs, temperatures = check(plan.move)
            error = outputs - self._future.next_outputs(known, plan.move)
            simulated = temperatures - now.outputs[-1]
            rise_errors = self._windows.errors(rises, plan.move, simulated, error[-1])
            plan.rate = self._windows.worst_rate(simulated, now.past_temperatures, now.max_rate)
            rate_error = max(abs(error[-1]), np.abs(rise_errors).max()) / self._tuning.period
            tracking_error = np.abs(error[: self._tracked] * self._tuning.output_weights).max()
            if rate_error < _RATE_ACCURACY and tracking_error < _TRACKING_ACCURACY:
                return plan
            tried.append(plan)
            shift += error
            known = self._future.known(now.outputs, now.slope, now.inputs, shift)
            rises += rise_errors
            plan = self._solve(now, known, rises, warm) or plan
        # Far from the bank the two need not come to agree. Take the latest move that was found to be safe.
        return min(reversed(tried), key=lambda plan: max(plan.rate, _NEARLY * now.max_rate))

    def _solve(self, now: Situation, known: Array, rises: Array | None, warm: WarmStart) -> NextMove | None:
        free, most = np.zeros(len(self._near_rates)), np.full(len(self._near_rates), now.max_rate)
        if rises is None:
            most[1:-1] = np.inf
        else:
            free[1:-1] = self._windows.free_rates(rises, now.past_temperatures, now.max_rate)
        # A limit that the rate limit puts out of reach would outweigh it, so both give way to what it allows.
        temperature, reach = float(now.outputs[-1]), _RETURN * now.max_rate
        hottest: float | Array = now.max_temperature
        if temperature > now.max_temperature - reach * self._tuning.period:
            hottest = np.maximum(now.max_temperature, temperature - reach * (self._times - self._times[0]))
        coldest = min(now.min_temperature, temperature + reach * self._times[-1])
        best = self._problem.solve(
            warm, known, targets=now.targets[:, None], lower=now.lower, upper=now.upper,
            min_near_rates=-most - free, max_near_rates=most - free, min_rate=-now.max_rate,
            max_rate=now.max_rate, min_temperature=coldest, max_temperature=hottest,
        )  # fmt: skip
        if best is None:
            return None
        values, rates, final = self._read.dot(best), self._second, self._second + len(now.inputs)
        rate = now.max_rate * max((abs(values[:rates] + free[:rates]) / most[:rates]).tolist())
        too_hot = values[final + 1 :].max() > now.max_temperature + 0.5
        missed = abs(values[final] - now.targets[0]) > _MISSED * now.targets[0]
        return NextMove(values[rates:final], bool(rate > 1.02 * now.max_rate or too_hot or missed), rate)
