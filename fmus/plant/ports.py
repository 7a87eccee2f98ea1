"""The ports that stacks share, so that one quantity has one name and description everywhere."""

from fmus.declarations import Input, Output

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


def pressure_output(species: str) -> float:
    return Output("Pa", f"Partial pressure of {species}", nominal=1e5)


def outlet_flow_output(species: str) -> float:
    return Output("mol/s", f"Flow of {species} out of the stack")
