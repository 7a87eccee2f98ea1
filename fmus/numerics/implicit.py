"""Newton's method on a chain of volumes: its steps in time, and the steady state of any model.

Each volume is coupled only to its neighbours, so the cost is linear in their number. A well-mixed model is a
chain of one. The unknowns have the shape (volumes, fields), with the algebraic fields last. Steps follow
Alexander's two-stage diagonally implicit method: it is L-stable, and ends every step on the algebraic
equations, so they may jump with the inputs.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from fmus.numerics.arrays import Array
from fmus.numerics.linearise import differences
from fmus.numerics.model import Field

Residual = Callable[[Array], Array]  # must also take a batch, on a leading axis

_GAMMA = 1.0 - math.sqrt(0.5)
_INSTANT = 1e-9  # s, a step in which only the algebraic unknowns move
_FOREVER = 1e14  # s, a step that ends at rest
_MOST_STEPS = 10_000
_SETTLING_TIME = 1e6  # s; what moves less than its tolerance in this time is at rest


class ChainSolver:
    """Holds the step size and the Jacobian between calls."""

    state_fields = ("_step", "_band")

    def __init__(self, volumes: int, fields: Sequence[Field], floor: float = -math.inf) -> None:
        count, self._floor = len(fields), floor
        self._states = sum(field.kind != "algebraic" for field in fields)
        self._width = min(2, volumes) * count - 1
        self._tolerance = np.array([field.tolerance for field in fields])
        self._reach = np.array([field.reach for field in fields])
        self._inertia = np.tile(np.arange(count) < self._states, (volumes, 1)).astype(float)
        # Every third volume can be perturbed at once, since their effects do not overlap.
        column = np.arange(volumes * count)
        colour = column % (3 * count)
        self._nudge = np.tile(1e-7 * self._reach, volumes)
        self._moves = np.zeros((colour.max() + 1, len(column)))
        self._moves[colour, column] = self._nudge
        row = column + np.arange(-self._width, self._width + 1)[:, None]
        self._coupled = (row >= 0) & (row < len(column)) & (np.abs(row // count - column // count) <= 1)
        self._source = np.where(self._coupled, colour * len(column) + row, 0)
        self._step = 1.0
        self._band: Array | None = None  # minus the Jacobian, a diagonal to a row
        self._factored: tuple[float, Array | None] = (0.0, None)

    def advance(self, residual: Residual, values: Array, duration: float) -> Array:
        """The unknowns after `duration`."""
        remaining, states = max(duration, _INSTANT), self._states
        for _ in range(_MOST_STEPS):
            pieces = math.ceil(remaining / self._step - 1e-9)
            step = remaining / pieces if pieces > 1 else remaining
            error, end = math.inf, None
            stage = self._implicit(residual, values, values, _GAMMA * step)
            if stage is not None:
                change = (stage - values) * self._inertia / _GAMMA
                base, guess = values + (1.0 - _GAMMA) * change, stage + (1.0 - _GAMMA) * change
                end = self._implicit(residual, base, guess, _GAMMA * step)
                if end is not None:  # the guess is the first-order answer
                    error = float(np.max(np.abs(end - guess)[:, :states] / self._tolerance[:states]))
            if end is not None and error <= 1.0:
                values, remaining = end, remaining - step
                if error < 0.3:
                    self._step = max(self._step, step * min(5.0, 0.9 / math.sqrt(error + 1e-12)))
                if pieces <= 1:
                    return values
            elif step <= _INSTANT:
                break
            else:
                self._step = step * max(0.1, 0.8 / math.sqrt(error))
        raise ArithmeticError(f"the integrator stalled with {remaining:g} s of a {duration:g} s step to go")

    def euler_step(self, residual: Residual, values: Array, duration: float) -> Array:
        """One backward Euler step: the cheapest way on, for an observer."""
        end = self._implicit(residual, values, values, duration)
        return self.advance(residual, values, duration) if end is None else end

    def steady_state(self, residual: Residual, guess: Array) -> Array:
        """The unknowns at rest, to round-off. Where Newton's method fails, ever longer steps lead there."""
        values, step, calm = guess, 10.0, 0.0
        self._band = None
        for attempt in range(60):
            if attempt % 4 == 0:
                rest = self._implicit(residual, values, values, _FOREVER, accuracy=1e-6)
                if rest is not None:
                    return rest
            moved = self._implicit(residual, values, values, step)
            if moved is not None:
                calm = calm + step if (np.abs(moved - values) < self._tolerance).all() else 0.0
                if calm > 0.0 and step > _SETTLING_TIME:
                    return moved  # as it is with no flow at all, which leaves Newton's matrix singular
            values, step = (values, max(0.1 * step, _INSTANT)) if moved is None else (moved, 4.0 * step)
        if calm > 0.1 * _SETTLING_TIME:  # on a kink of the equations, where only shorter steps succeed
            return values
        raise ValueError("there is no steady state at the initial inputs")

    def _implicit(
        self, residual: Residual, base: Array, guess: Array, step: float, accuracy: float = 0.5
    ) -> Array | None:
        """Solve `(x - base) / step = residual(x)`, keeping the Jacobian for as long as it converges well."""
        values, last, refresh = guess, math.inf, self._band is None
        inertia, width, damping, previous = self._inertia / step, self._width, 1.0, np.zeros_like(guess)
        for _ in range(60):
            slope = self._refresh(residual, values) if refresh else residual(values)
            # The matrix only has to be near its ideal value, so round-off in the step need not refactor it.
            nominal = float(np.float32(step))
            if self._factored[0] != nominal or self._factored[1] is not self._band:
                self._factor(nominal)
            excess = (slope - inertia * (values - base)).ravel()
            move = dgbtrs(self._lu, width, width, excess, self._pivots)[0].reshape(values.shape)
            largest = np.abs(move).max(axis=0)
            size = float((largest / self._tolerance).max())
            if not refresh and not size < min(0.5 * last, 1e3):
                if size < accuracy:  # round-off
                    return values
                refresh = True
                continue
            if not math.isfinite(size):
                break
            if size < accuracy:
                return np.maximum(values + move, self._floor)
            # Newton's method can swing to and fro about a root at which the slope is steepest.
            scaled = move / self._tolerance
            swinging = size > 0.5 * last and np.vdot(scaled, previous) < 0.0
            damping, previous = (0.5 * damping if swinging else min(1.0, 1.5 * damping)), scaled
            move *= damping / max(1.0, float((largest / self._reach).max()))
            # Equations bend sharply at their floor, so a move covers only most of the way there.
            values = values + np.maximum(move, 0.9 * (self._floor - values))
            last, refresh = size, size > min(0.1 * last, 1e3)
        self._band = None
        return None

    def _refresh(self, residual: Residual, values: Array) -> Array:
        slope, changes = differences(
            lambda points: residual(points.reshape(-1, *values.shape)), values.ravel(), self._moves
        )
        self._band = -changes.ravel()[self._source] * self._coupled / self._nudge
        return slope

    def _factor(self, step: float) -> None:
        assert self._band is not None
        width = self._width
        matrix = np.zeros((3 * width + 1, self._inertia.size), order="F")
        matrix[width:] = self._band
        matrix[2 * width] += self._inertia.ravel() / step
        self._lu, self._pivots, _ = dgbtrf(matrix, width, width, overwrite_ab=True)
        self._factored = (step, self._band)
