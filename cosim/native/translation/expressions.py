"""Evaluates expressions. Whatever is known at build time is worked out by Python itself."""

import ast
import builtins
import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

from cosim.native.translation.flow import Flow
from cosim.native.translation.operations import at_key, binary, formatted, joined, natively
from cosim.native.translation.source import Frame, Function, class_member, source_of
from cosim.native.translation.values import (
    MISSING,
    Complex,
    Either,
    Truth,
    Unknown,
    Untranslatable,
    both,
    is_object,
    negation,
    truth,
)
from fmus.numerics.tracing import Symbol

Comprehension = ast.ListComp | ast.GeneratorExp | ast.SetComp | ast.DictComp


class Sometimes(list[tuple[Truth, Any]]):
    """What a generator yields, each item with the condition under which it does."""

    def certain(self) -> list[Any]:
        if doubts := [condition for condition, _ in self if isinstance(condition, Symbol)]:
            raise Unknown("the length of a sequence", doubts)
        return [item for _, item in self]


class Expressions:
    """Each kind of node has the method of its name."""

    flow: Flow
    frame: Frame
    births: dict[int, tuple[Any, object]]

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        raise NotImplementedError

    def assign(self, target: ast.expr, value: Any) -> None:
        raise NotImplementedError

    def made(self, value: Any) -> Any:
        """Notes a new list or dict, whose size the arm that made it may change."""
        if isinstance(value, list | dict):
            self.births[id(value)] = value, self.flow.arm
        return value

    def run(self, node: ast.AST | None) -> Any:
        if node is None:
            return None
        method = getattr(self, f"_{type(node).__name__.lower()}", None)
        if method is None:
            raise Untranslatable(f"Python's {type(node).__name__} has no C form")
        return method(node)

    def items(self, value: Any) -> list[Any]:
        if isinstance(value, Either):
            raise Unknown("the length of a sequence", value.condition)
        return value.certain() if isinstance(value, Sometimes) else natively(self.flow, list, value)

    def attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, Either):
            if is_object(owner.yes) and is_object(owner.no) and type(owner.yes) is not type(owner.no):
                raise Unknown("the class of an object", owner.condition)
            return self.flow.each(owner, lambda value: self.attribute(value, name))
        member = class_member(owner, name)
        if isinstance(member, property) and source_of(member.fget):
            return self.call(member.fget, owner.__self__ if isinstance(owner, super) else owner)  # type: ignore[attr-defined]
        if isinstance(member, functools.cached_property):
            return self.call(member.func, owner)
        value = getattr(owner, name, MISSING)
        if value is MISSING and owner is None:
            self.flow.fail(f"AttributeError: 'NoneType' object has no attribute '{name}'")
        if value is MISSING:
            raise (
                Unknown(f".{name}", owner)
                if isinstance(owner, Symbol)
                else Untranslatable(f"{name} is not set")
            )
        return self.flow.settled(value)

    def item(self, container: Any, key: Any) -> Any:
        return at_key(self.flow, container, key, functools.partial(natively, self.flow, operator.getitem))

    def _constant(self, node: ast.Constant) -> Any:
        return Complex(0.0, node.value.imag) if isinstance(node.value, complex) else node.value

    def _name(self, node: ast.Name) -> Any:
        for names in (*self.frame.names.maps, vars(builtins)):
            if node.id in names:
                return self.flow.settled(names[node.id])
        raise Untranslatable(f"{node.id} is not set")

    def _attribute(self, node: ast.Attribute) -> Any:
        return self.attribute(self.run(node.value), node.attr)

    def _subscript(self, node: ast.Subscript) -> Any:
        return self.item(self.run(node.value), self.run(node.slice))

    def _slice(self, node: ast.Slice) -> Any:
        ends = [self.run(part) for part in (node.lower, node.upper, node.step)]
        if any(isinstance(end, Symbol) for end in ends):
            raise Unknown("a slice", ends)
        return slice(*ends)

    def _binop(self, node: ast.BinOp) -> Any:
        return self.made(binary(self.flow, type(node.op), self.run(node.left), self.run(node.right)))

    def _unaryop(self, node: ast.UnaryOp) -> Any:
        value = self.run(node.operand)
        if isinstance(node.op, ast.Not):
            return negation(truth(value))
        if isinstance(node.op, ast.UAdd):
            return value
        return natively(self.flow, operator.neg if isinstance(node.op, ast.USub) else operator.invert, value)

    def _boolop(self, node: ast.BoolOp, first: int = 0) -> Any:
        value = self.run(node.values[first])
        if first == len(node.values) - 1:
            return value
        test, is_and = truth(value), isinstance(node.op, ast.And)
        stop, go_on = lambda: (not is_and) if test is value else value, lambda: self._boolop(node, first + 1)
        return self.flow.branch(test, go_on, stop) if is_and else self.flow.branch(test, stop, go_on)

    def _compare(self, node: ast.Compare) -> Any:
        values = [self.run(part) for part in (node.left, *node.comparators)]
        results = [binary(self.flow, type(op), *values[i : i + 2]) for i, op in enumerate(node.ops)]
        return results[0] if len(results) == 1 else functools.reduce(both, map(truth, results))

    def _ifexp(self, node: ast.IfExp) -> Any:
        return self.flow.branch(
            self.run(node.test), lambda: self.run(node.body), lambda: self.run(node.orelse)
        )

    def _namedexpr(self, node: ast.NamedExpr) -> Any:
        self.assign(node.target, value := self.run(node.value))
        return value

    def _spread(self, nodes: list[ast.expr]) -> list[Any]:
        values = []
        for node in nodes:
            values += self.items(self.run(node.value)) if isinstance(node, ast.Starred) else [self.run(node)]
        return values

    def _list(self, node: ast.List) -> Any:
        return self.made(self._spread(node.elts))

    def _tuple(self, node: ast.Tuple) -> Any:
        return tuple(self._spread(node.elts))

    def _set(self, node: ast.Set) -> Any:
        return set(self._spread(node.elts))

    def _mapping(self, node: ast.expr) -> Any:
        if isinstance(mapping := self.run(node), Either):
            raise Unknown("the keys of a dict", mapping.condition)
        return mapping

    def _dict(self, node: ast.Dict) -> Any:
        result: dict[Any, Any] = {}
        for key, value in zip(node.keys, node.values, strict=True):
            result |= self._mapping(value) if key is None else {self.run(key): self.run(value)}
        return self.made(result)

    def _generated(self, node: Comprehension, element: Callable[[], Any]) -> Sometimes:
        def turns(clauses: list[ast.comprehension], condition: Truth) -> Iterator[tuple[Truth, Any]]:
            if not clauses:
                yield condition, element()
                return
            for item in self.items(self.run(clauses[0].iter)):
                self.assign(clauses[0].target, item)
                kept = condition
                for test in clauses[0].ifs:
                    kept = kept if kept is False else both(kept, self.flow.decided(truth(self.run(test))))
                if kept is not False:
                    yield from turns(clauses[1:], kept)

        frame, outside = self.frame, self.frame.names
        frame.names = outside.new_child()
        try:
            return Sometimes(turns(node.generators, True))
        finally:
            frame.names = outside

    def _listcomp(self, node: ast.ListComp | ast.GeneratorExp | ast.SetComp) -> Any:
        return self.made(self._generated(node, lambda: self.run(node.elt)).certain())

    _generatorexp = _listcomp

    def _setcomp(self, node: ast.SetComp) -> Any:
        return set(self._listcomp(node))

    def _dictcomp(self, node: ast.DictComp) -> Any:
        pairs = self._generated(node, lambda: (self.run(node.key), self.run(node.value)))
        return self.made(dict(pairs.certain()))

    def _joinedstr(self, node: ast.JoinedStr) -> Any:
        return joined(self.flow, [self.run(part) for part in node.values])

    def _formattedvalue(self, node: ast.FormattedValue) -> Any:
        return formatted(self.flow, self.run(node.value), node.conversion, self.run(node.format_spec) or "")

    def _lambda(self, node: ast.Lambda | ast.FunctionDef) -> Function:
        declared = node.args
        pairs = [
            *zip(
                reversed([*declared.posonlyargs, *declared.args]), reversed(declared.defaults), strict=False
            ),
            *zip(declared.kwonlyargs, declared.kw_defaults, strict=True),
        ]
        defaults = {argument.arg: self.run(default) for argument, default in pairs if default is not None}
        return Function(node, self.frame.file, self.frame.names, defaults)

    def _call(self, node: ast.Call) -> Any:
        function, keywords = self.run(node.func), dict[str, Any]()
        if function is super and not node.args:
            return super(self.frame.names["__class__"], self.frame.first)
        arguments = self._spread(node.args)
        for word in node.keywords:
            keywords |= self._mapping(word.value) if word.arg is None else {word.arg: self.run(word.value)}
        return self.call(function, *arguments, **keywords)

    def _yield(self, node: ast.Yield) -> None:
        self.frame.yielded.append((self.flow.path, self.run(node.value)))

    def _yieldfrom(self, node: ast.YieldFrom) -> None:
        inner = self.run(node.value)
        pairs = inner if isinstance(inner, Sometimes) else [(True, item) for item in self.items(inner)]
        self.frame.yielded += [(both(self.flow.path, condition), item) for condition, item in pairs]
