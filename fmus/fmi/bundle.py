"""Collects the modules a Block needs, under a package name made from their content.

A process keeps one module per name. With plain names, the first FMU loaded would supply the code of every
later one, and a host's own `controllers` module would stand in for ours.
"""

import ast
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pythonfmu

_ROOTS = {
    **dict.fromkeys(("fmus", "controllers", "cosim"), Path(__file__).parents[2]),
    "pythonfmu": Path(pythonfmu.__file__).parents[1],
}
_ADAPTER = "fmus.fmi.adapter"

_ENTRY_SCRIPT = """\
import ctypes

from {package}.{adapter} import BlockSlave
from {package}.{module} import {name} as _model

# pythonfmu runs this script for every instance and drops a reference to its globals each time.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(globals()))


class Slave(BlockSlave):
    model = _model
"""


class Bundle(NamedTuple):
    script: str  # module name of the entry script
    files: dict[str, bytes]  # by path inside resources/


def bundle(source: Path, module: str, name: str) -> Bundle:
    """Bundle class `name` of `module`, found at `source`, with all it imports from our packages.

    A user's model also brings the modules that lie beside it.
    """
    roots = _ROOTS
    if module.partition(".")[0] not in roots:
        module = "_model"
        beside = {path.stem: source.parent for path in source.parent.glob("*.py")}
        roots = beside | roots
    sources = {f"{module.replace('.', '/')}.py": source.read_bytes()}
    waiting = [_ADAPTER, *_imports(source.read_bytes(), module)]
    while waiting:
        wanted = waiting.pop()
        root = roots.get(wanted.partition(".")[0])
        stem = wanted.replace(".", "/")
        for path, importer in ((f"{stem}.py", wanted), (f"{stem}/__init__.py", f"{wanted}.__init__")):
            if root is not None and path not in sources and (root / path).is_file():
                sources[path] = (root / path).read_bytes()
                waiting += _imports(sources[path], importer)

    digest = hashlib.sha256(f"{module}:{name}:{_ENTRY_SCRIPT}".encode())
    for path in sorted(sources):
        digest.update(f"{path}:{len(sources[path])}:".encode() + sources[path])
    package = f"sofc_{digest.hexdigest()[:16]}"
    bundled = {path.partition("/")[0].removesuffix(".py") for path in sources}
    files = {f"{package}/{path}": _redirect(text, bundled, package) for path, text in sources.items()}
    # A package that nothing imports by name needs none of its own code.
    for path in list(files):
        for folder in Path(path).parents[:-1]:
            files.setdefault(f"{folder.as_posix()}/__init__.py", b"")
    script = f"{package}_slave"
    entry = _ENTRY_SCRIPT.format(package=package, adapter=_ADAPTER, module=module, name=name)
    files[f"{script}.py"] = entry.encode()
    return Bundle(script, files)


def _import_statements(body: list[ast.stmt]) -> Iterator[ast.Import | ast.ImportFrom]:
    for node in body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node
        for part in ("body", "handlers", "cases", "orelse", "finalbody"):
            yield from _import_statements(getattr(node, part, []))


def _imports(source: bytes, importer: str) -> Iterator[str]:
    """Every name that the source's imports might mean a module by."""
    for node in _import_statements(ast.parse(source).body):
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
    for node in reversed(list(_import_statements(ast.parse(source).body))):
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
