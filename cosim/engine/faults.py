"""Faults of sensors and actuators: what a wire delivers in place of its source's value."""

from collections.abc import Sequence
from dataclasses import dataclass

FAULTS_PARAMETER = "apply_faults"  # of an exported FMU that has faults built in
_SNAP = 1e-9  # s; a time this close to a fault's start or end counts as that time


@dataclass(frozen=True)
class Fault:
    """It acts whenever the wire's target reads its input, but not in the search for the initial state."""

    kind: str  # value, stuck, offset or gain
    value: float = 0.0
    start: float = 0.0  # s
    end: float | None = None  # s, itself not included; None is never

    def acts(self, time: float) -> bool:
        # A reading at the very start of a stuck fault still passes: it is the one that sticks.
        begun = time > self.start + _SNAP if self.kind == "stuck" else time >= self.start - _SNAP
        return begun and (self.end is None or time < self.end - _SNAP)


def faulted(faults: Sequence[Fault], value: float, held: float, time: float) -> float:
    """What arrives for `value`, which has been converted and has its noise. `held` arrived last.

    Faults that overlap act in order, and a stuck one overrides the others. So they need no state.
    """
    for fault in faults:
        if not fault.acts(time):
            continue
        if fault.kind == "stuck":
            return held
        if fault.kind == "value":
            value = fault.value
        else:
            value = value + fault.value if fault.kind == "offset" else value * fault.value
    return value
