"""Any stack as a controller knows it: its own copy of the parameters, and one interface to the equations."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from fmus.copies import StackCopy
from fmus.declarations import Parameter, Record, Variable
from fmus.numerics.dynamics import dynamics_of
from fmus.numerics.linearise import LinearModel
from fmus.physics.cell_model import CellModel
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.fuel_processor import RecycleParameters
from fmus.physics.hydrogen_model import HydrogenModel, HydrogenParameters
from fmus.physics.padulles_model import PadullesModel
from fmus.physics.padulles_parameters import PadullesParameters
from fmus.physics.recycled_cell import RecycledCell
from fmus.physics.stack import StackInputs, StackModel
from fmus.unused import Unused

_MODELS: dict[str, tuple[type[Record], Callable[..., StackModel]]] = {
    "DirStack": (DirParameters, DirModel),
    "DirStack1D": (CellParameters, CellModel),
    "HydrogenStack": (HydrogenParameters, HydrogenModel),
    "PadullesStack": (PadullesParameters, PadullesModel),
}
FEEDS = 5  # the first of `StackInputs`, which are the stack's own inputs


class StackPoint(NamedTuple):
    """A state with the inputs applied to it."""

    temperature: float
    voltage: float
    fuel_utilization: float
    air_utilization: float
    pressure_h2: float
    pressure_o2: float
    state: Any
    slope: list[float]  # of the states that the linear models have


class Stack:
    """Steady states, steps and linear models, whichever the model."""

    def __init__(self, model: StackModel) -> None:
        self.model, self.cell_count = model, model.cell_count
        self.fuel_per_amp, self.air_per_amp = model.fuel_per_amp, model.air_per_amp
        self.dynamics = dynamics_of(model, StackInputs._fields, StackPoint._fields[:-2])

    def inputs_at(self, current: float, fuel_use: float, air_use: float, inlet: float) -> StackInputs:
        """The inputs that give these utilisations, with both gases at the temperature `inlet`."""
        flows = self.fuel_per_amp * current / fuel_use, self.air_per_amp * current / air_use
        return StackInputs(*flows, current, inlet, inlet)

    def point(self, state: Any, inputs: StackInputs) -> StackPoint:
        """For a state whose algebraic unknowns meet these inputs already."""
        slope, outputs = self.dynamics.evaluate(state, inputs)
        return StackPoint(*outputs, state, slope)  # type: ignore[call-arg,arg-type]

    def at_rest(self, inputs: StackInputs, guess: Any = None, held: Sequence[str] = ()) -> StackPoint:
        return self.point(self.dynamics.steady_state(inputs, guess, held), inputs)

    def after(self, integrator: Any, state: Any, inputs: StackInputs, duration: float = 0.0) -> StackPoint:
        """`integrator` is one of `dynamics.integrator`."""
        return self.point(self.dynamics.advance(integrator, state, inputs, duration), inputs)

    def linearised(self, state: Any, inputs: StackInputs) -> LinearModel:
        """From the stack's five inputs to the first four of a `StackPoint`."""
        amps = 1e-3 * self.model.typical_current
        sizes = self.fuel_per_amp * amps, self.air_per_amp * amps, amps, 1.0, 1.0
        a, b, c, d = self.dynamics.linearise(state, inputs, sizes)
        return LinearModel(a, b, c[:4], d[:4])


class StackChoice(Record):
    """The base of what `stack_choice` gives."""

    stack_copies: ClassVar[Any]
    stack_model: str
    volumes: int

    @property
    def _chosen(self) -> str:
        return next(name for name, copy in self.stack_copies.items() if self.stack_model in copy.choices)

    def stack_equations(self, volumes: int = 0) -> StackModel:
        record, model = _MODELS[self._chosen]
        names = self.stack_copies[self._chosen].names
        parameters = record(**{name: getattr(self, own) for name, own in names.items()})
        if not isinstance(parameters, CellParameters):
            return model(parameters)
        loop = RecycleParameters.read_from(self)
        if loop.recycle_ratio or loop.min_oxygen_to_carbon or loop.prereforming:
            return RecycledCell(parameters, volumes or self.volumes, loop)
        return model(parameters, volumes or self.volumes)

    def other_stacks(self) -> Iterator[Unused]:
        """The parameters of the models that were not chosen."""
        chosen = self.stack_copies[self._chosen].names
        for copy in self.stack_copies.values():
            unused = {own: chosen.get(name) for name, own in copy.names.items() if own not in chosen.values()}
            yield Unused("stack_model", unused, unused)

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        yield from self.other_stacks()
        if self._chosen != "DirStack1D":
            yield Unused("stack_model", ["volumes", *RecycleParameters.variables])


def stack_choice(*shared: str, **prefixes: str) -> Any:
    """A record with `stack_model`, and the parameters of each of these stacks. The first is the default.

    Only names of release 0.1.0 have a prefix, and of those not the `shared`. Stacks share a common name.
    """
    variables: dict[str, Variable] = {}
    copies = {}
    for stack, prefix in prefixes.items():
        names = {}
        for name, variable in _MODELS[stack][0].variables.items():
            own = name if name in shared else prefix + name
            if own in variables and variables[own].unit != variable.unit:
                own = f"cell_{name}"
            first = variables.setdefault(own, variable)
            if first.default != variable.default:
                variables[own] = replace(first, source=f"{first.source}; {stack} has {variable.default_text}")
            names[name] = own
        copies[stack] = StackCopy(names, (stack,))
    choices = {
        "stack_model": Parameter(
            next(iter(prefixes)), "", "The stack that it is designed for", choices=prefixes
        ),
        "volumes": Parameter(4, "1", "Volumes of its model of DirStack1D", min=1, max=30),
    }
    return type(
        "Stacks", (StackChoice,), choices | variables | RecycleParameters.variables | {"stack_copies": copies}
    )
