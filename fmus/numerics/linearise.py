"""Jacobians and linear models by finite differences."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fmus.numerics.arrays import Array


class LinearModel(NamedTuple):
    """dx/dt (or the next x) = a x + b u and y = c x + d u, in deviations from an operating point."""

    a: Array
    b: Array
    c: Array
    d: Array


def jacobian(function: Callable[[Array], ArrayLike], point: Array, scale: ArrayLike = 1.0) -> Array:
    """Central differences. `scale` is the size below which an entry of `point` counts as small."""
    columns = []
    for i, delta in enumerate(1e-6 * np.maximum(np.abs(point), scale)):
        above, below = point.copy(), point.copy()
        above[i] += delta
        below[i] -= delta
        columns.append(np.subtract(function(above), function(below)) / (2.0 * delta))
    return np.array(columns).T


def linearise(
    equations: Callable[[Array, Array], tuple[ArrayLike, ArrayLike]],
    state: Array,
    inputs: Array,
    scale: float = 1e-3,
) -> LinearModel:
    """Linearise `equations(state, inputs) -> (derivatives, outputs)` at a point."""
    n = len(state)

    def stacked(point: Array) -> Array:
        derivatives, outputs = equations(point[:n], point[n:])
        return np.concatenate([np.asarray(derivatives), np.asarray(outputs)])

    whole = jacobian(stacked, np.concatenate([state, inputs]), scale)
    return LinearModel(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:])
