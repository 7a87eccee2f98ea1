"""The supervisor's limits and what it knows of the plant. The defaults suit `full-plant`."""

from fmus.declarations import Parameter, Record
from fmus.physics.electrochemistry import hydrogen_consumption

_PLANT_NOTES = "notes on a 50 kW plant that quote its maker's manual; unverified"


def _flow(default: float, description: str) -> float:
    return Parameter(default, "mol/s", description, min=0, max=1e4)


def _temperature(default: float, description: str, source: str = "chosen") -> float:
    return Parameter(default, "K", description, source=source, min=0, max=3000)


def _share(default: float, description: str) -> float:
    return Parameter(default, "1", description, min=0.05, max=0.99)


def _time(default: float, description: str, source: str = "chosen") -> float:
    return Parameter(default, "s", description, source=source, min=0.01, max=1e6)


class SupervisorSettings(Record):
    sample_time = Parameter(0.1, "s", "Sample time", min=1e-3, max=60)
    cell_count = Parameter(384, "1", "Cells in series", source="Horálek Table 4.1", min=1, max=100_000)
    fuel_per_amp = Parameter(
        hydrogen_consumption(1.0, 384) / 0.99, "mol/(s.A)", "Fresh fuel that one ampere uses up",
        source="Faraday's law for Horálek's stack and fuel", min=1e-12, max=1e3,
    )  # fmt: skip
    air_per_amp = Parameter(
        0.5 * hydrogen_consumption(1.0, 384) / 0.21, "mol/(s.A)", "Air whose oxygen one ampere uses up",
        source="Faraday's law for Horálek's stack", min=1e-12, max=1e3,
    )  # fmt: skip
    fuel_lag = _time(1.0, "Lag of the fuel flow behind its command")
    air_lag = _time(2.0, "Lag of the air flow behind its command")
    current_lag = _time(1.0, "Lag of the current behind its command")

    max_current = Parameter(550.0, "A", "Largest current", min=1e-3, max=1e5)
    max_current_rate = Parameter(100.0, "A/s", "Fastest rise of the current", min=1e-9, max=1e9)
    max_fuel_utilization = _share(0.92, "Largest share of the fresh fuel that the current may use")
    max_air_utilization = _share(0.8, "Largest share of the oxygen that it may use")
    max_equivalence_ratio = _share(0.8, "Largest share of the oxygen that burning all the fuel may need")
    max_burner_ratio = _share(0.99, "The same for the fuel that the stack leaves; it bounds the flame's heat")
    fallback_air_utilization = _share(0.25, "Air utilisation that cools enough with no temperature reading")
    min_cell_voltage = Parameter(
        0.45, "V", "The current is cut back to keep a cell above this", min=0.31, max=1.2
    )
    voltage_droop = Parameter(
        0.0, "V", "Fall of a cell's voltage from no current to max_current; 0 leaves poor fuel undetected",
        min=0, max=1,
    )  # fmt: skip
    rated_temperature = _temperature(1023.15, "Outlet temperature at which that droop holds")
    unloaded_voltage = Parameter(
        1.4, "V", "Where the droop begins, at the usual utilisation; no fuel is thought poor above it",
        min=0.3, max=1.4,
    )  # fmt: skip
    protect_nickel = Parameter(False, "", "Also keep a cell above the potential at which nickel oxidises")
    min_fuel_flow = _flow(0.05, "Least fuel while running")
    max_air_flow = _flow(25.0, "Most air to ask for")

    max_temperature = _temperature(1490.0, "Outlet temperature at which the current has been cut to nothing")
    derating_band = Parameter(60.0, "K", "How far below that derating begins", min=1, max=500)
    warm_temperature = _temperature(1200.0, "Outlet temperature below which a running stack is kept warm")
    min_temperature = _temperature(900.0, "Outlet temperature below which no current is drawn", _PLANT_NOTES)
    restart_delay = _time(60.0, "Least time spent tripped")

    cold_start = Parameter(False, "", "Begin switched off, rather than in steady state")
    inlet_temperature = _temperature(1073.15, "Air inlet temperature while running")
    max_inlet_temperature = _temperature(0.0, "Hottest air that the heater may give; 0 is no heater")
    standby_temperature = _temperature(950.0, "Outlet temperature in hot stand-by")
    cold_temperature = _temperature(400.0, "Outlet temperature at which cooling ends")
    protected_temperature = _temperature(
        470.0, "A cooling stack gets protective gas down to this", _PLANT_NOTES
    )
    max_heating_rate = Parameter(
        120.0 / 3600.0, "K/s", "Fastest heating and cooling", source=_PLANT_NOTES, min=1e-5, max=100
    )
    heating_lead = Parameter(
        100.0, "K", "Largest difference between the air and the outlet while heating or cooling",
        source=_PLANT_NOTES, min=1, max=1000,
    )  # fmt: skip
    loading_time = _time(30.0, "Time from stand-by to the largest current, and back")
    heating_air_flow = _flow(4.0, "Air while heating or cooling")
    standby_air_flow = _flow(1.5, "Air in hot stand-by")
    standby_fuel_flow = _flow(0.2, "Fuel that is burnt to keep an idle plant hot, if it has no heater")
    protective_gas_flow = _flow(0.0, "Protective gas while the stack is hot and has no fuel")
