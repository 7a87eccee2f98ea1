"""The Block that an export puts on a faulty wire into a user's FMU, which cannot have the fault built in."""

from collections.abc import Sequence
from typing import Any, ClassVar

from cosim.engine.faults import FAULTS_PARAMETER, Fault, faulted
from fmus.block import Block
from fmus.declarations import Variable

SWITCH = Variable("parameter", True, "", "Apply the scenario's faults", source="the scenario")


class _Relay(Block):
    _faults: ClassVar[Sequence[Fault]]
    given: Any
    delivered: Any

    def initialise(self) -> None:
        self.delivered = self.given

    def step(self, duration: float) -> None:
        faults = self._faults if getattr(self, FAULTS_PARAMETER) else ()
        value = faulted(faults, self.given, self.delivered, self.time)
        kind = type(self.variables["delivered"].default)
        self.delivered = value if kind is float else kind(round(value))


def fault_relay(faults: Sequence[dict[str, Any]], zero: float | int | bool) -> type[Block]:
    """`zero` has the type of the wire's values."""
    members = {
        "__doc__": "Passes a value on, with a scenario's faults.",
        "_faults": [Fault(**fields) for fields in faults],
        "given": Variable("input", zero, "", "The true value"),
        "delivered": Variable("output", zero, "", "The value with its faults"),
        FAULTS_PARAMETER: SWITCH,
    }
    return type("FaultRelay", (_Relay,), members)
