"""VoltagePid: the PID baseline of Sun et al."""

import math

from controllers.toolbox.fuel_voltage import (
    NOMINAL_FUEL_PER_AMP,
    AirFeedingController,
    clip,
    utilization_input,
)
from controllers.toolbox.pid import Pid
from fmus.block import Status
from fmus.declarations import Parameter, State
from fmus.physics.electrochemistry import hydrogen_consumption

# Eq. 20 is printed without its integrator. With it, (s + 0.3436)(s + 0.0383) / (7.1 s (s + 1)) is
# kp + ki / s + kd s / (s + 1) for these gains.
_KI = 0.3436 * 0.0383 / 7.1
_KP = (0.3436 + 0.0383) / 7.1 - _KI
_KD = 1.0 / 7.1 - _KP
_EQUATION = "Sun eq. 20"


class VoltagePid(AirFeedingController):
    """PID control of voltage by the fuel flow (Sun et al. 2017, eq. 20).

    As published it has no feed-forward and ignores the utilisation band. Parameters add both, and fit it
    to other stacks.
    """

    fuel_utilization = utilization_input()

    sample_time = Parameter(0.05, "s", "Sample time", min=1e-3, max=60)
    kp = Parameter(_KP, "mol/(s.V)", "Proportional gain", source=_EQUATION, min=0, max=1e6)
    ki = Parameter(_KI, "mol/(s2.V)", "Integral gain", source=_EQUATION, min=0, max=1e6)
    kd = Parameter(_KD, "mol/V", "Derivative gain", source=_EQUATION, min=0, max=1e6)
    derivative_lag = Parameter(1.0, "s", "Filter on the derivative", source=_EQUATION, min=0, max=1e4)
    tracking_time = Parameter(
        28.0,
        "s",
        "How fast the integral unwinds at a limit",
        source="chosen: the integral time, kp / ki",
        min=0,
        max=1e6,
    )
    fuel_per_amp = Parameter(
        NOMINAL_FUEL_PER_AMP,
        "mol/(s.A)",
        "Fuel that one ampere uses up",
        source="2 K_r of Sun Table 1",
        min=1e-12,
        max=1e3,
    )
    air_per_amp = Parameter(
        0.5 * hydrogen_consumption(1.0, 384) / 0.21,
        "mol/(s.A)",
        "Air whose oxygen one ampere uses up",
        source="Faraday's law for 384 cells",
        min=1e-12,
        max=1e3,
    )
    feed_forward = Parameter(False, "", "Add the fuel that the current needs in the middle of the band")
    limit_utilization = Parameter(False, "", "Limit the flow to keep the steady-state utilisation in band")

    pid = State()

    def _load_terms(self) -> tuple[float, float]:
        """The fuel that the current uses up, and the feed-forward."""
        consumption = self.fuel_per_amp * max(self.current, 0.0)
        middle = 0.5 * (self.min_fuel_utilization + self.max_fuel_utilization)
        return consumption, consumption / middle if self.feed_forward else 0.0

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        consumption, feed_forward = self._load_terms()
        self.fuel_flow = self._rest_flow(consumption, self.fuel_utilization)
        self._feed_air(self.air_per_amp)
        self.pid = Pid(self.sample_time, self.kp, self.ki, self.kd, self.derivative_lag, self.tracking_time)
        self.pid.start(self.fuel_flow, self.voltage_setpoint - self.voltage, feed_forward)

    def sample(self) -> Status:
        consumption, feed_forward = self._load_terms()
        least, most = 0.0, math.inf
        if self.limit_utilization:
            least, most = consumption / self.max_fuel_utilization, consumption / self.min_fuel_utilization
        reachable = self._reachable_flows()
        low, high = clip(least, *reachable), clip(most, *reachable)
        self.fuel_flow = self.pid.update(self.voltage_setpoint - self.voltage, low, high, feed_forward)
        self._feed_air(self.air_per_amp)
        return Status.OK if low < self.fuel_flow < high else Status.LIMITED
