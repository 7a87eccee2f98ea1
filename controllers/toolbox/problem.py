"""How a predictive controller states its problem: what to track, and what to limit.

A prediction is an array that is linear in two groups of values, and holds its gains on the last axis: first
from what is known at the sample, then from the unknowns. So `prediction @ solution` gives its values, and
sums, differences and slices of predictions are predictions.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controllers.toolbox.qp import QuadraticProgram, WarmStart
from fmus.numerics.arrays import Array

# Numbers that broadcast to the prediction's values, or the name under which each solve is given them.
Values = ArrayLike | str

_Entry = tuple[tuple[int, slice], tuple[int, ...], Values]  # where values go, and in what shape
_ONE = np.ones(1)


class _Stack:
    """Predictions one under another, each with two sets of values."""

    def __init__(self) -> None:
        self.rows = 0
        self._blocks: list[Array] = []
        self._values: list[_Entry] = []

    def add(self, prediction: Array, first: Values, second: Values) -> slice:
        block = prediction.reshape(-1, prediction.shape[-1])
        rows, shape = slice(self.rows, self.rows + len(block)), prediction.shape[:-1]
        self._blocks.append(block)
        self._values += [((0, rows), shape, first), ((1, rows), shape, second)]
        self.rows = rows.stop
        return rows

    def freeze(self, known: int) -> None:
        gains = np.concatenate(self._blocks)
        self.known, self.unknown = gains[:, :known].copy(), gains[:, known:]
        self.values = np.empty((2, self.rows))
        self._named = [entry for entry in self._values if isinstance(entry[-1], str)]
        self._write([entry for entry in self._values if not isinstance(entry[-1], str)], {})
        self._blocks, self._values = [], []

    def fill(self, named: Mapping[str, ArrayLike]) -> Array:
        self._write(self._named, named)
        return self.values

    def _write(self, entries: list[_Entry], named: Mapping[str, ArrayLike]) -> None:
        for place, shape, given in entries:
            value = named[given] if isinstance(given, str) else given
            if len(shape) < 2 or isinstance(value, float):
                self.values[place] = value
            else:
                self.values[place].reshape(shape)[...] = value


class _Slack(NamedTuple):
    easing: float  # how far the limit gives for a unit of cost
    spans: list[tuple[slice, float]]  # rows, and the side on which they give


class PredictiveProblem:
    """A QP in a controller's words. Its matrices are built at the first solve, and serve all later ones."""

    def __init__(self, unknowns: int) -> None:
        self._unknowns = unknowns
        self._errors, self._limits = _Stack(), _Stack()
        self._slacks: list[_Slack] = []
        self._cost: tuple[Array, Array] | None = None
        self._programme: QuadraticProgram | None = None
        self._built = False

    def track(self, prediction: Array, reference: Values, weight: ArrayLike) -> None:
        """Add the squares of `weight * (prediction - reference)` to the cost."""
        self._errors.add(prediction, reference, weight)

    def minimise(self, gradient: Array, hessian: Array) -> None:
        """Add a cost that is no sum of squares, by its derivatives in the unknowns."""
        self._cost = gradient, hessian

    def limit(
        self,
        prediction: Array,
        low: Values = -np.inf,
        high: Values = np.inf,
        penalty: float | None = None,
        spans: Sequence[int] = (0,),
    ) -> slice:
        """Keep `prediction` between two bounds, and return the numbers of the rows that do it.

        With a `penalty` the limit is soft: it is the weight on the largest excess. An excess that nothing
        can prevent would excuse all others, so `spans` can start a new one at these places of the first axis.
        """
        if penalty is None:
            return self._limits.add(prediction, low, high)
        first, sides = self._limits.rows, []
        if not _is(low, -np.inf):
            sides.append((self._limits.add(prediction, low, np.inf).start, 1.0))
        if not _is(high, np.inf):
            sides.append((self._limits.add(prediction, -np.inf, high).start, -1.0))
        each = math.prod(prediction.shape[1:-1])
        edges = [each * start for start in spans if start < len(prediction)] + [each * len(prediction)]
        for start, stop in zip(edges, edges[1:], strict=False):
            rows = [(slice(row + start, row + stop), side) for row, side in sides]
            self._slacks.append(_Slack(1.0 / penalty, rows))
        return slice(first, self._limits.rows)

    def _build(self, known: int) -> None:
        errors, limits, n = self._errors, self._limits, self._unknowns
        size = n + len(self._slacks)
        self._hessian, self._gradient = np.eye(size), np.zeros(size)
        self._gradient[:n], self._hessian[:n, :n] = self._cost or (0.0, 0.0)
        if errors.rows:
            errors.freeze(known)
            self._pull = np.zeros((size, errors.rows))  # turns the errors into the gradient
            self._pull[:n] = errors.unknown.T * errors.values[1] ** 2
            squares = self._pull[:n] @ errors.unknown
            squares.flat[:: n + 1] *= 1.0 + 1e-10  # a move's weight may be zero
            self._hessian[:n, :n] += squares
        limits.freeze(known)
        self._rows = np.zeros((limits.rows, size))
        self._rows[:, :n] = limits.unknown
        for column, (easing, spans) in enumerate(self._slacks, start=n):
            for rows, side in spans:
                self._rows[rows, column] = side * easing
        if math.isfinite(self._hessian.sum() + self._rows.sum()):
            self._programme = QuadraticProgram(self._hessian, self._rows)
        self._built = True

    def solve(self, warm: WarmStart | None, known: Array = _ONE, **named: ArrayLike) -> Array | None:
        """`known` and then the best unknowns, ready to multiply a prediction. None if none were found."""
        if not self._built:
            self._build(len(known))
        if self._programme is None:
            return None
        errors, limits, gradient = self._errors, self._limits, self._gradient
        if errors.rows:
            gradient = gradient + self._pull.dot(errors.known.dot(known) - errors.fill(named)[0])
        bounds = limits.fill(named) - limits.known.dot(known)
        best = self._programme.solve(gradient, bounds[0], bounds[1], warm)
        if best is None:
            return None
        self._last = gradient, best
        return np.concatenate([known, best[: self._unknowns]])

    def binding(self, warm: WarmStart) -> list[int]:
        """The rows that held the last solution back."""
        return [row % self._limits.rows for row in warm.active]

    def multipliers(self, warm: WarmStart) -> Array:
        """Each row's Lagrange multiplier at the last solution: positive at an upper bound."""
        multipliers, binding = np.zeros(self._limits.rows), self.binding(warm)
        if binding:
            gradient, best = self._last
            force = -gradient - self._hessian @ best
            multipliers[binding] = np.linalg.lstsq(self._rows[binding].T, force)[0]
        return multipliers


def _is(values: Values, number: float) -> bool:
    return isinstance(values, float) and values == number
