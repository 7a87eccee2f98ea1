"""Checks users' keys and values against a pydantic model, with one-line errors."""

import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cosim.errors import InputError
from fmus.naming import suggest

T = TypeVar("T", bound=BaseModel)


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
    message = message.removeprefix("Value error, ")
    if problem["type"] == "model_type":
        message = "it must be a table"
    if problem["type"] in ("int_type", "float_type") and isinstance(problem["input"], str):
        message += ", without quotes or a unit"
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
