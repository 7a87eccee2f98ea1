"""Steps, steady states and linear models of any `Model`, seen through some of its inputs and outputs."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.implicit import ChainSolver, Residual
from fmus.numerics.linearise import Batched, LinearModel, jacobian, reduced, rowwise
from fmus.numerics.model import Field, Model
from fmus.numerics.stiff import StiffIntegrator
from fmus.numerics.tracing import Held, specialise

_TRACED_VOLUMES = 24  # up to which plain Python beats numpy
_NUMPY = (np.ndarray, np.generic)
Inputs = Sequence[float]


class Dynamics:
    """Of a well-mixed model, whose state is a list. Inputs that are not named keep their defaults."""

    def __init__(self, model: Model, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.model, self.inputs, self.outputs = model, inputs, outputs
        self._shape = (max(model.volumes, 1), len(model.fields))
        self._size = self._shape[0] * self._shape[1]
        self.is_state = np.tile([field.kind != "algebraic" for field in model.fields], self._shape[0])

    def named(self, inputs: Sequence[Any]) -> Any:
        return self.model.Inputs(**dict(zip(self.inputs, inputs, strict=True)))

    def traced(self, state: list[Any], inputs: list[Any]) -> list[Any]:
        """Every rate and then every output, from a flat state. This takes symbols."""
        rates, outputs = self.model.equations(state, self.named(inputs))
        return [*rates, *(outputs[name] for name in self.outputs)]

    @cached_property
    def _rates(self) -> Held:
        return specialise(lambda x, u: self.traced(x, u)[: self._size], self._size, len(self.inputs))

    @cached_property
    def _whole(self) -> Held:
        return specialise(self.traced, self._size, len(self.inputs))

    def evaluate(self, state: Any, inputs: Inputs) -> tuple[list[float], list[float]]:
        """The derivatives of the states, and the outputs."""
        values = self._whole(inputs)(state)
        return values[: self._size], values[self._size :]

    def _fields(self, looseness: float) -> list[Field]:
        return [
            f._replace(tolerance=looseness * f.tolerance, relative=looseness * f.relative)
            for f in self.model.fields
        ]

    def integrator(self, looseness: float = 1.0) -> Any:
        """What `advance` carries from one step to the next. Keep it in the block's state."""
        return StiffIntegrator(self._fields(looseness), self.model.floor)

    def advance(self, integrator: Any, state: Any, inputs: Inputs, duration: float, slope: Any = None) -> Any:
        """The state after `duration`. With none, only the algebraic unknowns move to meet the inputs."""
        return integrator.advance(self._rates(inputs), state, duration, slope) if duration else state

    def residual(self, inputs: Inputs) -> Residual:
        rates = rowwise(self._rates(inputs))
        return lambda values: rates(values.reshape(-1, self._size)).reshape(values.shape)

    def steady_state(self, inputs: Inputs, guess: Any = None, held: Sequence[str] = ()) -> Any:
        """The state at rest, to round-off. Slow fields, and those named in `held`, stay as in the guess."""
        model, rates = self.model, self.residual(inputs)
        start = np.reshape(model.guess(self.named(inputs)) if guess is None else guess, self._shape).astype(
            float
        )
        fixed = np.array([field.kind == "slow" or field.name in held for field in model.fields])
        fields = [
            field._replace(tolerance=field.tolerance + field.relative * size)
            for field, size in zip(model.fields, np.abs(start).max(axis=0), strict=True)
        ]
        residual = (lambda values: np.where(fixed, start - values, rates(values))) if fixed.any() else rates
        rest = ChainSolver(len(start), fields, model.floor).steady_state(residual, start)
        return rest if model.volumes else rest[0].tolist()

    def _batched(self, inputs: Inputs, moved: int) -> Batched:
        """Rates and outputs of rows that hold the unknowns and the first `moved` inputs."""
        whole, size, rest = self._whole, self._size, list(inputs[moved:])
        at_point = whole(inputs)
        unmoved = list(inputs[:moved])
        return rowwise(lambda z: (at_point if z[size:] == unmoved else whole(z[size:] + rest))(z[:size]))

    def linearise(self, state: Any, inputs: Inputs, sizes: Sequence[float] = ()) -> LinearModel:
        """About any point, not only at rest. `sizes` are typical of the inputs to include; default is all."""
        sizes = sizes or [1e-3] * len(inputs)
        point = np.append(state, inputs[: len(sizes)])
        reach = np.tile([field.reach for field in self.model.fields], self._shape[0])
        nudges = 1e-6 * np.maximum(np.abs(point), np.append(1e-3 * reach, sizes))
        slopes = jacobian(self._batched(inputs, len(sizes)), point, nudges, central=not self.model.volumes)
        return reduced(slopes, self.is_state)


