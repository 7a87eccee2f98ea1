"""Parameters of the planar cell, shared by the plant and its controllers."""

from collections.abc import Iterator

from fmus.declarations import Parameter
from fmus.numerics.maths import Real
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.de_lange import SiteParameters
from fmus.unused import Unused

_LIBRARY = "the SOFCPoliMi Modelica library"
_NUMBERS = (float, int)
DIFFUSIVITY_TEMPERATURE = 1023.15  # K, at which the diffusivities are given


def present(value: Real) -> bool:
    """False for a plain zero, whose term need not be worked out. An array or a symbol may be anything."""
    return not isinstance(value, _NUMBERS) or bool(value != 0)


def _size(default: float, description: str, source: str = _LIBRARY) -> float:
    return Parameter(default, "m", description, source=source, min=1e-6, max=10)


def _positive(default: float, unit: str, description: str, source: str = _LIBRARY) -> float:
    return Parameter(default, unit, description, source=source, min=1e-4 * default, max=1e4 * default)


def _factor(default: float, unit: str, description: str) -> float:
    """Of an Arrhenius term. Another activation energy moves it by many decades."""
    return Parameter(default, unit, description, source=_LIBRARY, min=1e-8 * default, max=1e8 * default)


def _energy(default: float, process: str) -> float:
    return Parameter(default, "J/mol", f"Activation energy of {process}", source=_LIBRARY, min=0, max=3e5)


def _order(gas: str, electrode: str) -> float:
    return Parameter(0.0, "1", f"Order in {gas} of the {electrode}'s exchange current", min=-1, max=1)


def _transfer(electrode: str) -> float:
    return Parameter(0.5, "1", f"Transfer coefficient of the {electrode} in a fuel cell", min=0.3, max=0.7)


def _covered(unit: str, what: str) -> float:
    return Parameter(0.0, unit, f"{what} in the data that it was calibrated on, if any", min=0, max=1e6)


class CellParameters(SiteParameters):
    """An electrolyte-supported cell. De Lange et al. give no values, so these are from elsewhere."""

    cell_count = Parameter(
        1, "1", "Identical cells in series", source="de Lange section 6.1", min=1, max=100_000
    )
    parallel_stacks = Parameter(
        1, "1", "Identical stacks that share the current and the gas", min=1, max=100_000
    )
    counter_flow = Parameter(False, "", "Whether the air flows against the fuel")
    operating_pressure = Parameter(ATMOSPHERE, "Pa", "Pressure of both gases", min=5e4, max=2e6)
    cell_length = _size(0.1, "Length of the cell along the flow")
    cell_width = _size(0.13, "Width of the cell", "fitted: 17 W net inside the limits of de Lange's Table 2")
    channel_height = _size(1e-3, "Height of the fuel and air channels")
    anode_thickness = _size(50e-6, "Thickness of the anode")
    electrolyte_thickness = _size(150e-6, "Thickness of the electrolyte")
    cathode_thickness = _size(50e-6, "Thickness of the cathode")
    interconnect_thickness = _size(710e-6, "Thickness of the interconnect")

    cell_heat_capacity = _positive(6600.0 * 400.0, "J/(m3.K)", "Density times specific heat of the cell")
    interconnect_heat_capacity = _positive(8000.0 * 500.0, "J/(m3.K)", "The same of the interconnect")
    housing_heat_capacity = Parameter(
        0.0, "J/(m2.K)", "Heat capacity of frames, seals and end plates, per area of cell", min=0, max=1e9
    )
    rib_conductance = Parameter(
        0.0, "W/(m2.K)", "Heat conducted between the cell and the interconnect", min=0, max=1e6
    )
    cell_conductivity = _positive(2.0, "W/(m.K)", "Thermal conductivity of the cell", "recalled")
    interconnect_conductivity = _positive(25.0, "W/(m.K)", "The same of the interconnect", "recalled")
    fuel_conductivity = _positive(0.15, "W/(m.K)", "The same of the fuel", "recalled, near 1050 K")
    air_conductivity = _positive(0.07, "W/(m.K)", "The same of the air", "recalled, near 1050 K")
    nusselt_number = _positive(3.09, "1", "Nusselt number of both channels", "recalled, for laminar flow")
    cell_emissivity = Parameter(0.8, "1", "Emissivity of the cell", source=_LIBRARY, min=1e-6, max=1)
    interconnect_emissivity = Parameter(
        0.1, "1", "The same of the interconnect", source=_LIBRARY, min=1e-6, max=1
    )
    heat_loss_coefficient = Parameter(
        0.2, "W/(m2.K)", "Heat loss from the interconnect's sides, per area of cell", min=0, max=1e4
    )

    electrolyte_conductivity = _factor(
        3.34e4, "S/m", "Ionic conductivity of the electrolyte if infinitely hot"
    )
    electrolyte_energy = _energy(85_639.0, "ionic conduction")
    anode_exchange_factor = _factor(6.54e11, "S/m2", "Factor of the anode's exchange current")
    anode_energy = _energy(140e3, "the anode reaction")
    cathode_exchange_factor = _factor(2.35e11, "S/m2", "Factor of the cathode's exchange current")
    cathode_energy = _energy(137e3, "the cathode reaction")
    anode_diffusivity = _positive(3.66e-5, "m2/s", "Effective diffusivity in the anode")
    cathode_diffusivity = _positive(1.37e-5, "m2/s", "Effective diffusivity in the cathode")
    steam_diffusivity_ratio = Parameter(
        1.0, "1", "Diffusivity of steam in the anode over that of hydrogen", min=0.1, max=10
    )
    diffusivity_exponent = Parameter(
        0.0, "1", "The diffusivities grow with the temperature over 1023.15 K to this power", min=0, max=2
    )
    anode_h2_order = _order("H2", "anode")
    anode_h2o_order = _order("H2O", "anode")
    cathode_o2_order = _order("O2", "cathode")
    anode_transfer = _transfer("anode")
    cathode_transfer = _transfer("cathode")
    area_contact_resistance = Parameter(
        0.0, "Ohm.m2", "Resistance times area that does not depend on temperature", min=0, max=1e-2
    )
    leak_current_density = Parameter(
        0.0,
        "A/m2",
        "Fuel that leaks at any flow, as the current it would give at 1 atm of H2",
        min=0,
        max=1e5,
    )
    leak_share = Parameter(
        0.0,
        "1",
        "Share of the fuel flow that leaks through the seals and burns, at 1 atm of H2",
        min=0,
        max=0.5,
    )
    reforming_factor = _positive(
        4274e-5, "mol/(s.m2.Pa)", "Reforming rate per pressure of CH4 if infinitely hot"
    )
    reforming_energy = _energy(82e3, "reforming")
    upstream_weight = Parameter(
        0.0,
        "1",
        "Weight of a volume's inlet in its mean gas; 0.5 is second order in the mesh",
        min=0,
        max=0.5,
    )

    @property
    def leaks(self) -> bool:
        return present(self.leak_current_density) or present(self.leak_share)


