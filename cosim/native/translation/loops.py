"""A loop whose number of turns is known only at run time. A Block's steps are such a loop too."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from cosim.native.translation.flow import Flow, Left, Places, held
from cosim.native.translation.program import Break, Cells, Scope, Write
from cosim.native.translation.values import (
    MISSING,
    NUMBERS,
    Either,
    Unknown,
    Untranslatable,
    contents,
    is_object,
    is_same,
    items_of,
    merged,
    negation,
    paired,
    rebuilt,
)
from fmus.numerics.tracing import Symbol


class Loop:
    """The body is tried again until it assigns nothing new. What it assigns is carried in cells."""

    def __init__(self, flow: Flow, reachable: Any, kept: bool = False) -> None:
        self._flow, self._kept = flow, kept
        self._lasting = {id(item): item for item in contents(reachable)}
        self._carried: Places = {}  # each with its value before the loop
        self._cells: dict[Any, list[Cells]] = {}
        self._found: Places = {}
        self._mark = 0

    def run(self, body: Callable[[], object]) -> Scope:
        """Returns the body's scope, and leaves the statements that prepare it in the present one."""
        flow, program = self._flow, self._flow.program
        outside, guard, around = program.scope, flow.guard, (flow.outer, flow.path, flow.arm)
        while True:
            mark, self._found = len(flow.journal), {}
            program.scope = inside = Scope(outside.depth + 1)
            if guard is not True:
                program.add(Break(negation(guard), []))
            flow.outer, flow.path, flow.arm = True, True, object()
            self.read_cells()
            self._mark = len(flow.journal)
            try:
                body()
                inside.statements += self._writes()
            except Left:
                pass
            flow.undo(mark)
            if not self._found:
                break
            for place, (container, key, _) in self._found.items():
                start = held(container, key)
                self._carried[place] = container, key, start
                self._cells[place] = [Cells(1, self._kept) for _ in _numbers(start, start, key)]
        program.scope, (flow.outer, flow.path, flow.arm) = outside, around
        for place, (_, key, start) in self._carried.items():
            outside.statements += map(Write, self._cells[place], _numbers(start, start, key))
        return inside

    def read_cells(self) -> None:
        for place, (container, key, start) in self._carried.items():
            self._flow.write(container, key, _filled(start, map(self._flow.program.read, self._cells[place])))

    def leave(self) -> NoReturn:
        self._flow.program.add(Break(self._flow.guard, self._writes()))
        raise Left

    def _writes(self) -> list[Write]:
        """What hands the present values on to the next turn, or to the code after the loop."""
        before = self._flow.before(self._mark)
        ends: dict[Any, Any] = {}

        def follow(container: Any, key: Any, end: Any) -> None:
            place = (id(container), key)
            start = before[place][2] if place in before else held(container, key)
            if start is MISSING or is_same(start, end) and place not in self._carried:
                return
            if any(_numbers(start, start, key, count=True)):
                ends[place] = end
                if place not in self._carried:
                    self._found[place] = container, key, None
            # An object that was replaced lives on with the new one's attributes.
            for old, new in _replaced(start, end, key):
                for name in vars(old):
                    follow(vars(old), name, _attribute(new, name))

        written = [entry for entry in before.values() if id(entry[0]) in self._lasting]
        for container, key, _ in sorted(written, key=lambda entry: _holds_object(entry[2])):
            follow(container, key, held(container, key))
        return [
            Write(cells, value)
            for place, (container, key, start) in self._carried.items()
            for cells, value in zip(
                self._cells[place], _numbers(start, ends.get(place, held(container, key)), key), strict=True
            )
        ]


def _holds_object(value: Any) -> bool:
    return is_object(value) or any(map(_holds_object, items_of(value) or []))


def _mapped(value: Any, action: Callable[[Any], Any]) -> Any:
    if isinstance(value, Either):
        return merged(value.condition, _mapped(value.yes, action), _mapped(value.no, action))
    return action(value)


def _attribute(value: Any, name: str) -> Any:
    return _mapped(value, lambda item: vars(item)[name])


def _assuming(value: Any, condition: Symbol, holds: bool) -> Any:
    if not isinstance(value, Either):
        return value
    yes, no = (_assuming(arm, condition, holds) for arm in (value.yes, value.no))
    return merged(holds if value.condition is condition else value.condition, yes, no)


def _parts(start: Any, end: Any, key: Any) -> Iterator[tuple[Any, Any]]:
    """Each thing in `start` that is no container, with what stands in its place in `end`."""
    if isinstance(start, Either):
        for arm, holds in ((start.yes, True), (start.no, False)):
            yield from _parts(arm, _assuming(end, start.condition, holds), key)
    elif items_of(start) is None:
        yield start, end
    elif (pairs := paired(start, end)) is None:
        raise _changes_kind(end, key)
    else:
        for old, new in pairs:
            yield from _parts(old, new, key)


def _numbers(start: Any, end: Any, key: Any, count: bool = False) -> Iterator[Any]:
    for old, new in _parts(start, end, key):
        if isinstance(old, NUMBERS):
            if not isinstance(new, NUMBERS):
                raise _changes_kind(new, key)
            yield count or new


def _replaced(start: Any, end: Any, key: Any) -> Iterator[tuple[Any, Any]]:
    for old, new in _parts(start, end, key):
        if isinstance(old, NUMBERS) or is_same(old, new):
            continue
        if not is_object(old) or _mapped(new, type) is not type(old):
            raise _changes_kind(new, key)
        yield old, new


def _changes_kind(value: Any, key: Any) -> Untranslatable:
    problem = f"'{key}' must keep its kind and size from one turn or step to the next"
    return (
        Unknown(f"{problem}, which", value.condition)
        if isinstance(value, Either)
        else Untranslatable(problem)
    )


def _filled(like: Any, numbers: Iterator[Any]) -> Any:
    if isinstance(like, Either):
        return Either(like.condition, _filled(like.yes, numbers), _filled(like.no, numbers))
    if (items := items_of(like)) is not None:
        return rebuilt(like, [_filled(item, numbers) for item in items])
    return next(numbers) if isinstance(like, NUMBERS) else like
