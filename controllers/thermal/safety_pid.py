"""SafetyPid: the baseline, which limits thermal stress by ramping the current."""

from collections.abc import Iterator

from controllers.thermal.core import PlantController
from controllers.toolbox.checks import require_below
from controllers.toolbox.load_governor import (
    GovernorParameters,
    LoadGovernor,
    cooling_ratio,
    fuel_that_burns,
    gain_parameter,
    start_cooling,
)
from controllers.toolbox.pid import Pid
from fmus.block import Status
from fmus.copies import copy_of
from fmus.declarations import Parameter, State
from fmus.physics.electrochemistry import utilization
from fmus.physics.feed import FeedParameters
from fmus.unused import Unused

_LARGEST_MOVE = 0.04  # of max_current, in one sample
_LOSS_LAG = 30.0  # s
# With long samples a command shows in the measurements some four samples later, which bounds an integral.
_MOST_GAIN_PER_SAMPLE = 0.1


class SafetyPid(GovernorParameters, PlantController):
    """Three saturated PID loops with a limit on the current's ramp (de Lange et al. 2026, section 3.3).

    Power moves the current, and with it both flows. Fuel utilisation trims the fuel, and the outlet
    temperature adds air. The gains are relative, so they do not depend on the size of the stack.
    """

    stack_copies = {
        "DirStack": copy_of(FeedParameters, "cell_count"),
        "DirStack1D": copy_of(FeedParameters, "cell_count", "fuel_n2"),
    }

    sample_time = Parameter(0.25, "s", "Sample time", min=0.01, max=60)
    max_current_rate = Parameter(
        0.1, "A/s", "Limit on the current's ramp; the paper's four are 1, 1/10, 1/15 and 1/30",
        source="de Lange Table 3", min=1e-6, max=1e6, tunable=True,
    )  # fmt: skip
    feed_forward = Parameter(
        False, "", "Take the current from the demand over the voltage, which is stable at any sample time"
    )
    power_gain = gain_parameter(0.5, "1", "Current per power error over voltage")
    power_integral_gain = gain_parameter(0.5, "1/s", "Its integral gain")
    fuel_gain = gain_parameter(0.1, "1", "Relative change of fuel per error in utilisation")
    fuel_integral_gain = gain_parameter(0.05, "1/s", "Its integral gain")
    air_lead = Parameter(
        1.5, "s", "How far the air is commanded ahead of rising fuel",
        source="chosen: over the blower's lag less the compressor's", min=0, max=100,
    )  # fmt: skip

    loops = State()
    governor = State()
    lost_current = State()  # the current that gives no net power

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if self.feed_forward:
            yield Unused("feed_forward", ["power_gain", "power_integral_gain"])

    def design(self) -> None:
        super().design()
        require_below(self, ("target_temperature", "max_temperature"))

    def initialise(self) -> None:
        period = self.sample_time
        self.start_sampling(period)
        self.start_checks(self.cell_count, self.max_current, self.power)
        self.governor = LoadGovernor(self, period, self.min_current, self.max_current)
        self.loops = [
            Pid(period, self.power_gain, self.power_integral_gain),
            Pid(period, self.fuel_gain, min(self.fuel_integral_gain, _MOST_GAIN_PER_SAMPLE / period)),
            self.cooling_loop(period),
        ]
        if self.is_running:
            wanted = self.warm_rest(self.current + self.current_error(), self.min_current, self.max_current)
            current = self.governor.at_rest(wanted, self.seen_cell_voltage, self.current, self.temperature)
            self.command_rest(current)
        else:
            self.follow()
        self._start_loops()

    def restart(self) -> None:
        self.restart_checks(self.power)
        self.fuel_floor, self.air_floor = self.fuel_flow, self.air_flow
        self._start_loops()

    def _start_loops(self) -> None:
        power, fuel, air = self.loops
        power.start(self.current_setpoint, self.current_error())
        fuel.start(1.0)
        # Air that purges an idle stack says nothing of what the load will need.
        least = self.air_for(max(self.fuel_flow, self.fuel_for(self.min_current)))
        ratio = self.air_flow / least if self.current_setpoint >= self.min_current else 1.0
        start_cooling(
            air,
            ratio,
            self.seen_temperature - self.target_temperature,
            self.expected_cooling(self.current_setpoint),
        )
        self.governor.waiting, self.lost_current = 0.0, self._lost_current()

    def _lost_current(self) -> float:
        """Beyond these bounds it is a sensor's fault."""
        lost = self.seen_current - self.seen_power / self.working_voltage()
        return float(min(max(lost, -0.05 * self.max_current), 0.25 * self.max_current))

    def _load(self, low: float, high: float) -> float:
        if not self.feed_forward:
            return float(self.loops[0].update(self.current_error(), low, high))
        gain = min(self.sample_time / _LOSS_LAG, _MOST_GAIN_PER_SAMPLE)
        self.lost_current += gain * (self._lost_current() - self.lost_current)
        return float(min(max(self.power_setpoint / self.working_voltage() + self.lost_current, low), high))

    def sample(self) -> Status:
        """As in a burner's cross-limits, the air leads the fuel and the fuel leads the current."""
        self.read_sensors(self.power)
        _, fuel, air = self.loops
        governor, current, last = self.governor, self.seen_current, self.current_setpoint
        rate = self.max_current_rate
        if self.feed_forward:  # gas that is some samples late must still be near what the current needs
            rate = min(rate, _LARGEST_MOVE * self.max_current / self.sample_time)
        low, high = governor.load_range(
            last + governor.waiting, rate, current, self.seen_temperature, self.cold_share()
        )
        low = max(low, min(self.warming_current(self.min_current, self.max_current), high))
        load = self._load(low, high)

        measured = min(utilization(self.fuel_per_amp * current, self.measured_fuel_flow), 1.0)
        error = measured - self.target_fuel_utilization
        if abs(load - current) > 0.25 * load or governor.waiting > 1e-9 * load:  # the current is held back
            error = max(error, 0.0)
        leanest = self.target_fuel_utilization / self.max_fuel_utilization
        wanted = fuel.update(error, leanest, 1.0 / leanest) * self.fuel_for(load)
        wanted = max(wanted, self.fuel_floor, self.fuel_per_amp * current / self.max_drawn_utilization)
        burnt = fuel_that_burns(self.measured_air_flow, self.fuel_per_amp / self.air_per_amp)
        rise = max(wanted - self.fuel_flow, 0.0)
        self.fuel_flow = min(wanted, max(burnt, leanest * self.fuel_for(max(current, self.min_current))))

        # Starvation overrides the ramp. The flows stay up, so that the current can come back.
        fed = min(self.fed_current(), self.max_fuel_utilization * self.fuel_flow / self.fuel_per_amp)
        most = min(last + rate * self.sample_time, fed)
        self.current_setpoint = governor.drawn(load, most, self.seen_cell_voltage, current)

        if self.feed_forward:  # fuel that was fed behind a falling current has yet to reach the combustor
            self.air_floor = max(
                self.air_floor, min(0.9 * self.air_for(self.measured_fuel_flow), self.most_air)
            )
        least = self.air_for(wanted)
        excess = self.seen_temperature - self.target_temperature
        ratio = cooling_ratio(
            air,
            excess,
            self.expected_cooling(load),
            governor.least_air,
            self.most_air / least,
            self.temperature_is_lost(),
        )
        ahead = self.air_for(wanted + rise * self.air_lead / self.sample_time)
        self.air_flow = max(min(max(ratio * least, ahead), self.most_air), self.air_floor)
        return Status.OK if low < load < high and governor.waiting <= 1e-9 * load else Status.LIMITED
