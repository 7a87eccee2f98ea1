"""`extends`: a file that holds only what differs from another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.catalogue import shipped_parameter_sets
from cosim.errors import InputError
from cosim.fmu_loader.file import is_path
from cosim.input_sizes import MAX_EXTENDS
from cosim.loading.schema import FORMAT
from cosim.loading.toml_file import read_toml
from fmus.naming import suggest

Document = dict[str, Any]


def find_file(name: object, key: str, folder: Path, shipped: Mapping[str, Path]) -> Path:
    """A shipped file by name, or else the user's, starting from `folder`."""
    if not isinstance(name, str):
        raise InputError(f"{key} = {name!r:.80} is not allowed: give one shipped name or path, in quotes")
    try:
        if name in shipped or (folder / name).is_file():
            return shipped.get(name, folder / name)
    except OSError:  # a name that is too long
        pass
    raise InputError(
        f"{key} = {name!r:.200}: there is no such file in {folder.absolute()}, "
        f"and none is shipped under that name: {suggest(name[:200], shipped)}"
    )


def extended(
    document: Document, path: Path, shipped: Mapping[str, Path], visited: tuple[Path, ...] = ()
) -> Document:
    """`document`, read from `path`, laid over the files that it extends. Its paths start beside `path`."""
    if "extends" not in document:
        if "without" in document:
            raise InputError("without needs extends, which names the file to drop those keys from")
        return document
    own = dict(document)
    name, without = own.pop("extends"), own.pop("without", [])
    base_path, visited = find_file(name, "extends", path.parent, shipped), (*visited, path.resolve())
    if base_path.resolve() in visited:
        raise InputError(
            f"extends goes round in a circle: {' -> '.join(p.name for p in (*visited, base_path))}"
        )
    if len(visited) > MAX_EXTENDS:
        raise InputError(f"more than {MAX_EXTENDS} files extend each other")
    if base_path.suffix.lower() in (".ssp", ".fmu"):
        raise InputError(f"extends = {name!r:.200} is not allowed: only a TOML file can be extended")
    base = read_toml(base_path)
    try:
        if base.get("format") != FORMAT:
            raise InputError(f"it must begin with format = {FORMAT}")
        base = extended(base, base_path, shipped, visited)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    if base_path.parent != path.parent:
        _move_paths(base, base_path.parent if name in shipped else Path(name).parent)
    del base["format"]  # each file states its own
    if not isinstance(without, list):
        raise InputError('without must be a list of keys, such as ["signals.demand.steps"]')
    for key in without:
        _remove(base, str(key))
    return _merged(base, own)


def wired_input(line: object) -> str:
    return str(line).rpartition("->")[2].strip()


def _merged(base: Document, own: Document) -> Document:
    merged = base | own
    for key, new in own.items():
        old = base.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            merged[key] = _merged(old, new)
        elif key == "connections" and isinstance(old, list) and isinstance(new, list):
            taken = set(map(wired_input, new))
            merged[key] = [line for line in old if wired_input(line) not in taken] + new
    return merged


def _remove(table: Any, key: str) -> None:
    """Drop a key such as `signals.demand.steps`, or with `connections.stack.current` that input's line."""
    rest = key
    while isinstance(table, dict) and rest not in table and rest.partition(".")[0] in table:
        first, _, rest = rest.partition(".")
        table = table[first]
    names = [*map(wired_input, table)] if isinstance(table, dict | list) else []
    if rest not in names:
        raise InputError(f"without: the extended file has no '{key}': {suggest(rest, names)}")
    del table[names.index(rest) if isinstance(table, list) else rest]


def _move_paths(table: Document, folder: Path) -> None:
    """Put `folder` in front of each relative path."""
    for key, value in list(table.items()):
        if isinstance(value, dict) and key == "controllers":
            table[key] = value = {str(folder / k) if is_path(k) else k: v for k, v in value.items()}
        if isinstance(value, dict) and not (key == "parameters" and _holds_values(value)):
            _move_paths(value, folder)
        elif isinstance(value, str) and (
            key == "file"
            or (key == "fmu" and is_path(value))
            or (key in ("parameter_file", "parameter_set") and value not in shipped_parameter_sets())
        ):
            table[key] = str(folder / value)


def _holds_values(table: Document) -> bool:
    """Tells an FMU's parameters, whose text is its own, from a component that is named `parameters`."""
    return "fmu" not in table
