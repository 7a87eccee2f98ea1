"""One sample's nonlinear programme (Biagiola eqs. 16 to 18 and their limits), solved by sequential QPs.

The gas states are linear in the moves, so the only nonlinearity is a logarithm at each predicted point,
and first and second derivatives are exact. The unknowns are the moves as shares of their rate limits.
"""

from dataclasses import dataclass
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np

from controllers.robust.wiener import WienerModel, nernst_logarithm
from controllers.toolbox.prediction import Prediction
from controllers.toolbox.problem import PredictiveProblem
from controllers.toolbox.qp import WarmStart
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel

_MOST_ITERATIONS = 15
_CONVERGED = 1e-4  # of a rate limit
# Limits are scaled to per cent: of utilisation, and of the window between the voltage limits.
_NOTICED = 1e-3  # a smaller excess is not reported
_LEEWAY = 1e-5  # added to a relaxed limit, which would otherwise leave a single feasible point
_STAY = 1e-3  # weight on the step while an excess is minimised; it has no effect once the steps end


class Mode(IntEnum):
    HOLD_VOLTAGE = 1
    MAXIMISE_POWER = 2
    MAXIMISE_VOLTAGE = 3


class Limit(IntEnum):
    """The limits in the order in which they give way."""

    NONE = 0
    MIN_UTILIZATION = 1
    VOLTAGE = 2
    MAX_UTILIZATION = 3


@dataclass(frozen=True)
class SqpTuning:
    """Pairs are fuel flow and current."""

    period: float
    horizon: int
    moves: int
    least: Array
    most: Array
    largest_move: Array
    fuel_move_weight: float  # Q of eq. 16
    move_weight: float  # in the two maximising modes


@dataclass(frozen=True)
class SqpSituation:
    mode: Mode
    state: Array  # when the first move arrives
    inputs: Array  # the moves start from these; the current stays as it is while voltage is held
    measured: Array  # the regressors at the voltage measurement
    disturbance: float
    setpoint: float
    voltages: tuple[float, float]
    utilizations: tuple[float, float]
    robust: bool


class MoveSequence(NamedTuple):
    moves: Array  # move, input
    relaxed: Limit  # the most important limit that the plan exceeds


def voltage_cases(model: WienerModel, measured: Array, robust: bool) -> tuple[Array, Array]:
    """Sides (+1 upper, -1 lower) and coefficients of the voltage laws among which the worst case lies.

    The paper's worst case adds the whole band to the corrected prediction. But the correction already
    holds the true coefficients' error at the measurement, so what remains is the change of that error
    since, which a one-sided band can miss. Both are covered.
    """
    below, above = (model.below, model.above) if robust else np.zeros((2, 3))
    ranges = [sorted({-low, high}) for low, high in zip(below, above, strict=True)]
    cases = []
    for side, extreme in ((1.0, -1), (-1.0, 0)):
        errors = [(ranges[0][extreme], slope, ranges[2][-1 - extreme]) for slope in ranges[1]]
        errors += [(-measured[1:] @ error, *error) for error in product(*ranges[1:]) if any(error)]
        cases += [(side, *(model.coefficients + error)) for error in errors]
    table = np.array(cases)
    return table[:, 0], table[:, 1:]


class SqpPlanner:
    """Predicts the end of every sample, and the instant after each move, when the voltage has jumped."""

    def __init__(self, model: WienerModel, tuning: SqpTuning) -> None:
        self.model, self.tuning = model, tuning
        horizon, moves = tuning.horizon, tuning.moves
        gases = LinearModel(model.a, model.b * tuning.largest_move, np.eye(4), np.zeros((4, 2)))
        self.future = future = Prediction(gases, tuning.period, horizon, range(moves))
        states = future.outputs.swapaxes(0, 1)[[*range(1, horizon + 1), *range(moves)]]
        made = future.inputs[[*np.minimum(range(horizon), moves - 1), *range(moves)], 1, -future.unknowns :]
        self.coasting = states[..., : -future.unknowns].copy()
        # Point, state, move and input; then point, move and input.
        self.forced = states[..., -future.unknowns :].reshape(len(states), 4, moves, 2)
        self.drawn = made.reshape(len(states), moves, 2) * tuning.largest_move[1]

    def plan(self, situation: SqpSituation, guess: Array) -> MoveSequence | None:
        """The best moves from a guess at them, or None if a QP fails."""
        problem = _Sqp(self, situation)
        scale = self.tuning.largest_move[: problem.width]
        point = (guess[:, : problem.width] / scale).ravel()
        for _ in range(_MOST_ITERATIONS):
            step = problem.step_from(point)
            if step is None:
                return None
            point = point + step
            if np.abs(step).max() < _CONVERGED:
                break
        moves = np.zeros_like(guess)
        moves[:, : problem.width] = point.reshape(-1, problem.width) * scale
        return MoveSequence(moves, problem.relaxed)


