"""How much current the stack can take at once: a limiter must know before the load steps."""

from collections.abc import Callable

from controllers.toolbox.stacks import StackPoint
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.stack import DEPLETED

UNLIMITED = 1e5  # A
_KEPT = 0.2  # the share of the hydrogen's pressure that must be left at the end of the trial...
_FLOOR = 50.0 * DEPLETED * ATMOSPHERE  # ...and the pressure below which it must not fall at all
_STALE = 0.15  # a change by this share in the current or that pressure calls for a new search...
_STALE_KELVINS = 15.0  # ...as does this one
_ROUGH, _FINE = 2, 7  # halvings


class Headroom:
    """Searches the nonlinear model: roughly and seldom, until the load comes near the answer."""

    state_fields = ("current", "found_at")

    def __init__(self, lowest_voltage: float) -> None:
        self._lowest_voltage = lowest_voltage
        self.current, self.found_at = UNLIMITED, [0.0, 0.0, 0.0]

    def update(
        self, now: StackPoint, drawn: float, load: float, most: float, trial: Callable[[float], StackPoint]
    ) -> None:
        """`trial` gives the stack after it has carried a current for a while, fed as the limiter feeds it."""
        current, hydrogen, temperature = self.found_at
        is_near = load > 0.9 * self.current
        if not (
            is_near
            or self.current > most
            or abs(drawn - current) > _STALE * current + 0.01 * most
            or abs(now.pressure_h2 - hydrogen) > _STALE * hydrogen
            or abs(now.temperature - temperature) > _STALE_KELVINS
        ):
            return
        least_hydrogen = max(_KEPT * now.pressure_h2, min(now.pressure_h2, _FLOOR))

        def is_borne(current: float) -> bool:
            try:
                after = trial(current)
            except ArithmeticError:
                return False
            return after.pressure_h2 >= least_hydrogen and after.voltage >= self._lowest_voltage

        low, high = 0.0, most
        if is_borne(most):
            low = most
        elif is_borne(sure := min(max(drawn, load), most)):
            low, is_near = sure, False
        else:
            high = sure
        for _ in range(0 if low == most else _FINE if is_near or not low else _ROUGH):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if is_borne(middle) else (low, middle)
        self.current, self.found_at = low, [drawn, now.pressure_h2, now.temperature]
