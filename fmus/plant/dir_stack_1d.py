"""DirStack1D: the reforming stack resolved along the channel."""

from typing import Any

from fmus.declarations import Input, Output, Parameter, record_of
from fmus.physics.cell_model import SOLIDS
from fmus.physics.cell_parameters import PlantCellParameters
from fmus.physics.cell_plant import PROFILE_POINTS as _POINTS
from fmus.physics.cell_plant import PlantCell
from fmus.plant import ports
from fmus.plant.dir_stack import DirPorts
from fmus.plant.model_block import ModelBlock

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


def _inlet(species: str) -> float:
    description = f"Amount of {species} in the fuel, on any scale; with all six 0, the fuel_* parameters hold"
    return Input(0.0, "1", description, min=0, max=1e6)


class DirStack1D(PlantCellParameters, _Profiles, DirPorts, ModelBlock):  # type: ignore[misc,valid-type]
    """Planar stack with direct internal reforming, resolved along the channel (de Lange et al. 2026).

    The default is one cell giving 17.5 W at atmospheric pressure. `temperature` and the partial pressures
    are those at the outlet. A starved stack reports status 2, falls to 0 V and converts the gas it has.
    """

    default_step = 0.5

    fuel_flow = ports.flow_input(1.47746e-4, "fuel")
    air_flow = ports.flow_input(1.56e-3, "air")
    current = Input(24.4, "A", "Current drawn; below 0 it is electrolysis", min=-1e5, max=1e5, nominal=24.4)
    fuel_temperature = ports.inlet_temperature_input("fuel", 1050.0)
    air_temperature = ports.inlet_temperature_input("air", 1050.0)
    inlet_h2 = _inlet("H2")
    inlet_h2o = _inlet("H2O")
    inlet_co = _inlet("CO")
    inlet_co2 = _inlet("CO2")
    inlet_ch4 = _inlet("CH4")
    inlet_n2 = _inlet("N2")

    temperature = Output("K", "Temperature of the gas at the outlet", nominal=1000)
    temperature_rate = Output("K/s", "Instantaneous rate of change of the solid at the outlet")
    mean_temperature = Output(
        "K", "Mean of the cell and interconnect, weighted by heat capacity", nominal=1000
    )
    min_cell_temperature = Output("K", "Temperature of the cell's coldest point", nominal=1000)
    max_cell_temperature = Output("K", "Temperature of the cell's hottest point", nominal=1000)
    peak_spatial_gradient = Output("K/m", "Steepest rise or fall of the cell temperature", nominal=1000)
    spatial_gradient = Output(
        "K/m", "Steepest rise or fall over a fifth of the cell's length, on any mesh", nominal=1000
    )
    peak_temporal_gradient = Output("K/s", "Fastest warming or cooling of any point of the cell")
    peak_current_density = Output("A/m2", "Highest local current density", nominal=1000)
    heat_loss = Output("W", "Heat lost to the surroundings")
    outlet_flow_fuel_n2 = Output("mol/s", "Flow of N2 out of the stack's fuel side")
    carbon_activity = Output("1", "Of the fuel at equilibrium, where highest; above 1 graphite is stable")
    oxidation_margin = Output("V", "Of the anode's potential, where least; below 0 nickel oxidises")
    degradation = Output("1", "Share of the rated voltage lost")

    volumes = Parameter(
        50, "1", "Control volumes along the channel", source="de Lange et al.", min=1, max=2000
    )

    def make_model(self) -> PlantCell:
        if 0.0 < self.initial_temperature < 250.0:
            raise ValueError("initial_temperature must be at least 250 K, or 0 to start in steady state")
        return PlantCell(self, self.volumes)

    def initialise(self) -> None:
        held = [field.name for field in SOLIDS] if self.initial_temperature else []
        self.integrator = self.dynamics.integrator()
        self.state = self.dynamics.steady_state(self._inputs(self), held=held)
        self._publish()

    def from_format_1(self, saved: dict[str, Any]) -> dict[str, Any]:
        return {"state": saved["values"], "integrator": saved["solver"]}
