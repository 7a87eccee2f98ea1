"""Equations of a capacitor on a DC bus, with or without a stack in parallel (Horálek eqs. 5.31 to 5.33)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fmus.block import Status
from fmus.declarations import Parameter, Record
from fmus.numerics.maths import Real, absolute, both, clip, either, maximum, sqrt, where
from fmus.numerics.model import Field, Model, Outputs
from fmus.unused import Unused

# Below this share of the rated voltage a power load draws no more current, which would grow without end.
BROWNOUT = 0.01


class CapacitorParameters(Record):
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

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if self.stack_connected:
            yield Unused("stack_connected", ["initial_voltage"])


class CapacitorInputs(NamedTuple):
    load_current: Real
    load_power: Real
    charging_current: Real
    source_voltage: Real
    incremental_resistance: Real
    load_share: Real = 1.0
    dump_power: Real = 0.0

    def circuit(self) -> tuple[Real, Real, Real, Real, Real]:
        """The first five, with the load as the circuit sees it: less what is shed, and with the dump."""
        shed = 1.0 - self.load_share
        current = self.load_current - shed * maximum(self.load_current, 0.0)
        power = self.load_power - shed * maximum(self.load_power, 0.0) + self.dump_power
        return current, power, self.charging_current, self.source_voltage, self.incremental_resistance


class Currents(NamedTuple):
    stack: Real
    load: Real  # an empty bus gives the load what there is
    net: Real  # into the capacitance
    conductance: Real  # the fall in the stack's current per volt
    empty: Real


class CapacitorModel(Model):
    fields = (Field("inner_voltage", 1e-6, 100.0),)  # behind the series resistance
    Inputs = CapacitorInputs
    floor = 0.0

    def __init__(self, parameters: CapacitorParameters) -> None:
        self.parameters = CapacitorParameters.read_from(parameters)

    def _power_current(self, power: Real, source: Real, resistance: Real) -> Real:
        """What `power` draws from a voltage behind a resistance, or the most that this can give."""
        source = maximum(source, BROWNOUT * self.parameters.rated_voltage)
        discriminant = source**2 - 4.0 * resistance * power
        most = 0.5 * source / maximum(resistance, 1e-30)
        return where(discriminant < 0.0, most, 2.0 * power / (source + sqrt(maximum(discriminant, 0.0))))

    def currents(self, voltage: Real, inputs: CapacitorInputs) -> Currents:
        p, (load, power, charging, source, resistance) = self.parameters, inputs.circuit()
        series = p.series_resistance
        alone = voltage + series * (charging - load)
        drawn_alone = self._power_current(power, alone, series)
        conducts = both(p.stack_connected, alone - series * drawn_alone <= source)
        conductance = 1.0 / (resistance + series)
        joint = alone + series * conductance * (source - alone)
        drawn = self._power_current(power, joint, series * resistance * conductance)
        stack = where(
            conducts, maximum(conductance * (source - alone + series * drawn), 0.0), 0.0
        )  # eq. 5.33
        load = load + where(conducts, drawn, drawn_alone)
        net = stack + charging - load - p.leakage_conductance * voltage  # eq. 5.32
        empty = both(voltage <= 0.0, net < 0.0)
        return Currents(
            stack,
            where(empty, load + net, load),
            where(empty, 0.0, net),
            where(conducts, conductance, 0.0),
            empty,
        )

    def equations(self, state: Sequence[Real], inputs: CapacitorInputs) -> tuple[list[Real], Outputs]:
        p, (inner,) = self.parameters, state
        stack, load, net, _, empty = self.currents(inner, inputs)
        terminal = inner + p.series_resistance * (stack + inputs.charging_current - load)
        voltage = maximum(terminal, 0.0)
        current, power, *_ = inputs.circuit()
        missing = voltage * (current - load) + power
        short = missing > 1e-6 * absolute(power) + 1e-6
        missing = where(short, missing, 0.0)
        dumped = maximum(inputs.dump_power - missing, 0.0)  # a shortage comes off the dump first
        demand = voltage * maximum(inputs.load_current, 0.0) + maximum(inputs.load_power, 0.0)
        limited = either(either(empty, terminal < 0.0), either(short, inner > p.rated_voltage))
        return [net / p.capacitance], {  # eq. 5.31
            "voltage": voltage,
            "power": voltage * load - dumped,
            "unserved_power": (1.0 - inputs.load_share) * demand + maximum(missing - inputs.dump_power, 0.0),
            "dumped_power": dumped,
            "stack_current": stack,
            "delivered_current": load - dumped / maximum(voltage, 1e-9),
            "capacitor_current": load - stack - inputs.charging_current,
            "state_of_charge": inner / p.rated_voltage,
            "stored_energy": 0.5 * p.capacitance * inner**2,
            "buffer_capacitance": p.capacitance,
            "buffer_resistance": p.series_resistance,
            # These belong to the steps taken, so the block fills them in.
            **dict.fromkeys(("buffer_step", "served_energy", "unserved_energy", "dumped_energy"), 0.0),
            "status": where(limited, Status.LIMITED.value, Status.OK.value),
        }

    def guess(self, inputs: CapacitorInputs) -> list[Real]:
        """Where the stack carries the load and the leakage. With no stack, the initial voltage."""
        p, (load, power, charging, source, resistance) = self.parameters, inputs.circuit()
        inner_share = 1.0 / (1.0 + p.series_resistance * p.leakage_conductance)  # of the terminal voltage
        share = 1.0 / (1.0 + resistance * p.leakage_conductance * inner_share)
        unloaded = share * (source + resistance * (charging - load))
        terminal = unloaded - share * resistance * self._power_current(power, unloaded, share * resistance)
        return [where(p.stack_connected, clip(terminal, 0.0, source) * inner_share, p.initial_voltage)]
