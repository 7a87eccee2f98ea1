"""A controller that a supervisor can switch off and on."""

import math

from controllers.toolbox.sampled import SampledController
from controllers.toolbox.sensor_check import SensorCheck
from fmus.block import Status
from fmus.declarations import Input, State


class SupervisedController(SampledController):
    """Calls `follow` in place of `sample` while `enabled` is 0, and `restart` when it returns to 1.

    Its clock runs on meanwhile. `initialise` may be called while it is disabled, with a cold stack: it must
    then create its state objects without solving anything, and may test `is_running` after `start_sampling`.
    """

    enabled = Input(
        1.0,
        "1",
        "At 0 it only follows the plant, and at 1 it starts afresh from the measurements",
        min=0,
        max=1,
    )

    is_running = State()

    def start_sampling(self, period: float, delay: float = 0.0) -> None:
        super().start_sampling(period, delay)
        self.is_running = self.enabled >= 0.5

    def follow(self) -> None:
        """Put the measured flows and current on the outputs, so that taking over causes no bump."""
        raise NotImplementedError

    def restart(self) -> None:
        """Start every estimate and integral from the measurements. It comes after a `follow`."""
        raise NotImplementedError

    def step(self, duration: float) -> None:
        enabled = self.enabled >= 0.5
        if not (enabled and self.is_running):
            self.sample_status = int(Status.OK)
            self.move_due = math.inf
            self.follow()
            if enabled:
                self.restart()
            self.is_running = enabled
        super().step(duration)

    def is_active(self) -> bool:
        return bool(self.is_running)

    def checked(self, check: SensorCheck, name: str, reading: float) -> float:
        """This sample's reading of the input `name`, or the last one that could be true."""
        value = check.update(reading, self._period)
        if check.should_warn:
            self.warn(f"{name} = {reading:g} at {self.sample_instant:g} s cannot be true, and is not used")
        return value
