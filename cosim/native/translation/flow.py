"""Control flow on symbols: both arms of a branch are run, and what they assigned is merged.

Every assignment goes through a journal, so that an arm can be undone before the other begins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from cosim.native.translation.program import Program, Say
from cosim.native.translation.values import (
    MISSING,
    Either,
    Text,
    Truth,
    Unknown,
    both,
    is_known,
    merged,
    negation,
    truth,
)
from fmus.numerics.tracing import Symbol

Places = dict[tuple[int, Any], tuple[Any, Any, Any]]  # container, key and a value, by identity and key


class Left(BaseException):
    """The present arm does not go on."""


class _Finished(BaseException):
    """A region was left by its only way out."""

    def __init__(self, region: "Region", value: Any) -> None:
        self.region, self.value = region, value


@dataclass(eq=False)
class Region:
    """A function, a loop or one of its turns: what `return`, `break` or `continue` leaves."""

    mark: int = 0
    arm: object = None
    exits: int = 0


class _Way(NamedTuple):
    condition: Truth
    assigned: Places
    value: Any
    region: Region | None = None


def held(container: Any, key: Any) -> Any:
    """An array is one place as a whole, under the key `...`."""
    if isinstance(container, np.ndarray):
        return container.copy()
    return container.get(key, MISSING) if isinstance(container, dict) else container[key]


class Flow:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.journal: list[tuple[Any, Any, Any]] = []  # container, key and the value before
        self.outer: Truth = True  # under which the present function was called
        self.path: Truth = True  # under which this point of it is reached
        self.arm = object()
        self._facts: dict[Symbol, bool] = {}
        self._exits: list[_Way] = []

    @property
    def guard(self) -> Truth:
        return both(self.outer, self.path)

    def write(self, container: Any, key: Any, value: Any) -> None:
        if isinstance(container, np.ndarray) and not container.dtype.hasobject and not is_known(value):
            raise Unknown("an array of floats", value)
        whole = ... if isinstance(container, np.ndarray) else key
        self.journal.append((container, whole, before := held(container, whole)))
        if isinstance(before, Either) and before.condition in self._facts:  # the other alternative stands
            pair = (value, before.no) if self._facts[before.condition] else (before.yes, value)
            value = merged(before.condition, *pair)
        container[key] = value

    def undo(self, mark: int) -> None:
        while len(self.journal) > mark:
            container, key, before = self.journal.pop()
            if before is MISSING:
                del container[key]
            else:
                container[key] = before

    def before(self, mark: int) -> Places:
        """What the places that have been assigned since `mark` held then."""
        return {(id(box), key): (box, key, value) for box, key, value in reversed(self.journal[mark:])}

    def _assigned(self, mark: int) -> Places:
        return {(id(box), key): (box, key, held(box, key)) for box, key, _ in self.journal[mark:]}

    def decided(self, condition: Truth) -> Truth:
        return self._facts.get(condition, condition) if isinstance(condition, Symbol) else condition

    def settled(self, value: Any) -> Any:
        """`value` without the alternatives that cannot hold in this arm."""
        while isinstance(value, Either) and value.condition in self._facts:
            value = value.yes if self._facts[value.condition] else value.no
        return value

    def _learn(self, condition: Any, holds: bool) -> None:
        if isinstance(condition, Symbol):
            self._facts[condition] = holds
            if condition.operation == "not":
                self._learn(condition.arguments[0], not holds)
            elif condition.operation == ("and" if holds else "or"):
                for part in condition.arguments:
                    self._learn(part, holds)

    def branch(self, test: Any, yes: Callable[[], Any], no: Callable[[], Any] = lambda: None) -> Any:
        condition = self.decided(truth(self.settled(test)))
        if not isinstance(condition, Symbol):
            return yes() if condition else no()
        mark, path, arm, facts, exits = len(self.journal), self.path, self.arm, self._facts, len(self._exits)
        ways = []
        for holds, action in ((True, yes), (False, no)):
            taken = condition if holds else negation(condition)
            self.path, self.arm, self._facts = both(path, taken), object(), dict(facts)
            self._learn(condition, holds)
            try:
                value = action()
                ways.append(_Way(taken, self._assigned(mark), value))
            except Left:
                pass
            self.undo(mark)
        self.arm, self._facts = arm, facts
        return self._join(ways, path, exits)

    def each(self, value: Any, action: Callable[[Any], Any]) -> Any:
        """`action` on whichever alternative `value` stands for."""
        if not isinstance(value, Either):
            return action(value)
        return self.branch(
            value.condition, lambda: self.each(value.yes, action), lambda: self.each(value.no, action)
        )

    def within(self, body: Callable[[Region], Any]) -> Any:
        """Run a region, and merge the ways out of it."""
        region, path = Region(len(self.journal), self.arm, len(self._exits)), self.path
        try:
            value = body(region)
            if len(self._exits) == region.exits:
                return value
            last = [_Way(self.path, self._assigned(region.mark), value)]
        except _Finished as finished:
            if finished.region is not region:
                raise
            return finished.value
        except Left:
            last = []
        ways = [way for way in self._exits if way.region is region]
        self._exits = [way for way in self._exits if way.region is not region]
        self.undo(region.mark)
        return self._join(ways + last, path, region.exits)

    def leave(self, region: Region, value: Any = None) -> NoReturn:
        if self.arm is region.arm and len(self._exits) == region.exits:
            raise _Finished(region, value)
        self._exits.append(_Way(self.path, self._assigned(region.mark), value, region))
        raise Left

    def _join(self, ways: list[_Way], path: Truth, exits: int) -> Any:
        for gone in self._exits[exits:]:
            path = both(path, negation(gone.condition))
        self.path = path
        if not ways:
            raise Left

        def chosen(values: list[Any]) -> Any:
            result = values[-1]
            for way, value in zip(ways[-2::-1], values[-2::-1], strict=True):
                result = merged(way.condition, value, result)
            return result

        places = {place: entry for way in ways for place, entry in way.assigned.items()}
        for place, (container, key, _) in places.items():
            unchanged = (container, key, held(container, key))
            self.write(container, key, chosen([way.assigned.get(place, unchanged)[2] for way in ways]))
        return chosen([way.value for way in ways])

    def say(self, message: Any, fails: bool = False) -> None:
        def add(text: Any) -> None:
            self.program.add(Say(self.guard, text if isinstance(text, Text) else Text([str(text)]), fails))

        self.each(message, add)

    def fail(self, message: Any) -> NoReturn:
        self.say(message, fails=True)
        raise Left
