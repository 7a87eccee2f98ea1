"""DirStack1D: the reforming stack resolved along the channel."""

import numpy as np

from fmus.block import Block, Status
from fmus.declarations import Output, Parameter, State, record_of
from fmus.physics import gas
from fmus.physics.cell_model import CELL, INTERCONNECT, STATES, VOLTAGE, CellInputs, CellModel
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.electrochemistry import efficiency, utilization
from fmus.plant import ports
from fmus.plant.dir_stack import DirPorts

# An FMU's variables are fixed when it is built, so the profiles are read off at these shares of the length.
_POINTS = (np.arange(20) + 0.5) / 20
_TEMPERATURES = [f"cell_temperature_{number:02}" for number in range(1, len(_POINTS) + 1)]
_DENSITIES = [f"current_density_{number:02}" for number in range(1, len(_POINTS) + 1)]
_Profiles = record_of(
    {
        name: Output(unit, f"{quantity} at {100 * point:g} % of the way to the outlet", nominal=1000)
        for names, unit, quantity in (
            (_TEMPERATURES, "K", "Cell temperature"),
            (_DENSITIES, "A/m2", "Current density"),
        )
        for name, point in zip(names, _POINTS, strict=True)
    }
)
_GAS_OUTPUTS = [
    f"{quantity}_{species}" for quantity in ("outlet_flow", "pressure") for species in gas.SPECIES
]


class DirStack1D(CellParameters, _Profiles, DirPorts, Block):  # type: ignore[misc,valid-type]
    """Co-flow stack with direct internal reforming, resolved along the channel (de Lange et al. 2026).

    The default is one cell giving 17.5 W at atmospheric pressure. `temperature` and the partial pressures
    are those at the outlet. A starved stack reports status 2, falls to 0 V and converts the gas it has.
    """

    default_step = 0.5

    fuel_flow = ports.flow_input(1.47746e-4, "fuel")
    air_flow = ports.flow_input(1.56e-3, "air")
    current = ports.current_input(24.4)
    fuel_temperature = ports.inlet_temperature_input("fuel", 1050.0)
    air_temperature = ports.inlet_temperature_input("air", 1050.0)

    temperature = Output("K", "Temperature of the gas at the outlet", nominal=1000)
    temperature_rate = Output("K/s", "Instantaneous rate of change of the solid at the outlet")
    mean_temperature = Output(
        "K", "Mean of the cell and interconnect, weighted by heat capacity", nominal=1000
    )
    min_cell_temperature = Output("K", "Temperature of the cell's coldest point", nominal=1000)
    max_cell_temperature = Output("K", "Temperature of the cell's hottest point", nominal=1000)
    peak_spatial_gradient = Output("K/m", "Steepest rise or fall of the cell temperature", nominal=1000)
    peak_temporal_gradient = Output("K/s", "Fastest warming or cooling of any point of the cell")
    peak_current_density = Output("A/m2", "Highest local current density", nominal=1000)
    cell_voltage = Output("V", "Voltage of one cell")
    heat_loss = Output("W", "Heat lost to the surroundings")

    volumes = Parameter(
        50, "1", "Control volumes along the channel", source="de Lange et al.", min=1, max=2000
    )

    values = State()
    solver = State()

    def design(self) -> None:
        self.model = CellModel(self, self.volumes)

    def _inputs(self) -> CellInputs:
        return CellInputs(
            self.fuel_flow, self.air_flow, self.current, self.fuel_temperature, self.air_temperature
        )

    def initialise(self) -> None:
        self.solver = self.model.solver()
        self.values = self.model.steady_state(self.solver, self._inputs())
        self._publish()

    def step(self, duration: float) -> None:
        self.values = self.model.advance(self.solver.advance, self.values, self._inputs(), duration)
        self._publish()

    def _publish(self) -> None:
        model, values, cells = self.model, self.values, self.cell_count
        balance = model.balance(values, self._inputs())
        cell, rates, density = values[:, CELL], balance.residual[:, :STATES], balance.current_density

        voltage = float(values[-1, VOLTAGE])
        self.cell_voltage = voltage if voltage > 1e-6 else 0.0
        self.voltage = cells * self.cell_voltage
        self.power = self.voltage * self.current
        self.incremental_resistance = model.incremental_resistance(values, balance)
        self.source_voltage = self.voltage + self.incremental_resistance * self.current
        self.fuel_utilization = utilization(model.fuel_per_amp * self.current, self.fuel_flow)
        self.air_utilization = utilization(model.air_per_amp * self.current, self.air_flow)
        self.fuel_power = self.fuel_flow * model.heating_value
        self.efficiency = efficiency(self.power, self.fuel_power)

        self.temperature = float(model.outlet_temperature(values, balance.flows))
        self.mean_temperature = float(np.vdot(model.heat_shares, values[:, :STATES]))
        self.temperature_rate = float(rates[-1].mean())
        self.min_cell_temperature, self.max_cell_temperature = float(cell.min()), float(cell.max())
        self.peak_spatial_gradient = float(np.abs(np.diff(cell) / model.spacing).max(initial=0.0))  # eq. 16
        self.peak_temporal_gradient = float(np.abs(rates[:, CELL]).max())  # eq. 17
        self.peak_current_density = float(density.max())
        self.heat_loss = cells * float(
            model.loss_conductance @ (values[:, INTERCONNECT] - self.ambient_temperature)
        )

        outlet = np.maximum(cells * balance.flows[:, -1], 0.0).tolist()
        fuel, air = outlet[: gas.O2], outlet[gas.O2 :]
        pressures = [
            ATMOSPHERE * flow / total for side in (fuel, air) for total in [sum(side)] for flow in side
        ]
        points = _POINTS * self.cell_length
        profiles = [
            x for profile in (cell, density) for x in np.interp(points, model.positions, profile).tolist()
        ]
        self.__dict__.update(
            zip(_GAS_OUTPUTS + _TEMPERATURES + _DENSITIES, outlet + pressures + profiles, strict=True)
        )
        self.status = Status.STARVED if self.current > 0.0 and self.voltage == 0.0 else Status.OK
