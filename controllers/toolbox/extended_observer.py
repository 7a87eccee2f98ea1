"""The extended state observer of second-order ADRC (Sun eq. 14)."""

import math

_JUMP_MEMORY = 0.5  # s, for an expected jump to show in the measurement


class ExtendedObserver:
    """Estimates an output and its first two derivatives, with a triple pole at `bandwidth`.

    The third state is z3 + b0 u of eq. 14 instead of z3. That is the same observer while b0 is constant,
    and it lets b0 change without a bump. It is exact for a held input, and uses the present measurement.
    """

    state_fields = ("value", "slope", "acceleration", "jump")

    def __init__(self, period: float, bandwidth: float, value: float) -> None:
        pole = math.exp(-bandwidth * period)
        self._period = period
        self._gains = (
            1.0 - pole**3,
            1.5 * (1.0 - pole) ** 2 * (1.0 + pole) / period,
            (1.0 - pole) ** 3 / period**2,
        )
        self.value, self.slope, self.acceleration, self.jump = value, 0.0, 0.0, 0.0

    def expect_jump(self, size: float) -> None:
        """Take up to this much of the coming changes for a jump, which says nothing of the derivatives."""
        self.jump += size

    def update(self, measurement: float) -> None:
        """Move on by one sample. Add b0 times each change of the input to `acceleration`."""
        period = self._period
        predicted = self.value + period * (self.slope + 0.5 * period * self.acceleration)
        jumped = sorted((0.0, self.jump, measurement - predicted))[1]
        self.jump = (self.jump - jumped) * math.exp(-period / _JUMP_MEMORY)
        predicted += jumped
        error = measurement - predicted
        self.value = predicted + self._gains[0] * error
        self.slope += period * self.acceleration + self._gains[1] * error
        self.acceleration += self._gains[2] * error
