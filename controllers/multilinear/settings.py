"""The parameters that the power and voltage controllers share, and those of each."""

from fmus.declarations import Parameter, Record
from fmus.plant import ports

_THESIS, _STEADY = "Horálek section 5.1.4", "Horálek section 5.2.2"
_POWER, _VOLTAGE = "Horálek Table 5.3", "Horálek Table 5.5"


def _lag(what: str) -> float:
    return Parameter(0.0, "s", f"Lag of the {what} behind its command", min=0, max=1e3)


class MultilinearSettings(Record):
    sample_time = Parameter(1.0, "s", "Sample time", source=_THESIS, min=0.01, max=60)
    computation_delay = Parameter(0.05, "s", "Time from a sample to its move", source=_THESIS, min=0, max=60)
    actuator_delay = Parameter(
        0.05,
        "s",
        "Further time that the model allows for a move to reach the stack",
        source="chosen: one step of the block in between",
        min=0,
        max=60,
    )
    max_temperature_rate = Parameter(
        0.2, "K/s", "Limit on the mean rate over a sample time; large is off", source=_THESIS, min=1e-3,
        max=1e6, tunable=True,
    )  # fmt: skip
    max_temperature = Parameter(
        1500.0, "K", "Temperature limit", source=_THESIS, min=500, max=3000, tunable=True
    )
    min_temperature = Parameter(
        800.0, "K", "The stack is kept above this", source="chosen: below any cell's working range",
        min=500, max=3000, tunable=True,
    )  # fmt: skip
    min_cell_voltage = Parameter(
        0.45, "V", "The current is held back to keep a cell above this",
        source="chosen: below the power peak of most cells", min=0.31, max=1.2,
    )  # fmt: skip
    model_margin = Parameter(
        0.0, "1", "Share by which the stack may differ from the model, with the rate limit still held",
        min=0, max=0.6,
    )  # fmt: skip
    voltage_tolerance = Parameter(
        0.02, "V", "A cell that is further below the model than this is taken to have poor fuel",
        source="chosen: about a fifth of the ohmic loss at full load", min=0, max=1,
    )  # fmt: skip
    max_enrichment = Parameter(0.35, "1", "Largest share of fuel that is added for that", min=0, max=1)
    fuel_lag = _lag("fuel flow")
    air_lag = _lag("air flow")
    max_fuel_utilization = Parameter(0.9, "1", "Limit on fuel utilisation", source=_THESIS, min=0.1, max=0.99)
    max_air_utilization = Parameter(0.8, "1", "Limit on air utilisation", source=_THESIS, min=0.05, max=0.99)
    min_fuel_flow = Parameter(0.02, "mol/s", "Smallest fuel flow", min=1e-9, max=1e4)
    max_fuel_flow = Parameter(3.0, "mol/s", "Largest fuel flow", min=1e-9, max=1e4)
    min_air_flow = Parameter(0.1, "mol/s", "Smallest air flow", min=1e-9, max=1e4)
    max_air_flow = Parameter(30.0, "mol/s", "Largest air flow", min=1e-9, max=1e4)
    nonlinear_check = Parameter(
        True, "", "Check each move on the nonlinear model; false gives the published controller", tunable=True
    )
    min_bank_current = Parameter(
        100.0, "A", "Lowest current the bank covers", source=_THESIS, min=1e-3, max=1e5
    )
    max_bank_current = Parameter(
        500.0, "A", "Highest current the bank covers", source=_THESIS, min=1e-3, max=1e5
    )
    max_gap = Parameter(
        0.2, "1", "Largest gap from an operating point to its model", source="chosen; the thesis has 0.17",
        min=0.02, max=1,
    )  # fmt: skip
    switching_hysteresis = Parameter(
        0.01, "1", "How far past a boundary the model changes, as a share of max_bank_current", min=0, max=1
    )
    bank_inlet_temperature = Parameter(
        ports.INLET_TEMPERATURE,
        "K",
        "Inlet temperature of the bank's models",
        source=_THESIS,
        min=500,
        max=2000,
    )
    observer_time_constant = Parameter(5.0, "s", "How fast the disturbances are estimated", min=0.01, max=1e4)


class PowerSettings(Record):
    target_fuel_utilization = Parameter(
        0.85, "1", "Steady-state fuel utilisation", source=_THESIS, min=0.05, max=0.98
    )
    target_air_utilization = Parameter(
        0.25, "1", "Steady-state air utilisation", source=_THESIS, min=0.01, max=0.98
    )
    target_temperature = Parameter(
        0.0, "K", "Temperature to hold with the air, in place of its utilisation; 0 is none", min=0, max=3000,
        tunable=True,
    )  # fmt: skip
    temperature_time_constant = Parameter(100.0, "s", "How fast that target is approached", min=1, max=1e6)
    max_equivalence_ratio = Parameter(
        0.0, "1", "Largest share of the oxygen that burning all the fuel may need; 0 is no combustor",
        min=0, max=1,
    )  # fmt: skip
    current_lag = _lag("current")
    min_current = Parameter(10.0, "A", "Smallest current", min=0, max=1e5)
    max_current = Parameter(600.0, "A", "Largest current", min=1e-3, max=1e5)
    horizon = Parameter(100, "1", "Samples predicted", source=_POWER, min=2, max=2000)
    control_horizon = Parameter(20, "1", "Moves planned", source=_POWER, min=1, max=200)
    power_weight = Parameter(10.0, "1", "Weight on the power error", source=_POWER, min=1e-6, max=1e6)
    fuel_utilization_weight = Parameter(1.0, "1", "Weight on its error", source=_POWER, min=1e-6, max=1e6)
    air_utilization_weight = Parameter(1.0, "1", "Weight on its error", source=_POWER, min=1e-6, max=1e6)
    fuel_move_weight = Parameter(0.1, "1", "Weight on fuel moves", source=_POWER, min=0, max=1e6)
    air_move_weight = Parameter(0.1, "1", "Weight on air moves", source=_POWER, min=0, max=1e6)
    current_move_weight = Parameter(0.0, "1", "Weight on current moves", source=_POWER, min=0, max=1e6)


class VoltageSettings(Record):
    bank_voltage = Parameter(220.0, "V", "Voltage of the bank's models", source=_STEADY, min=0.1, max=1e5)
    target_fuel_utilization = Parameter(
        0.8, "1", "Steady-state fuel utilisation", source=_STEADY, min=0.05, max=0.98
    )
    horizon = Parameter(50, "1", "Samples predicted", source=_VOLTAGE, min=2, max=2000)
    control_horizon = Parameter(10, "1", "Moves planned", source=_VOLTAGE, min=1, max=200)
    voltage_weight = Parameter(
        20.0, "1", "Weight on the voltage error", source="chosen; the thesis has 10", min=1e-6, max=1e6
    )
    fuel_utilization_weight = Parameter(
        7.0, "1", "Weight on its error", source="chosen; the thesis has 1", min=1e-6, max=1e6
    )
    fuel_move_weight = Parameter(5.0, "1", "Weight on fuel moves", source=_VOLTAGE, min=0, max=1e6)
    air_move_weight = Parameter(5.0, "1", "Weight on air moves", source=_VOLTAGE, min=0, max=1e6)
    buffer_delay = Parameter(
        0.125,
        "s",
        "Time that the model allows for the stack's current to answer its voltage, with a capacitor",
        source="chosen: 2.5 steps of the loop through stack, capacitor and limiter",
        min=1e-3,
        max=60,
    )
