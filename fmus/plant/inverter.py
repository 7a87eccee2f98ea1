"""Inverter: the grid-tied DC/AC converter with its two PI loops."""

from collections.abc import Sequence

from fmus.block import Block
from fmus.declarations import Input, Output, State
from fmus.numerics.maths import Real, absolute, both, clip, cos, either, maximum, minimum, sin, where
from fmus.numerics.turns import Turns
from fmus.physics.inverter_model import InverterInputs, InverterModel, InverterParameters, is_free

# A sub-step may move an output by this share of its setting before it is cut, down to the shortest one.
_RESOLUTION = 5e-5
_SHORTEST = 0.02  # of the lag
_NEWTON_STEPS = 6  # enough for round-off from one end of the angle's range to the other
_BUDGET = 48  # sub-steps tried on symbols
_OUTPUTS = ("ac_voltage", "current", "modulation_index", "phase_angle", "power", "reactive_power", "status")


class Inverter(InverterParameters, Block):
    """Lossless PWM inverter on the grid (Horálek 2015, eqs. 5.1 to 5.5).

    One PI loop holds the AC voltage with the modulation index. The other draws the requested DC current
    with the phase angle. Both integrators stop while their output is saturated. With `source_voltage` and
    `incremental_resistance` wired from the stack, `power` is right in the step in which the current changes.
    """

    default_step = 0.05

    current_setpoint = Input(161.0, "A", "DC current to draw", min=0, max=1e5, nominal=100)
    dc_voltage = Input(248.4, "V", "Stack voltage", min=0, max=1e5, nominal=250)
    source_voltage = Input(
        0.0, "V", "The stack's voltage behind its incremental resistance; 0 is unknown", min=0, max=1e6,
        nominal=250,
    )  # fmt: skip
    incremental_resistance = Input(
        0.0, "Ohm", "The stack's fall in voltage per added ampere; 0 is unknown", min=0, max=1e6, nominal=0.1
    )

    current = Output("A", "DC current drawn from the stack", nominal=100)
    power = Output("W", "Active power into the grid", nominal=1e5)
    reactive_power = Output("var", "Reactive power into the grid", nominal=1e4)
    ac_voltage = Output("V", "RMS voltage at the inverter's terminals", nominal=230)
    modulation_index = Output("1", "AC voltage over DC voltage")
    phase_angle = Output("rad", "Phase lead over the grid")

    integrals = State()

    def make_model(self) -> InverterModel:
        return InverterModel(self)

    def design(self) -> None:
        self._model = self.make_model()
        self._turns = Turns(self._substep, self._finish, carried=8, inputs=5, budget=_BUDGET)

    def _inputs(self) -> list[Real]:
        return [self.current_setpoint, self.dc_voltage, self.source_voltage, self.incremental_resistance]

    def initialise(self) -> None:
        inputs = InverterInputs(*self._inputs())
        ac_voltage, current, index, angle = self._model.guess(inputs)
        self.integrals = (index, angle)
        vars(self).update(self._model.outputs(ac_voltage, current, index, angle, inputs))

    def step(self, duration: float) -> None:
        loops = [self.ac_voltage, self.current, self.modulation_index, self.phase_angle, *self.integrals]
        *outputs, index_integral, angle_integral = self._turns(
            [duration, duration, *loops], [*self._inputs(), self.ac_voltage_setpoint]
        )
        vars(self).update(zip(_OUTPUTS, outputs, strict=True), integrals=(index_integral, angle_integral))

    def _finish(self, carried: Sequence[Real], inputs: Sequence[Real]) -> list[Real]:
        _, _, ac_voltage, current, index, angle, *integrals = carried
        outputs = self._model.outputs(ac_voltage, current, index, angle, InverterInputs(*inputs[:4]))
        return [*(outputs[name] for name in _OUTPUTS), *integrals]

    def _substep(self, carried: Sequence[Real], inputs: Sequence[Real]) -> list[Real]:
        """One backward Euler step of both loops, taken only if it moves them little or cannot be cut.

        The loops close within microseconds at the thesis's gains, so the steps are implicit.
        """
        remaining, step, *before = carried
        old_voltage, old_current, _, old_angle, index_integral, angle_integral = before
        current_setpoint, dc_voltage, _, _, voltage_setpoint, left = inputs
        shortest = maximum(_SHORTEST * self.lag, remaining / left)
        step = minimum(maximum(step, shortest), remaining)
        keep = self.lag / (self.lag + step)

        gain = self.voltage_gain * (1.0 + step / self.voltage_integral_time)
        coasting, drive = keep * old_voltage, (1.0 - keep) * dc_voltage
        index = (index_integral + gain * (voltage_setpoint - coasting)) / (1.0 + gain * drive)
        index = clip(index, 0.0, self.max_modulation_index)
        ac_voltage = coasting + drive * index
        index_change = (gain - self.voltage_gain) * (voltage_setpoint - ac_voltage)
        index_change = where(is_free(index, self.max_modulation_index), index_change, 0.0)

        gain = self.current_gain * (1.0 + step / self.current_integral_time)
        peak_current = self._model.peak_current(index)
        coasting, drive = keep * old_current, (1.0 - keep) * peak_current
        wanted = angle_integral + gain * (current_setpoint - coasting)
        angle = _solve_angle(wanted, gain * drive, old_angle, self.max_phase_angle)
        current = coasting + drive * sin(angle)
        angle_change = (gain - self.current_gain) * (current_setpoint - current)
        angle_change = where(is_free(angle, self.max_phase_angle), angle_change, 0.0)

        # What each integrator's change does to its output counts as movement too.
        voltage_move = absolute(ac_voltage - old_voltage)
        voltage_move += absolute(index_change) * dc_voltage / (1.0 + self.voltage_gain * dc_voltage)
        current_move = absolute(current - old_current)
        current_move += absolute(angle_change) * peak_current / (1.0 + self.current_gain * peak_current)
        fine = both(
            voltage_move <= _RESOLUTION * self.grid_voltage, current_move <= _RESOLUTION * peak_current
        )
        taken = both(remaining > 0.0, either(fine, step <= shortest))
        after = [
            ac_voltage,
            current,
            index,
            angle,
            index_integral + index_change,
            angle_integral + angle_change,
        ]
        return [
            where(taken, new, old)
            for new, old in zip(
                [remaining - step, 2.0 * step, *after], [remaining, 0.1 * step, *before], strict=True
            )
        ]


def _solve_angle(wanted: Real, feedback: Real, angle: Real, largest: Real) -> Real:
    """Solve angle + feedback * sin(angle) = wanted within 0 to `largest`, by Newton from `angle`."""
    for _ in range(_NEWTON_STEPS):
        move = (wanted - angle - feedback * sin(angle)) / (1.0 + feedback * cos(angle))
        angle = clip(angle + move, 0.0, largest)
    return angle
