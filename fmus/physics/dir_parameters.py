"""Parameters of the direct-internal-reforming stack, shared by the plant and its controllers."""

from fmus.declarations import Parameter
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.feed import FeedParameters

_TABLE = "Horálek Table 4.1"


def _outlet(per_atmosphere: float, species: str) -> float:
    description = f"Outlet flow of {species} per unit of its partial pressure"
    return Parameter(per_atmosphere / ATMOSPHERE, "mol/(s.Pa)", description, source=_TABLE, min=1e-12, max=1)


class DirParameters(FeedParameters):
    """Horálek's 100 kW stack. Resistance and losses are those of the whole stack, not of one cell."""

    cell_count = Parameter(384, "1", "Cells in series", source=_TABLE, min=1, max=100_000)
    cell_area = Parameter(0.01, "m2", "Reaction area of one cell", source=_TABLE, min=1e-6, max=10)
    mass = Parameter(47.8656, "kg", "Mass of the stack", source=_TABLE, min=1e-3, max=1e6)
    specific_heat = Parameter(400.0, "J/(kg.K)", "Specific heat of the stack", source=_TABLE, min=10, max=1e4)
    anode_volume = Parameter(2.2986, "m3", "Volume of the fuel channels", source=_TABLE, min=1e-7, max=1e3)
    cathode_volume = Parameter(0.7661, "m3", "Volume of the air channels", source=_TABLE, min=1e-7, max=1e3)
    outlet_constant_h2 = _outlet(0.8430, "H2")
    outlet_constant_h2o = _outlet(0.2810, "H2O")
    outlet_constant_co = _outlet(0.2253, "CO")
    outlet_constant_co2 = _outlet(0.1797, "CO2")
    outlet_constant_ch4 = _outlet(0.2980, "CH4")
    outlet_constant_o2 = _outlet(2.5200, "O2")
    outlet_constant_n2 = _outlet(2.6940, "N2")

    standard_potential = Parameter(
        1.2586, "V", "Standard cell potential extrapolated to 0 K", source="Horálek eq. 4.11", min=0.5, max=2
    )
    standard_potential_slope = Parameter(
        -0.000252, "V/K", "Its change with temperature", source="Horálek eq. 4.11", min=-1e-3, max=0
    )
    resistance = Parameter(
        0.126, "Ohm", "Stack resistance at the reference temperature", source=_TABLE, min=1e-6, max=100
    )
    reference_temperature = Parameter(
        1273.15, "K", "Temperature at which the resistance is given", source=_TABLE, min=500, max=2000
    )
    resistance_coefficient = Parameter(
        -2870.0, "K", "Temperature coefficient of the resistance", source=_TABLE, min=-2e4, max=0
    )
    tafel_offset = Parameter(0.05, "V", "Stack activation loss at 1 A", source=_TABLE, min=0, max=1e3)
    tafel_slope = Parameter(
        0.11, "V", "Stack activation loss per factor e of current", source=_TABLE, min=0, max=1e3
    )
    limiting_current = Parameter(
        2000.0, "A", "Diffusion limit of the current", source=_TABLE, min=0.1, max=1e6
    )

    reforming_factor = Parameter(
        8542.0,
        "mol/(s.m2)",
        "Reforming rate factor, with pressures relative to 1 atm",
        source="recalled from Ahmed and Föger 2000, not checked against it; the thesis omits it",
        min=0,
        max=1e9,
    )
    reforming_energy = Parameter(
        95e3, "J/mol", "Activation energy of reforming", source=_TABLE, min=0, max=5e5
    )
    methane_order = Parameter(0.85, "1", "Order of reforming in CH4", source=_TABLE, min=0.1, max=2)
    steam_order = Parameter(-0.35, "1", "Order of reforming in H2O", source=_TABLE, min=-1, max=2)
    shift_factor = Parameter(
        100.0,
        "mol/(s.m2)",
        "Shift rate factor, with pressures relative to 1 atm",
        source="Horálek eq. 4.20",
        min=0,
        max=1e6,
    )
