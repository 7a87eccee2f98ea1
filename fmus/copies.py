"""Which of a block's parameters are its own copy of a stack's."""

from collections.abc import Mapping
from typing import NamedTuple

from fmus.declarations import Record


class StackCopy(NamedTuple):
    names: Mapping[str, str]  # the stack's parameter -> the block's
    choices: tuple[str, ...] = ()  # the values of `stack_model` that use them, the usual one first


def copy_of(record: type[Record], *more: str, prefix: str = "", choices: tuple[str, ...] = ()) -> StackCopy:
    """The parameters of `record` and those named in `more`, which the block holds under `prefix`."""
    return StackCopy({name: prefix + name for name in (*record.variables, *more)}, choices)
