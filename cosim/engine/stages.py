"""Steps the components whose inputs feed through to their outputs.

FMI 2.0 lets an output follow an input only across a step. So such a component waits until its step has ended
for everyone else, takes the values of that moment on its direct wires, and only then takes the step.
"""

import math
from time import perf_counter
from typing import cast

import numpy as np

from cosim.engine.fixed_point import Newton
from cosim.engine.members import Bus, Link, Member
from cosim.engine.slave import FullSlave, SlaveEnded, SlaveError
from fmus.numerics.arrays import Array

Endings = list[tuple[Member, SlaveEnded]]


class StageRunner:
    def __init__(self, members: list[Member], bus: Bus, columns: list[str]) -> None:
        self._members, self._bus, self._columns = members, bus, columns
        self._direct = {member: [link for link in member.links if link.wire.direct] for member in members}
        self._solvers: dict[tuple[Member, ...], tuple[list[Link], Newton]] = {}  # by who steps together
        self._warned = False
        self.is_loop = bool(self._torn(members))
        for member in members:
            member.deferred = True

    def _torn(self, members: list[Member]) -> list[Link]:
        """The direct wires that run against the order. Their values are the loop's unknowns."""
        return [
            link
            for place, member in enumerate(members)
            for link in self._direct[member]
            if link.giver in members[place:]
        ]

    def run(self, tick: int, time: float, warnings: list[str]) -> Endings:
        """Take the steps that end at `tick`. Returns the components that ended the run."""
        members = [member for member in self._members if member.due == tick and member.began is not None]
        endings: Endings = []
        if self.is_loop and members:
            self._solve(members, time, endings, warnings)
        for member in members:
            if not self.is_loop and (broken := self._step(member, self._direct[member], endings)):
                broken.check_finite(self._bus, self._columns, time)
            member.began = None
            member.steps += 1
        return endings

    def _step(self, member: Member, links: list[Link], endings: Endings) -> Member | None:
        """Pass on `links`, step and read. If a value is not finite, return its giver instead."""
        bus, slave, began = self._bus, member.slave, cast(float, member.began)
        for link in links:
            if (value := link.delivered(bus)) != bus[link.target]:
                if not math.isfinite(value):
                    return link.giver
                bus[link.target] = value
                member.changed = True
        try:
            if member.changed:
                slave.write()
                member.changed = False
            started = perf_counter()
            try:
                slave.step(began, member.duration)
            except SlaveEnded as ending:
                endings.append((member, ending))
            spent = perf_counter() - started
            member.busy += spent
            member.slowest = max(member.slowest, spent)
            slave.read()
        except SlaveError as error:
            raise member.failure(began, error) from error
        return None

    def _solve(self, members: list[Member], time: float, endings: Endings, warnings: list[str]) -> None:
        """Repeat the members' steps from their saved states until the torn wires agree."""
        bus = self._bus
        if (key := tuple(members)) not in self._solvers:
            torn = self._torn(members)
            self._solvers[key] = torn, Newton([link.whole for link in torn])
        torn, newton = self._solvers[key]
        guessed = {link.target for link in torn}
        marked: set[Member] = set()
        broken = None

        def respond(values: Array) -> Array:
            nonlocal broken
            endings.clear()
            for link, value in zip(torn, values.tolist(), strict=True):
                bus[link.target] = value
            for member in members:
                slave = cast(FullSlave, member.slave)
                try:
                    if member in marked:
                        slave.rewind()
                    elif torn:
                        slave.mark()
                except SlaveError as error:
                    raise member.failure(time, error) from error
                marked.add(member)
                member.changed = True
                links = [link for link in self._direct[member] if link.target not in guessed]
                if broken := self._step(member, links, endings):
                    return np.full(len(torn), np.nan)
            return np.array([link.delivered(bus) for link in torn])

        worst = newton.solve(respond, np.array([bus[link.target] for link in torn]))[1]
        if broken:
            broken.check_finite(bus, self._columns, time)
        if worst is not None and not self._warned:
            self._warned = True
            warnings.append(
                f"no solution was found for the algebraic loop of {', '.join(m.name for m in members)}, "
                f"first at {time:g} s: {torn[worst].wire.target} differs from {torn[worst].wire.source}"
            )
