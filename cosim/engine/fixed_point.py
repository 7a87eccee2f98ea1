"""Solves x = f(x): for the joint rest of all components, and for algebraic loops at each step."""

from collections.abc import Callable

import numpy as np

from fmus.numerics.arrays import Array

_TOLERANCE = 1e-10
_GOOD_ENOUGH = 1e-6  # for components whose own steady-state solvers are coarser
_MOST_ROUNDS = 400
_MEMORY = 12
_DAMPING = 0.5
_NEAR = 0.03  # relative residual below which the loop counts as linear
_MOST_NEWTON_ROUNDS = 50
_PROBE = 1e-5  # relative change from which a slope is taken; above the noise of an FMU's own solver
_HALVINGS = 12


def _scale(point: Array, residual: Array) -> Array:
    return np.maximum(np.maximum(np.abs(point), np.abs(point + residual)), 1e-3)


def _past_failure(point: Array, response: Array) -> Array:
    """Another first trial: the responses that are finite, or else 1 for each 0, the usual divisor."""
    moved = np.where(np.isfinite(response), response, point)
    return moved if (moved != point).any() else np.where(point == 0.0, 1.0, point)


def solve_loop(
    respond: Callable[[Array], Array], guess: Array, tolerance: float = _TOLERANCE, rounds: int = _MOST_ROUNDS
) -> tuple[Array, int | None]:
    """The best point found, and the index of its worst entry if it is not a solution.

    Plain substitution oscillates when values reach a component by paths of different length, as a flow
    and the current that it feeds do. So the rounds are damped, and near the solution Anderson's
    acceleration takes over, as it does if the damped rounds stop gaining.
    """
    point = best = finite = guess
    best_size, worst, stalled, near = np.inf, 0, 0, _NEAR
    points: list[Array] = []
    residuals: list[Array] = []
    for _ in range(rounds):
        response = respond(point)
        if not np.isfinite(response).all():
            failed = point
            point = 0.5 * (point + finite) if best_size < np.inf else _past_failure(point, response)
            if (point == failed).all():
                break
            continue
        finite, residual = point, response - point
        scale = _scale(point, residual)
        errors = np.abs(residual) / scale
        size = errors.max(initial=0.0)
        if size < tolerance:
            return point + residual, None
        if size < best_size:
            best, best_size, worst, stalled = point, size, int(errors.argmax()), 0
        else:
            stalled += 1
            if stalled >= 10 and best_size < _GOOD_ENOUGH:
                break
            if stalled % 30 == 0:
                near, points, residuals = np.inf, [], []
        if size > near:
            points, residuals = [], []
        points, residuals = [*points[-_MEMORY:], point], [*residuals[-_MEMORY:], residual]
        move = _DAMPING * residual
        if len(points) > 2:
            moves, changes = np.diff(points, axis=0).T, np.diff(residuals, axis=0).T
            weights = np.linalg.lstsq(changes / scale[:, None], residual / scale, rcond=1e-10)[0]
            move = move - (moves + _DAMPING * changes) @ weights
            move /= max(1.0, np.abs(move / scale).max() / (3.0 * _NEAR))
        point = point + move
    return best, None if best_size < _GOOD_ENOUGH else worst


class Newton:
    """Newton's method, which needs no loop gain below 1. It keeps its slopes for as long as they serve."""

    def __init__(self, whole: list[bool]) -> None:
        """`whole` marks the entries that are whole numbers. They have no slope, and are substituted."""
        self._whole = np.array(whole, dtype=bool)
        self._slopes: Array | None = None

    def solve(self, respond: Callable[[Array], Array], guess: Array) -> tuple[Array, int | None]:
        """As `solve_loop`. The last call of `respond` is at the point returned."""
        point, residual = guess, respond(guess) - guess
        for _ in range(_MOST_NEWTON_ROUNDS):
            if not np.isfinite(residual).all():
                point = _past_failure(point, point + residual)
            elif residual[self._whole].any():
                point = np.where(self._whole, point + residual, point)
            elif np.abs(residual / _scale(point, residual)).max(initial=0.0) < _TOLERANCE:
                return point, None
            elif better := self._improve(respond, point, residual):
                point, residual = better
                continue
            else:
                residual = respond(point) - point
                break
            residual = respond(point) - point
        if not np.isfinite(residual).all():
            return point, int(np.isfinite(residual).argmin())
        errors = np.abs(residual) / _scale(point, residual)
        return point, None if errors.max() < _GOOD_ENOUGH else int(errors.argmax())

    def _improve(
        self, respond: Callable[[Array], Array], point: Array, residual: Array
    ) -> tuple[Array, Array] | None:
        scale = _scale(point, residual)
        size = np.linalg.norm(residual / scale)

        def search(slopes: Array, tries: int, gain: float) -> tuple[Array, Array] | None:
            move = scale * np.linalg.lstsq(slopes * scale / scale[:, None], -residual / scale, rcond=1e-9)[0]
            move[self._whole] = 0.0
            for halving in range(tries):
                trial = point + move / 2**halving
                left = respond(trial) - trial
                if np.linalg.norm(np.where(self._whole, 0.0, left) / scale) < gain * size:
                    return trial, left
            return None

        if self._slopes is not None and (found := search(self._slopes, 1, 0.1)):
            return found
        self._slopes = slopes = -np.eye(len(point))
        for entry in np.flatnonzero(~self._whole):
            probe = point.copy()
            probe[entry] += _PROBE * scale[entry]
            column = (respond(probe) - probe - residual) / (probe[entry] - point[entry])
            if np.isfinite(column).all():
                slopes[:, entry] = np.where(self._whole, 0.0, column)
        return search(slopes, _HALVINGS, 1.0 - 1e-6)
