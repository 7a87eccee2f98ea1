"""Equations of a co-flow reforming cell, resolved along the channel (de Lange et al., eq. 8).

The gas passes in a fraction of a second, so it is at rest with the solid. That leaves two states to a
volume, and five algebraic unknowns. Every function takes a batch of cells on a leading axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fmus.numerics.arrays import Array
from fmus.numerics.banded import ChainSolver, Residual
from fmus.physics import gas
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT, STEFAN_BOLTZMANN

# The fields of a volume. The gas temperatures, the share of the feed's methane that is left and the share
# of the scarcer reactant that is used are those at its outlet. Each volume has a copy of the one cell
# voltage, which keeps the Jacobian banded.
CELL, INTERCONNECT, FUEL, AIR, METHANE, USED, VOLTAGE = range(7)
FIELDS, STATES = 7, 2
_TOLERANCE = (0.02, 0.02, 0.05, 0.05, 5e-4, 2e-4, 2e-4)
REACH = (100.0, 100.0, 200.0, 200.0, 1.0, 0.3, 0.5)

_GRADING = 1.5  # volumes are shortest at the inlet, where reforming makes the steepest profile
_LEAK = 1e-9  # mol/(s m2): with no flow at all the gas would have no composition
_COLDEST = 750.0  # K; the losses stop growing below it, where the cell gives next to nothing anyway
_DEPLETED = 1e-3  # mole fraction below which the cell's potential falls linearly to nothing


def _gibbs_fit(reaction: gas.Mixture) -> list[float]:
    """A parabola for arrays, within 20 J/mol from 800 to 1400 K."""
    temperatures = np.linspace(800.0, 1400.0, 13)
    return np.polyfit(temperatures, [reaction.gibbs_energy(t) for t in temperatures.tolist()], 2).tolist()


_OXIDATION, _SHIFT = _gibbs_fit(gas.OXIDATION), _gibbs_fit(gas.SHIFT)


class CellInputs(NamedTuple):
    """Of the whole stack. Each is a number, or a column with a row for each cell of a batch."""

    fuel_flow: Any
    air_flow: Any
    current: Any
    fuel_temperature: Any
    air_temperature: Any
    extra_heat: Any = 0.0  # W, a controller's estimate of what its model lacks
    extra_loss: Any = 0.0  # V, likewise


class CellBalance(NamedTuple):
    residual: Array
    current_density: Array  # A/m2, of each volume
    flows: Array  # mol/s in one cell: species, then each face from the inlet to the outlet


def _after(first: Any, values: Array) -> Array:
    """Values at every face, from the inlet's and those at each volume's outlet."""
    faces = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    faces[..., :1], faces[..., 1:] = first, values
    return faces


def _activity(fraction: Array) -> Array:
    """The logarithm, made finite at zero and steep enough there to stop the current."""
    return np.log(np.maximum(fraction, _DEPLETED)) + np.minimum(fraction - _DEPLETED, 0.0) * (
        40.0 / _DEPLETED
    )


class CellModel:
    """One cell of the stack on a given number of volumes."""

    def __init__(self, parameters: CellParameters, volumes: int) -> None:
        self.parameters = p = CellParameters.read_from(parameters)
        self.volumes = volumes
        self._feed = p.fuel_fractions()
        if p.fuel_h2o < p.fuel_ch4:
            raise ValueError("fuel_h2o must be at least fuel_ch4: reforming needs that steam")
        self._yield = p.hydrogen_yield()
        self.heating_value = gas.lower_heating_value(self._feed)
        # The flows that one ampere uses up completely.
        self.fuel_per_amp = p.cell_count / (2.0 * FARADAY * self._yield)
        self.air_per_amp = p.cell_count / (4.0 * FARADAY * p.air_o2)

        faces = p.cell_length * np.linspace(0.0, 1.0, volumes + 1) ** _GRADING
        self.positions = 0.5 * (faces[1:] + faces[:-1])
        self.spacing = np.diff(self.positions)
        self.area = p.cell_length * p.cell_width
        self.areas = p.cell_width * np.diff(faces)
        thickness = p.anode_thickness + p.electrolyte_thickness + p.cathode_thickness
        self.cell_capacity = p.cell_heat_capacity * thickness * self.areas
        self.interconnect_capacity = p.interconnect_heat_capacity * p.interconnect_thickness * self.areas
        capacities = np.column_stack([self.cell_capacity, self.interconnect_capacity])
        self.heat_shares = capacities / capacities.sum()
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

    def solver(self) -> ChainSolver:
        return ChainSolver(self.volumes, STATES, _TOLERANCE, REACH)

    def _supply(self, inputs: CellInputs) -> tuple[Any, Any, Any]:
        """One cell's fuel and air flow, and the current that would use up the scarcer of them."""
        p, leak = self.parameters, _LEAK * self.area
        fuel, air = inputs.fuel_flow / p.cell_count + leak, inputs.air_flow / p.cell_count + 10.0 * leak
        return fuel, air, 2.0 * FARADAY * np.minimum(self._yield * fuel, 2.0 * p.air_o2 * air)

    def balance(self, values: Array, inputs: CellInputs) -> CellBalance:
        """The derivatives of the solid temperatures in K/s, and the residuals of the other fields."""
        p = self.parameters
        fields = np.ascontiguousarray(values.T if values.ndim == 2 else values.transpose(2, 0, 1))
        cell, interconnect, fuel_gas, air_gas, methane, used, voltage = fields
        fuel, air, supply = self._supply(inputs)
        thermal = GAS_CONSTANT * np.maximum(cell, 200.0)  # RT; the floor is for Newton's trial points
        methane_faces, carried = _after(1.0, methane), _after(0.0, used) * supply
        currents = carried[..., 1:] - carried[..., :-1]
        density = currents / self.areas
        flows = self._flows(fuel, air, methane_faces, carried / (2.0 * FARADAY), cell, thermal)
        total = flows[: gas.O2].sum(axis=0)

        residual = np.empty_like(fields)
        # First-order reforming, integrated exactly over the volume.
        rate = (2.0 * p.reforming_factor * ATMOSPHERE) * np.exp(-p.reforming_energy / thermal)
        passed = np.exp(-rate * self.areas / np.abs(total[..., 1:] + total[..., :-1]))
        residual[METHANE] = methane_faces[..., :-1] * passed - methane

        potential = self._potential(flows[..., 1:], total[..., 1:], density, cell, thermal)
        # With next to no air, current circulating in the cell could multiply the oxygen without bound.
        potential += np.maximum(-1.0 - used, 0.0)
        residual[USED] = potential - inputs.extra_loss / p.cell_count - voltage
        residual[VOLTAGE, ..., :-1] = voltage[..., 1:] - voltage[..., :-1]
        # The cell carries the whole current, or else it is at 0 V and carries what it can.
        residual[VOLTAGE, ..., -1:] = np.minimum(inputs.current / supply - used[..., -1:], voltage[..., -1:])

        # Each gas comes to the volume's temperature, and then reacts at the cell.
        fuel_molar = gas.enthalpies(_after(inputs.fuel_temperature, fuel_gas))[: gas.O2]
        air_molar = gas.enthalpies(_after(inputs.air_temperature, air_gas))[gas.O2 :]
        into_cell = inputs.extra_heat / (p.cell_count * self.area) * self.areas - voltage * currents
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
        h2, h2o, co, co2, ch4, _, _ = self._feed
        flows = np.empty((7, *methane.shape))
        flows[gas.CH4] = left = (fuel * ch4) * methane
        burnable = fuel * self._yield - 4.0 * left - oxidised  # H2 + CO
        oxides = fuel * (co + co2 + ch4) - left  # CO + CO2
        hydrides = fuel * (h2 + h2o + 2.0 * ch4) - 2.0 * left  # H2 + H2O

        a, b, c = _SHIFT
        constant = np.exp(-((a * cell + b) * cell + c) / thermal)
        fuels, carbon = burnable[..., 1:], oxides[..., 1:]
        linear, product = constant * (hydrides[..., 1:] - fuels) + carbon + fuels, carbon * fuels
        root = np.sqrt(np.abs(linear * linear + 4.0 * (constant - 1.0) * product))
        flows[gas.CO] = monoxide = _after(fuel * co, 2.0 * product / (linear + root + 1e-12 * fuel))
        flows[gas.CO2] = oxides - monoxide
        flows[gas.H2] = burnable - monoxide
        flows[gas.H2O] = hydrides - flows[gas.H2]
        flows[gas.O2] = air * self.parameters.air_o2 - 0.5 * oxidised
        flows[gas.N2] = air * (1.0 - self.parameters.air_o2) + 1e-12 * air
        return flows

    def _potential(self, flows: Array, total: Array, density: Array, cell: Array, thermal: Array) -> Array:
        """Nernst's voltage at the reaction sites, less the ohmic and Butler-Volmer losses."""
        p = self.parameters
        diffusing = thermal * density
        drop = self._anode_diffusion * diffusing
        oxygen = flows[gas.O2] / (flows[gas.O2] + flows[gas.N2]) - self._cathode_diffusion * diffusing
        activity = _activity(flows[gas.H2] / total - drop) + 0.5 * _activity(oxygen)
        activity -= np.log(np.maximum(flows[gas.H2O] / total + drop, 0.0) + 1e-5)
        a, b, c = _OXIDATION
        nernst = (thermal * activity - ((a * cell + b) * cell + c)) / (2.0 * FARADAY)
        thermal = np.maximum(thermal, GAS_CONSTANT * _COLDEST)
        resistance = (
            p.electrolyte_thickness / p.electrolyte_conductivity * np.exp(p.electrolyte_energy / thermal)
        )
        # The exchange current is RT/2F times the factor and its Arrhenius term.
        volt = thermal / FARADAY
        drive = density / volt
        activation = np.arcsinh(drive / p.anode_exchange_factor * np.exp(p.anode_energy / thermal))
        activation += np.arcsinh(drive / p.cathode_exchange_factor * np.exp(p.cathode_energy / thermal))
        return nernst - resistance * density - volt * activation

    def incremental_resistance(self, values: Array, balance: CellBalance) -> float:
        """-dV/dI of the stack with the gas and the temperatures as they are: the volumes in parallel."""
        cell, flows = values[:, CELL], balance.flows[:, 1:]
        densities = balance.current_density + np.array([[-0.5], [0.5]])
        lower, higher = self._potential(
            flows, flows[: gas.O2].sum(axis=0), densities, cell, GAS_CONSTANT * cell
        )
        return self.parameters.cell_count / float((self.areas / (lower - higher)).sum())

    def used_share(self, inputs: CellInputs) -> float:
        """What the last volume's USED will be, unless the stack is starved."""
        return min(float(inputs.current / self._supply(inputs)[2]), 0.98)

    def guess(self, inputs: CellInputs) -> Array:
        """Even current and temperature, for a steady state to start from."""
        values = np.empty((self.volumes, FIELDS))
        along = np.cumsum(self.areas) / self.area
        inlet = inputs.air_temperature if inputs.air_flow >= inputs.fuel_flow else inputs.fuel_temperature
        values[:, :METHANE] = inlet + 50.0
        values[:, METHANE] = np.exp(-15.0 * along)
        values[:, USED] = self.used_share(inputs) * along
        values[:, VOLTAGE] = 0.75
        return values

    def steady_state(self, solver: ChainSolver, inputs: CellInputs, guess: Array | None = None) -> Array:
        start = self.guess(inputs) if guess is None else guess
        return solver.steady_state(lambda values: self.balance(values, inputs).residual, start)

    def advance(
        self,
        method: Callable[[Residual, Array, float], Array],
        values: Array,
        inputs: CellInputs,
        duration: float,
    ) -> Array:
        """The fields after `duration`, by one of the solver's methods."""

        def residual(values: Array) -> Array:
            return self.balance(values, inputs).residual

        try:
            return method(residual, values, duration)
        except ArithmeticError:  # the gas of a starved cell can be too far from the answer to start from
            return method(
                residual, np.hstack([values[:, :METHANE], self.guess(inputs)[:, METHANE:]]), duration
            )

    def outlet_temperature(self, values: Array, flows: Array) -> Array:
        """Of the fuel and the air once mixed. They differ by a kelvin or so."""
        fuel, air = values[..., -1, FUEL], values[..., -1, AIR]
        capacities = flows[..., -1] * gas.heat_capacities(air)
        return air + (fuel - air) * capacities[: gas.O2].sum(axis=0) / capacities.sum(axis=0)
