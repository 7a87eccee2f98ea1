"""Solves the loop of initial values, x = f(x), where f is every component at rest."""

from collections.abc import Callable

import numpy as np

from fmus.numerics.arrays import Array

_TOLERANCE = 1e-10
_GOOD_ENOUGH = 1e-6  # for components whose own steady-state solvers are coarser
_MOST_ROUNDS = 400
_MEMORY = 12
_DAMPING = 0.5
_NEAR = 0.03  # relative residual below which the loop counts as linear


def solve_loop(respond: Callable[[Array], Array], guess: Array) -> tuple[Array, int | None]:
    """The best point found, and the index of its worst entry if it is not a solution.

    Plain substitution oscillates when values reach a component by paths of different length, as a flow
    and the current that it feeds do. So the rounds are damped, and near the solution Anderson's
    acceleration takes over, as it does if the damped rounds stop gaining.
    """
    point = best = guess
    best_size, worst, stalled, near = np.inf, 0, 0, _NEAR
    points: list[Array] = []
    residuals: list[Array] = []
    for _ in range(_MOST_ROUNDS):
        residual = respond(point) - point
        scale = np.maximum(np.maximum(np.abs(point), np.abs(point + residual)), 1e-3)
        errors = np.abs(residual) / scale
        size = errors.max(initial=0.0)
        if size < _TOLERANCE:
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
