"""A Block that keeps its own communication step under a master which has one step for all."""

from typing import Any

from fmus.block import Block, Status
from fmus.declarations import Parameter, State

STEP_PARAMETER = "communication_step"
_ROUND_OFF = 0.01  # of a step: what a host's running sum of steps may be out by
_NO_STEP = 1e-6  # of a step: what round-off leaves of a host's last one


class Held(Block):
    """Does for its model what a multirate master would. It comes before the model among the bases."""

    communication_step = Parameter(
        0.0,
        "s",
        "Inputs are read as each such step begins, and outputs change as it ends. 0 follows the host",
        source="the scenario",
        min=0,
    )
    _held_origin = State()  # the time at which the first step began
    _held_count = State()  # steps that have ended
    _held_inputs = State()  # as the present step began, or None between two steps
    _held_status = State()

    def initialise(self) -> None:
        self._held_inside = True  # a model may call its own step
        super().initialise()
        self._held_inside = False
        self._held_names = [name for name, v in self.variables.items() if v.causality == "input"]
        self._held_origin, self._held_count = self.time, 0
        self._held_inputs, self._held_status = None, int(self.status)

    def step(self, duration: float) -> None:
        own = self.communication_step
        if not own or self._held_inside:
            super().step(duration)
            return
        if duration < _NO_STEP * own:  # the inputs of such a step are not meant to last
            self.status = self._held_status
            return
        time, slack = self.time, _ROUND_OFF * min(duration, own)
        present = {name: getattr(self, name) for name in self._held_names}
        while (left := time + duration - (begin := self._held_origin + self._held_count * own)) > slack:
            if self._held_inputs is None:
                self._held_inputs = present
            if left < own - slack:
                break
            self._set_all(self._held_inputs | {"time": begin, "status": Status.OK, "_held_inside": True})
            try:
                super().step(own)
            finally:
                self._set_all(present | {"time": time, "_held_inside": False})
            self._held_count += 1
            self._held_inputs, self._held_status = None, int(self.status)
        self.status = self._held_status

    def _set_all(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            setattr(self, name, value)


def held(model: type[Block]) -> type[Block]:
    """The model under its own name, with the parameter `communication_step` added."""
    return type(model.__name__, (Held, model), {"__doc__": model.__doc__, "__module__": model.__module__})
