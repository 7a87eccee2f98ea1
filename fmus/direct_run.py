"""The range checks of `Block.start` and `Block.advance`, whose caller sets plain attributes."""

import math
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from fmus.declarations import Value, Variable, reader

if TYPE_CHECKING:
    from fmus.block import Block


class DirectRun:
    """Remembers what has been checked and said, so that neither is repeated at each step."""

    def __init__(self, variables: Collection[Variable]) -> None:
        self._inputs = [variable for variable in variables if variable.causality == "input"]
        self._parameters = [variable for variable in variables if variable.causality == "parameter"]
        names = [variable.name for variable in self._parameters]
        self._read = reader(names)
        self._checked: tuple[Value, ...] = ()
        self._clamped: set[str] = set()

    def check_parameters(self, block: "Block", starting: bool) -> None:
        values = self._read(block)
        if starting or values != self._checked:
            for variable, value in zip(self._parameters, values, strict=False):
                setattr(block, variable.name, variable.checked(value))
            for variable, value, before in zip(self._parameters, values, self._checked, strict=False):
                if not starting and value != before and not variable.tunable:
                    block.warn(f"{variable.name} is not tunable: call start() for it to take full effect")
            self._checked = values

    def call_in_range(self, block: "Block", action: Callable[..., None], *arguments: float) -> bool:
        """Call `action` with the inputs clamped, and say whether they were all in range.

        The caller's values come back afterwards, so an input stays flagged until it is mended.
        """
        given, clamped = {}, set()
        try:
            for variable in self._inputs:
                name, value = variable.name, getattr(block, variable.name)
                if not math.isfinite(value):
                    raise ValueError(f"input {name} is {value}: it must be {variable.allowed}")
                inside, warning = variable.clamped(value)
                if inside != value:
                    given[name] = value
                    setattr(block, name, inside)
                if warning:
                    clamped.add(name)
                    if name not in self._clamped:
                        block.warn(warning)
            self._clamped = clamped
            action(*arguments)
        finally:
            for name, value in given.items():
                setattr(block, name, value)
        return not clamped
