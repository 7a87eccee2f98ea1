"""An adaptive stiff integrator for small systems whose inputs jump at every host step.

It is the two-stage Rosenbrock W-method of Verwer et al. (ROS2). A one-step method restarts for free after
an input jump, where a multistep solver falls back to first order and tiny steps. A W-method keeps its
order with an outdated Jacobian, so one matrix inverse serves many steps.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.linearise import jacobian, rowwise
from fmus.numerics.model import Field

Derivatives = Callable[[list[float]], Sequence[float]]

_GAMMA = 1.0 - math.sqrt(0.5)  # L-stable, and the root with the smaller error constant
_JACOBIAN_LIFE = 200  # steps
_SMALLEST_STEP = 1e-12  # s
_KEPT_STAGES = 8  # an observer alternates between a few step sizes
_MOST_STEPS = 200_000


class StiffIntegrator:
    """Holds the step size and Jacobian between calls. States are lists: scalar models are fastest so."""

    state_fields = ("_step", "_jacobian", "_age")

    def __init__(self, fields: Sequence[Field], floor: float = -math.inf) -> None:
        """Each state's local error stays inside its field's tolerance, and none goes below `floor`."""
        self._tolerance = [field.tolerance for field in fields]
        self._relative = [field.relative for field in fields]
        self._floor = floor
        self._step = 1.0
        self._jacobian: Array | None = None
        self._age = 0
        self._factored: Array | None = None  # the Jacobian that the stage matrices were made from
        self._stages: dict[float, tuple[Array, Array]] = {}  # by step

    def advance(
        self,
        derivatives: Derivatives,
        state: list[float],
        duration: float,
        slope: Sequence[float] | None = None,
    ) -> list[float]:
        """The state after `duration`. Pass `slope` if `derivatives(state)` is already known."""
        remaining = duration
        for _ in range(_MOST_STEPS):
            if remaining <= 0.0:
                return state
            if slope is None:
                slope = derivatives(state)
            if self._jacobian is None or self._age > _JACOBIAN_LIFE:
                self._refresh(derivatives, state)
            # Equal steps over what remains keep the inverse valid.
            pieces = math.ceil(remaining / self._step - 1e-9)
            step = remaining / pieces if pieces > 1 else remaining
            trial, error = self._attempt(derivatives, state, slope, step)
            if error <= 1.0:
                state, slope = trial, None
                remaining = remaining - step if pieces > 1 else 0.0
                self._age += 1
                if error < 0.3:
                    self._step = max(self._step, step * min(5.0, 0.9 / math.sqrt(error + 1e-12)))
                continue
            if step < _SMALLEST_STEP:
                break
            self._step = step * (max(0.1, 0.8 / math.sqrt(error)) if error < math.inf else 0.1)
            if self._age > 2:
                self._refresh(derivatives, state)
        raise ArithmeticError(f"the integrator stalled with {remaining:g} s of a {duration:g} s step to go")

    def _refresh(self, derivatives: Derivatives, state: list[float]) -> None:
        nudges = 1e-7 * np.abs(state) + 1e-4 * np.array(self._tolerance)
        slopes = jacobian(rowwise(derivatives), np.array(state), nudges, central=False)
        self._jacobian = np.ascontiguousarray(slopes)
        self._age = 0

    def _attempt(
        self, derivatives: Derivatives, state: list[float], slope: Sequence[float], step: float
    ) -> tuple[list[float], float]:
        n = len(state)
        if self._factored is not self._jacobian or len(self._stages) > _KEPT_STAGES:
            self._factored, self._stages = self._jacobian, {}
        # The matrix only has to be near its ideal value, so round-off in the step need not refactor it.
        nominal = float(np.float32(step))
        if nominal not in self._stages:
            self._stages[nominal] = self._factor(nominal, n)
        first_stage, second_stage = self._stages[nominal]
        first = first_stage.dot(slope).tolist()
        stage = [x + step * k for x, k in zip(state, first, strict=True)]
        try:
            second = second_stage.dot([*slope, *derivatives(stage)]).tolist()
        except (ArithmeticError, ValueError):  # the stage left the model's domain
            return state, math.inf
        floor = self._floor
        trial = []
        worst = 0.0
        for x, slope_mean, slope_error, tol, relative in zip(
            state, second, second[n:], self._tolerance, self._relative, strict=False
        ):
            new = x + step * slope_mean
            error = step * abs(slope_error)
            if new < floor:
                error += floor - new
                new = floor
            error /= tol + relative * abs(x)
            if not error <= worst:
                if error != error:
                    return state, math.inf
                worst = error
            trial.append(new)
        return trial, worst

    def _factor(self, step: float, n: int) -> tuple[Array, Array]:
        """Fold both stages into matrices that act on the slopes f0 (start) and f1 (first stage)."""
        assert self._jacobian is not None
        inverse = np.linalg.inv(np.eye(n) - (_GAMMA * step) * self._jacobian)
        square = inverse @ inverse
        # k1 = W f0, k2 = W (f1 - 2 k1); mean slope = 1.5 k1 + 0.5 k2; error = W (k1 + k2) / 2.
        # The error passes through W once more so that decayed stiff modes do not cut the step.
        second = np.empty((2 * n, 2 * n))
        second[:n, :n] = 1.5 * inverse - square
        second[:n, n:] = 0.5 * inverse
        second[n:, :n] = 0.5 * square - square @ inverse
        second[n:, n:] = 0.5 * square
        return inverse.astype(float), second
