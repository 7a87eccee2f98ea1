"""Collects the modules a Block needs, under a package name made from their content.

A process keeps one module per name. With plain names, the first FMU loaded would supply the code of every
later one, and a host's own `controllers` module would stand in for ours.
"""

import ast
import functools
import inspect
import sys
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import pythonfmu

from fmus.block import Block
from fmus.fmu_builder.cache import digest_of
from fmus.fmu_builder.probe import OLDEST_PYTHON, PACKAGES

_ROOTS = {
    **dict.fromkeys(("fmus", "controllers", "cosim"), Path(__file__).parents[2]),
    "pythonfmu": Path(pythonfmu.__file__).parents[1],
}
_ADAPTER = "fmus.fmu_builder.adapter"
_LOOSE_MODULE = "_model"  # the name that a module from outside our packages is bundled under

_ENTRY_SCRIPT = """\
import ctypes
import importlib.util
import os
import sys

# pythonfmu runs this script for every instance and drops a reference to its globals each time.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(globals()))

try:
    for _name in {needed}:  # some are first imported in the middle of a run
        if importlib.util.find_spec(_name) is None:
            raise ImportError(f"it lacks {{_name}}")
    import {package} as _package

    # The launcher may have named the folder by a descriptor, which closes with the first instance.
    _package.__path__[:] = map(os.path.realpath, _package.__path__)
    from {package}.{adapter} import BlockSlave
    from {package}.{module} import {name} as _model
except Exception as error:
    raise ImportError(
        f"{name} cannot start in {{sys.executable}}: {{error}}. "
        "It needs Python {python} or later with {requirements}"
    ) from None


class Slave(BlockSlave):
    model = _model
"""


class Bundle(NamedTuple):
    script: str  # module name of the entry script
    files: dict[str, bytes]  # by path inside resources/
    requirements: list[str]  # as pip reads them


def bundle(model: type[Block], generated: Mapping[str, bytes] | None = None) -> Bundle:
    """Bundle the model's module, or else the `generated` files, with all they import from our packages.

    A user's model also brings the modules that lie beside it.
    """
    name, module, roots = model.__name__, _LOOSE_MODULE, _ROOTS
    sources = dict(generated or {})
    if not sources:
        source = Path(inspect.getfile(model))
        if model.__module__.partition(".")[0] in roots:
            module = model.__module__
        else:
            roots = {path.stem: source.parent for path in source.parent.glob("*.py")} | roots
        sources[f"{module.replace('.', '/')}.py"] = source.read_bytes()
    requirements = _requirements(_add_imports(sources, module, roots))

    package = f"sofc_{digest_of(sources | {f'{module}:{name}': _ENTRY_SCRIPT.encode()})[:16]}"
    bundled = {path.partition("/")[0].removesuffix(".py") for path in sources}
    files = {
        f"{package}/{path}": _redirect(text, bundled, package) if path.endswith(".py") else text
        for path, text in sources.items()
    }
    # A package that nothing imports by name needs none of its own code.
    for path in list(files):
        for folder in Path(path).parents[:-1]:
            files.setdefault(f"{folder.as_posix()}/__init__.py", b"")
    script = f"{package}_slave"
    files[f"{script}.py"] = _ENTRY_SCRIPT.format(
        package=package,
        adapter=_ADAPTER,
        module=module,
        name=name,
        needed=[package for package, line in PACKAGES.items() if line in requirements],
        python="{}.{}".format(*OLDEST_PYTHON),
        requirements=" ".join(requirements),
    ).encode()
    return Bundle(script, files, requirements)


def _add_imports(sources: dict[str, bytes], module: str, roots: Mapping[str, Path]) -> set[str]:
    """Add what `module` and the adapter import from `roots`, and return the other packages they import."""
    waiting = [_ADAPTER, *_imports(sources[f"{module.replace('.', '/')}.py"], module)]
    seen: set[str] = set()
    while waiting:
        wanted = waiting.pop()
        root = None if wanted in seen else roots.get(wanted.partition(".")[0])
        seen.add(wanted)
        stem = wanted.replace(".", "/")
        for path, importer in ((f"{stem}.py", wanted), (f"{stem}/__init__.py", f"{wanted}.__init__")):
            if root is not None and path not in sources and (root / path).is_file():
                sources[path] = (root / path).read_bytes()
                waiting += _imports(sources[path], importer)
    return {name.partition(".")[0] for name in seen} - {"", *roots, *sys.stdlib_module_names}


def _requirements(packages: set[str]) -> list[str]:
    lines = [requirement for name, requirement in PACKAGES.items() if name in packages]
    if others := packages - set(PACKAGES):  # only a user's model has any, and looking them up is slow
        providers = metadata.packages_distributions()
        lines += sorted({distribution for name in others for distribution in providers.get(name, [])})
    return lines


@functools.lru_cache(maxsize=512)
def _parsed_imports(source: bytes) -> list[ast.Import | ast.ImportFrom]:
    """Parsing is most of the cost of a cached build, and FMUs share most of their modules."""
    return list(_import_statements(ast.parse(source).body))


def _import_statements(body: list[ast.stmt]) -> Iterator[ast.Import | ast.ImportFrom]:
    for node in body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node
        for part in ("body", "handlers", "cases", "orelse", "finalbody"):
            yield from _import_statements(getattr(node, part, []))


def _imports(source: bytes, importer: str) -> Iterator[str]:
    """Every name that the source's imports might mean a module by."""
    for node in _parsed_imports(source):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
            continue
        base = importer.split(".")[: -node.level] if node.level else []
        parent = ".".join([*base, *filter(None, [node.module])])
        yield parent
        yield from (f"{parent}.{alias.name}" for alias in node.names)


def _redirect(source: bytes, bundled: set[str], package: str) -> bytes:
    """Point imports of the bundled modules into `package`. Line numbers stay as they are."""
    lines = source.splitlines(keepends=True)
    for node in reversed(_parsed_imports(source)):
        if isinstance(node, ast.Import):
            if not any(alias.name.partition(".")[0] in bundled for alias in node.names):
                continue
            statement = "; ".join(_redirected_import(alias, bundled, package) for alias in node.names)
        elif node.level == 0 and node.module and node.module.partition(".")[0] in bundled:
            statement = ast.unparse(ast.ImportFrom(f"{package}.{node.module}", node.names, 0))
        else:
            continue
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        joined = lines[first][: node.col_offset] + statement.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [joined, *[b"\n"] * (last - first)]
    return b"".join(lines)


def _redirected_import(alias: ast.alias, bundled: set[str], package: str) -> str:
    top = alias.name.partition(".")[0]
    if top not in bundled:
        return ast.unparse(ast.Import([alias]))
    if alias.asname:
        return f"import {package}.{alias.name} as {alias.asname}"
    return f"import {package}.{alias.name}; from {package} import {top}"
