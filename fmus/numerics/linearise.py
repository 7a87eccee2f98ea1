"""Jacobians and linear models by finite differences."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fmus.numerics.arrays import Array

Batched = Callable[[Array], Array]  # takes a point in each row, and gives its values in each row


class LinearModel(NamedTuple):
    """dx/dt (or the next x) = a x + b u and y = c x + d u, in deviations from an operating point."""

    a: Array
    b: Array
    c: Array
    d: Array


def rowwise(function: Callable[[list[float]], Any]) -> Batched:
    """For a function that takes one point, as a list."""
    return lambda points: np.array([function(point) for point in points.tolist()], float)


def differences(function: Batched, point: Array, moves: Array, central: bool = False) -> tuple[Array, Array]:
    """The function's value at `point`, and its change over each row of `moves`."""
    values = function(point + np.vstack([np.zeros_like(point), moves, *([-moves] if central else [])]))
    if central:
        return values[0], 0.5 * (values[1 : len(moves) + 1] - values[len(moves) + 1 :])
    return values[0], values[1:] - values[0]


def jacobian(function: Batched, point: Array, nudges: Array, central: bool = True) -> Array:
    """`nudges` is how far each entry of the point is moved."""
    return differences(function, point, np.diag(nudges), central)[1].T / nudges


def reduced(slopes: Array, is_state: Any) -> LinearModel:
    """From the Jacobian of (rates, outputs) by (unknowns, inputs), with algebraic unknowns eliminated."""
    size, n = len(is_state), int(np.sum(is_state))
    if n < size:
        algebraic, states = np.flatnonzero(~is_state), np.flatnonzero(is_state)
        rows, columns = (np.append(states, np.arange(size, end)) for end in slopes.shape)
        of_algebraic, of_rest = slopes[algebraic], slopes[rows]
        following = np.linalg.solve(of_algebraic[:, algebraic], of_algebraic[:, columns])
        slopes = of_rest[:, columns] - of_rest[:, algebraic] @ following
    return LinearModel(slopes[:n, :n], slopes[:n, n:], slopes[n:, :n], slopes[n:, n:])
