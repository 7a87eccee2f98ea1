"""Finds the joint rest of all components, in FMI's initialisation mode, where gets may follow sets."""

import math
from collections.abc import Callable

import numpy as np

from cosim.engine.fixed_point import Newton, solve_loop
from cosim.engine.members import Bus, Member
from cosim.engine.slave import SlaveError
from fmus.numerics.arrays import Array


def find_rest(members: list[Member], bus: Bus, has_loop: bool) -> str | None:
    """Leave the components at the best point found. Returns the input that settled least, if any."""
    links = [link for member in members for link in member.links if not link.wire.text]
    texts = [link for member in members for link in member.links if link.wire.text]

    def respond(inputs: Array) -> Array:
        for link, value in zip(links, inputs.tolist(), strict=True):
            bus[link.target] = value
        for _ in range(len(texts) + 1):  # texts cannot be averaged, so they are simply passed on
            for member in members:
                _evaluate(member, bus)
            stale = [link for link in texts if bus[link.target] != bus[link.source]]
            if not stale:
                break
            for link in stale:
                bus[link.target] = bus[link.source]
        return np.array([link.value(bus) for link in links])

    for link in links:
        if link.wire.noise is None and link.giver is None:  # signals are known from the outset
            bus[link.target] = link.value(bus)
    methods: list[Callable[..., tuple[Array, int | None]]] = [solve_loop]
    if any(link.wire.seeded for link in links) or has_loop:
        _seed(members, bus)
        # Substitution runs away in an algebraic loop with a gain above 1, so Newton has the first try there.
        methods.insert(0 if has_loop else 1, Newton([link.whole for link in links]).solve)
    guess = np.array([bus[link.target] for link in links])
    solution, worst = methods[0](respond, guess)
    if worst is not None and len(methods) > 1 and (second := methods[1](respond, guess))[1] is None:
        solution, worst = second
    for member in members:
        member.slave.take_warnings()  # about values on the way to the solution
    response = respond(solution)
    # The best point may only have dodged a value that is not finite. Then the caller must see that value.
    doubtful = worst is not None and len(methods) > 1 and np.isfinite(response).all()
    if doubtful and np.isfinite(respond(response)).all():
        respond(solution)
    return None if worst is None else links[worst].wire.target


def _evaluate(member: Member, bus: Bus) -> None:
    try:
        member.slave.write()
        member.slave.read()
    except SlaveError as error:
        raise member.failure(bus[0], error) from error


def _seed(members: list[Member], bus: Bus) -> None:
    """Evaluate sources before what they feed, so that a start value of 0 is not divided by."""
    waiting = dict.fromkeys(members)

    def blindness(member: Member) -> tuple[int, bool, bool]:
        """In a cycle someone must go first: best one that has start values, or needs its inputs least."""
        unknown = [link for link in member.links if link.wire.seeded and link.giver in waiting]
        zeros = [link for link in unknown if bus[link.target] == 0.0]
        return sum(link.wire.direct for link in zeros), bool(zeros), bool(unknown)

    while waiting:
        member = min(waiting, key=blindness)
        for link in member.links:
            if link.wire.seeded and link.giver not in waiting and math.isfinite(value := link.value(bus)):
                bus[link.target] = value
        _evaluate(member, bus)
        del waiting[member]
