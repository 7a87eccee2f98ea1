"""Parameters of the Padullés benchmark stack, shared by the plant and its controllers."""

from fmus.declarations import Parameter, Record
from fmus.physics.constants import ATMOSPHERE
from fmus.physics.electrochemistry import hydrogen_consumption

_TABLE = "Sun Table 1"


def _outlet(default: float, species: str) -> float:
    description = f"Outlet flow of {species} per unit of its partial pressure"
    return Parameter(default, "mol/(s.Pa)", description, source=_TABLE, min=1e-12, max=1)


def _time_constant(default: float, what: str) -> float:
    return Parameter(default, "s", f"Time constant of {what}", source=_TABLE, min=1e-3, max=1e5)


class PadullesParameters(Record):
    """Sun's 100 kW stack. Resistance and losses are those of the whole stack, not of one cell."""

    cell_count = Parameter(384, "1", "Cells in series", source=_TABLE, min=1, max=100_000)
    stack_temperature = Parameter(
        1273.0, "K", "Constant stack temperature", source="Biagiola Table I; Sun misprints 1237", min=500,
        max=2000,
    )  # fmt: skip
    consumption_factor = Parameter(
        2 * 0.996e-3 / hydrogen_consumption(1.0, 384),
        "1",
        "Gas consumed over what Faraday's law gives",
        source="K_r of Sun Table 1 over N/4F",
        min=1,
        max=2,
    )
    hydrogen_oxygen_ratio = Parameter(
        1.145, "1", "Hydrogen flow over the oxygen flow that follows it", source=_TABLE, min=0.01, max=2
    )
    outlet_constant_h2 = _outlet(8.32e-6, "H2")
    outlet_constant_h2o = _outlet(2.77e-6, "H2O")
    outlet_constant_o2 = _outlet(2.49e-5, "O2")
    time_constant_fuel = _time_constant(5.0, "the fuel processor")
    time_constant_h2 = _time_constant(26.1, "the H2 pressure")
    time_constant_h2o = _time_constant(78.3, "the H2O pressure")
    time_constant_o2 = _time_constant(2.91, "the O2 pressure")

    standard_potential = Parameter(1.18, "V", "Standard cell potential", source=_TABLE, min=0.5, max=2)
    reference_pressure = Parameter(
        ATMOSPHERE,
        "Pa",
        "Pressure at which the standard potential is given",
        source="fitted to Sun's 333 V at 0.7023 mol/s and 300 A",
        min=1e-3,
        max=1e7,
    )
    resistance = Parameter(0.126, "Ohm", "Stack resistance", source=_TABLE, min=1e-6, max=100)
    tafel_offset = Parameter(0.05, "V", "Stack activation loss at 1 A", source=_TABLE, min=0, max=1e3)
    tafel_slope = Parameter(
        0.11, "V", "Stack activation loss per factor e of current", source=_TABLE, min=0, max=1e3
    )
    limiting_current = Parameter(
        800.0, "A", "Diffusion limit of the current", source=_TABLE, min=0.1, max=1e6
    )
