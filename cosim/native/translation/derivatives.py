"""Exact derivatives of traced equations, by CasADi. They come back as symbols like any other."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import casadi

from cosim.native.translation.values import Untranslatable
from fmus.numerics.tracing import Symbol, ancestry

# A slope that is infinite at a kink would give inf times zero behind a clip, so those points are left out.
_INTO: dict[str, Any] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "neg": operator.neg,
    "<": casadi.lt, "<=": casadi.le, "==": casadi.eq,
    "and": casadi.logic_and, "or": casadi.logic_or, "not": casadi.logic_not, "where": casadi.if_else,
    "minimum": lambda a, b: casadi.if_else(b < a, b, a),
    "maximum": lambda a, b: casadi.if_else(a < b, b, a),
    "sqrt": lambda a: casadi.if_else(a > 0.0, casadi.sqrt(a), 0.0),
    "pow": lambda a, b: a**b if b.is_constant() and b >= 1.0 else casadi.if_else(a == 0.0, b == 0.0, a**b),
}  # fmt: skip
_NAMES = {
    "ADD": "+", "SUB": "-", "MUL": "*", "DIV": "/", "LT": "<", "LE": "<=", "EQ": "==", "CONSTPOW": "pow",
    "FMIN": "minimum", "FMAX": "maximum",
}  # fmt: skip
_BACK: dict[int, Any] = {
    **{
        code: functools.partial(Symbol, _NAMES.get(name[3:], name[3:].lower()))
        for name, code in vars(casadi).items()
        if name.startswith("OP_")
    },
    casadi.OP_ASSIGN: lambda a: a,
    casadi.OP_SQ: lambda a: a * a,
    casadi.OP_TWICE: lambda a: 2.0 * a,
    casadi.OP_INV: lambda a: 1.0 / a,
    casadi.OP_NE: lambda a, b: Symbol("not", Symbol("==", a, b)),
    casadi.OP_SIGN: lambda a: Symbol("where", a < 0.0, -1.0, 1.0),
    casadi.OP_IF_ELSE_ZERO: lambda condition, a: Symbol("where", condition, a, 0.0),
}


class _Graph:
    """The results in CasADi's symbols. What does not depend on the unknowns enters as a constant."""

    def __init__(self, results: Sequence[Any], unknowns: Sequence[Symbol]) -> None:
        self._given: dict[Symbol, Any] = {}
        moving = {unknown: self.given(unknown) for unknown in unknowns}
        self.unknowns = casadi.vertcat(*moving.values())

        def converted(value: Any) -> Any:
            if not isinstance(value, Symbol):
                return casadi.SX(float(value))
            return moving[value] if value in moving else self.given(value)

        for symbol in ancestry(results):
            if any(isinstance(part, Symbol) and part in moving for part in symbol.arguments):
                function = _INTO.get(symbol.operation) or getattr(casadi, symbol.operation, None)
                if function is None:
                    raise Untranslatable(f"{symbol.operation} has no derivative")
                moving[symbol] = function(*map(converted, symbol.arguments))
        self.results = casadi.cse(casadi.vertcat(*map(converted, results)))

    def given(self, symbol: Symbol) -> Any:
        if symbol not in self._given:
            self._given[symbol] = casadi.SX.sym("given")
        return self._given[symbol]

    def nonzeros(self, matrix: Any) -> list[Any]:
        given = list(self._given)
        function = casadi.Function("derivative", [casadi.vertcat(*self._given.values())], [matrix])
        work: dict[int, Any] = {}
        entries: list[Any] = [0.0] * matrix.nnz()
        for k in range(function.n_instructions()):
            code, sources = function.instruction_id(k), function.instruction_input(k)
            target = function.instruction_output(k)
            if code == casadi.OP_CONST:
                work[target[0]] = function.instruction_constant(k)
            elif code == casadi.OP_INPUT:
                work[target[0]] = given[sources[1]]
            elif code == casadi.OP_OUTPUT:
                entries[target[1]] = work[sources[0]]
            else:
                work[target[0]] = _BACK[code](*(work[source] for source in sources))
        return entries


def jacobian(results: Sequence[Any], unknowns: Sequence[Symbol]) -> list[tuple[int, int, Any]]:
    """Row, column and value of each entry that is not always zero."""
    graph = _Graph(results, unknowns)
    matrix = casadi.jacobian(graph.results, graph.unknowns, {"allow_reverse": False})
    return list(zip(*matrix.sparsity().get_triplet(), graph.nonzeros(matrix), strict=True))


def along(results: Sequence[Any], unknowns: Sequence[Symbol], direction: Sequence[Symbol]) -> list[Any]:
    """The results' change per unit of a move in `direction`."""
    graph = _Graph(results, unknowns)
    move = casadi.vertcat(*map(graph.given, direction))
    return graph.nonzeros(casadi.densify(casadi.jtimes(graph.results, graph.unknowns, move)))
