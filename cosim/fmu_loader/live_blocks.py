"""Builds the FMU of a Block class that a script, a notebook or a function has defined.

An FMU holds source code. A script's whole file would run again inside it, and a notebook has no file, so
the class is written out alone, with the names that it uses.
"""

import ast
import dis
import inspect
import linecache
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.fmu_loader.user_blocks import check_methods
from fmus.block import Block
from fmus.fmu_builder.builder import build_fmu

_ADVICE = "put the class in a .py file of its own, and import it from there"


def fmu_of(model: type[Block]) -> Path:
    check_methods(model)
    if _importable(model):
        return build_fmu(model)
    lines = ["from __future__ import annotations"]
    _define(model.__name__, model, lines, {})
    return build_fmu(model, generated={"_model.py": "\n".join([*lines, ""]).encode()})


def _importable(value: Any) -> bool:
    module = getattr(value, "__module__", None) or "__main__"
    return (
        module != "__main__" and getattr(sys.modules.get(module), getattr(value, "__name__", ""), 0) is value
    )


def _define(name: str, value: Any, lines: list[str], done: dict[str, Any]) -> None:
    """Add the statements that give `name` its value."""
    if name in done:
        if done[name] is not value:
            raise InputError(f"the Block uses two things called '{name}': {_ADVICE}")
        return
    done[name] = value
    if isinstance(value, ModuleType):
        lines.append(f"import {value.__name__} as {name}")
    elif _importable(value):
        lines.append(f"from {value.__module__} import {value.__name__} as {name}")
    elif isinstance(value, type | FunctionType):
        node, scope = _source(value)
        used = _global_names(compile(ast.Module([node], []), "", "exec"))
        for other in dict.fromkeys(used):
            if other in scope and not other.startswith("__"):
                _define(other, scope[other], lines, done)
        lines += [ast.unparse(node), f"{name} = {value.__name__}"]
    else:
        lines.append(f"{name} = {_literal(name, value)}")


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (op.argval for op in dis.get_instructions(code) if op.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _source(value: Any) -> tuple[ast.stmt, dict[str, Any]]:
    """Its definition, and the names around it. Only a function knows its file, or its notebook cell."""
    members = [getattr(member, "fget", member) for member in vars(value).values()]
    candidates = map(inspect.unwrap, members if isinstance(value, type) else [value])
    functions = [member for member in candidates if isinstance(member, FunctionType)]
    scope = dict(vars(sys.modules[value.__module__])) if value.__module__ in sys.modules else {}
    places = [(function.__code__.co_filename, function.__code__.co_firstlineno) for function in functions]
    for function in functions:
        if function.__module__ == value.__module__:
            scope |= function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)
    scope |= {base.__name__: base for base in getattr(value, "__bases__", ())}
    # A class with no methods is sought in the script, or in the notebook's cells from the newest back.
    cells = [name for name, entry in linecache.cache.items() if entry[1:2] == (None,)]
    files = [scope["__file__"]] if "__file__" in scope else cells[::-1]
    for file, line in [*places, *((file, 0) for file in files)]:
        try:
            nodes = ast.walk(ast.parse("".join(linecache.getlines(file))))
        except SyntaxError:
            continue
        named = [
            n for n in nodes if isinstance(n, ast.ClassDef | ast.FunctionDef) and n.name == value.__name__
        ]
        found = [
            n for n in named if not line or n.lineno - len(n.decorator_list) <= line <= (n.end_lineno or 0)
        ]
        if len(found) == 1:
            return found[0], scope
    raise InputError(f"the source of {value.__name__} cannot be found: {_ADVICE}")


def _literal(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return f"__import__('numpy').array({_literal(name, value.tolist())}, '{value.dtype}')"
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) is float:
        return f"float('{value!r}')"
    if type(value) in (list, tuple, set):
        return f"{type(value).__name__}([{', '.join(_literal(name, item) for item in value)}])"
    if type(value) is dict:
        return f"dict({_literal(name, list(value.items()))})"
    if value is None or type(value) in (bool, int, str, bytes):
        return repr(value)
    raise InputError(f"the Block uses '{name}', a {type(value).__name__} that an FMU cannot hold: {_ADVICE}")
