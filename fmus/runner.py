"""The life cycle of a Block as FMI sees it, with range checks, and with no FMI library."""

import math
from collections.abc import Sequence
from typing import Any

from fmus.block import Block, Status, unguarded
from fmus.declarations import Value, Variable, reader
from fmus.snapshot import capture, restore

STATE_FORMAT = 2


class ModelError(Exception):
    """A call that a block cannot carry out. The message gives the cause."""


class Runner:
    """Drives one block: lazy initialisation, checked values, steps, and saving and restoring."""

    def __init__(self, model: type[Block]) -> None:
        self.block = unguarded(model)()
        self.running = False
        self._designed = False
        self._initialised = False
        self._origin: dict[str, Any] = {}  # start time and values at initialisation
        self._clamped: dict[str, None] = {}
        self._refused: dict[str, str] = {}  # variable -> why its last value was not taken
        self._output_names = [name for name, v in model.variables.items() if v.causality == "output"]
        self._outputs = reader(self._output_names)

    def rewind(self) -> None:
        """Go back to before initialisation. The design stands until a parameter changes."""
        self.running = self._initialised = False
        self._clamped, self._refused = {}, {}

    def set_start_time(self, time: float) -> None:
        if self.running:
            raise ModelError("the start time cannot be set once initialisation has ended")
        if not math.isfinite(time):
            raise ModelError(f"a start time of {time} s is not allowed: it must be finite")
        self.block.time = time
        self._initialised = False

    def set(self, variable: Variable, value: Any) -> None:
        """Take an input or parameter. A value that is refused stops every step until it is replaced."""
        name = variable.name
        if variable.causality == "input":
            if not math.isfinite(value):
                self._refuse(name, f"input {name} is {value}: it must be {variable.allowed}")
                return
            value = self._clamp(variable, value)
        elif variable.causality == "output":
            raise ModelError(f"{name} is an output and cannot be set")
        elif self.running and not variable.tunable:
            if value != getattr(self.block, name):
                raise ModelError(f"{name} is fixed once initialisation has ended")
        else:
            try:
                value = variable.checked(value)
            except ValueError as error:
                self._refuse(name, str(error))
                return
        if self._refused:
            self._refused.pop(name, None)
        if not self.running and value != getattr(self.block, name):
            self._initialised = False
            self._designed &= variable.causality == "input"
        setattr(self.block, name, value)

    def set_all(self, variables: Sequence[Variable], values: Sequence[Any]) -> None:
        """`set` for each, with a short cut for what a running loop sets at every step: inputs in range."""
        block, usual = self.block, self.running and not self._clamped and not self._refused
        for variable, value in zip(variables, values, strict=False):
            low, high = variable.min, variable.max
            if (
                usual
                and variable.causality == "input"
                and low is not None
                and high is not None
                and low <= value <= high
            ):
                setattr(block, variable.name, value)
            else:
                self.set(variable, value)
                usual = False

    def _refuse(self, name: str, reason: str) -> None:
        if name not in self._refused:
            self.block.warn(reason)
        self._refused[name] = reason
        self.block.status = Status.FAILED
        self._initialised &= self.running

    def _clamp(self, variable: Variable, value: float) -> float:
        inside, warning = variable.clamped(value)
        if inside == value:
            self._clamped.pop(variable.name, None)
        elif warning and variable.name not in self._clamped:
            self._clamped[variable.name] = None
            self.block.warn(warning)
        return inside

    def settle(self) -> None:
        """Bring the outputs up to date with the values set so far, until initialisation ends."""
        if self._initialised:
            return
        self._check_values()
        block = self.block
        block.status = Status.OK
        try:
            if not self._designed:
                block.design()
                self._designed = True
            block.initialise()
        except Exception as error:
            raise self._failure(error) from error
        self._check_outputs()
        self._initialised = True

    def begin(self) -> None:
        """End initialisation."""
        self.settle()
        self.block.messages += self.block.unused_warnings()
        self._origin = {"time": self.block.time, "values": self._settable_values()}
        self.running = True

    def step(self, time: float, duration: float) -> None:
        if not self.running:
            raise ModelError("a step was asked for before initialisation had ended")
        if self._refused:
            self._check_values()
        block = self.block
        if not 0.0 <= duration < math.inf:
            if not -1e-9 < duration < 0.0:  # what round-off leaves of a host's last step
                raise ModelError(f"a step of {duration} s is not allowed: it must be finite and not negative")
            duration = 0.0
        if not abs(time - block.time) <= 1e-6 * (1.0 + abs(block.time)):
            raise ModelError(f"the step starts at {time:g} s, but the model is at {block.time:g} s")
        block.time = time
        block.status = Status.OK
        try:
            block.step(duration)
        except Exception as error:
            raise self._failure(error) from error
        block.time = time + duration
        self._check_outputs()

    def _check_values(self) -> None:
        if self._refused:
            self.block.status = Status.FAILED
            raise ModelError("; ".join(self._refused.values()))

    def _check_outputs(self) -> None:
        block = self.block
        if not math.isfinite(sum(self._outputs(block))):
            block.status = Status.FAILED
            names = [name for name in self._output_names if not math.isfinite(getattr(block, name))]
            raise ModelError(f"output {', '.join(names)} is not finite")
        if self._clamped:
            block.status = max(block.status, Status.BAD_INPUT)

    def _failure(self, error: Exception) -> ModelError:
        self.block.status = Status.FAILED
        plain = isinstance(error, ValueError | ModelError)
        return ModelError(str(error) if plain else f"{type(error).__name__}: {error}")

    def _settable_values(self) -> dict[str, Value]:
        variables = self.block.variables
        return {name: getattr(self.block, name) for name, v in variables.items() if v.causality != "output"}

    def save(self) -> dict[str, Any]:
        """The whole state as plain data."""
        block = self.block
        return {
            "format": STATE_FORMAT,
            "model": type(block).__name__,
            "time": block.time,
            "values": {name: capture(getattr(block, name)) for name in block.variables},
            "clamped": list(self._clamped),
            "refused": dict(self._refused),
            "origin": self._origin if self.running else None,
            "state": capture(block) if self.running else None,
        }

    def load(self, saved: dict[str, Any]) -> None:
        """Return to a state from `save`, which may come from another instance, process or earlier release.

        A state that cannot be taken changes nothing.
        """
        if saved.get("format") not in range(1, STATE_FORMAT + 1):
            raise ModelError(
                f"state format {saved.get('format')!r} is not known: expected 1 to {STATE_FORMAT}"
            )
        if saved.get("model") != type(self.block).__name__:
            raise ModelError(f"the state is of {saved.get('model')}, not of {type(self.block).__name__}")
        before = self.save()
        try:
            self._load(saved)
        except Exception as error:
            self._load(before)
            raise ModelError(f"the state is damaged: {type(error).__name__}: {error}") from error

    def _load(self, saved: dict[str, Any]) -> None:
        origin = saved["origin"]
        if origin is None or not self.running or origin != self._origin:
            # What design() and initialise() derive is not saved: derive it again from the same values.
            self.rewind()
            self._designed = False
            if origin is not None:
                self._assign(origin["time"], origin["values"])
                self.begin()
                self.block.messages.clear()  # they were given when the state was new
        if origin is not None:
            restore(saved["state"], self.block, old=saved["format"] == 1)
        self._assign(saved["time"], saved["values"])
        self._clamped = dict.fromkeys(saved["clamped"])
        self._refused = dict(saved["refused"])

    def _assign(self, time: float, values: dict[str, Value]) -> None:
        """A variable that a later release has added takes its default."""
        self.block.time = float(time)
        for name, variable in self.block.variables.items():
            setattr(self.block, name, type(variable.default)(values.get(name, variable.default)))
