"""Supercapacitor: a capacitor on a DC bus, in parallel with a stack or fed by a converter."""

import math
from collections.abc import Iterator

from fmus.block import Block, Status
from fmus.declarations import Input, Output, Parameter, State
from fmus.unused import Unused

# A power load's current is worked out anew each time the voltage has moved by this share.
_POWER_PIECE = 5e-4
# Below this share of the rated voltage a power load draws no more current, which would grow without end.
_BROWNOUT = 0.01


class Supercapacitor(Block):
    """Capacitor with series resistance and leakage that buffers a DC load (Horálek 2015, section 5.2.4).

    The stack enters as a voltage behind a resistance, so the circuit is solved exactly inside each step
    and no capacitance is too small for the host's step. Current never flows back into the stack. The
    currents put out are means over the step, so the charge that the stack is asked for adds up exactly.
    """

    default_step = 0.05

    load_current = Input(0.0, "A", "Current that the load draws", min=-1e5, max=1e5, nominal=100)
    load_power = Input(0.0, "W", "Power that the load draws on top of that", min=-1e9, max=1e9, nominal=1e5)
    charging_current = Input(0.0, "A", "Current fed into the bus", min=-1e5, max=1e5, nominal=100)
    source_voltage = Input(
        220.0, "V", "The stack's voltage behind its incremental resistance", min=0, max=1e6, nominal=250
    )
    incremental_resistance = Input(
        0.1, "Ohm", "The stack's fall in voltage per added ampere", min=1e-9, max=1e6, nominal=0.1
    )

    voltage = Output("V", "Bus voltage, at the terminals", nominal=250)
    power = Output("W", "Power delivered to the load", nominal=1e5)
    stack_current = Output("A", "Current to draw from the stack, as a mean over the step", nominal=100)
    capacitor_current = Output("A", "Discharge current, as a mean over the step", nominal=100)
    delivered_current = Output("A", "Current delivered to the load, as a mean over the step", nominal=100)
    state_of_charge = Output("1", "Charge over the charge at the rated voltage")
    stored_energy = Output("J", "Energy in the capacitor", nominal=1e7)
    buffer_capacitance = Output("F", "The capacitance, for a controller's model", nominal=500)
    buffer_resistance = Output("Ohm", "The series resistance, for a controller's model", nominal=0.01)
    buffer_step = Output("s", "Length of the last step, for a controller's model of the coupling's delay")

    capacitance = Parameter(500.0, "F", "Capacitance", source="Horálek section 5.2.5", min=1e-6, max=1e7)
    series_resistance = Parameter(
        0.0, "Ohm", "Equivalent series resistance", source="Horálek eq. 5.31: ideal", min=0, max=100
    )
    leakage_conductance = Parameter(
        0.0, "S", "Leakage current per volt", source="Horálek eq. 5.31: ideal", min=0, max=100
    )
    rated_voltage = Parameter(400.0, "V", "Voltage at full charge; above it status is 1", min=0.1, max=1e5)
    stack_connected = Parameter(True, "", "A stack is in parallel; false leaves only charging_current")
    initial_voltage = Parameter(220.0, "V", "Voltage at the start if no stack is connected", min=0, max=1e5)

    inner_voltage = State()  # behind the series resistance

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if self.stack_connected:
            yield Unused("stack_connected", ["initial_voltage"])

    def initialise(self) -> None:
        self.buffer_capacitance, self.buffer_resistance = self.capacitance, self.series_resistance
        self.inner_voltage = self._rest_voltage() if self.stack_connected else self.initial_voltage
        self.step(0.0)

    def _rest_voltage(self) -> float:
        """Where the stack carries the load and the leakage."""
        r = self.incremental_resistance
        share = 1.0 / (1.0 + r * self.leakage_conductance * self._terminal_share)
        unloaded = share * (self.source_voltage + r * self._surplus)
        terminal = unloaded - share * r * self._power_current(unloaded, share * r)
        return min(max(terminal, 0.0), self.source_voltage) * self._terminal_share

    @property
    def _terminal_share(self) -> float:
        """The part of the terminal voltage that reaches the capacitor at rest."""
        return 1.0 / (1.0 + self.series_resistance * self.leakage_conductance)

    @property
    def _surplus(self) -> float:
        return self.charging_current - self.load_current

    def _power_current(self, source: float, resistance: float) -> float:
        """What `load_power` draws from a voltage behind a resistance, or the most that this can give."""
        if not self.load_power:
            return 0.0
        source = max(source, _BROWNOUT * self.rated_voltage)
        discriminant = source**2 - 4.0 * resistance * self.load_power
        if discriminant < 0.0:
            return 0.5 * source / resistance
        return 2.0 * self.load_power / (source + math.sqrt(discriminant))

    def _circuit(self) -> tuple[float, float, float]:
        """The stack's current, the load's current, and the fall in the stack's current per volt."""
        series = self.series_resistance
        alone = self.inner_voltage + series * self._surplus
        drawn = self._power_current(alone, series)
        if not self.stack_connected or alone - series * drawn > self.source_voltage:
            return 0.0, self.load_current + drawn, 0.0
        conductance = 1.0 / (self.incremental_resistance + series)
        parallel = series * self.incremental_resistance * conductance
        drawn = self._power_current(alone + series * conductance * (self.source_voltage - alone), parallel)
        stack = conductance * (self.source_voltage - alone + series * drawn)
        return max(stack, 0.0), self.load_current + drawn, conductance

    def _corner(self, rising: bool, load: float) -> float:
        """The next voltage at which the circuit changes: the stack starts or stops, or the bus is empty."""
        voltage = self.inner_voltage
        corners = [0.0]
        if self.stack_connected:
            idle = self.source_voltage - self.series_resistance * (self.charging_current - load)
            # A hair beyond it, so that the next piece starts on the other side.
            corners.append(idle + (1e-9 if rising else -1e-9))
        if self.load_power:
            piece = _POWER_PIECE * max(voltage, _BROWNOUT * self.rated_voltage)
            corners += [voltage - piece, voltage + piece]
        if rising:
            return min((corner for corner in corners if corner > voltage), default=math.inf)
        return max(corner for corner in corners if corner < voltage)

    def step(self, duration: float) -> None:
        remaining, stack_charge, load_charge, direction = duration, 0.0, 0.0, 0.0
        while True:
            stack, load, conductance = self._circuit()
            net = stack + self.charging_current - load - self.leakage_conductance * self.inner_voltage
            empty = self.inner_voltage <= 0.0 and net < 0.0
            if empty:  # the load gets what there is
                load, net = load + net, 0.0
            if remaining <= 0.0:
                break
            # Eq. 5.33: C dv/dt = net - (conductance + leakage) (v - v0), solved exactly up to a corner.
            slope = net / self.capacitance
            rate = (conductance + self.leakage_conductance) / self.capacitance
            span, change = remaining, slope * remaining * _mean_decay(rate * remaining)
            if slope * direction < 0.0:  # the voltage is monotone, so the last piece went past its rest
                change, slope = 0.0, 0.0
                load += net
            elif slope:
                direction = slope
                room = self._corner(slope > 0.0, load) - self.inner_voltage
                if abs(room) < abs(change):
                    used = min(rate * room / slope, 1.0 - 1e-16)
                    span, change = -math.log1p(-used) / rate if rate else room / slope, room
            if conductance:
                stack_charge += stack * span - conductance * (slope * span - change) / rate
            load_charge += load * span
            self.inner_voltage += change
            remaining -= span

        terminal = self.inner_voltage + self.series_resistance * (stack + self.charging_current - load)
        self.voltage = max(terminal, 0.0)
        self.power = self.voltage * load
        # Over a vanishing step the quotient is round-off, and the present currents are the mean.
        if duration > 1e-7:
            stack, load = max(stack_charge / duration, 0.0), load_charge / duration
        self.stack_current, self.delivered_current, self.buffer_step = stack, load, duration
        self.capacitor_current = load - stack - self.charging_current  # eq. 5.32
        self.state_of_charge = self.inner_voltage / self.rated_voltage
        self.stored_energy = 0.5 * self.capacitance * self.inner_voltage**2
        asked = self.voltage * self.load_current + self.load_power
        short = empty or terminal < 0.0 or self.power < asked - 1e-6 * abs(self.load_power) - 1e-6
        self.status = Status.LIMITED if short or self.state_of_charge > 1.0 else Status.OK


def _mean_decay(exponent: float) -> float:
    """The mean of exp(-x) from 0 to `exponent`."""
    return -math.expm1(-exponent) / exponent if exponent else 1.0
