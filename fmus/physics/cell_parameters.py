"""Parameters of the planar co-flow cell, shared by the plant and its controllers."""

from fmus.declarations import Parameter
from fmus.physics.de_lange import SiteParameters

_LIBRARY = "the SOFCPoliMi Modelica library"


def _size(default: float, description: str, source: str = _LIBRARY) -> float:
    return Parameter(default, "m", description, source=source, min=1e-6, max=10)


def _positive(default: float, unit: str, description: str, source: str = _LIBRARY) -> float:
    return Parameter(default, unit, description, source=source, min=1e-4 * default, max=1e4 * default)


def _energy(default: float, process: str) -> float:
    return Parameter(default, "J/mol", f"Activation energy of {process}", source=_LIBRARY, min=0, max=3e5)


class CellParameters(SiteParameters):
    """An electrolyte-supported cell. De Lange et al. give no values, so these are from elsewhere."""

    cell_count = Parameter(
        1, "1", "Identical cells in series", source="de Lange section 6.1", min=1, max=100_000
    )
    cell_length = _size(0.1, "Length of the cell along the flow")
    cell_width = _size(0.13, "Width of the cell", "fitted: 17 W net inside the limits of de Lange's Table 2")
    channel_height = _size(1e-3, "Height of the fuel and air channels")
    anode_thickness = _size(50e-6, "Thickness of the anode")
    electrolyte_thickness = _size(150e-6, "Thickness of the electrolyte")
    cathode_thickness = _size(50e-6, "Thickness of the cathode")
    interconnect_thickness = _size(710e-6, "Thickness of the interconnect")

    cell_heat_capacity = _positive(6600.0 * 400.0, "J/(m3.K)", "Density times specific heat of the cell")
    interconnect_heat_capacity = _positive(8000.0 * 500.0, "J/(m3.K)", "The same of the interconnect")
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

    electrolyte_conductivity = _positive(
        3.34e4, "S/m", "Ionic conductivity of the electrolyte if infinitely hot"
    )
    electrolyte_energy = _energy(85_639.0, "ionic conduction")
    anode_exchange_factor = _positive(6.54e11, "S/m2", "Factor of the anode's exchange current")
    anode_energy = _energy(140e3, "the anode reaction")
    cathode_exchange_factor = _positive(2.35e11, "S/m2", "Factor of the cathode's exchange current")
    cathode_energy = _energy(137e3, "the cathode reaction")
    anode_diffusivity = _positive(3.66e-5, "m2/s", "Effective diffusivity in the anode")
    cathode_diffusivity = _positive(1.37e-5, "m2/s", "Effective diffusivity in the cathode")
    reforming_factor = _positive(
        4274e-5, "mol/(s.m2.Pa)", "Reforming rate per pressure of CH4 if infinitely hot"
    )
    reforming_energy = _energy(82e3, "reforming")