class PlantCellParameters(CellParameters):
    """With what only the plant has. The defaults hold no gas, do not age and start in steady state."""

    holds_gas = Parameter(
        False, "", "Whether the channels and manifolds store gas; in counter-flow they always do"
    )
    manifold_volume = Parameter(0.0, "m3/m2", "Volume of each inlet manifold, per area of cell", min=0, max=1)
    initial_temperature = Parameter(
        0.0, "K", "Temperature of all the solid at the start; 0 starts in steady state", min=0, max=1500
    )

    design_current_density = Parameter(
        1880.0,
        "A/m2",
        "Mean current density at the rated point",
        source="de Lange's full load",
        min=1,
        max=1e5,
    )
    design_cell_voltage = Parameter(0.718, "V", "Voltage of a new cell at the rated point", min=0.1, max=1.5)
    design_temperature = Parameter(1113.0, "K", "Temperature at the rated point", min=500, max=1500)

    data_min_temperature = _covered("K", "Lowest temperature")
    data_max_temperature = _covered("K", "Highest temperature")
    data_max_current_density = _covered("A/m2", "Highest current density")
    data_max_fuel_utilization = _covered("1", "Highest fuel utilisation")

    degradation_rate = Parameter(
        0.0, "1", "Share of the rated voltage lost in 1000 h at degradation_temperature", min=0, max=1
    )
    degradation_temperature = Parameter(
        973.15, "K", "Temperature at which degradation_rate is given", min=500, max=1500
    )
    degradation_energy = Parameter(
        50e3, "J/mol", "Activation energy of degradation",
        source="doi:10.1016/j.ijhydene.2020.01.074: 1.5 to 2 times as fast at 800 as at 700 C",
        min=0, max=3e5,
    )  # fmt: skip
    cycle_degradation = Parameter(
        0.0, "1", "Share of the rated voltage lost in a cycle to 250 C or less and back", min=0, max=0.5
    )
    initial_degradation = Parameter(0.0, "1", "Share of the rated voltage lost already", min=0, max=1)

    def unused_variables(self) -> Iterator[Unused]:
        yield from super().unused_variables()
        if not (self.holds_gas or self.counter_flow):
            yield Unused("holds_gas", ["manifold_volume"])
