"""Turns a scenario's times into ticks."""

import math
from collections.abc import Iterable
from fractions import Fraction

from cosim.engine.system import exact_tick
from cosim.errors import InputError

_FINEST = 10**9  # ticks per second


def meant(seconds: float) -> Fraction:
    """The time as written, or the simple fraction that a long row of digits stands for, such as 1/30."""
    written = Fraction(repr(seconds))
    if written.denominator > _FINEST:
        for digits in range(10):
            near = written.limit_denominator(10**digits)
            if abs(near - written) <= 1e-8 * min(abs(seconds), 1.0):
                return near
    return written


def fitting_time_base(usual: float, times: Iterable[float]) -> float:
    """The longest whole fraction of the usual tick that all of `times` are multiples of."""
    rate = math.lcm(exact_tick(usual).denominator, *(meant(time).denominator for time in times))
    return 1.0 / min(rate, _FINEST)


def ticks_in(seconds: float, key: str, time_base: float, start: float = 0.0) -> int:
    if seconds <= start:
        raise InputError(f"{key} = {seconds:.15g} is not allowed: it is not after the start at {start:g} s")
    for read in (lambda time: Fraction(repr(time)), meant):
        ticks = (read(seconds) - read(start)) / exact_tick(time_base)
        if round(ticks) >= 1 and abs(ticks - round(ticks)) <= 1e-6:
            return round(ticks)
    raise InputError(
        f"{key} = {seconds!r} does not fit the time base: "
        f"it must be a multiple of time_base = {time_base:g} s"
    )
