"""Block: the plain Python class behind every FMU."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from enum import IntEnum
from typing import Any, ClassVar, TypeVar

from fmus.copies import StackCopy
from fmus.declarations import Output, Record, Value
from fmus.direct_run import DirectRun

B = TypeVar("B", bound="Block")
_UNGUARDED: dict[type, Any] = {}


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
    stack_copies: ClassVar[Mapping[str, StackCopy]] = {}  # by stack model; a scenario's design fills them in

    status: int = Output(
        "", "0 ok, 1 limited, 2 starved, 3 solver fallback, 4 input clamped, 5 failed", integer=True
    )

    def __init__(self, **values: Value) -> None:
        super().__init__(**values)
        self.time = 0.0
        self.messages: list[str] = []
        self._direct_run = DirectRun(self.variables.values())

    def __setattr__(self, name: str, value: Any) -> None:
        """Catch a mistyped variable. The block's own code may add any attribute."""
        if not (name in self.variables or name[:1] == "_" or hasattr(self, name) or _is_running(self)):
            missing = f"{type(self).__name__} has no variable '{name}'"
            if close := get_close_matches(name.lower(), self.variables, n=1):
                raise AttributeError(f"{missing}: did you mean '{close[0]}'?")
            if not hasattr(type(self), name):  # a property that has no value yet
                warnings.warn(f"{missing}: begin an attribute of your own with _", stacklevel=2)
        super().__setattr__(name, value)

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
        """Design and initialise, to run the block without FMI. Values are checked as an FMU checks them."""
        self.time = time
        self._direct_run.check_parameters(self, starting=True)
        self.design()
        self._checked_call(self.initialise)
        self.messages += self.unused_warnings()

    def advance(self, duration: float) -> None:
        """Step and move the time on, to run the block without FMI. Values are checked likewise."""
        if not 0.0 <= duration < math.inf:
            raise ValueError(f"a step of {duration} s is not allowed: it must be finite and not negative")
        self._direct_run.check_parameters(self, starting=False)
        self._checked_call(self.step, duration)
        self.time += duration

    def _checked_call(self, action: Callable[..., None], *arguments: float) -> None:
        self.status = Status.OK
        if not self._direct_run.call_in_range(self, action, *arguments):
            self.status = max(self.status, Status.BAD_INPUT)


def unguarded(model: type[B]) -> type[B]:
    """`model` without the cost of checking each assignment, for a caller that sets only declared names."""
    if [base for base in model.__mro__ if "__setattr__" in vars(base)] != [Block, object]:
        return model
    if model not in _UNGUARDED:
        same = {name: getattr(model, name) for name in ("__module__", "__qualname__", "__doc__")}
        _UNGUARDED[model] = type(model.__name__, (model,), same | {"__setattr__": object.__setattr__})
    return _UNGUARDED[model]


def _is_running(block: Block) -> bool:
    """Whether one of the block's methods is among the callers."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        code = frame.f_code
        method = code.co_argcount and code.co_name != "__setattr__" and hasattr(type(block), code.co_name)
        if method and frame.f_locals.get(code.co_varnames[0]) is block:
            return True
    return False
