"""Equations of a reforming cell, resolved along the channel (de Lange et al., eq. 8).

A volume has two solid temperatures for states. Unless the gas is held, it is at rest with the solid, which
leaves five algebraic unknowns. Every function takes a batch of cells on a leading axis.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.maths import Real, absolute, below, exp, maximum, minimum, sqrt, where
from fmus.numerics.model import Field, Outputs
from fmus.physics import gas
from fmus.physics.cell_electrochemistry import Electrochemistry, Potential, Pressures
from fmus.physics.cell_gas import CellInputs, Channels, Fields, PassingGas, Streams, after, inlet_fractions
from fmus.physics.cell_parameters import CellParameters, present
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT, STEFAN_BOLTZMANN
from fmus.physics.electrochemistry import MAX_UTILIZATION, utilization
from fmus.physics.stack import StackModel

# The fields of a volume of `CellModel`. The gas temperatures, the share of the feed's methane that is left
# and the share of the scarcer reactant that is used are those at its outlet. Each volume has a copy of the
# one cell voltage, which keeps the Jacobian banded.
CELL, INTERCONNECT, FUEL, AIR, METHANE, USED, VOLTAGE = range(7)
STATES = 2
HIGHEST_VOLTAGE = 2.0  # V; chosen: electrolysis that is short of steam stops here

SOLIDS = (Field("cell_temperature", 0.02, 100.0), Field("interconnect_temperature", 0.02, 100.0))
_GASES = tuple(Field(f"{side}_temperature", 0.05, 200.0, kind="algebraic") for side in ("fuel", "air"))
_CRACKED = 0.005  # chosen: the hydrogen that dry methane shows the anode, so that a current can start
_GRADING = 1.5  # volumes are shortest at the inlet, where reforming makes the steepest profile


class CellBalance(NamedTuple):
    residuals: Fields
    current_density: Array  # A/m2, of each volume
    streams: Streams  # of one cell
    channel: Pressures  # the means over each volume
    resistance: Array  # Ohm m2, ohmic
    potential: Potential


class CellModel(StackModel):
    """One cell of the stack on a given number of volumes. An input is a number, or a column for a batch.

    Stacks in parallel count as one of wider cells. This is the model that controllers use: it holds no gas
    and does not age.
    """

    Inputs: Any = CellInputs
    takes_batches = True

    def __init__(self, parameters: CellParameters, volumes: int) -> None:
        self.parameters = p = CellParameters.read_from(parameters)
        self.volumes, width = volumes, p.cell_width * p.parallel_stacks
        super().__init__(p.cell_count, p.cell_length * width, p.fuel_fractions(), p.air_o2)

        shares = np.linspace(0.0, 1.0, volumes + 1) ** _GRADING
        self._used_by, self.centres = shares[1:], 0.5 * (shares[1:] + shares[:-1])
        self.positions, self.shares = p.cell_length * self.centres, np.diff(shares)
        self.spacing, self.areas = np.diff(self.positions), self.cell_area * self.shares
        thickness = p.anode_thickness + p.electrolyte_thickness + p.cathode_thickness
        self.cell_capacity = p.cell_heat_capacity * thickness * self.areas
        self.interconnect_capacity = self.areas * (
            p.interconnect_heat_capacity * p.interconnect_thickness + p.housing_heat_capacity
        )
        capacities = np.column_stack([self.cell_capacity, self.interconnect_capacity])
        self.heat_shares = capacities / capacities.sum()
        self.heat_capacity, self.typical_current = p.cell_count * capacities.sum(), 2000.0 * self.cell_area
        self._cell_conduction = p.cell_conductivity * thickness * width / self.spacing
        self._interconnect_conduction = (
            p.interconnect_conductivity * p.interconnect_thickness * width / self.spacing
        )
        # Each gas touches the cell on one side and an interconnect on the other, across a flat channel.
        convection = p.nusselt_number / (2.0 * p.channel_height) * self.areas
        self._fuel_convection, self._air_convection = (
            p.fuel_conductivity * convection,
            p.air_conductivity * convection,
        )
        emissivity = 1.0 / (1.0 / p.cell_emissivity + 1.0 / p.interconnect_emissivity - 1.0)
        self._radiation = 2.0 * STEFAN_BOLTZMANN * emissivity * self.areas
        self.loss_conductance = p.heat_loss_coefficient * self.areas
        self._reforming = p.reforming_factor * p.operating_pressure * self.areas
        # Without it, the pressure of pure oxygen would stay the same until the last of it had gone.
        self._dilution = 1e-12 + 0.1 * maximum(p.air_o2 - 0.99, 0.0)
        self.electrochemistry = Electrochemistry(p)
        self._arrange(PassingGas(p, self.areas, self.cell_area))

    def _arrange(self, channels: Channels, slow: Sequence[Field] = ()) -> None:
        self.channels, voltage = channels, Field("voltage", 2e-4, 0.5, kind="algebraic")
        self.fields = (
            *SOLIDS, *channels.states, *slow, *_GASES, *channels.algebraic, voltage, *channels.appended
        )  # fmt: skip
        self._names = [field.name for field in self.fields]

    def by_name(self, values: Array) -> Fields:
        fields = np.ascontiguousarray(values.T if values.ndim == 2 else values.transpose(2, 0, 1))
        return dict(zip(self._names, fields, strict=True))

    def _stacked(self, residuals: Fields) -> Array:
        fields = np.array([residuals[name] for name in self._names])
        return fields.T if fields.ndim == 2 else fields.transpose(1, 2, 0)

    def balance(self, fields: Fields, inputs: CellInputs) -> CellBalance:
        """The derivatives of the states, and the residuals of the other fields."""
        balance = self.reactions(fields, inputs)
        balance.residuals.update(self._heating(fields, inputs, balance))
        return balance

    def reactions(self, fields: Fields, inputs: CellInputs) -> CellBalance:
        """The balance of the gas and the current, at the cell temperatures as they are."""
        p, channels, chemistry = self.parameters, self.channels, self.electrochemistry
        cell, used, voltage = fields["cell_temperature"], fields["used"], fields["voltage"]
        supply = channels.supply(inputs)
        scale = supply.scale
        thermal = GAS_CONSTANT * maximum(cell, 200.0)  # RT; the floor is for Newton's trial points
        currents = (used - after(0.0, used)[..., :-1]) * scale
        density, streams = currents / self.areas, channels.streams(fields, supply, cell, thermal)
        resistance = self._resistance(fields, thermal)
        channel = self._channel(streams, supply.air, thermal, resistance)
        leaks = chemistry.leak(channel, cell, supply.fuel / self.cell_area) * self.areas if p.leaks else 0.0
        reforming = self._reforming * exp(-p.reforming_energy / thermal)
        residuals = channels.residuals(fields, supply, streams, reforming, currents, leaks)

        potential = chemistry.potential(channel, density, cell, thermal, resistance)
        unknown_loss = (inputs.extra_loss + inputs.extra_resistance * inputs.current) / p.cell_count
        residuals["used"] = potential.voltage - unknown_loss - voltage
        if not channels.states:
            # With next to no air, current circulating in the cell could multiply the oxygen without bound.
            residuals["used"] += minimum(2.0 - used, 0.0) if p.counter_flow else maximum(-1.0 - used, 0.0)
        # The cell carries the whole current, or else it is at 0 V or its highest and carries what it can.
        end = -1 if used.ndim == 1 else np.s_[..., -1:]  # numbers are faster than arrays of one
        none, last = -used[end], voltage[end]
        whole = minimum(inputs.current / scale + none, maximum(last, none))
        residuals["voltage"] = steps = np.empty_like(voltage)
        steps[..., :-1] = voltage[..., 1:] - voltage[..., :-1]
        steps[end] = maximum(whole, minimum(last - HIGHEST_VOLTAGE, none))
        return CellBalance(residuals, density, streams, channel, resistance, potential)

    def _resistance(self, fields: Fields, thermal: Array) -> Array:
        return self.electrochemistry.ohmic_resistance(thermal)

    def _channel(self, streams: Streams, fed_air: Real, thermal: Array, resistance: Array) -> Pressures:
        """The gas that each volume's potential is taken with: that at its outlet, or its mean."""
        p, (fuel, air, _, stranded), order = self.parameters, streams, self.channels.air_order
        pressure = p.operating_pressure / ATMOSPHERE
        per_flow = pressure / fuel.sum(axis=0)
        h2, h2o = fuel[: gas.CO] * per_flow
        if present(stranded):
            h2 = h2 + _CRACKED * stranded * per_flow
        o2 = pressure * air[0] / (absolute(air[0]) + air[1] + self._dilution * fed_air)
        outlet = Pressures(h2[..., 1:], h2o[..., 1:], o2[..., 1:][..., order])
        if not present(p.upstream_weight):
            return outlet
        # Where a volume brings its gas near to equilibrium with the voltage, the inlet must count for less,
        # or the outlet would overshoot. `depth` is the number of relaxation lengths in the volume.
        flows = fuel[gas.H2, ..., 1:], fuel[gas.H2O, ..., 1:], 4.0 * air[0, ..., 1:][..., order]
        scarcity = sum(1.0 / maximum(flow, 1e-40) for flow in flows)
        depth = thermal * scarcity * (self.areas / (4.0 * FARADAY**2)) / resistance
        weight = p.upstream_weight / sqrt(1.0 + 0.25 * depth * depth)
        inlet = h2[..., :-1], h2o[..., :-1], o2[..., :-1][..., order]
        return Pressures(*(out + weight * (into - out) for into, out in zip(inlet, outlet, strict=True)))

    def _heating(self, fields: Fields, inputs: CellInputs, balance: CellBalance) -> Fields:
        """Of the temperatures. Each gas comes to the volume's temperature, and then reacts at the cell."""
        p, streams, residuals = self.parameters, balance.streams, {}
        cell, interconnect = fields["cell_temperature"], fields["interconnect_temperature"]
        extra = inputs.extra_heat / (p.cell_count * self.cell_area)
        into_cell = (extra - fields["voltage"] * balance.current_density) * self.areas
        squared, squared_interconnect = cell * cell, interconnect * interconnect
        exchanged = self._radiation * (squared * squared - squared_interconnect * squared_interconnect)
        if present(p.rib_conductance):
            exchanged += p.rib_conductance * self.areas * (cell - interconnect)
        stored = self.channels.stored(balance.residuals, streams) or (None, None)
        air_order = self.channels.air_order
        fuel_faces = after(inputs.fuel_temperature, fields["fuel_temperature"])
        air_faces = after(inputs.air_temperature, fields["air_temperature"][..., air_order])
        molars = gas.enthalpies(np.array([fuel_faces, air_faces]))
        for name, stream, molar, order, convection, kept in (
            ("fuel_temperature", streams.fuel, molars[:, 0], slice(None), self._fuel_convection, stored[0]),
            ("air_temperature", streams.air, molars[gas.O2 :, 1], air_order, self._air_convection, stored[1]),
        ):
            enthalpy = (stream * molar).sum(axis=0)
            cooling = enthalpy[..., :-1] - (stream[..., :-1] * molar[..., 1:]).sum(axis=0)
            mean = (
                fields[name] - self._lead(interconnect, order) if present(p.upstream_weight) else fields[name]
            )
            excess = mean - interconnect
            residuals[name] = cooling[..., order] / convection + cell - mean - excess
            exchanged += convection * excess
            # The enthalpies include formation, so the heat of every reaction is in this difference.
            released = enthalpy[..., :-1] - enthalpy[..., 1:]
            if kept is not None:
                released -= (kept * molar[..., 1:]).sum(axis=0)
            into_cell += released[..., order]
        into_cell -= exchanged
        into_interconnect = exchanged - self.loss_conductance * (interconnect - p.ambient_temperature)
        for name, heat, conduction, capacity in (
            ("cell_temperature", into_cell, self._cell_conduction, self.cell_capacity),
            (
                "interconnect_temperature",
                into_interconnect,
                self._interconnect_conduction,
                self.interconnect_capacity,
            ),
        ):
            upstream = conduction * (fields[name][..., 1:] - fields[name][..., :-1])
            heat[..., :-1] += upstream
            heat[..., 1:] -= upstream
            residuals[name] = heat / capacity
        return residuals

    def _lead(self, wall: Array, order: slice) -> Array:
        """How much warmer a gas is at each volume's outlet than at its centre: as much as the wall is."""
        wall, shares = wall[..., order], self.shares[order]
        reach = 2.0 * shares[:-1] / (shares[:-1] + shares[1:])
        lead = (wall[..., 1:] - wall[..., :-1]) * (reach * self.parameters.upstream_weight)
        return np.concatenate([lead, 0.0 * wall[..., :1]], axis=-1)[..., order]

    def rates(self, state: Array, inputs: CellInputs) -> Array:
        return self._stacked(self.balance(self.by_name(state), inputs).residuals)

    def equations(self, state: Array, inputs: CellInputs) -> tuple[Array, Outputs]:
        fields = self.by_name(state)
        balance = self.balance(fields, inputs)
        return self._stacked(balance.residuals), self._outputs(fields, inputs, balance)

    def _outlet_temperature(self, fields: Fields, streams: Streams) -> Array:
        """Of the two gases mixed. In co-flow they differ by a kelvin or so."""
        counter_flow, fuel, air = self.parameters.counter_flow, streams.fuel[..., -1:], streams.air[..., -1:]
        fuel_gas = fields["fuel_temperature"][..., -1:]
        air_gas = fields["air_temperature"][..., self.channels.air_order][..., -1:]
        molar = gas.heat_capacities(air_gas)
        air_capacity = absolute((air * molar[gas.O2 :]).sum(axis=0))
        molar = gas.heat_capacities(0.5 * (fuel_gas + air_gas)) if counter_flow else molar
        fuel_capacity = absolute((fuel * molar).sum(axis=0))
        return air_gas + (fuel_gas - air_gas) * (fuel_capacity / (fuel_capacity + air_capacity))

    def _outputs(self, fields: Fields, inputs: CellInputs, balance: CellBalance) -> Outputs:
        """What a controller needs, as columns: one each, and one for each volume's current density."""
        p, fuel, air = self.parameters, balance.streams.fuel[..., -1:], balance.streams.air[..., -1:]
        return {
            "voltage": self.cell_count * fields["voltage"][..., -1:],
            "temperature": self._outlet_temperature(fields, balance.streams),
            **dict(zip(("fuel_utilization", "air_utilization"), self.utilizations(inputs), strict=True)),
            "pressure_h2": p.operating_pressure * fuel[gas.H2] / fuel.sum(axis=0),
            "pressure_o2": p.operating_pressure * air[0] / (absolute(air[0]) + air[1] + 1e-100),
            "current_densities": balance.current_density,
        }

    def utilizations(self, inputs: Any) -> tuple[Real, Real]:
        """They are negative in electrolysis."""
        hydrogen = inputs.fuel_flow * gas.hydrogen_yield(inlet_fractions(inputs, self.fuel_fractions))
        least = (
            1e-5 * self.typical_current
        )  # so that a current of round-off cannot starve a stack with no gas
        fuel = utilization(
            self.hydrogen_per_amp * inputs.current, maximum(hydrogen, self.hydrogen_per_amp * least)
        )
        air = utilization(
            self.air_per_amp * inputs.current, maximum(inputs.air_flow, self.air_per_amp * least)
        )
        return maximum(fuel, -MAX_UTILIZATION), maximum(air, -MAX_UTILIZATION)

    def _likely(self, inputs: CellInputs) -> dict[str, Real]:
        """The fields that the guess has the same in every volume."""
        inlet = where(inputs.air_flow >= inputs.fuel_flow, inputs.air_temperature, inputs.fuel_temperature)
        voltage = where(below(inputs.current, 0.0), 1.2, 0.75)
        return {field.name: inlet + 50.0 for field in (*SOLIDS, *_GASES)} | {"voltage": voltage}

    def guess(self, inputs: CellInputs) -> Array:
        """Even current and temperature."""
        even, supply = self._likely(inputs), self.channels.supply(inputs)
        volumes = [even | self.channels.guess(supply, share) for share in self._used_by.tolist()]
        return np.array([[volume[name] for name in self._names] for volume in volumes])

    def used_share(self, inputs: Any) -> Real:
        """What the last volume's USED will be, unless the stack is starved."""
        return self.channels.guess(self.channels.supply(inputs), 1.0)["used"]

    def resistance(self, temperature: Real) -> Real:
        chemistry, thermal = self.electrochemistry, GAS_CONSTANT * temperature
        ohmic, even = chemistry.ohmic_resistance(thermal), Pressures(0.5, 0.5, 0.5)
        idle, loaded = (
            chemistry.potential(even, density, temperature, thermal, ohmic).voltage
            for density in (0.0, self.typical_current / self.cell_area)
        )
        return self.cell_count * (idle - loaded) / self.typical_current

    def heat_stored(self, slope: Sequence[float]) -> float:
        solids = np.reshape(slope, (self.volumes, -1))[:, :STATES]
        return float(self.heat_capacity * (self.heat_shares.ravel() @ solids.ravel()))

    def warmed(self, state: Array, kelvins: float) -> Array:
        return state + kelvins * np.array([name.endswith("temperature") for name in self._names])
