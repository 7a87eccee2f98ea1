"""Reads a user's TOML file into a checked table, with one-line errors."""

import codecs
import tomllib
import typing
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cosim.errors import InputError
from cosim.limits import MAX_TOML_BYTES
from cosim.schema import FORMAT
from fmus.naming import suggest

T = TypeVar("T", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(f"{path}: it is larger than the {MAX_TOML_BYTES // 10**6} MB allowed")
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from error
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not valid TOML: {error}") from error


def validated(table: type[T], document: dict[str, Any]) -> T:
    """A whole file's `document` as `table`."""
    if "format" not in document:
        raise InputError(f"the key 'format' is missing: begin the file with format = {FORMAT}")
    if document["format"] != FORMAT:
        raise InputError(
            f"format = {document['format']!r} is not known: this release reads format = {FORMAT}"
        )
    return checked(table, document)


def checked(table: type[T], document: dict[str, Any], strict: bool = True) -> T:
    """The error names the first key that is wrong, a misspelt one before others."""
    try:
        return table.model_validate(document, strict=strict)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    key, keys = _locate(table, problem["loc"])
    if problem["type"] == "extra_forbidden":
        raise InputError(f"the key '{key}' is not known: {suggest(str(problem['loc'][-1]), keys)}")
    if problem["type"] == "missing":
        raise InputError(f"the key '{key}' is missing")
    message = problem["msg"].replace("Input should", "it must").replace(" after validation", "")
    if problem["type"] == "model_type":
        message = "it must be a table"
    raise InputError(f"{key} = {repr(problem['input'])[:80]} is not allowed: {message}")


def _locate(table: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """The key as the user would write it, and the keys of the table that holds it."""
    key, keys = "", list(table.model_fields)
    kind: Any = table
    for part in location:
        while typing.get_origin(kind) not in (None, dict, list):  # optional or annotated
            kind = typing.get_args(kind)[0]
        if typing.get_origin(kind) is not None:
            kind = typing.get_args(kind)[-1]
        elif isinstance(kind, type) and issubclass(kind, BaseModel):
            keys = list(kind.model_fields)
            kind = kind.model_fields[str(part)].annotation if part in keys else None
        else:
            break  # pydantic's name for a branch of a union
        key += f"[{part + 1}]" if isinstance(part, int) else f".{part}"
    return key.removeprefix("."), keys
