"""Equations of the grid-tied inverter and its two PI loops (Horálek 2015, eqs. 5.1 to 5.5)."""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.block import Status
from fmus.declarations import Parameter, Record
from fmus.numerics.maths import Real, asin, both, clip, cos, either, maximum, minimum, sin, where
from fmus.numerics.model import Field, Model, Outputs

_THESIS = "Horálek section 5.1.4"


class InverterParameters(Record):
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


class InverterInputs(NamedTuple):
    current_setpoint: Real
    dc_voltage: Real
    source_voltage: Real = 0.0
    incremental_resistance: Real = 0.0


def is_free(output: Real, largest: Real) -> Real:
    """Whether a loop's output is inside its limits, so that its integrator runs."""
    return both(output > 0.0, output < largest)


class InverterModel(Model):
    fields = (
        Field("ac_voltage", 1e-4, 1.0),
        Field("current", 1e-4, 1.0),
        Field("index_integral", 1e-7, 0.1),
        Field("angle_integral", 1e-7, 0.1),
    )
    Inputs = InverterInputs

    def __init__(self, parameters: InverterParameters) -> None:
        self.parameters = InverterParameters.read_from(parameters)

    def peak_current(self, index: Real) -> Real:
        """Eq. 5.5 at a phase angle of 90 degrees."""
        return index * self.parameters.grid_voltage / self.parameters.reactance

    def equations(self, state: Sequence[Real], inputs: InverterInputs) -> tuple[list[Real], Outputs]:
        p, (ac_voltage, current, index_integral, angle_integral) = self.parameters, state
        voltage_action = p.voltage_gain * (p.ac_voltage_setpoint - ac_voltage)
        current_action = p.current_gain * (inputs.current_setpoint - current)
        index = clip(index_integral + voltage_action, 0.0, p.max_modulation_index)
        angle = clip(angle_integral + current_action, 0.0, p.max_phase_angle)
        return [
            (index * inputs.dc_voltage - ac_voltage) / p.lag,  # eq. 5.1
            (self.peak_current(index) * sin(angle) - current) / p.lag,  # eq. 5.5
            where(is_free(index, p.max_modulation_index), voltage_action / p.voltage_integral_time, 0.0),
            where(is_free(angle, p.max_phase_angle), current_action / p.current_integral_time, 0.0),
        ], self.outputs(ac_voltage, current, index, angle, inputs)

    def outputs(
        self, ac_voltage: Real, current: Real, index: Real, angle: Real, inputs: InverterInputs
    ) -> Outputs:
        p, (_, dc_voltage, source, resistance) = self.parameters, inputs
        # The measured voltage belongs to an earlier current. The stack's tangent gives it at this one.
        voltage = where(
            both(source > 0.0, resistance > 0.0), maximum(source - resistance * current, 0.0), dc_voltage
        )
        saturated = either(index >= p.max_modulation_index, angle >= p.max_phase_angle)
        return {
            "ac_voltage": ac_voltage,
            "current": current,
            "modulation_index": index,
            "phase_angle": angle,
            "power": voltage * current,  # eq. 5.4, the same as eq. 5.2 at rest
            "reactive_power": ac_voltage
            * (ac_voltage - p.grid_voltage * cos(angle))
            / p.reactance,  # eq. 5.3
            "status": where(saturated, Status.LIMITED.value, Status.OK.value),
        }

    def guess(self, inputs: InverterInputs) -> list[Real]:
        """The rest, exactly."""
        p = self.parameters
        index = minimum(p.ac_voltage_setpoint / maximum(inputs.dc_voltage, 1e-9), p.max_modulation_index)
        peak_current = self.peak_current(index)
        angle = minimum(asin(minimum(inputs.current_setpoint / peak_current, 1.0)), p.max_phase_angle)
        return [index * inputs.dc_voltage, peak_current * sin(angle), index, angle]
