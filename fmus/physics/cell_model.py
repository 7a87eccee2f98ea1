"""Equations of a co-flow reforming cell, resolved along the channel (de Lange et al., eq. 8).

The gas passes in a fraction of a second, so it is at rest with the solid. That leaves two states to a
volume, and five algebraic unknowns. Every function takes a batch of cells on a leading axis.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fmus.block import Status
from fmus.numerics.arrays import Array
from fmus.numerics.maths import (
    Real,
    absolute,
    asinh,
    below,
    both,
    exp,
    largest,
    log,
    maximum,
    minimum,
    smallest,
    sqrt,
    where,
)
from fmus.numerics.model import Field, Outputs
from fmus.physics import gas
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT, STEFAN_BOLTZMANN
from fmus.physics.stack import StackInputs, StackModel

# The fields of a volume. The gas temperatures, the share of the feed's methane that is left and the share
# of the scarcer reactant that is used are those at its outlet. Each volume has a copy of the one cell
# voltage, which keeps the Jacobian banded.
CELL, INTERCONNECT, FUEL, AIR, METHANE, USED, VOLTAGE = range(7)
STATES = 2
# An FMU's variables are fixed when it is built, so the profiles are read off at these shares of the length.
PROFILE_POINTS = (np.arange(20) + 0.5) / 20

_GRADING = 1.5  # volumes are shortest at the inlet, where reforming makes the steepest profile
_LEAK = 1e-9  # mol/(s m2): with no flow at all the gas would have no composition
_COLDEST = 750.0  # K; the losses stop growing below it, where the cell gives next to nothing anyway
_DEPLETED = 1e-3  # mole fraction below which the cell's potential falls linearly to nothing


def _gibbs_fit(reaction: gas.Mixture) -> list[float]:
    """A parabola for arrays, within 20 J/mol from 800 to 1400 K."""
    temperatures = np.linspace(800.0, 1400.0, 13)
    return np.polyfit(temperatures, [reaction.gibbs_energy(t) for t in temperatures.tolist()], 2).tolist()


_OXIDATION, _SHIFT = _gibbs_fit(gas.OXIDATION), _gibbs_fit(gas.SHIFT)


class CellBalance(NamedTuple):
    residual: Array
    current_density: Array  # A/m2, of each volume
    flows: Array  # mol/s in one cell: species, then each face from the inlet to the outlet


def _after(first: Any, values: Array) -> Array:
    """Values at every face, from the inlet's and those at each volume's outlet."""
    faces = np.empty((*values.shape[:-1], values.shape[-1] + 1), values.dtype)
    faces[..., :1], faces[..., 1:] = first, values
    return faces


def _activity(fraction: Array) -> Array:
    """The logarithm, made finite at zero and steep enough there to stop the current."""
    return log(maximum(fraction, _DEPLETED)) + minimum(fraction - _DEPLETED, 0.0) * (40.0 / _DEPLETED)


class CellModel(StackModel):
    """One cell of the stack on a given number of volumes. An input is a number, or a column for a batch."""

    takes_batches = True
    fields = (
        Field("cell_temperature", 0.02, 100.0),
        Field("interconnect_temperature", 0.02, 100.0),
        Field("fuel_temperature", 0.05, 200.0, kind="algebraic"),
        Field("air_temperature", 0.05, 200.0, kind="algebraic"),
        Field("methane", 5e-4, 1.0, kind="algebraic"),
        Field("used", 2e-4, 0.3, kind="algebraic"),
        Field("voltage", 2e-4, 0.5, kind="algebraic"),
    )

    def __init__(self, parameters: CellParameters, volumes: int) -> None:
        self.parameters = p = CellParameters.read_from(parameters)
        self.volumes = volumes
        super().__init__(p.cell_count, p.cell_length * p.cell_width, p.fuel_fractions(), p.air_o2)
        if p.fuel_h2o < p.fuel_ch4:
            raise ValueError("fuel_h2o must be at least fuel_ch4: reforming needs that steam")
        self._yield = p.hydrogen_yield()

        shares = np.linspace(0.0, 1.0, volumes + 1) ** _GRADING
        self._used_by, self.centres = shares[1:], 0.5 * (shares[1:] + shares[:-1])
        faces, self.positions = p.cell_length * shares, p.cell_length * self.centres
        self.spacing = np.diff(self.positions)
        self.areas = p.cell_width * np.diff(faces)
        thickness = p.anode_thickness + p.electrolyte_thickness + p.cathode_thickness
        self.cell_capacity = p.cell_heat_capacity * thickness * self.areas
        self.interconnect_capacity = p.interconnect_heat_capacity * p.interconnect_thickness * self.areas
        capacities = np.column_stack([self.cell_capacity, self.interconnect_capacity])
        self.heat_shares = capacities / capacities.sum()
        self.heat_capacity, self.typical_current = p.cell_count * capacities.sum(), 2000.0 * self.cell_area
        self._cell_conduction = p.cell_conductivity * thickness * p.cell_width / self.spacing
        self._interconnect_conduction = (
            p.interconnect_conductivity * p.interconnect_thickness * p.cell_width / self.spacing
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
        self._anode_diffusion = p.anode_thickness / (2.0 * FARADAY * ATMOSPHERE * p.anode_diffusivity)
        self._cathode_diffusion = p.cathode_thickness / (4.0 * FARADAY * ATMOSPHERE * p.cathode_diffusivity)

    def _supply(self, inputs: StackInputs) -> tuple[Any, Any, Any]:
        """One cell's fuel and air flow, and the current that would use up the scarcer of them."""
        p, leak = self.parameters, _LEAK * self.cell_area
        fuel, air = inputs.fuel_flow / p.cell_count + leak, inputs.air_flow / p.cell_count + 10.0 * leak
        return fuel, air, 2.0 * FARADAY * minimum(self._yield * fuel, 2.0 * p.air_o2 * air)

    def balance(self, values: Array, inputs: StackInputs) -> CellBalance:
        """The derivatives of the solid temperatures in K/s, and the residuals of the other fields."""
        p = self.parameters
        fields = np.ascontiguousarray(values.T if values.ndim == 2 else values.transpose(2, 0, 1))
        cell, interconnect, fuel_gas, air_gas, methane, used, voltage = fields
        fuel, air, supply = self._supply(inputs)
        thermal = GAS_CONSTANT * maximum(cell, 200.0)  # RT; the floor is for Newton's trial points
        methane_faces, carried = _after(1.0, methane), _after(0.0, used) * supply
        currents = carried[..., 1:] - carried[..., :-1]
        density = currents / self.areas
        flows = self._flows(fuel, air, methane_faces, carried / (2.0 * FARADAY), cell, thermal)
        total = flows[: gas.O2].sum(axis=0)

        residual = np.empty_like(fields)
        # First-order reforming, integrated exactly over the volume.
        rate = (2.0 * p.reforming_factor * ATMOSPHERE) * exp(-p.reforming_energy / thermal)
        passed = exp(-rate * self.areas / absolute(total[..., 1:] + total[..., :-1]))
        residual[METHANE] = methane_faces[..., :-1] * passed - methane

        potential = self._potential(flows[..., 1:], total[..., 1:], density, cell, thermal)
        # With next to no air, current circulating in the cell could multiply the oxygen without bound.
        potential += maximum(-1.0 - used, 0.0)
        residual[USED] = potential - inputs.unknown_loss / p.cell_count - voltage
        residual[VOLTAGE, ..., :-1] = voltage[..., 1:] - voltage[..., :-1]
        # The cell carries the whole current, or else it is at 0 V and carries what it can.
        residual[VOLTAGE, ..., -1:] = minimum(inputs.current / supply - used[..., -1:], voltage[..., -1:])

        # Each gas comes to the volume's temperature, and then reacts at the cell.
        fuel_molar = gas.enthalpies(_after(inputs.fuel_temperature, fuel_gas))[: gas.O2]
        air_molar = gas.enthalpies(_after(inputs.air_temperature, air_gas))[gas.O2 :]
        into_cell = inputs.extra_heat / (p.cell_count * self.cell_area) * self.areas - voltage * currents
        squared, squared_interconnect = cell * cell, interconnect * interconnect
        exchanged = self._radiation * (squared * squared - squared_interconnect * squared_interconnect)
        for field, stream, molar, convection in (
            (FUEL, flows[: gas.O2], fuel_molar, self._fuel_convection),
            (AIR, flows[gas.O2 :], air_molar, self._air_convection),
        ):
            enthalpy = (stream * molar).sum(axis=0)
            cooling = enthalpy[..., :-1] - (stream[..., :-1] * molar[..., 1:]).sum(axis=0)
            excess = fields[field] - interconnect
            residual[field] = cooling / convection + cell - fields[field] - excess
            exchanged += convection * excess
            # The enthalpies include formation, so the heat of every reaction is in this difference.
            into_cell += enthalpy[..., :-1] - enthalpy[..., 1:]
        into_cell -= exchanged
        into_interconnect = exchanged - self.loss_conductance * (interconnect - p.ambient_temperature)
        for field, heat, conduction, capacity in (
            (CELL, into_cell, self._cell_conduction, self.cell_capacity),
            (INTERCONNECT, into_interconnect, self._interconnect_conduction, self.interconnect_capacity),
        ):
            upstream = conduction * (fields[field, ..., 1:] - fields[field, ..., :-1])
            heat[..., :-1] += upstream
            heat[..., 1:] -= upstream
            residual[field] = heat / capacity
        return CellBalance(residual.T if values.ndim == 2 else residual.transpose(1, 2, 0), density, flows)

    def _flows(
        self, fuel: Any, air: Any, methane: Array, oxidised: Array, cell: Array, thermal: Array
    ) -> Array:
        """Every species at every face, from the elements, with the shift at equilibrium past the inlet."""
        h2, h2o, co, co2, ch4, _, _ = self.fuel_fractions
        flows = np.empty((7, *methane.shape), methane.dtype)
        flows[gas.CH4] = left = (fuel * ch4) * methane
        burnable = fuel * self._yield - 4.0 * left - oxidised  # H2 + CO
        oxides = fuel * (co + co2 + ch4) - left  # CO + CO2
        hydrides = fuel * (h2 + h2o + 2.0 * ch4) - 2.0 * left  # H2 + H2O

        a, b, c = _SHIFT
        constant = exp(-((a * cell + b) * cell + c) / thermal)
        fuels, carbon = burnable[..., 1:], oxides[..., 1:]
        linear, product = constant * (hydrides[..., 1:] - fuels) + carbon + fuels, carbon * fuels
        root = sqrt(absolute(linear * linear + 4.0 * (constant - 1.0) * product))
        flows[gas.CO] = monoxide = _after(fuel * co, 2.0 * product / (linear + root + 1e-12 * fuel))
        flows[gas.CO2] = oxides - monoxide
        flows[gas.H2] = burnable - monoxide
        flows[gas.H2O] = hydrides - flows[gas.H2]
        flows[gas.O2] = air * self.parameters.air_o2 - 0.5 * oxidised
        flows[gas.N2] = air * (1.0 - self.parameters.air_o2) + 1e-12 * air
        return flows

    def _potential(self, flows: Array, total: Real, density: Real, cell: Real, thermal: Real) -> Real:
        """Nernst's voltage at the reaction sites, less the ohmic and Butler-Volmer losses."""
        p = self.parameters
        diffusing = thermal * density
        drop = self._anode_diffusion * diffusing
        oxygen = flows[gas.O2] / (flows[gas.O2] + flows[gas.N2]) - self._cathode_diffusion * diffusing
        activity = _activity(flows[gas.H2] / total - drop) + 0.5 * _activity(oxygen)
        activity -= log(maximum(flows[gas.H2O] / total + drop, 0.0) + 1e-5)
        a, b, c = _OXIDATION
        nernst = (thermal * activity - ((a * cell + b) * cell + c)) / (2.0 * FARADAY)
        thermal = maximum(thermal, GAS_CONSTANT * _COLDEST)
        resistance = (
            p.electrolyte_thickness / p.electrolyte_conductivity * exp(p.electrolyte_energy / thermal)
        )
        # The exchange current is RT/2F times the factor and its Arrhenius term.
        volt = thermal / FARADAY
        drive = density / volt
        activation = asinh(drive / p.anode_exchange_factor * exp(p.anode_energy / thermal))
        activation += asinh(drive / p.cathode_exchange_factor * exp(p.cathode_energy / thermal))
        return nernst - resistance * density - volt * activation

    def rates(self, state: Array, inputs: StackInputs) -> Array:
        return self.balance(state, inputs).residual

    def equations(self, state: Array, inputs: StackInputs) -> tuple[Array, Outputs]:
        balance = self.balance(state, inputs)
        return balance.residual, self._outputs(state, inputs, balance)

    def _outputs(self, state: Array, inputs: StackInputs, balance: CellBalance) -> Outputs:
        """What a controller needs, as columns: one each, and one for each volume's current density."""
        last, outlet = state[..., -1:, :], balance.flows[..., -1:]
        # The fuel and the air differ by a kelvin or so before they mix.
        capacities = outlet * gas.heat_capacities(last[..., AIR])
        fuel_share = capacities[: gas.O2].sum(axis=0) / capacities.sum(axis=0)
        return {
            "voltage": self.cell_count * last[..., VOLTAGE],
            "temperature": last[..., AIR] + (last[..., FUEL] - last[..., AIR]) * fuel_share,
            **dict(zip(("fuel_utilization", "air_utilization"), self.utilizations(inputs), strict=True)),
            "pressure_h2": ATMOSPHERE * outlet[gas.H2] / outlet[: gas.O2].sum(axis=0),
            "pressure_o2": ATMOSPHERE * outlet[gas.O2] / outlet[gas.O2 :].sum(axis=0),
            "current_densities": balance.current_density,
        }

    def guess(self, inputs: StackInputs) -> Array:
        """Even current and temperature."""
        inlet = where(inputs.air_flow >= inputs.fuel_flow, inputs.air_temperature, inputs.fuel_temperature)
        used = self.used_share(inputs)
        return np.array(
            [[*[inlet + 50.0] * METHANE, exp(-15.0 * x), used * x, 0.75] for x in self._used_by.tolist()]
        )

    def used_share(self, inputs: StackInputs) -> Real:
        """What the last volume's USED will be, unless the stack is starved."""
        return minimum(inputs.current / self._supply(inputs)[2], 0.98)

    def resistance(self, temperature: Real) -> Real:
        density, even = self.typical_current / self.cell_area, np.full(len(gas.SPECIES), 0.5)
        idle, loaded = (
            self._potential(even, 1.0, j, temperature, GAS_CONSTANT * temperature) for j in (0.0, density)
        )
        return self.cell_count * (idle - loaded) / self.typical_current

    def heat_stored(self, slope: Sequence[float]) -> float:
        return float(self.heat_capacity * (self.heat_shares.ravel() @ slope))

    def warmed(self, state: Array, kelvins: float) -> Array:
        return state + kelvins * (np.arange(len(self.fields)) < METHANE)


