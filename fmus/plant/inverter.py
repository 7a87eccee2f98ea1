"""Inverter: the grid-tied DC/AC converter with its two PI loops."""

import math

from fmus.block import Block, Status
from fmus.declarations import Input, Output, Parameter, State

_THESIS = "Horálek section 5.1.4"
# A sub-step may move an output by this share of its setting before it is cut, down to the shortest one.
_RESOLUTION = 5e-5
_SHORTEST = 0.02  # of the lag


class Inverter(Block):
    """Lossless PWM inverter on the grid (Horálek 2015, eqs. 5.1 to 5.5).

    One PI loop holds the AC voltage with the modulation index. The other draws the requested DC current
    with the phase angle. Both integrators stop while their output is saturated.
    """

    default_step = 0.05

    current_setpoint = Input(161.0, "A", "DC current to draw", min=0, max=1e5, nominal=100)
    dc_voltage = Input(248.4, "V", "Stack voltage", min=0, max=1e5, nominal=250)

    current = Output("A", "DC current drawn from the stack", nominal=100)
    power = Output("W", "Active power into the grid", nominal=1e5)
    reactive_power = Output("var", "Reactive power into the grid", nominal=1e4)
    ac_voltage = Output("V", "RMS voltage at the inverter's terminals", nominal=230)
    modulation_index = Output("1", "AC voltage over DC voltage")
    phase_angle = Output("rad", "Phase lead over the grid")

    grid_voltage = Parameter(230.0, "V", "RMS voltage of the grid", source=_THESIS, min=1, max=1e5)
    ac_voltage_setpoint = Parameter(
        230.0, "V", "RMS voltage to hold", source=_THESIS, min=1, max=1e5, tunable=True
    )
    reactance = Parameter(
        0.1,
        "Ohm",
        "Line reactance",
        source="chosen: 0.2 rad at 100 kW; the thesis omits it",
        min=1e-4,
        max=100,
    )
    lag = Parameter(
        0.01, "s", "Time constant of the outputs", source="Horálek section 5.1.2", min=1e-4, max=1
    )
    voltage_gain = Parameter(1.0, "1/V", "Gain of the voltage loop", source=_THESIS, min=1e-6, max=100)
    voltage_integral_time = Parameter(0.1, "s", "Its integral time", source=_THESIS, min=1e-3, max=100)
    current_gain = Parameter(0.4, "rad/A", "Gain of the current loop", source=_THESIS, min=1e-7, max=100)
    current_integral_time = Parameter(1 / 15, "s", "Its integral time", source=_THESIS, min=1e-3, max=100)
    max_modulation_index = Parameter(
        1.5, "1", "Largest modulation index", source="chosen: 230 V from 215 V needs 1.07", min=0.1, max=100
    )
    max_phase_angle = Parameter(
        1.0, "rad", "Largest phase angle", source="chosen: short of pull-out at 1.57 rad", min=0.01, max=1.5
    )

    integrals = State()

    def initialise(self) -> None:
        wanted = self.ac_voltage_setpoint / max(self.dc_voltage, 1e-9)
        index = min(wanted, self.max_modulation_index)
        peak_current = index * self.grid_voltage / self.reactance
        angle = min(math.asin(min(self.current_setpoint / peak_current, 1.0)), self.max_phase_angle)
        self.modulation_index, self.phase_angle = self.integrals = (index, angle)
        self.ac_voltage = index * self.dc_voltage  # eq. 5.1
        self.current = peak_current * math.sin(angle)  # eq. 5.5
        self._publish()

    def step(self, duration: float) -> None:
        # The loops close within microseconds at the thesis's gains, so the steps are implicit.
        shortest = _SHORTEST * self.lag
        remaining = step = duration
        while remaining > 0.0:
            step = min(step, remaining)
            if self._substep(step, force=step <= shortest):
                remaining -= step
                step *= 2.0
            else:
                step = max(0.1 * step, shortest)
        self._publish()

    def _substep(self, step: float, force: bool) -> bool:
        """One backward Euler step of both loops, taken only if it moves them little or `force` is set."""
        index_integral, angle_integral = self.integrals
        keep = self.lag / (self.lag + step)

        gain = self.voltage_gain * (1.0 + step / self.voltage_integral_time)
        coasting, drive = keep * self.ac_voltage, (1.0 - keep) * self.dc_voltage
        index = (index_integral + gain * (self.ac_voltage_setpoint - coasting)) / (1.0 + gain * drive)
        if 0.0 < index < self.max_modulation_index:
            error = self.ac_voltage_setpoint - coasting - drive * index
            index_change = (gain - self.voltage_gain) * error
        else:
            index, index_change = min(max(index, 0.0), self.max_modulation_index), 0.0
        ac_voltage = coasting + drive * index  # eq. 5.1 through the lag

        gain = self.current_gain * (1.0 + step / self.current_integral_time)
        peak_current = index * self.grid_voltage / self.reactance
        coasting, drive = keep * self.current, (1.0 - keep) * peak_current
        wanted = angle_integral + gain * (self.current_setpoint - coasting)
        angle = _solve_angle(wanted, gain * drive, self.phase_angle, self.max_phase_angle)
        current = coasting + drive * math.sin(angle)  # eq. 5.5 through the lag
        free = 0.0 < angle < self.max_phase_angle
        angle_change = (gain - self.current_gain) * (self.current_setpoint - current) if free else 0.0

        # What each integrator's change does to its output counts as movement too.
        voltage_move = abs(ac_voltage - self.ac_voltage)
        voltage_move += abs(index_change) * self.dc_voltage / (1.0 + self.voltage_gain * self.dc_voltage)
        current_move = abs(current - self.current)
        current_move += abs(angle_change) * peak_current / (1.0 + self.current_gain * peak_current)
        coarse = voltage_move > _RESOLUTION * self.grid_voltage or current_move > _RESOLUTION * peak_current
        if coarse and not force:
            return False
        self.modulation_index, self.phase_angle = index, angle
        self.ac_voltage, self.current = ac_voltage, current
        self.integrals = (index_integral + index_change, angle_integral + angle_change)
        return True

    def _publish(self) -> None:
        self.power = self.dc_voltage * self.current  # eq. 5.4, the same as eq. 5.2 at rest
        ac, angle = self.ac_voltage, self.phase_angle
        self.reactive_power = ac * (ac - self.grid_voltage * math.cos(angle)) / self.reactance  # eq. 5.3
        saturated = self.modulation_index >= self.max_modulation_index or angle >= self.max_phase_angle
        self.status = Status.LIMITED if saturated else Status.OK


def _solve_angle(wanted: float, feedback: float, angle: float, largest: float) -> float:
    """Solve angle + feedback * sin(angle) = wanted within 0 to `largest`, by Newton from `angle`."""
    for _ in range(20):
        move = (wanted - angle - feedback * math.sin(angle)) / (1.0 + feedback * math.cos(angle))
        previous, angle = angle, min(max(angle + move, 0.0), largest)
        if abs(angle - previous) < 1e-6:  # convergence is quadratic, so what remains is near round-off
            break
    return angle
