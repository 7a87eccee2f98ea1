"""Supercapacitor: a capacitor on a DC bus, in parallel with a stack or fed by a converter."""

from collections.abc import Sequence

from fmus.block import Block
from fmus.declarations import Input, Output, State
from fmus.numerics.maths import Real, absolute, both, clip, equal, expm1, log1p, maximum, minimum, where
from fmus.numerics.turns import Turns
from fmus.physics.capacitor_model import BROWNOUT, CapacitorInputs, CapacitorModel, CapacitorParameters
from fmus.plant.bus_ports import BusPorts

# A power load's current is worked out anew each time the voltage has moved by this share.
_POWER_PIECE = 5e-4
_BUDGET, _CORNERS = 24, 3  # pieces of a step on symbols, and those of them kept for the circuit's corners
_FAR = 1e30  # V, to a corner that is not there
_OUTPUTS = (
    "voltage", "power", "stack_current", "delivered_current", "capacitor_current", "state_of_charge",
    "stored_energy", "buffer_capacitance", "buffer_resistance", "buffer_step", "status", "inner_voltage",
    "unserved_power", "dumped_power",
)  # fmt: skip


class Supercapacitor(BusPorts, CapacitorParameters, Block):
    """Capacitor with series resistance and leakage that buffers a DC load (Horálek 2015, section 5.2.4).

    The stack enters as a voltage behind a resistance, so the circuit is solved exactly inside each step
    and no capacitance is too small for the host's step. Current never flows back into the stack. The
    currents put out are means over the step, so the charge that the stack is asked for adds up exactly.
    """

    default_step = 0.05

    source_voltage = Input(
        220.0, "V", "The stack's voltage behind its incremental resistance", min=0, max=1e6, nominal=250
    )
    incremental_resistance = Input(
        0.1, "Ohm", "The stack's fall in voltage per added ampere", min=1e-9, max=1e6, nominal=0.1
    )

    stack_current = Output("A", "Current to draw from the stack, as a mean over the step", nominal=100)
    capacitor_current = Output("A", "Discharge current, as a mean over the step", nominal=100)
    delivered_current = Output("A", "Current delivered to the load, as a mean over the step", nominal=100)
    state_of_charge = Output("1", "Charge over the charge at the rated voltage")
    stored_energy = Output("J", "Energy in the capacitor", nominal=1e7)
    buffer_capacitance = Output("F", "The capacitance, for a controller's model", nominal=500)
    buffer_step = Output("s", "Length of the last step, for a controller's model of the coupling's delay")

    inner_voltage = State()  # behind the series resistance

    def make_model(self) -> CapacitorModel:
        return CapacitorModel(self)

    def design(self) -> None:
        self._model = self.make_model()
        self._turns = Turns(self._piece, self._finish, carried=5, inputs=8, budget=_BUDGET)

    def _inputs(self) -> list[Real]:
        return [
            self.load_current,
            self.load_power,
            self.charging_current,
            self.source_voltage,
            self.incremental_resistance,
            self.load_share,
            self.dump_power,
        ]

    def initialise(self) -> None:
        inputs = CapacitorInputs(*self._inputs())
        state = self._model.guess(inputs)
        vars(self).update(self._model.equations(state, inputs)[1], inner_voltage=state[0])

    def step(self, duration: float) -> None:
        outputs = self._turns([duration, self.inner_voltage, 0.0, 0.0, 0.0], [*self._inputs(), duration])
        vars(self).update(zip(_OUTPUTS, outputs, strict=True))
        self.served_energy += maximum(self.power, 0.0) * duration
        self.unserved_energy += self.unserved_power * duration
        self.dumped_energy += self.dumped_power * duration

    def _finish(self, carried: Sequence[Real], inputs: Sequence[Real]) -> list[Real]:
        (_, voltage, stack_charge, load_charge, _), (*held, duration) = carried, inputs
        now = CapacitorInputs(*held)
        outputs = self._model.equations([voltage], now)[1]
        lasted, span = duration > 1e-7, maximum(duration, 1e-7)
        stack = where(lasted, maximum(stack_charge / span, 0.0), outputs["stack_current"])
        dump = outputs["dumped_power"] / maximum(outputs["voltage"], 1e-9)
        load = where(lasted, load_charge / span, outputs["delivered_current"] + dump)
        outputs.update(
            stack_current=stack, delivered_current=load - dump, buffer_step=duration, inner_voltage=voltage
        )
        outputs["capacitor_current"] = load - stack - now.charging_current
        return [outputs[name] for name in _OUTPUTS]

    def _room(self, voltage: Real, sign: Real, load: Real, piece: Real, now: CapacitorInputs) -> Real:
        """How far the voltage moves until the stack starts or stops, the bus is empty or a piece ends."""
        idle = now.source_voltage - self.series_resistance * (now.charging_current - load)
        to_idle = (
            sign * (idle - voltage) + 1e-9
        )  # a hair beyond, so that the next piece starts on the other side
        room = where(both(self.stack_connected, to_idle > 1e-10), to_idle, _FAR)
        room = minimum(room, where(sign < 0.0, voltage, _FAR))
        return minimum(room, where(equal(now.circuit()[1], 0.0), _FAR, piece))

    def _piece(self, carried: Sequence[Real], inputs: Sequence[Real]) -> list[Real]:
        """C dv/dt = net - (conductance + leakage) (v - v0), solved exactly up to the next corner."""
        (remaining, voltage, stack_charge, load_charge, direction), (*held, _, left) = carried, inputs
        now = CapacitorInputs(*held)
        stack, load, net, conductance, _ = self._model.currents(voltage, now)
        passed = net * direction < 0.0  # the voltage is monotone, so the last piece went past its rest
        slope, load = where(passed, 0.0, net / self.capacitance), where(passed, load + net, load)
        rate = maximum((conductance + self.leakage_conductance) / self.capacitance, 1e-100)
        sign, whole = where(slope > 0.0, 1.0, -1.0), absolute(slope) * -expm1(-rate * remaining) / rate

        piece = _POWER_PIECE * maximum(voltage, BROWNOUT * self.rated_voltage)
        room = self._room(voltage, sign, load, maximum(piece, whole / maximum(left - _CORNERS, 1)), now)
        cut = both(room < whole, left > 1)
        used = clip(rate * room / maximum(absolute(slope), 1e-100), 0.0, 1.0 - 1e-16)
        span = where(cut, minimum(-log1p(-used) / rate, remaining), remaining)
        change = maximum(sign * where(cut, room, whole), -voltage)
        return [
            remaining - span,
            voltage + change,
            stack_charge + stack * span - conductance * (slope * span - change) / rate,
            load_charge + load * span,
            where(equal(slope, 0.0), direction, sign),
        ]
