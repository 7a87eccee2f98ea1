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
from controllers.toolbox.prediction import accumulation, transition
from controllers.toolbox.qp import QuadraticProgram, WarmStart
from fmus.numerics.arrays import Array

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
class Tuning:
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
class Situation:
    mode: Mode
    state: Array  # when the first move arrives
    inputs: Array  # the moves start from these; the current stays as it is while voltage is held
    measured: Array  # the regressors at the voltage measurement
    disturbance: float
    setpoint: float
    voltages: tuple[float, float]
    utilizations: tuple[float, float]
    robust: bool


class Plan(NamedTuple):
    moves: Array  # move, input
    relaxed: Limit  # the most important limit that the plan exceeds


class _Rows(NamedTuple):
    """`slope @ step <= room`, in blocks of one row per predicted point."""

    slope: Array
    room: Array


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


class Planner:
    """Predicts the end of every sample, and the instant after each move, when the voltage has jumped."""

    def __init__(self, model: WienerModel, tuning: Tuning) -> None:
        self.model, self.tuning = model, tuning
        horizon, moves = tuning.horizon, tuning.moves
        a, integral = transition(model.a, tuning.period)
        coasting, stepped = [np.eye(4)], [np.zeros((4, 2))]
        for _ in range(horizon):
            coasting.append(a @ coasting[-1])
            stepped.append(a @ stepped[-1] + integral @ model.b)
        elapsed = np.concatenate([np.arange(1, horizon + 1), np.arange(moves)])
        made = np.concatenate([np.arange(horizon), np.arange(moves)])[:, None] >= np.arange(moves)
        self.coasting, self.stepped = np.array(coasting)[elapsed], np.array(stepped)[elapsed]
        responses = np.array(stepped)[np.maximum(elapsed[:, None] - np.arange(moves), 0)]
        # Point, state, move and input; then point, move and input.
        self.forced = responses.transpose(0, 2, 1, 3) * tuning.largest_move
        self.drawn = made[:, :, None] * np.array([0.0, tuning.largest_move[1]])

    def plan(self, situation: Situation, guess: Array) -> Plan | None:
        """The best moves from a guess at them, or None if a QP fails."""
        problem = _Problem(self, situation)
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
        return Plan(moves, problem.relaxed)


class _Problem:
    def __init__(self, planner: Planner, situation: Situation) -> None:
        self._model, self._tuning, self._situation = planner.model, planner.tuning, situation
        tuning, inputs = planner.tuning, situation.inputs
        self.width = width = 1 if situation.mode == Mode.HOLD_VOLTAGE else 2
        self.relaxed = Limit.NONE
        self._points, size = len(planner.drawn), tuning.moves * width
        self._free = planner.coasting @ situation.state + planner.stepped @ inputs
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
        total = accumulation(tuning.moves, width)
        self._actuators = _Rows(
            np.vstack([np.eye(size), -np.eye(size), total, -total]),
            np.concatenate([np.ones(2 * size), up[:, :width].ravel(), down[:, :width].ravel()]),
        )
        self._leanest = self._utilization_rows(situation.utilizations[1], 1.0)
        self._richest = self._utilization_rows(situation.utilizations[0], -1.0)

    def _utilization_rows(self, limit: float, side: float) -> _Rows:
        """Multiplied by the hydrogen flow, a utilisation limit is linear."""
        per_amp, situation = self._model.fuel_per_amp, self._situation
        scale = 100.0 * side / situation.state[0]
        return _Rows(
            scale * (per_amp * self._drawn - limit * self._forced[:, 0]),
            scale * (limit * self._free[:, 0] - per_amp * situation.inputs[1]),
        )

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
            _Rows(rows.slope, rows.room - rows.slope @ point)
            for rows in (self._actuators, self._leanest, self._richest)
        )
        voltage = self._voltage_rows(logarithm, slope, current)
        limits = {Limit.MAX_UTILIZATION: leanest, Limit.VOLTAGE: voltage, Limit.MIN_UTILIZATION: richest}
        rows = _stacked(actuators, *limits.values())
        step = None if self.relaxed else _solve(hessian, gradient, rows, self._warm)
        if step is None:
            rows, least_excess = self._give_way(actuators, limits)
            if least_excess is None:
                return None
            step = _solve(hessian, gradient, rows, self._warm)
            if step is None:  # the limits leave the objective no room
                return least_excess
        else:
            self.relaxed = Limit.NONE

        active = self._warm.active
        multipliers = np.zeros(len(rows.room))
        multipliers[active] = np.linalg.lstsq(rows.slope[active].T, -gradient - hessian @ step)[0]
        first = len(actuators.room) + len(leanest.room)
        on_voltage = np.maximum(multipliers[first : first + len(voltage.room)], 0.0).reshape(-1, self._points)
        self._bending = self._per_volt * (self._sides * self._cases[:, 1]) @ on_voltage
        return step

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

    def _voltage_rows(self, logarithm: Array, slope: Array, current: Array) -> _Rows:
        offset, gain, resistance = self._cases.T[:, :, None]
        sides = self._per_volt * self._sides[:, None]
        lowest, highest = self._situation.voltages
        room = sides * (
            np.where(sides > 0.0, highest, lowest) - offset - gain * logarithm + resistance * current
        )
        rise = (sides * gain)[..., None] * slope - (sides * resistance)[..., None] * self._drawn
        return _Rows(rise.reshape(room.size, -1), room.ravel())

    def _give_way(self, kept: _Rows, limits: dict[Limit, _Rows]) -> tuple[_Rows, Array | None]:
        """Widen each limit in turn by the least excess that the ones before it allow, point by point."""
        size = kept.slope.shape[1]
        step: Array | None = None
        self.relaxed = Limit.NONE
        for limit, rows in limits.items():
            if step is None or (rows.slope @ step > rows.room).any():
                excesses = np.tile(-np.eye(self._points), (len(rows.room) // self._points, 1))
                softened = _stacked(
                    _Rows(np.pad(kept.slope, ((0, 0), (0, self._points))), kept.room),
                    _Rows(np.hstack([rows.slope, excesses]), rows.room),
                )
                weights = np.concatenate([np.full(size, _STAY), np.ones(self._points)])
                solution = _solve(np.diag(weights), 0.0 * weights, softened)
                if solution is None:
                    return kept, None
                step = solution[:size]
                # Round-off in this step must not make the next problem infeasible.
                kept = _Rows(kept.slope, np.maximum(kept.room, kept.slope @ step + _LEEWAY))
            excess = np.maximum((rows.slope @ step - rows.room).reshape(-1, self._points).max(axis=0), 0.0)
            if excess.max() > _NOTICED:
                self.relaxed = max(self.relaxed, limit)
            widened = rows.room.reshape(-1, self._points) + excess + _LEEWAY
            kept = _stacked(kept, _Rows(rows.slope, widened.ravel()))
        return kept, step


def _stacked(*groups: _Rows) -> _Rows:
    return _Rows(np.vstack([rows.slope for rows in groups]), np.concatenate([rows.room for rows in groups]))


def _solve(hessian: Array, gradient: Array, rows: _Rows, warm: WarmStart | None = None) -> Array | None:
    lower = np.full(len(rows.room), -np.inf)
    return QuadraticProgram(hessian, rows.slope).solve(gradient, lower, rows.room, warm)
