"""Runs statements and calls."""

import ast
import functools
import linecache
from collections import ChainMap
from collections.abc import Callable, Mapping
from enum import Enum
from types import BuiltinMethodType, MethodType
from typing import Any

import numpy as np

from cosim.native.translation.expressions import Expressions, Sometimes
from cosim.native.translation.flow import Flow, Region
from cosim.native.translation.loops import Loop
from cosim.native.translation.operations import at_key, binary, joined, natively
from cosim.native.translation.program import Program
from cosim.native.translation.source import Frame, Function, class_member, is_generator, is_pure, source_of
from cosim.native.translation.values import Either, Unknown, Untranslatable, is_known, truth
from fmus.numerics.tracing import Symbol

_DEEPEST = 40  # calls within calls
_RESIZING = ("append", "extend", "insert", "pop", "remove", "clear", "sort", "reverse", "setdefault")
_IN_PLACE = ("fill", "sort", "put")  # of an array, unseen by the journal
_COMPARING = ("get", "index", "count", "format")  # they would take a symbol for just another object
StandIn = Callable[..., Any]  # takes the interpreter first, and may return NotImplemented


class Interpreter(Expressions):
    def __init__(self, stand_ins: Mapping[Any, StandIn]) -> None:
        self.program = Program()
        self.flow = Flow(self.program)
        self.frame = Frame("", ChainMap())
        self.equations: dict[int, Any] = {}  # by the identity of their Dynamics
        self._stand_ins, self._frames = stand_ins, [self.frame]
        self.births = {}

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(function, Either):
            return self.flow.each(function, lambda one: self.call(one, *arguments, **keywords))
        if isinstance(function, MethodType):
            return self.call(function.__func__, function.__self__, *arguments, **keywords)
        if isinstance(function, functools.partial):
            return self.call(function.func, *function.args, *arguments, **function.keywords | keywords)
        if stand_in := getattr(function, "__hash__", None) and self._stand_ins.get(function):
            result = stand_in(self, *arguments, **keywords)
            if result is not NotImplemented:
                return result
        if source := function if isinstance(function, Function) else source_of(function):
            return self._enter(source, list(arguments), keywords)
        if isinstance(function, type):
            if source_of(function.__init__):  # type: ignore[misc]
                instance: Any = object.__new__(function)
                self.call(instance.__init__, *arguments, **keywords)
                return instance
            if issubclass(function, Enum) and isinstance(arguments[0], Symbol):
                return arguments[0]
        elif source_of(method := class_member(function, "__call__")):
            return self.call(method, function, *arguments, **keywords)
        return self.library_call(function, *arguments, **keywords)

    def library_call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        owner = function.__self__ if isinstance(function, BuiltinMethodType) else None
        if isinstance(owner, dict) and function.__name__ == "update":
            for key, value in self.library_call(dict, *arguments, **keywords).items():
                self.flow.write(owner, key, value)
            return None
        if isinstance(owner, str) and function.__name__ == "join":
            return joined(
                self.flow, [part for item in self.items(arguments[0]) for part in (owner, item)][1:]
            )
        name = getattr(function, "__name__", "this call")
        if not is_pure(function) or "out" in keywords or isinstance(owner, np.ndarray) and name in _IN_PLACE:
            raise Untranslatable(f"{name}() has no C form")
        if (
            owner is not None
            and name in _COMPARING
            and not is_known(arguments[0] if name == "get" else arguments)
        ):
            raise Unknown(f"{name}()", arguments)
        resizes = isinstance(owner, list | dict) and name in _RESIZING
        if resizes and self.births.get(id(owner), (None, None))[1] is not self.flow.arm:
            raise Unknown(f"{name}()", self.flow.guard)
        plain = [self._plain(argument) for argument in arguments]
        result = natively(self.flow, function, *plain, **{k: self._plain(v) for k, v in keywords.items()})
        return self.made(result) if function is list or function is dict else result

    def _plain(self, value: Any) -> Any:
        """An argument as a library expects it."""
        if isinstance(value, Function):
            return functools.partial(self.call, value)
        if isinstance(value, np.ndarray) and value.dtype.hasobject and is_known(value):
            return np.array(value.tolist())
        return value.certain() if isinstance(value, Sometimes) else value

    def _enter(self, function: Function, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        if len(self._frames) > _DEEPEST:
            raise Untranslatable("a function that calls itself must stop at a depth that is known")
        flow, node = self.flow, function.node
        names = function.around.new_child(function.bound(arguments, keywords))
        self.frame = frame = Frame(function.file, names, arguments[0] if arguments else None)
        self._frames.append(frame)
        around, flow.outer, flow.path = (flow.outer, flow.path), flow.guard, True

        def body(region: Region) -> Any:
            frame.region = region
            return self.run(node.body) if isinstance(node, ast.Lambda) else self._block(node.body)

        try:
            result = flow.within(body)
        finally:
            flow.outer, flow.path = around
            self._frames.pop()
            self.frame = self._frames[-1]
        return Sometimes(frame.yielded) if is_generator(node) else result

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            try:
                self.run(statement)
            except Exception as error:
                if getattr(error, "place", ""):
                    raise
                file, line = self.frame.file, statement.lineno
                named = error if isinstance(error, Untranslatable) else Untranslatable(repr(error))
                named.place = f"{file}, line {line} ({linecache.getline(file, line).strip()})"
                raise named from (error.__cause__ if named is error else error)

    def assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            self.flow.write(self.frame.names.maps[0], target.id, value)
        elif isinstance(target, ast.Attribute):
            self.set_attribute(self.run(target.value), target.attr, value)
        elif isinstance(target, ast.Subscript):
            self._set_item(self.run(target.value), self.run(target.slice), value)
        else:
            assert isinstance(target, ast.Tuple | ast.List)
            items, targets = self.items(value), list(target.elts)
            for place, part in enumerate(targets):
                if isinstance(part, ast.Starred):
                    end = len(items) - (len(targets) - place - 1)
                    items[place:end], targets[place] = [items[place:end]], part.value
            if len(items) != len(targets):
                raise Untranslatable(f"{len(items)} values cannot be unpacked into {len(targets)}")
            for part, item in zip(targets, items, strict=True):
                self.assign(part, item)

    def set_attribute(self, owner: Any, name: str, value: Any) -> None:
        if isinstance(owner, Either):
            self.flow.each(owner, lambda one: self.set_attribute(one, name, value))
        elif isinstance(member := class_member(owner, name), property):
            self.call(member.fset, owner, value)
        elif hasattr(owner, "__dict__") and not isinstance(owner, type):
            self.flow.write(vars(owner), name, value)
        else:
            raise Untranslatable(f"{name} can be assigned only on an object without __slots__")

    def _set_item(self, container: Any, key: Any, value: Any) -> None:
        def put(box: Any, at: Any) -> None:
            if not isinstance(box, list):
                self.flow.write(box, at, value)
            elif isinstance(at, slice):
                for place, item in zip(range(len(box))[at], self.items(value), strict=True):
                    self.flow.write(box, place, item)
            else:
                self.flow.write(box, range(len(box))[at], value)

        at_key(self.flow, container, key, put)

    def _expr(self, node: ast.Expr) -> None:
        self.run(node.value)

    def _pass(self, node: ast.stmt) -> None:
        pass

    _assert = _pass

    def _assign(self, node: ast.Assign) -> None:
        value = self.run(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _annassign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.assign(node.target, self.run(node.value))

    def _augassign(self, node: ast.AugAssign) -> None:
        before = self.run(node.target)
        after = binary(self.flow, type(node.op), before, self.run(node.value))
        in_place = isinstance(before, np.ndarray) and not isinstance(node.target, ast.Subscript)
        if in_place and (before.dtype.hasobject or is_known(after)):
            self.flow.write(before, ..., after)
        else:
            self.assign(node.target, after)

    def _functiondef(self, node: ast.FunctionDef) -> None:
        self.flow.write(self.frame.names.maps[0], node.name, self._lambda(node))

    def _if(self, node: ast.If) -> None:
        self.flow.branch(
            self.run(node.test), lambda: self._block(node.body), lambda: self._block(node.orelse)
        )

    def _return(self, node: ast.Return) -> None:
        if any(isinstance(loop, Loop) for loop, _ in self.frame.loops):
            raise Untranslatable("a loop of unknown length must be left by break, not by return")
        assert self.frame.region is not None
        self.flow.leave(self.frame.region, self.run(node.value))

    def _raise(self, node: ast.Raise) -> None:
        if not isinstance(node.exc, ast.Call) or len(node.exc.args) != 1:
            raise Untranslatable("an exception must be raised with one message")
        kind, message = self.run(node.exc.func), self.run(node.exc.args[0])
        self.flow.fail(
            joined(self.flow, ["" if issubclass(kind, ValueError) else f"{kind.__name__}: ", message])
        )

    def _break(self, node: ast.Break) -> None:
        loop = self.frame.loops[-1][0]
        if isinstance(loop, Loop):
            loop.leave()
        self.flow.leave(loop)

    def _continue(self, node: ast.Continue) -> None:
        self.flow.leave(self.frame.loops[-1][1])

    def _turn(self, loop: Region | Loop, node: ast.For | ast.While) -> None:
        if node.orelse:
            raise Untranslatable("a loop's else has no C form")
        frame = self.frame

        def body(turn: Region) -> None:
            frame.loops.append((loop, turn))
            try:
                self._block(node.body)
            finally:
                frame.loops.pop()

        self.flow.within(body)

    def _repeat(self, node: ast.For | ast.While, goes_on: Callable[[], Any], more: Any = None) -> None:
        loop = Loop(self.flow, [more, [frame.names.maps[0] for frame in self._frames]])

        def body() -> None:
            self.flow.branch(truth(goes_on()), lambda: None, loop.leave)
            self._turn(loop, node)

        self.program.add(loop.run(body))
        loop.read_cells()

    def _while(self, node: ast.While) -> None:
        self._repeat(node, lambda: self.run(node.test))

    def _for(self, node: ast.For) -> None:
        iterable = self.run(node.iter)
        if isinstance(iterable, Count):

            def goes_on() -> Any:
                self.assign(node.target, number := iterable.next)
                self.set_attribute(iterable, "next", number + 1)
                return number < iterable.stop

            self._repeat(node, goes_on, iterable)
            return

        def body(loop: Region) -> None:
            for item in self.items(iterable):
                self.assign(node.target, item)
                self._turn(loop, node)

        self.flow.within(body)


class Count:
    """A `range` whose ends are not known. Only a for statement can go through it."""

    def __init__(self, start: Any, stop: Any) -> None:
        self.next, self.stop = start, stop
