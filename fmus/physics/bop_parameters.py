"""Parameters of the balance of plant, shared by the plant and its controllers."""

from fmus.declarations import Parameter
from fmus.physics.de_lange import SiteParameters
from fmus.physics.fuel_processor import RecycleParameters

_RATED = "fitted to the default DirStack1D at its rated power"


def _design_temperature(default: float, where: str) -> float:
    return Parameter(
        default, "K", f"Temperature of the {where} at rated power", source=_RATED, min=500, max=1800
    )


def _share(default: float, description: str, source: str = "chosen") -> float:
    return Parameter(default, "1", description, source=source, min=0.02, max=1)


def _lag(default: float, description: str) -> float:
    return Parameter(default, "s", description, min=0.01, max=1e4)


class BopParameters(SiteParameters):
    """A design point, from which every size follows. The default suits one cell."""

    rated_power = Parameter(18.0, "W", "Stack power at the design point", source=_RATED, min=0.1, max=1e8)
    design_efficiency = _share(0.5, "Stack power over the fuel's heating value at rated power", _RATED)
    design_fuel_utilization = _share(0.75, "Fuel utilisation at rated power", "de Lange section 5")
    design_air_utilization = _share(0.2, "Air utilisation at rated power", _RATED)
    design_fuel_temperature = _design_temperature(1045.0, "fuel at the stack inlet")
    design_air_temperature = _design_temperature(1045.0, "air at the stack inlet")
    design_outlet_temperature = _design_temperature(1113.0, "gas at the stack outlet")
    bypass = Parameter(False, "", "Cold gas bypasses each exchanger to keep it from passing its design value")
    fuel_supply_temperature = Parameter(
        400.0, "K", "Temperature of the fuel and its steam before the compressor", min=250, max=1000
    )

    compressor_time_constant = _lag(1.0, "Inertia over friction of the fuel compressor")
    blower_time_constant = _lag(2.0, "Inertia over friction of the air blower")
    compressor_pressure_ratio = Parameter(
        1.05, "1", "Outlet over inlet pressure of the fuel", min=1.001, max=10
    )
    blower_pressure_ratio = Parameter(1.03, "1", "Outlet over inlet pressure of the air", min=1.001, max=10)
    isentropic_efficiency = _share(0.7, "Isentropic efficiency of both machines")
    motor_efficiency = _share(0.9, "Efficiency of both motors")
    rated_speed = Parameter(1000.0, "rad/s", "Speed of both machines at rated flow", min=1, max=1e5)
    max_flow_ratio = Parameter(3.0, "1", "Largest flow of each machine over its rated flow", min=1, max=100)

    exchanger_time_constant = _lag(100.0, "Time constant of each exchanger's wall at rated flow")
    residence_time = _lag(0.2, "Time that gas spends on one side of an exchanger at rated flow")
    combustor_time_constant = _lag(2.0, "Time constant of the combustor at rated flow")
    exchanger_heat_loss = Parameter(
        0.12, "1", "Heat that each exchanger loses at rated power, over its duty", min=0, max=1
    )
    combustor_heat_loss = Parameter(
        0.0, "1", "Heat that the combustor loses at rated power, over the heat it releases",
        source="de Lange section 3.1.3: adiabatic", min=0, max=1,
    )  # fmt: skip


class ModuleParameters(RecycleParameters):
    """What a plant that can be built has beyond the benchmark's. The defaults leave all of it out."""

    fuel_processing = Parameter(
        False, "", "The fuel is a dry supply, and recycle, steam and a pre-reformer make the stack's feed"
    )
    recycle_pressure_ratio = Parameter(
        1.03, "1", "Outlet over inlet pressure of the recycle blower at rated flow",
        source="the 3 kPa on the fuel side in EAGERS", min=1.001, max=10,
    )  # fmt: skip
    recycle_time_constant = _lag(1.0, "Time that gas spends in the recycle's blower and pipes")
    protective_hydrogen = Parameter(
        0.05, "1", "Mole fraction of H2 in the protective gas; the rest is N2",
        source="notes on a 50 kW plant, unverified", min=0, max=1,
    )  # fmt: skip
    pressure_drop_exponent = Parameter(
        0.0,
        "1",
        "Each pressure drop grows as the flow to this power: 1 is laminar, 2 turbulent",
        min=0,
        max=3,
    )
    exchanger_margin = Parameter(
        1.0, "1", "Conductance of the exchangers over what the design point needs", min=1, max=10
    )
    max_heater_power = Parameter(0.0, "W", "Power of the electric air heater", min=0, max=1e9)
    control_power = Parameter(0.0, "W", "Power for controls, valves and ventilation", min=0, max=1e9)
