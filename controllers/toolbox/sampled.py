"""A controller that keeps its own sample clock, whatever steps the host takes."""

import math

from fmus.block import Block, Status
from fmus.declarations import Output, State

# An instant this close to the end of a step, as a share of the period, belongs to the next step. That
# absorbs the round-off in a host's running sum of steps.
_SNAP = 1e-6


class SampledController(Block):
    """Calls `sample` once a period and `apply` after the computational delay.

    A sample reads the inputs held at its instant. Its move shows on the outputs at the end of the host
    step in which the delay runs out.
    """

    sample_count: int = Output("", "Samples taken so far", integer=True)

    move_due = State()  # time at which the last sample's move takes effect
    sample_status = State()  # what `status` shows until the next sample

    def start_sampling(self, period: float, delay: float = 0.0) -> None:
        """Call from `initialise`. The first sample is at the start time."""
        if delay >= period:
            raise ValueError(f"the delay of {delay:g} s must be shorter than the sample time of {period:g} s")
        self._first_sample, self._period, self._delay = self.time, period, delay
        self.sample_count = 0
        self.move_due = math.inf
        self.sample_status = int(Status.OK)

    @property
    def sample_instant(self) -> float:
        """The time of the sample being taken, or outside `sample` of the next one."""
        return self._first_sample + self.sample_count * self._period

    def sample(self) -> Status:
        """Read the inputs and work out the next move."""
        raise NotImplementedError

    def apply(self) -> None:
        """Put the move on the outputs. A controller with no delay may do that in `sample` instead."""

    def is_active(self) -> bool:
        """While it is not, the clock runs on and nothing is computed."""
        return True

    def step(self, duration: float) -> None:
        end, snap = self.time + duration, _SNAP * self._period
        while True:
            if self.move_due <= end + snap:
                self.move_due = math.inf
                self.apply()
            instant = self.sample_instant
            if instant >= end - snap:
                break
            if self.is_active():
                self.sample_status = int(self.sample())
                self.move_due = instant + self._delay
            self.sample_count += 1
        self.status = self.sample_status


class OptimisingController(SampledController):
    """A controller that solves a problem at each sample, and has a safe move for when that fails."""

    solver_failures: int = Output(
        "", "Solves that found no answer, so that a safe move applied", integer=True
    )

    failure_logged = State()

    def start_sampling(self, period: float, delay: float = 0.0) -> None:
        super().start_sampling(period, delay)
        self.solver_failures, self.failure_logged = 0, False

    def solver_failed(self, consequence: str) -> Status:
        """Count a failure, log the first one, and return the sample's status."""
        if not self.failure_logged:
            self.warn(f"no move was found at {self.sample_instant:g} s, so {consequence}")
        self.solver_failures, self.failure_logged = self.solver_failures + 1, True
        return Status.FALLBACK
