"""Reads a user's TOML file into a checked table, with one-line errors."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cosim.checking import T, checked
from cosim.decoding import marked_encoding, with_plain_line_ends
from cosim.errors import InputError
from cosim.input_sizes import MAX_TOML_BYTES
from cosim.loading.schema import FORMAT

_DEEP_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]++|"[^"\n]{0,99}"|'[^'\n]{0,99}')[ \t]*){100}""")
# What word processors, chat windows and habit put into a line, and the cure.
_SLIPS = {
    "\ufffd": "save the file as UTF-8",
    "^```": "remove the Markdown fence around the file",
    "[\xa0\u2009\u200b\u202f\u3000\ufeff]": "it holds a no-break or invisible space; type a plain one",
    "[\u2018\u2019\u201c\u201d\u201e]": 'it holds curly quotes; type straight ones, "',
    "[\u2013\u2212]\\d": "it holds a typographic minus; type a plain -",
    r'"[^"]*\\': "write a path with / or between single quotes",
    r"= *-?\d+,\d": "write a decimal point, and no thousands mark",
    r"= *[-\d.]+ *[a-df-zA-DF-Z%°]": "write the number alone, in SI units",
    r"= *(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"= *(?!true|false)[A-Za-z]": "put text between quotes",
}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path}: it is not a file name") from error
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(f"{path}: it is larger than the {MAX_TOML_BYTES // 10**6} MB allowed")
    try:
        return _parse(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(raw: bytes) -> dict[str, Any]:
    text = with_plain_line_ends(raw.decode(marked_encoding(raw) or "utf-8-sig", "replace"))
    if _DEEP_KEY.search(text):  # the parser's time and memory grow with the square of its depth
        raise InputError("it has a key with more than 100 dotted parts")
    try:
        document = tomllib.loads(text)
        garbled = "\ufffd" in repr(document)  # in a comment, another encoding does no harm
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1][:200] if place else ""
        hint = next((f": {hint}" for slip, hint in _SLIPS.items() if re.search(slip, line)), "")
        raise InputError(
            f"it is not valid TOML: {error}" + (f" in `{line.strip()[:80]}`{hint}" if line else "")
        ) from error
    if garbled:
        lines = enumerate(text.split("\n"), 1)
        if numbers := [number for number, line in lines if "\ufffd" in line and not line.startswith("#")]:
            raise InputError(f"line {numbers[0]} is not UTF-8; save the file as UTF-8")
    return document


def validated(table: type[T], document: dict[str, Any]) -> T:
    """A whole file's `document` as `table`."""
    if "format" not in document:
        raise InputError(f"the key 'format' is missing: begin the file with format = {FORMAT}")
    if document["format"] not in (FORMAT, str(FORMAT)):  # the model has a message for the quotes
        raise InputError(
            f"format = {document['format']!r} is not known: this release reads format = {FORMAT}"
        )
    return checked(table, document)