class ReportingCell(CellModel):
    """The cell with every output of DirStack1D. These take no batch."""

    takes_batches = False

    def __init__(self, parameters: CellParameters, volumes: int) -> None:
        super().__init__(parameters, volumes)
        self._to_profile = np.array(
            [np.interp(PROFILE_POINTS, self.centres, one) for one in np.eye(volumes)]
        ).T

    def _outputs(self, state: Array, inputs: StackInputs, balance: CellBalance) -> Outputs:
        p, basic = self.parameters, super()._outputs(state, inputs, balance)
        cell, rates, density = state[:, CELL], balance.residual[:, :STATES], balance.current_density
        voltage = where(state[-1, VOLTAGE] > 1e-6, basic["voltage"][0], 0.0)
        # -dV/dI with the gas and the temperatures as they are: the volumes in parallel.
        flows, densities = balance.flows[:, 1:], density + np.array([[-0.5], [0.5]])
        lower, higher = self._potential(
            flows, flows[: gas.O2].sum(axis=0), densities, cell, GAS_CONSTANT * cell
        )
        outputs = self.terminal_outputs(inputs, voltage, p.cell_count / (self.areas / (lower - higher)).sum())

        outlet = maximum(p.cell_count * balance.flows[:, -1], 0.0)
        pressures = [
            ATMOSPHERE * side / side.sum(keepdims=True) for side in (outlet[: gas.O2], outlet[gas.O2 :])
        ]
        profiles = [self._to_profile @ cell, self._to_profile @ density]
        outputs.update(zip(_LISTED, np.concatenate([outlet, *pressures, *profiles]).tolist(), strict=True))
        return outputs | {
            "temperature": basic["temperature"][0],
            "mean_temperature": (self.heat_shares * state[:, :STATES]).sum(),
            "temperature_rate": rates[-1].sum() / STATES,
            "min_cell_temperature": smallest(cell),
            "max_cell_temperature": largest(cell),
            "peak_spatial_gradient": largest(_after(0.0, absolute(np.diff(cell) / self.spacing))),  # eq. 16
            "peak_temporal_gradient": largest(absolute(rates[:, CELL])),  # eq. 17
            "peak_current_density": largest(density),
            "heat_loss": p.cell_count
            * (self.loss_conductance @ (state[:, INTERCONNECT] - p.ambient_temperature)),
            "status": where(both(below(0.0, inputs.current), voltage <= 0.0), Status.STARVED, Status.OK),
        }


_LISTED = [f"{quantity}_{species}" for quantity in ("outlet_flow", "pressure") for species in gas.SPECIES] + [
    f"{quantity}_{number + 1:02}"
    for quantity in ("cell_temperature", "current_density")
    for number in range(len(PROFILE_POINTS))
]
