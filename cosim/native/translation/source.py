"""Finds the syntax tree of a function, and binds a call's arguments to it."""

import ast
import functools
import inspect
import os
import sys
from collections import ChainMap
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from cosim.native.translation.flow import Region
from cosim.native.translation.loops import Loop
from cosim.native.translation.values import Truth, Untranslatable

Definition = ast.FunctionDef | ast.Lambda
_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "osqp"}
_PURE = ("builtins", "math", "operator", "_operator", "functools", "_functools", "itertools", "dataclasses")
_IMPURE = (print, open, input, id, np.fill_diagonal, np.copyto)
_TAKE_SYMBOLS = ("fmus.numerics.maths", "fmus.numerics.tracing")


@dataclass(eq=False, slots=True)
class Function:
    node: Definition
    file: str
    around: ChainMap[str, Any]  # the names that it can see
    defaults: dict[str, Any]

    def bound(self, arguments: list[Any], keywords: dict[str, Any]) -> dict[str, Any]:
        declared = self.node.args
        positional = [argument.arg for argument in (*declared.posonlyargs, *declared.args)]
        named = {*positional, *(argument.arg for argument in declared.kwonlyargs)}
        values = self.defaults | dict(zip(positional, arguments, strict=False))
        values |= {name: value for name, value in keywords.items() if name in named}
        more, others = arguments[len(positional) :], {k: v for k, v in keywords.items() if k not in named}
        if named - values.keys() or more and not declared.vararg or others and not declared.kwarg:
            raise Untranslatable("the arguments do not fit the function")
        if declared.vararg:
            values[declared.vararg.arg] = tuple(more)
        if declared.kwarg:
            values[declared.kwarg.arg] = others
        return values


@dataclass(eq=False)
class Frame:
    """One call of a function."""

    file: str
    names: ChainMap[str, Any]
    first: Any = None  # argument, for super()
    region: Region | None = None
    loops: list[tuple[Region | Loop, Region]] = field(default_factory=list)  # for break, and for continue
    yielded: list[tuple[Truth, Any]] = field(default_factory=list)


def is_pure(function: Any) -> bool:
    """Whether a library's function gives at build time what it would at run time, and does nothing else."""
    owner = getattr(function, "__self__", None)
    if isinstance(owner, set) or any(function is other for other in _IMPURE):
        return False
    if getattr(function, "__name__", "") in ("_replace", "_make", "_asdict"):  # of a NamedTuple
        return True
    module = getattr(function, "__module__", None) or type(owner).__module__
    top = module.partition(".")[0]
    return not module.startswith("numpy.random") and (top in _PURE or top not in sys.stdlib_module_names)


def source_of(function: Any) -> Function | None:
    """None for a library's function, which Python runs itself."""
    if not isinstance(function, FunctionType):
        return None
    code, module = function.__code__, function.__module__ or ""
    if (
        module.partition(".")[0] in _LIBRARIES
        or module in _TAKE_SYMBOLS
        or not os.path.isfile(code.co_filename)
    ):
        return None
    found = _definitions(code.co_filename, os.stat(code.co_filename).st_mtime_ns).get(
        (code.co_firstlineno, code.co_name), []
    )
    if len(found) != 1:
        return None
    positional, defaults = code.co_varnames[: code.co_argcount], function.__defaults__ or ()
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    return Function(
        found[0],
        code.co_filename,
        ChainMap({name: cell.cell_contents for name, cell in cells}, function.__globals__),
        dict(zip(reversed(positional), reversed(defaults), strict=False)) | (function.__kwdefaults__ or {}),
    )


@functools.cache
def _definitions(file: str, version: int) -> dict[tuple[int, str], list[Definition]]:
    found: dict[tuple[int, str], list[Definition]] = {}
    for node in ast.walk(ast.parse(Path(file).read_bytes())):
        if isinstance(node, ast.FunctionDef):
            line = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            found.setdefault((line, node.name), []).append(node)
        elif isinstance(node, ast.Lambda):
            found.setdefault((node.lineno, "<lambda>"), []).append(node)
    return found


@functools.cache
def is_generator(node: Definition) -> bool:
    return any(isinstance(part, ast.Yield | ast.YieldFrom) for part in ast.walk(node))


def class_member(owner: Any, name: str) -> Any:
    """What the class of `owner` has under this name, without running it."""
    if isinstance(owner, super):
        classes = inspect.getmro(owner.__self_class__)  # type: ignore[attr-defined]
        classes = classes[classes.index(owner.__thisclass__) + 1 :]  # type: ignore[attr-defined]
    else:
        classes = type(owner).__mro__
    return next((vars(base)[name] for base in classes if name in vars(base)), None)
