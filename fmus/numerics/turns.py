"""A loop that cuts a step into as many pieces as it needs, written so that it also runs on symbols."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

from fmus.numerics.maths import Real
from fmus.numerics.tracing import Held, specialise

Pure = Callable[[Sequence[Real], Sequence[Real]], Sequence[Real]]


class Turns:
    """Repeats `turn(carried, [*inputs, turns left])` until the first carried value, a time, is used up.

    On floats the turns left are infinite. Symbols cannot say when to stop, so they get `budget` turns: a
    turn must change nothing once the time is used up, and take all that remains if it is the last. The two
    agree wherever the budget is ample. `finish(carried, inputs)` gives the result.
    """

    def __init__(self, turn: Pure, finish: Pure, carried: int, inputs: int, budget: int) -> None:
        self._turn, self._finish, self._sizes, self._budget = turn, finish, (carried, inputs), budget

    @cached_property
    def _traced(self) -> tuple[Held, Held]:
        turn = specialise(lambda carried, inputs: self._turn(carried, [*inputs, math.inf]), *self._sizes)
        return turn, specialise(self._finish, *self._sizes)

    def __call__(self, carried: Sequence[Real], inputs: Sequence[Real]) -> Sequence[Real]:
        if isinstance(sum(carried, sum(inputs, 0.0)), float):
            hold, finish = self._traced
            turn = hold(inputs)
            while carried[0] > 0.0:
                carried = turn(carried)
            return finish(inputs)(carried)
        for left in range(self._budget, 0, -1):
            carried = self._turn(carried, [*inputs, left])
        return self._finish(carried, inputs)
