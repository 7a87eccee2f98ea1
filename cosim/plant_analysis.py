"""A plant's equations outside any FMU: its steady states, and linear models with named signals."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.catalogue import FMUS, model_of
from cosim.errors import InputError
from fmus.block import Status
from fmus.naming import suggest
from fmus.numerics.arrays import Array
from fmus.numerics.dynamics import dynamics_of
from fmus.plant.model_block import through_ports


@dataclass(frozen=True)
class OperatingPoint:
    """A steady state. Inputs and outputs have the FMU's names and units."""

    inputs: dict[str, float]
    outputs: dict[str, float]
    states: dict[str, float] = field(repr=False)


@dataclass(frozen=True, eq=False)
class LinearPlant:
    """dx/dt = A x + B u and y = C x + D u, about an operating point. It unpacks to A, B, C, D."""

    A: Array = field(repr=False)
    B: Array = field(repr=False)
    C: Array = field(repr=False)
    D: Array = field(repr=False)
    states: list[str]
    inputs: list[str]
    outputs: list[str]

    def __iter__(self) -> Iterator[Array]:
        return iter((self.A, self.B, self.C, self.D))

    def to_control(self) -> Any:
        """A StateSpace of python-control, with the names."""
        import control

        return control.ss(*self, states=self.states, inputs=self.inputs, outputs=self.outputs)


class Plant:
    """A shipped plant with its parameters, as `cosim.plant` gives it."""

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        kind = model_of(name)
        if not hasattr(kind, "make_model"):
            plants = [other for other, entry in FMUS.items() if entry.module.startswith("fmus.")]
            raise InputError(f"{name} is a controller: give one of {', '.join(plants)}")
        self._name = name
        try:
            self._block = block = kind(**parameters)
            model = block.make_model()  # type: ignore[attr-defined]
        except ValueError as error:
            named = str(error).startswith(f"{name} ")
            raise InputError(str(error) if named else f"{name}: {error}") from error
        self._dynamics = through_ports(model, block)
        numbers = [f"_{volume + 1}" for volume in range(model.volumes)] or [""]
        self._unknowns = {f.name + number: f.kind for number in numbers for f in model.fields}

    def __repr__(self) -> str:
        return f"Plant({self._name!r})"

    def _known(self, names: Iterable[str], allowed: Iterable[str], kind: str) -> list[str]:
        chosen = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        for name in chosen:
            if name not in allowed:
                raise InputError(f"{self._name} has no {kind} '{name}': {suggest(name, allowed)}")
        if not chosen:
            raise InputError(f"a linear model needs at least one {kind}")
        return chosen

    def steady_state(self, **inputs: float) -> OperatingPoint:
        """At these inputs. Those that are not given have the FMU's defaults."""
        block, dynamics = self._block, self._dynamics
        values = {name: getattr(block, name) for name in dynamics.inputs}
        try:
            for name in self._known(inputs, values, "input") if inputs else ():
                values[name] = block.variables[name].checked(inputs[name])
            state = dynamics.steady_state(list(values.values()))
        except ValueError as error:
            raise error if isinstance(error, InputError) else InputError(f"{self._name}: {error}") from None
        outputs = dict(zip(dynamics.outputs, dynamics.evaluate(state, list(values.values()))[1], strict=True))
        if outputs.get("status") == Status.STARVED:
            warnings.warn(
                f"{self._name} is starved at this point, so a linear model about it means nothing: "
                "give more fuel and air, or less current",
                stacklevel=2,
            )
        return OperatingPoint(
            values,
            outputs,
            dict(zip(self._unknowns, np.ravel(state).tolist(), strict=True)),
        )

    def linearize(
        self,
        point: OperatingPoint | None = None,
        inputs: Iterable[str] | None = None,
        outputs: Iterable[str] | None = None,
    ) -> LinearPlant:
        """About `point`, or the default steady state. By default it has every input and every output."""
        point, own = point or self.steady_state(), self._dynamics
        if list(point.states) != list(self._unknowns) or list(point.inputs) != own.inputs:
            raise InputError(f"the operating point is not one of this {self._name}")
        smooth = [name for name in own.outputs if name != "status"]
        moved = self._known(own.inputs if inputs is None else inputs, own.inputs, "input")
        seen = self._known(smooth if outputs is None else outputs, smooth, "output")
        order = moved + [name for name in own.inputs if name not in moved]
        sizes = [1e-3 * abs(float(self._block.variables[name].default)) or 1e-3 for name in moved]
        a, b, c, d = dynamics_of(own.model, order, seen).linearise(
            list(point.states.values()), [point.inputs[name] for name in order], sizes
        )
        # An age would add a pole at zero that no controller should have to move.
        kinds = {name: kind for name, kind in self._unknowns.items() if kind != "algebraic"}
        kept = np.array([kind == "state" for kind in kinds.values()], bool)
        states = [name for name, kind in kinds.items() if kind == "state"]
        return LinearPlant(a[kept][:, kept], b[kept], c[:, kept], d, states, moved, seen)
