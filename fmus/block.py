"""Block: the plain Python class behind every FMU."""

import math
from enum import IntEnum
from typing import ClassVar

from fmus.declarations import Output, Record, Value


class Status(IntEnum):
    """Values of every FMU's `status` output."""

    OK = 0
    LIMITED = 1  # an actuator is saturated, or the demand cannot be met inside the limits
    STARVED = 2  # the current asks for more fuel or oxygen than the stack gets
    FALLBACK = 3  # a solver failed and the controller applied its safe move
    BAD_INPUT = 4  # an input was out of range and was clamped
    FAILED = 5  # the outputs are not valid; the log has the cause


class Block(Record):
    """A model with declared ports, parameters and state.

    Subclasses declare variables as class attributes and implement `initialise` and `step`. Outputs
    change only in those two methods, so they never depend directly on an input.
    """

    default_step: ClassVar[float] = 0.1  # s, the step suggested to hosts
    default_stop: ClassVar[float] = 100.0  # s

    status: int = Output(
        "", "0 ok, 1 limited, 2 starved, 3 solver fallback, 4 input clamped, 5 failed", integer=True
    )

    def __init__(self, **values: Value) -> None:
        super().__init__(**values)
        self.time = 0.0
        self.messages: list[str] = []

    def design(self) -> None:
        """Check the parameters against each other and derive what depends on them alone.

        Runs before `initialise`, and again only if a parameter changes. Raise ValueError to refuse them.
        """

    def initialise(self) -> None:
        """Set every state and output for rest at the present inputs.

        Hosts call this repeatedly while they solve the initial loop, so the result must depend only on
        the parameters, the inputs and `self.time`.
        """
        raise NotImplementedError(f"{type(self).__name__} must implement initialise()")

    def step(self, duration: float) -> None:
        """Advance from `self.time` by `duration` seconds with the inputs held, and set the outputs."""
        raise NotImplementedError(f"{type(self).__name__} must implement step(duration)")

    def warn(self, message: str) -> None:
        """Send a warning to the host's log."""
        self.messages.append(message)

    def start(self, time: float = 0.0) -> None:
        """Design and initialise, to run the block without FMI."""
        self.time = time
        self.design()
        self.initialise()

    def advance(self, duration: float) -> None:
        """Step and move the time on, to run the block without FMI."""
        if not 0.0 <= duration < math.inf:
            raise ValueError(f"a step of {duration} s is not allowed: it must be finite and not negative")
        self.step(duration)
        self.time += duration
