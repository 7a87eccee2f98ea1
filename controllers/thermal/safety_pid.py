"""SafetyPid: the baseline, which limits thermal stress by ramping the current."""

from controllers.thermal.core import PlantController
from controllers.toolbox.pid import Pid
from fmus.block import Status
from fmus.copies import copy_of
from fmus.declarations import Parameter, State
from fmus.physics.electrochemistry import utilization
from fmus.physics.feed import FeedParameters


def _gain(default: float, unit: str, description: str) -> float:
    return Parameter(default, unit, description, source="chosen; the paper gives no gains", min=0, max=1e3)


class SafetyPid(PlantController):
    """Three saturated PID loops with a limit on the current's ramp (de Lange et al. 2026, section 3.3).

    Power moves the current, and with it both flows. Fuel utilisation trims the fuel, and the outlet
    temperature adds air. The gains are relative, so they do not depend on the size of the stack.
    """

    stack_copies = dict.fromkeys(("DirStack", "DirStack1D"), copy_of(FeedParameters, "cell_count"))

    sample_time = Parameter(0.25, "s", "Sample time", min=0.01, max=60)
    max_current_rate = Parameter(
        0.1, "A/s", "Limit on the current's ramp; the paper's four are 1, 1/10, 1/15 and 1/30",
        source="de Lange Table 3", min=1e-6, max=1e6, tunable=True,
    )  # fmt: skip
    power_gain = _gain(0.5, "1", "Current per power error over voltage")
    power_integral_gain = _gain(0.5, "1/s", "Its integral gain")
    fuel_gain = _gain(0.1, "1", "Relative change of fuel per error in utilisation")
    fuel_integral_gain = _gain(0.05, "1/s", "Its integral gain")
    temperature_gain = _gain(0.06, "1/K", "Added air, over the least air, per temperature error")
    temperature_integral_gain = _gain(5e-5, "1/(K.s)", "Its integral gain")
    temperature_derivative_gain = _gain(4.0, "s/K", "Its derivative gain, filtered over 10 s")
    air_lead = Parameter(
        1.5, "s", "How far the air is commanded ahead of rising fuel",
        source="chosen: over the blower's lag less the compressor's", min=0, max=100,
    )  # fmt: skip

    loops = State()

    def initialise(self) -> None:
        period = self.sample_time
        self.start_sampling(period)
        self.command_rest()
        power, fuel, air = self.loops = [
            Pid(period, self.power_gain, self.power_integral_gain),
            Pid(period, self.fuel_gain, self.fuel_integral_gain),
            # Unwinding over its integral time lets the air rest at its least until the stack is nearly hot.
            Pid(
                period, self.temperature_gain, self.temperature_integral_gain,
                self.temperature_derivative_gain, derivative_lag=10.0,
                tracking_time=self.temperature_gain / max(self.temperature_integral_gain, 1e-12),
            ),
        ]  # fmt: skip
        power.start(self.current_setpoint, self.current_error())
        fuel.start(1.0)
        air.start(self.air_flow / self.air_for(self.fuel_flow), self.temperature - self.target_temperature)
        air.integral = min(air.integral, self.air_flow / self.air_for(self.fuel_flow))

    def sample(self) -> Status:
        power, fuel, air = self.loops
        ramp, last = self.max_current_rate * self.sample_time, self.current_setpoint
        highest = min(last + ramp, self.max_current)
        lowest = max(last - ramp, self.min_current)
        # Starvation overrides the ramp. The flows stay up, so that the current can come back.
        fed = self.fed_current()
        current = power.update(self.current_error(), min(lowest, fed), min(highest, fed))
        self.current_setpoint = current

        measured = min(utilization(self.fuel_per_amp * max(self.current, 0.0), self.measured_fuel_flow), 1.0)
        leanest = self.target_fuel_utilization / self.max_fuel_utilization
        trim = fuel.update(measured - self.target_fuel_utilization, leanest, 1.0 / leanest)
        fuel_flow = trim * self.fuel_for(max(current, self.min_current))
        rise, self.fuel_flow = max(fuel_flow - self.fuel_flow, 0.0), fuel_flow

        least = self.air_for(fuel_flow)
        ratio = air.update(self.temperature - self.target_temperature, 1.0, self.most_air / least)
        ahead = self.air_for(fuel_flow + rise * self.air_lead / self.sample_time)
        self.air_flow = min(max(ratio * least, ahead), self.most_air)
        return Status.OK if lowest < current < min(highest, fed) else Status.LIMITED
