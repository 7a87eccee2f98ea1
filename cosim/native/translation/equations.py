"""A `Model` as functions for the C layer's solvers, which stand in for those of `Dynamics`."""

import ast
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import compress
from operator import or_
from typing import Any

import numpy as np

from cosim.native.translation import derivatives
from cosim.native.translation.interpreter import Interpreter, StandIn
from cosim.native.translation.operations import binary
from cosim.native.translation.program import DESIGN, Call, Cells, Leaf, Scope
from cosim.native.translation.values import NUMBERS, Either, Unknown, Untranslatable, as_array, is_known
from fmus.numerics.dynamics import ChainDynamics, Dynamics
from fmus.numerics.linearise import reduced
from fmus.numerics.tracing import Symbol, ancestry

HELD = 100  # the depth of what follows from the inputs of equations: inside any loop of a Block
_INTEGRATOR_CELLS = 4  # before its Jacobian; see Memory in c/solver.h


class Equations:
    """Traced once, however often the Block steps or solves them."""

    def __init__(self, run: Interpreter, dynamics: Dynamics) -> None:
        self.dynamics, model, program, flow = dynamics, dynamics.model, run.program, run.flow
        self.fields, self.volumes, self.floor = run.items(model.fields), model.volumes, model.floor
        if not is_known(layout := [self.volumes, self.floor, [field.kind for field in self.fields]]):
            raise Unknown("the layout of a model", layout)
        self.is_linearised = False
        self.size = max(self.volumes, 1) * len(self.fields)
        self.held, self.moving = Scope(HELD), Scope(HELD + 1)
        self.u = [program.given(Leaf(self.held, f"u[{i}]")) for i in range(len(dynamics.inputs))]
        self.x = [program.given(Leaf(self.moving, f"x[{i}]")) for i in range(self.size)]
        self.direction = [
            program.given(Leaf(self.moving, f"x[{self.size + i}]")) for i in range(self.size + len(self.u))
        ]
        around, flow.outer, flow.path = (flow.outer, flow.path), True, True
        try:
            named = dynamics.named(self.u)
            rates, outputs = run.call(model.equations, self.shaped(self.x), named)
            self.rates = flat(rates)
            self.outputs = flat([run.item(outputs, name) for name in dynamics.outputs])
            self.guess = flat(run.call(model.guess, named))
        finally:
            flow.outer, flow.path = around
        self.limits = [getattr(f, name) for name in ("tolerance", "relative", "reach") for f in self.fields]
        leaves = [s for s in ancestry(self.results) if s.operation == "given"]
        self.constants = [s for s in leaves if program.leaves[s].scope not in (self.held, self.moving)]
        if any(program.leaves[symbol].scope.depth != DESIGN for symbol in self.constants):
            raise Untranslatable("a model must be made from the parameters alone")

    @property
    def results(self) -> list[Any]:
        return [*self.rates, *self.outputs, *self.guess, *self.limits]

    def shaped(self, values: list[Any]) -> Any:
        return as_array(values, (self.volumes, -1)) if self.volumes else values

    @cached_property
    def jacobian(self) -> list[tuple[int, int, Any]]:
        """As in `ChainSolver`, a volume sees only its neighbours."""
        count = len(self.fields)
        entries = derivatives.jacobian(self.rates, self.x)
        return [entry for entry in entries if abs(entry[0] // count - entry[1] // count) <= 1]

    @cached_property
    def slopes(self) -> list[Any]:
        """Of the rates and outputs, along a move of the unknowns and inputs."""
        return derivatives.along([*self.rates, *self.outputs], [*self.x, *self.u], self.direction)

    @cached_property
    def states(self) -> dict[str, int]:
        """The places of the unknowns that are not algebraic, by their names in model exchange."""
        count = len(self.fields)
        return {
            f"state_{self.fields[i % count].name}" + (f"_{i // count + 1:02}" if self.volumes else ""): i
            for i in np.flatnonzero(self.dynamics.is_state).tolist()
        }

    def needs(self) -> dict[str, list[str]]:
        """The inputs and states that each output, and each state's rate, follows at once."""
        names = [*self.states, *self.dynamics.inputs]
        given = [*(self.x[i] for i in self.states.values()), *self.u]
        algebraic = 1 << len(names)  # one bit for all of them, since they are solved together
        masks = dict.fromkeys(self.x, algebraic) | {symbol: 1 << bit for bit, symbol in enumerate(given)}
        for symbol in ancestry([*self.rates, *self.outputs]):
            if symbol not in masks:
                masks[symbol] = reduce(or_, [masks.get(part, 0) for part in symbol.arguments], 0)
        residuals = compress(self.rates, ~self.dynamics.is_state)
        solved = reduce(or_, [masks.get(residual, 0) for residual in residuals], 0)
        results = dict(zip(self.dynamics.outputs, self.outputs, strict=True))
        needs = {}
        for name, result in (results | {name: self.rates[i] for name, i in self.states.items()}).items():
            mask = masks.get(result, 0) | (solved if masks.get(result, 0) & algebraic else 0)
            needs[name] = [other for bit, other in enumerate(names) if mask >> bit & 1]
        return needs

    def call(
        self, run: Interpreter, function: str, arguments: list[Any], results: int, memory: Cells | None = None
    ) -> list[Symbol]:
        """The results follow the arguments in their cells."""
        cells, sources = Cells(len(arguments) + results), [*arguments, *self.constants]
        run.program.add(Call(run.flow.guard, function, cells, arguments, self, memory))
        return [run.program.read(cells, len(arguments) + i, sources=sources) for i in range(results)]


class Integrator:
    """Its step size and Jacobian are cells of the C layer."""

    __slots__ = ("memory",)

    def __init__(self, memory: Cells) -> None:
        self.memory = memory


def flat(values: Any) -> list[Any]:
    if isinstance(values, Either):
        raise Unknown("the size of a model", values.condition)
    if isinstance(values, NUMBERS):
        return [values]
    items = values.ravel().tolist() if isinstance(values, np.ndarray) else values
    return [number for item in items for number in flat(item)]


def equations_of(run: Interpreter, dynamics: Dynamics) -> Equations:
    if id(dynamics) not in run.equations:
        run.equations[id(dynamics)] = Equations(run, dynamics)
    return run.equations[id(dynamics)]


def _integrator(run: Interpreter, dynamics: Dynamics, looseness: float = 1.0) -> Integrator:
    equations = equations_of(run, dynamics)
    memory = Cells(_INTEGRATOR_CELLS + len(equations.jacobian), kept=True)
    equations.call(run, "start", [looseness], 0, memory)
    return Integrator(memory)


def _advance(
    run: Interpreter,
    dynamics: Dynamics,
    integrator: Any,
    state: Any,
    inputs: Any,
    duration: Any,
    slope: Any = 0,
) -> Any:
    equations = equations_of(run, dynamics)
    arguments = flat([inputs, state, duration])
    return equations.shaped(equations.call(run, "advance", arguments, equations.size, integrator.memory))


def _steady_state(
    run: Interpreter, dynamics: Dynamics, inputs: Any, guess: Any = None, held: Sequence[str] = ()
) -> Any:
    if is_known((dynamics, inputs, guess)):
        return run.library_call(dynamics.steady_state, inputs, guess, held)
    equations = equations_of(run, dynamics)
    start = equations.call(run, "guess", flat(inputs), equations.size) if guess is None else guess
    fixed = [field.kind == "slow" or binary(run.flow, ast.In, field.name, held) for field in equations.fields]
    return equations.shaped(equations.call(run, "steady_state", flat([inputs, start, fixed]), equations.size))


def _evaluate(run: Interpreter, dynamics: Dynamics, state: Any, inputs: Any) -> Any:
    if is_known((dynamics, state, inputs)):
        return run.library_call(dynamics.evaluate, state, inputs)
    equations, point = equations_of(run, dynamics), flat([inputs, state])
    rates = equations.call(run, "rates", point, equations.size)
    slope = [rate for rate, is_state in zip(rates, dynamics.is_state, strict=True) if is_state]
    return slope, equations.call(run, "outputs", point, len(equations.outputs))


def _linearise(run: Interpreter, dynamics: Dynamics, state: Any, inputs: Any, sizes: Any = ()) -> Any:
    if is_known((dynamics, state, inputs)):
        return run.library_call(dynamics.linearise, state, inputs, sizes)
    equations, point = equations_of(run, dynamics), flat([inputs, state])
    equations.is_linearised, results = True, equations.size + len(equations.outputs)
    moves = np.eye(equations.size + len(inputs))[: equations.size + len(sizes or inputs)].tolist()
    columns = [equations.call(run, "slopes", point + move, results) for move in moves]
    return run.call(reduced, as_array(flat(columns), (len(moves), results)).T, dynamics.is_state)


DYNAMICS: dict[Any, StandIn] = {
    getattr(owner, name): stand_in
    for owner in (Dynamics, ChainDynamics)
    for name, stand_in in (
        ("integrator", _integrator),
        ("advance", _advance),
        ("steady_state", _steady_state),
        ("evaluate", _evaluate),
        ("linearise", _linearise),
    )
}
