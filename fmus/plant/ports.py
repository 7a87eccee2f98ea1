"""The ports that stacks share, so that one quantity has one name and description everywhere."""

from fmus.declarations import Input, Output, Record, record_of

# The inlet temperature in Horálek's simulations.
INLET_TEMPERATURE = 1073.15  # K


def flow_input(default: float, gas: str) -> float:
    return Input(default, "mol/s", f"Molar flow of {gas} into the stack", min=0, max=1e4, nominal=default)


def current_input(default: float, description: str = "Current drawn from the stack") -> float:
    return Input(default, "A", description, min=0, max=1e5, nominal=default)


def inlet_temperature_input(gas: str, default: float = INLET_TEMPERATURE) -> float:
    return Input(
        default, "K", f"Temperature of the {gas} at the stack inlet", min=250, max=2000, nominal=1000
    )


def stack_outputs(volts: float, watts: float, ohms: float) -> type[Record]:
    """What every stack reports, with the nominal values of one of this size."""
    return record_of(
        {
            "voltage": Output("V", "Stack voltage", nominal=volts),
            "cell_voltage": Output("V", "Voltage of one cell"),
            "power": Output("W", "Electric power", nominal=watts),
            "temperature": Output("K", "Stack temperature", nominal=1000),
            "fuel_utilization": Output("1", "Hydrogen used over hydrogen the fuel can give; capped at 10"),
            "air_utilization": Output("1", "Oxygen used over oxygen supplied; capped at 10"),
            "fuel_power": Output("W", "Lower heating value of the fuel flow", nominal=watts),
            "efficiency": Output("1", "Electric power over fuel power; capped at 1"),
            "incremental_resistance": Output("Ohm", "Instant fall in voltage per added ampere", nominal=ohms),
            "source_voltage": Output("V", "Voltage behind the incremental resistance", nominal=volts),
            **{f"pressure_{species.lower()}": pressure_output(species) for species in ("H2", "H2O", "O2")},
        }
    )


def pressure_output(species: str) -> float:
    return Output("Pa", f"Partial pressure of {species}", nominal=1e5)


def outlet_flow_output(species: str) -> float:
    return Output("mol/s", f"Flow of {species} out of the stack")
