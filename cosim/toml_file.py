"""Reads a user's TOML file into a checked table, with one-line errors."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from cosim.checking import T, checked
from cosim.errors import InputError
from cosim.limits import MAX_TOML_BYTES
from cosim.schema import FORMAT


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
