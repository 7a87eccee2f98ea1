"""Takes a Block through its life on symbols: design, initialisation, and steps without end."""

import ast
import contextlib
import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cosim.native.translation.algebra import ALGEBRA
from cosim.native.translation.equations import DYNAMICS, Equations, equations_of, flat
from cosim.native.translation.flow import Left
from cosim.native.translation.interpreter import Interpreter
from cosim.native.translation.loops import Loop
from cosim.native.translation.operations import binary, formatted, joined
from cosim.native.translation.program import INITIALISE, STEP, Cells, Leaf, Program, Scope, Write
from cosim.native.translation.stand_ins import STAND_INS
from cosim.native.translation.values import (
    NUMBERS,
    Either,
    Truth,
    Unknown,
    Untranslatable,
    alternatives,
    both,
    negation,
    truth,
)
from fmus.block import Block
from fmus.declarations import Value, Variable
from fmus.numerics.tracing import Symbol
from fmus.plant.model_block import ModelBlock, through_ports
from fmus.unused import Unused

_VARIABLES, _TIME, _DURATION = Cells(name="v"), Cells(name="(&r->life->time)"), Cells(name="x")
_UNKNOWNS = Cells(name="r->unknowns")


@dataclass
class Translation:
    program: Program
    built_in: dict[str, Value]  # the parameters that cannot be set, with their values
    exchange: Equations | None  # of a plant, for model exchange


def translate(model: type[Block], values: Mapping[str, Value], exchange: bool) -> Translation:
    """`values` are those that a parameter gets if it turns out that it must be built in."""
    texts = [name for name, v in model.variables.items() if isinstance(v.default, str) and not v.choices]
    names = set(texts)
    while True:
        built_in = {name: values.get(name, model.variables[name].default) for name in sorted(names)}
        life = _Life(model, built_in)
        try:
            return Translation(
                life.run.program, built_in, life.traced(exchange and hasattr(model, "make_model"))
            )
        except Unknown as unknown:
            if not (more := life.run.program.parameters_behind(unknown.symbols)):
                raise
            names |= more


class _Life:
    def __init__(self, model: type[Block], built_in: Mapping[str, Value]) -> None:
        self.run, self._block = Interpreter(STAND_INS | DYNAMICS | ALGEBRA), model()
        self._own = vars(self._block)
        self._own |= built_in
        self._variables = [(i, v) for i, v in enumerate(model.variables.values()) if v.name not in built_in]
        for _, variable in self._variables:
            if isinstance(variable.default, str) and variable.causality != "parameter":
                raise Untranslatable(f"{variable.name} is a String, which only a parameter may be")

    def traced(self, offered: bool) -> Equations | None:
        run, program, block, exchange = self.run, self.run.program, self._block, None

        def step() -> None:
            with self._ports():
                run.call(block.step, program.read(_DURATION))

        with contextlib.suppress(Left):  # it refuses the built-in values, whatever the others are
            program.entries["design"] = program.scope
            self._take_parameters()
            run.call(block.design)
            if offered:
                dynamics = self._own.get("dynamics") or run.call(
                    through_ports, run.call(run.attribute(block, "make_model")), block
                )
                exchange = equations_of(run, dynamics)
            program.entries["initialise"] = program.scope = Scope(INITIALISE)
            with self._ports():
                run.call(block.initialise)
                if exchange:
                    self._start_exchange(exchange)
            program.entries["step"] = Loop(run.flow, block, kept=True).run(step)
            program.entries["begin"] = program.scope = Scope(STEP)
            with self._ports():
                self._warn_of_unused()
        return exchange

    def _start_exchange(self, equations: Equations) -> None:
        """A plant that steps by an exact solution of its own has a model whose guess is its rest."""
        inputs = [self._own[name] for name in equations.dynamics.inputs]
        own_state = isinstance(self._block, ModelBlock)
        state = self._own["state"] if own_state else equations.call(self.run, "guess", inputs, equations.size)
        for place, value in enumerate(flat(state)):
            self.run.program.add(Write(_UNKNOWNS, value, place))

    def _take_parameters(self) -> None:
        program = self.run.program
        for place, variable in self._variables:
            if variable.tunable:  # as in Python, the design keeps the value that it was made with
                self._take(variable, program.read(_VARIABLES, place, variable.name))
            elif variable.causality == "parameter":
                self._take(variable, program.given(Leaf(program.scope, f"v[{place}]", variable.name)))

    def _take(self, variable: Variable, symbol: Symbol) -> None:
        """A String is the number of its choice."""
        value: Any = truth(symbol) if isinstance(variable.default, bool) else symbol
        if variable.choices:
            value = variable.choices[-1]
            for number, choice in reversed(list(enumerate(variable.choices[:-1]))):
                value = Either(Symbol("==", symbol, number), choice, value)
        self._own[variable.name] = value

    @contextlib.contextmanager
    def _ports(self) -> Iterator[None]:
        """Read what the host may have set before the code inside, and write what that changed after it."""
        program, own = self.run.program, self._own
        ports = [(i, v) for i, v in self._variables if v.causality != "parameter" or v.tunable]
        for place, variable in ports:
            self._take(variable, program.read(_VARIABLES, place))
        own["time"] = program.read(_TIME)
        before = dict(own)
        yield
        for place, variable in ports:
            if (value := own[variable.name]) is not before[variable.name]:
                if not isinstance(value, NUMBERS):
                    raise Unknown(f"{variable.name} must be a number, which", value)
                program.add(Write(_VARIABLES, value, place))
                own[variable.name] = before[variable.name]

    def _warn_of_unused(self) -> None:
        """As `Record.unused_warnings`: in the variables' order, each with the first group that applies."""
        flow, declared = self.run.flow, self._block.variables
        groups: dict[str, list[tuple[Truth, Unused]]] = {name: [] for name in declared}
        for condition, group in self.run.call(self._block.unused_variables):
            for item in self.run.items(group.names):
                for holds, name in alternatives(item):
                    groups[name].append((both(condition, holds), group))
        for name, variable in declared.items():
            untold = truth(binary(flow, ast.NotEq, self._own[name], variable.default))
            for condition, group in groups[name]:
                cause = f"{name} has no effect with {group.choice} = "
                text = joined(flow, [cause, self._shown(declared[group.choice]), group.advice(name)])
                flow.branch(both(untold, condition), functools.partial(flow.say, text))
                untold = both(untold, negation(condition))

    def _shown(self, variable: Variable) -> Any:
        value = self._own[variable.name]
        if not isinstance(value, Symbol | Either):
            return replace(variable, default=value).default_text
        if isinstance(variable.default, bool):
            return Either(value, "true", "false")  # type: ignore[arg-type]
        return value if variable.choices else formatted(self.run.flow, value, -1, ".6g")
