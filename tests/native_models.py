"""Blocks that use each construct which the translator takes, and some that it must refuse."""

import math
import random

from fmus import Block, Input, Output, Parameter, State


class _Counter:
    state_fields = ("total",)

    def __init__(self, weight):
        self.weight, self.total = weight, 0.0

    def add(self, amount):
        self.total += self.weight * amount
        return self.total


class Constructs(Block):
    """Branches, early exits and loops on values that are known only at run time."""

    x = Input(0.0, "1", "Any number", min=-10, max=10)
    gain = Parameter(2.0, "1", "A parameter that stays settable", min=0, max=9)
    taps = Parameter(3, "1", "One that fixes a size", min=1, max=9)
    style = Parameter("soft", "", "A choice", choices=("soft", "hard", "off"))
    early, searched, halved, picked, summed, mixed = (Output("1", "A result") for _ in range(6))
    counters = State()
    recent = State()

    def design(self):
        if self.gain > 8.0:
            raise ValueError(f"{self.style} with 100% of gain = {self.gain:.2f} is too much")
        self._spare = _Counter(self.gain) if self.style == "soft" else None

    def initialise(self):
        self.counters = {0: _Counter(1.0), 1: _Counter(self.gain)}
        self.recent = [self.x] * self.taps

    def _early(self):
        if self.x < -5.0:
            return -1.0
        self.summed += 0.25
        if self.x < 0.0:
            if self.x > -1.0:
                return 0.5
            self.summed *= 0.5
        elif self.x > 8.0:
            self.warn(f"x = {self.x:g} is high")
            return self.x % 3 + self.x // 2
        return self.x or self.gain

    def step(self, duration):
        self.early, self.searched = self._early(), 0.0
        for level in (-6.0, -2.0, 1.0, 4.0, 7.0):
            if level * self.x < 0.0:
                continue
            if level > self.x:
                break
            self.searched += level
        value, turns = abs(self.x), 0
        while value > 0.3:
            value, turns = value / 2.0, turns + 1
        for k in range(turns):
            value += k
        self.halved = value
        self.picked = self.counters[int(self.x > 0.0)].add(self.x) + self.counters[0].total
        if 2.0 < self.x <= 3.0:
            self.counters[1] = _Counter(-self.x)
        self.recent = [*self.recent[1:], self.x]
        self.mixed = sorted(self.recent)[1] + max(self.recent, key=abs) + math.floor(self.x) + round(self.x)
        if self._spare is not None and any(x > 5.0 for x in self.recent):
            self.mixed += self._spare.add(duration)


class Growing(Block):
    """A list that grows with each step."""

    x = Input(0.0, "1", "Any number", min=-10, max=10)
    history = State()

    def initialise(self):
        self.history = []

    def step(self, duration):
        self.history.append(self.x)


class Catching(Growing):
    """An exception handler."""

    def step(self, duration):
        try:
            self.status = int(1 / self.x)
        except ZeroDivisionError:
            self.status = 0


class Libraries(Growing):
    """A library call on a value from the host."""

    def step(self, duration):
        self.status = int(math.gamma(self.x))


class Dice(Growing):
    """A library call that would give another value each time."""

    def step(self, duration):
        self.status = int(random.random() < 0.5)


class Lookup(Growing):
    """A library call that would not fail on a symbol, but give the wrong answer."""

    def step(self, duration):
        self.status = {1.0: 1}.get(self.x, 0)