class ChainDynamics(Dynamics):
    """Of a model with volumes, whose state is an array. An output with a value for each gives them all."""

    def traced(self, state: list[Any], inputs: list[Any]) -> list[Any]:
        values = np.empty(self._size, object)
        values[:] = state
        rates, outputs = self.model.equations(values.reshape(self._shape), self.named(inputs))
        return [*rates.ravel(), *_flat(outputs[name] for name in self.outputs)]

    @property
    def _is_small(self) -> bool:
        return self.model.volumes <= _TRACED_VOLUMES

    def _all(self, state: Any, inputs: Inputs) -> list[float]:
        if self._is_small:
            return self._whole(inputs)(np.ravel(state).tolist())
        rates, named = self.model.equations(np.reshape(state, self._shape), self.named(inputs))
        return _flat([rates, *(named[name] for name in self.outputs)])

    def evaluate(self, state: Array, inputs: Inputs) -> tuple[list[float], list[float]]:
        values = self._all(state, inputs)
        return list(compress(values, self._state_flags)), values[self._size :]

    @cached_property
    def _state_flags(self) -> list[bool]:
        return self.is_state.tolist()

    def integrator(self, looseness: float = 1.0) -> ChainSolver:
        return ChainSolver(self.model.volumes, self._fields(looseness))

    def residual(self, inputs: Inputs) -> Residual:
        rates, named = self.model.rates, self.named(inputs)
        if not self._is_small:
            return lambda values: rates(values, named)
        traced, shape = self._rates(inputs), self._shape

        def residual(values: Array) -> Array:
            if values.ndim > 2:
                return rates(values, named)
            try:
                return np.array(traced(values.ravel().tolist())).reshape(shape)
            except (ArithmeticError, ValueError):  # where numpy gives what Newton's method can back off from
                return rates(values, named)

        return residual

    def advance(
        self, integrator: ChainSolver, state: Array, inputs: Inputs, duration: float, slope: Any = None
    ) -> Array:
        return self.by(integrator.advance, state, inputs, duration)

    def by(
        self, method: Callable[[Residual, Array, float], Array], state: Array, inputs: Inputs, duration: float
    ) -> Array:
        """The state after `duration`, by one of the solver's methods."""
        try:
            return method(self.residual(inputs), state, duration)
        except ArithmeticError:  # the algebraic unknowns can be too far from the answer to start from
            fresh = np.where(self.is_state.reshape(self._shape), state, self.model.guess(self.named(inputs)))
            return method(self.residual(inputs), fresh, duration)

    def _batched(self, inputs: Inputs, moved: int) -> Batched:
        def batched(points: Array) -> Array:
            columns = [*points[:, self._size :].T[:, :, None], *inputs[moved:]]
            states = points[:, : self._size].reshape(-1, *self._shape)
            rates, outputs = self.model.equations(states, self.named(columns))
            return np.hstack([rates.reshape(len(points), -1), *(outputs[name] for name in self.outputs)])

        def single(point: list[float]) -> list[float]:
            return self._all(point[: self._size], [*point[self._size :], *inputs[moved:]])

        return batched if self.model.takes_batches else rowwise(single)


def _flat(values: Any) -> list[Any]:
    flat = []
    for value in values:
        if isinstance(value, _NUMPY):
            flat += value.ravel().tolist()
        else:
            flat.append(value)
    return flat


def dynamics_of(model: Model, inputs: Sequence[str], outputs: Sequence[str]) -> Dynamics:
    return (ChainDynamics if model.volumes else Dynamics)(model, inputs, outputs)