class _Sqp:
    """Each limit is an excess that must not be positive: a value, and then its gains from the step."""

    def __init__(self, planner: SqpPlanner, situation: SqpSituation) -> None:
        self._model, self._tuning, self._situation = planner.model, planner.tuning, situation
        tuning, inputs = planner.tuning, situation.inputs
        self.width = width = 1 if situation.mode == Mode.HOLD_VOLTAGE else 2
        self.relaxed = Limit.NONE
        self._points, size = len(planner.drawn), tuning.moves * width
        slope = planner.model.a @ situation.state + planner.model.b @ inputs
        self._free = planner.coasting @ planner.future.known(situation.state, slope, np.zeros(2))
        self._forced = planner.forced[..., :width].reshape(self._points, 4, size)
        self._drawn = planner.drawn[..., :width].reshape(self._points, size)
        self._sides, cases = voltage_cases(planner.model, situation.measured, situation.robust)
        self._cases = cases + np.array([situation.disturbance, 0.0, 0.0])
        self._per_volt = 100.0 / (situation.voltages[1] - situation.voltages[0])
        self._bending = np.zeros(self._points)  # the voltage limits' multipliers on each logarithm
        self._warm = WarmStart()

        # An input outside its range, as a load's current may be, returns to it at its rate limit.
        reach = np.arange(1.0, tuning.moves + 1)[:, None]
        up = np.maximum((tuning.most - inputs) / tuning.largest_move, _LEEWAY - reach)
        down = np.maximum((inputs - tuning.least) / tuning.largest_move, _LEEWAY - reach)
        moves = np.eye(size)
        total = np.cumsum(moves.reshape(tuning.moves, width, size), axis=0).reshape(size, size)
        room = np.concatenate([np.ones(2 * size), up[:, :width].ravel(), down[:, :width].ravel()])
        self._actuators = _joined(-room, np.concatenate([moves, -moves, total, -total]))
        self._leanest = self._utilization_excess(situation.utilizations[1], 1.0)
        self._richest = self._utilization_excess(situation.utilizations[0], -1.0)

    def _utilization_excess(self, limit: float, side: float) -> Array:
        """Multiplied by the hydrogen flow, a utilisation limit is linear."""
        per_amp, situation = self._model.fuel_per_amp, self._situation
        unmoved = per_amp * situation.inputs[1] - limit * self._free[:, 0]
        excess = _joined(unmoved, per_amp * self._drawn - limit * self._forced[:, 0])
        return 100.0 * side / situation.state[0] * excess[:, None]

    def step_from(self, point: Array) -> Array | None:
        """One QP: the Newton step on the Lagrangian inside the linearised limits."""
        forced = self._forced[:, 1:]
        logarithm, slopes, curvatures = nernst_logarithm(
            self._free[:, 1:] + forced @ point, self._model.floor
        )
        slope = np.einsum("pg,pgn->pn", slopes, forced)
        current = self._situation.inputs[1] + self._drawn @ point

        gradient, hessian, bending = self._objective(point, logarithm, slope, current)
        flat = forced.reshape(-1, len(point))
        hessian += flat.T * ((bending + self._bending)[:, None] * curvatures).ravel() @ flat
        values, vectors = np.linalg.eigh(hessian)
        hessian = vectors * np.maximum(np.abs(values), 1e-7 * np.abs(values).max()) @ vectors.T

        actuators, leanest, richest = (
            _from(point, excess) for excess in (self._actuators, self._leanest, self._richest)
        )
        voltage = self._voltage_excess(logarithm, slope, current)
        limits = {Limit.MAX_UTILIZATION: leanest, Limit.VOLTAGE: voltage, Limit.MIN_UTILIZATION: richest}
        best = None
        if not self.relaxed:
            problem, rows = _within([actuators, *limits.values()])
            problem.minimise(gradient, hessian)
            best = problem.solve(self._warm)
        if best is None:
            widened, least_excess = self._give_way(actuators, limits)
            if least_excess is None:
                return None
            problem, rows = _within(widened)
            problem.minimise(gradient, hessian)
            best = problem.solve(self._warm)
            if best is None:  # the limits leave the objective no room
                return least_excess[1:]

        on_voltage = np.maximum(problem.multipliers(self._warm)[rows[2]], 0.0).reshape(self._points, -1)
        self._bending = self._per_volt * on_voltage @ (self._sides * self._cases[:, 1])
        return best[1:]

    def _objective(
        self, point: Array, logarithm: Array, slope: Array, current: Array
    ) -> tuple[Array, Array, Array]:
        """The gradient, the Hessian less the logarithms' curvature, and the weight of each of those."""
        situation, tuning, horizon = self._situation, self._tuning, self._tuning.horizon
        offset, gain, resistance = self._model.coefficients
        voltage = (offset + situation.disturbance + gain * logarithm - resistance * current)[:horizon]
        drawn = self._drawn[:horizon]
        rise = gain * slope[:horizon] - resistance * drawn
        by_voltage = np.zeros(self._points)
        hessian, gradient = np.zeros((len(point), len(point))), np.zeros(len(point))
        weight = tuning.move_weight
        per_cent = 100.0 / (horizon * situation.voltages[1])
        if situation.mode == Mode.HOLD_VOLTAGE:  # eq. 16
            weight = tuning.fuel_move_weight * tuning.largest_move[0] ** 2
            by_voltage[:horizon] = 2.0 * (voltage - situation.setpoint)
            hessian = 2.0 * rise.T @ rise
        elif situation.mode == Mode.MAXIMISE_POWER:  # eq. 17
            per_cent /= tuning.most[1]
            by_voltage[:horizon] = -per_cent * current[:horizon]
            gradient = -per_cent * voltage @ drawn
            hessian = -per_cent * (rise.T @ drawn + drawn.T @ rise)
        else:  # eq. 18
            by_voltage[:horizon] = -per_cent
        gradient = gradient + by_voltage[:horizon] @ rise + 2.0 * weight * point
        return gradient, hessian + 2.0 * weight * np.eye(len(point)), gain * by_voltage

    def _voltage_excess(self, logarithm: Array, slope: Array, current: Array) -> Array:
        """At each point, for each of the voltage laws."""
        lowest, highest = self._situation.voltages
        sides = self._per_volt * self._sides
        offset, gain, resistance = self._cases.T
        terms = np.stack([_joined(logarithm, slope), _joined(current, self._drawn)], axis=1)
        excess = (sides * [gain, -resistance]).T @ terms
        excess[..., 0] += sides * (offset - np.where(sides > 0.0, highest, lowest))
        return excess

    def _give_way(self, actuators: Array, limits: dict[Limit, Array]) -> tuple[list[Array], Array | None]:
        """Widen each limit in turn by the least excess that the ones before it allow, point by point."""
        kept, best, one = [actuators], None, np.eye(1, actuators.shape[-1])[0]
        self.relaxed = Limit.NONE
        for limit, excess in limits.items():
            if best is None or (excess @ best > 0.0).any():
                problem, _ = _within(kept)
                problem.limit(excess, high=0.0, penalty=1.0, spans=range(self._points))
                problem.minimise(0.0 * one[1:], _STAY * np.eye(len(one) - 1))
                if (best := problem.solve(None)) is None:
                    return kept, None
                # Round-off in this step must not make the next problem infeasible.
                kept = [rows - np.maximum(rows @ best + _LEEWAY, 0.0)[..., None] * one for rows in kept]
            worst = np.maximum((excess @ best).max(axis=1), 0.0)
            if worst.max() > _NOTICED:
                self.relaxed = max(self.relaxed, limit)
            kept.append(excess - (worst + _LEEWAY)[:, None, None] * one)
        return kept, best


def _joined(value: Array, gains: Array) -> Array:
    return np.concatenate([value[:, None], gains], axis=1)


def _from(point: Array, excess: Array) -> Array:
    """An excess of the moves, as one of the step from `point`."""
    moved = excess.copy()
    moved[..., 0] += excess.reshape(len(excess), -1)[:, 1:].dot(point).reshape(excess.shape[:-1])
    return moved


def _within(excesses: list[Array]) -> tuple[PredictiveProblem, list[slice]]:
    problem = PredictiveProblem(excesses[0].shape[-1] - 1)
    return problem, [problem.limit(excess, high=0.0) for excess in excesses]
