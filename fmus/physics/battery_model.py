"""Equations of a lithium iron phosphate battery on a DC bus: a voltage, a resistance and two RC pairs.

The cell is VirtualFCS's `LiIonCell`, whose open-circuit voltage is credited to Vichard et al. (2021). The
pack is that cell scaled to an energy and a voltage, so its numbers of cells need not be whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

from fmus.block import Status
from fmus.declarations import Parameter, Record
from fmus.numerics.maths import Real, clip, either, exp, log, maximum, minimum, sqrt, where
from fmus.numerics.model import Field, Model, Outputs

_CELL_CHARGE = 2.2 * 3600.0  # C
_CELL_RESISTANCE = 0.02  # Ohm
_CELL_PAIRS = ((0.01, 50.0), (0.005, 100.0))  # Ohm, and the time constant in s
_PLATEAU = 3.25 - 0.02 * exp(-0.002 * 20.0)  # V, the law's constant terms at 20 degC
_LOWEST_CHARGE = 0.01  # the law has a pole at zero, so the voltage is held below this
_TAPER = 5.0  # s, in which the current may at most use up the charge, or the room, that is left


def cell_voltage(charge: Real) -> Real:
    """At open circuit, for a state of charge from 0 to 1."""
    s = clip(charge, _LOWEST_CHARGE, 1.0)
    return _PLATEAU - 0.08 / sqrt(s) + 0.07 * s - 0.02 * log(s) - 0.01 * log(1.01 - s) - 0.06 * log(1.001 - s)


def _antiderivative(s: Real) -> Real:
    logarithms = -0.02 * s * log(s) + 0.01 * (1.01 - s) * log(1.01 - s) + 0.06 * (1.001 - s) * log(1.001 - s)
    return (_PLATEAU + 0.09) * s - 0.16 * sqrt(s) + 0.035 * s**2 + logarithms


def _cell_energy(charge: Real) -> Real:
    """The integral of `cell_voltage` from empty."""
    above = _antiderivative(clip(charge, _LOWEST_CHARGE, 1.0)) - _antiderivative(_LOWEST_CHARGE)
    return above + cell_voltage(0.0) * minimum(charge, _LOWEST_CHARGE)


_MEAN_CELL_VOLTAGE = _cell_energy(1.0)


class BatteryParameters(Record):
    energy = Parameter(1.8e8, "J", "Energy from full to empty at open circuit (50 kWh)", min=1.0, max=1e13)
    nominal_voltage = Parameter(400.0, "V", "Mean open-circuit voltage from full to empty", min=0.1, max=1e5)
    initial_state_of_charge = Parameter(0.6, "1", "State of charge at the start", min=0, max=1)
    max_discharge_rate = Parameter(
        3.0, "1", "Largest discharge current, in capacities per hour (C-rate)", min=1e-3, max=100
    )
    max_charge_rate = Parameter(
        2.0, "1", "Largest charge current, in capacities per hour (C-rate)", min=1e-3, max=100
    )
    min_voltage_ratio = Parameter(
        0.8, "1", "Share of the nominal voltage at which discharge is cut back",
        source="chosen: 2.55 V a cell", min=0.5, max=1,
    )  # fmt: skip
    max_voltage_ratio = Parameter(
        1.14, "1", "Share of the nominal voltage at which charge is cut back",
        source="chosen: 3.64 V a cell", min=1, max=1.5,
    )  # fmt: skip
    resistance_factor = Parameter(
        1.0, "1", "Multiplies the resistances: 20, 10 and 5 mOhm for a cell of 2.2 Ah",
        source="VirtualFCS LiIonCell", min=0.01, max=100,
    )  # fmt: skip


class BatteryInputs(NamedTuple):
    load_current: Real
    load_power: Real
    charging_current: Real
    charging_power: Real
    load_share: Real
    dump_power: Real


class BatteryModel(Model):
    """The polarisations are shares of the nominal voltage, and the counters shares of the energy."""

    fields = (
        Field("state_of_charge", 1e-6, 0.05, kind="slow"),
        Field("fast_polarisation", 2e-5, 0.05),
        Field("slow_polarisation", 2e-5, 0.05),
        *(Field(name, 1e-6, 1e6, kind="slow") for name in ("throughput", "served", "unserved", "dumped")),
    )
    Inputs = BatteryInputs

    def __init__(self, parameters: BatteryParameters) -> None:
        p = self.parameters = BatteryParameters.read_from(parameters)
        self.cells = p.nominal_voltage / _MEAN_CELL_VOLTAGE  # in series
        self.charge = p.energy / p.nominal_voltage
        self.ohms = p.resistance_factor * self.cells * _CELL_CHARGE / self.charge  # for each of a cell's
        self.resistance = self.ohms * _CELL_RESISTANCE

    def _current_limits(self, charge: Real, source: Real) -> tuple[Real, Real]:
        """The largest currents out and in, by the rating, the cut-off voltage and the charge."""
        p = self.parameters
        out = minimum(p.max_discharge_rate / 3600.0, charge / _TAPER) * self.charge
        into = minimum(p.max_charge_rate / 3600.0, (1.0 - charge) / _TAPER) * self.charge
        to_lowest = (source - p.min_voltage_ratio * p.nominal_voltage) / self.resistance
        to_highest = (p.max_voltage_ratio * p.nominal_voltage - source) / self.resistance
        return clip(to_lowest, 0.0, out), clip(to_highest, 0.0, into)

    def equations(self, state: Sequence[Real], inputs: BatteryInputs) -> tuple[list[Real], Outputs]:
        p, u, resistance = self.parameters, inputs, self.resistance
        charge, polarisations = clip(state[0], 0.0, 1.0), state[1:3]
        source = self.cells * cell_voltage(charge) - p.nominal_voltage * (state[1] + state[2])
        most_out, most_in = self._current_limits(charge, source)

        shed_current = (1.0 - u.load_share) * maximum(u.load_current, 0.0)
        shed_power = (1.0 - u.load_share) * maximum(u.load_power, 0.0)
        net_current = u.load_current - shed_current - u.charging_current
        net_power = u.load_power - shed_power + u.dump_power - u.charging_power
        behind = maximum(source - resistance * net_current, 1e-6)
        discriminant = maximum(behind**2 - 4.0 * resistance * net_power, 0.0)
        wanted = net_current + 2.0 * net_power / (behind + sqrt(discriminant))
        current = clip(wanted, -most_in, most_out)
        voltage = source - resistance * current

        # What the battery cannot give comes off the dump first. What it cannot take is dumped.
        limited = either(wanted > most_out, wanted < -most_in)
        short = where(limited, voltage * (net_current - current) + net_power, 0.0)
        dumped = maximum(u.dump_power - short, 0.0)
        unserved = voltage * shed_current + shed_power + maximum(short - u.dump_power, 0.0)
        load = voltage * u.load_current + u.load_power
        served = maximum(load - unserved, minimum(load, 0.0))  # the auxiliaries too can go unserved

        relaxing = [
            (self.ohms * ohms * current / p.nominal_voltage - polarisation) / lag
            for (ohms, lag), polarisation in zip(_CELL_PAIRS, polarisations, strict=True)
        ]
        counted = (voltage * maximum(current, 0.0), maximum(served, 0.0), unserved, dumped)
        return [-current / self.charge, *relaxing, *(power / p.energy for power in counted)], {
            "voltage": voltage,
            "current": current,
            "power": served,
            "delivered_current": served / voltage,
            "unserved_power": unserved,
            "dumped_power": dumped,
            "state_of_charge": charge,
            "stored_energy": p.energy * _cell_energy(charge) / _MEAN_CELL_VOLTAGE,
            "throughput": p.energy * maximum(state[3], 0.0),
            "served_energy": p.energy * maximum(state[4], 0.0),
            "unserved_energy": p.energy * maximum(state[5], 0.0),
            "dumped_energy": p.energy * maximum(state[6], 0.0),
            "max_discharge_power": most_out * (source - resistance * most_out),
            "max_charge_power": most_in * (source + resistance * most_in),
            "buffer_energy": p.energy,
            "buffer_capacitance": 0.8 * self.charge / (self.cells * (cell_voltage(0.9) - cell_voltage(0.1))),
            "buffer_resistance": resistance,
            "status": where(limited, Status.LIMITED.value, Status.OK.value),
        }

    def guess(self, inputs: BatteryInputs) -> list[Real]:
        return [self.parameters.initial_state_of_charge, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
