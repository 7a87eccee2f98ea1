"""Each model-based controller runs stacks other than its paper's, from one [design] table, through FMUs."""

import pytest

import cosim

MEASURED = ("voltage", "current", "temperature", "power", "fuel_utilization", "air_utilization")
INLETS = {"DirStack1D": 1050.0, "HydrogenStack": 1023.0}
FLOWS = {"min_fuel_flow": "0.05 * rated_fuel_flow", "max_fuel_flow": "2 * rated_fuel_flow"}
FLOWS |= {"max_air_flow": "4 * rated_air_flow"}
CURRENTS = {"min_current": "0.1 * rated_current", "max_current": "1.3 * rated_current"}
BANK = {"min_bank_current": "0.3 * rated_current", "max_bank_current": "rated_current"}
BANK |= {"min_air_flow": "0.05 * rated_air_flow", "target_fuel_utilization": 0.7, "max_temperature_rate": 0.5}
TUNINGS = {
    "MultilinearMpcPower": FLOWS | CURRENTS | BANK | {"horizon": 30, "control_horizon": 5},
    "HccRto": FLOWS | CURRENTS | {"min_cell_voltage": 0.6, "max_temperature": 1200, "sample_time": 1},
}


def loop(model, controller, parameters, wires, signals):
    inlets = dict.fromkeys(("fuel_temperature", "air_temperature"), INLETS[model])
    stack = inlets | ({"volumes": 10} if model == "DirStack1D" else {})
    ports = cosim.variables(controller).query("causality == 'input'").index
    return {
        "format": 1,
        "stop": 60,
        "design": {"model": model} | ({"volumes": 10} if "volumes" in stack else {}),
        "connections": [
            *wires,
            *(
                f"stack.{name} -> controller.{name}"
                for name in MEASURED
                if name in ports and name != "current"
            ),
            *(f"controller.{gas}_flow -> stack.{gas}_flow" for gas in ("fuel", "air")),
        ],
        "components": {
            "stack": {"step": 0.1, "parameters": stack},
            "controller": {
                "fmu": controller,
                "step": 0.1,
                "parameters": parameters | {name: value for name, value in inlets.items() if name in ports},
            },
        },
        "signals": signals,
    }


@pytest.mark.parametrize(
    ("controller", "model"),
    [
        ("MultilinearMpcPower", "DirStack1D"),
        ("MultilinearMpcPower", "HydrogenStack"),
        ("HccRto", "DirStack1D"),
    ],
)
def test_a_power_controller_follows_a_step(controller, model):
    wires = ["signals.demand -> controller.power_setpoint"]
    wires += [f"controller.current_setpoint -> {part}.current" for part in ("stack", "controller")]
    demand = {"unit": "W", "value": "0.6 * rated_power", "steps": [[5, "0.7 * rated_power"]]}
    own = {"bank_inlet_temperature": INLETS[model]} if controller == "MultilinearMpcPower" else {}
    run = cosim.run(loop(model, controller, TUNINGS[controller] | own, wires, {"demand": demand}))
    error = run.results["stack.power"] / run.results["signals.demand"] - 1
    assert run.verdict == "ok" and run.results["controller.solver_failures"].max() == 0
    assert error.loc[:4.9].abs().max() < 0.002 and error.loc[50:].abs().max() < 0.01


@pytest.mark.parametrize("model", INLETS)
def test_adrc_holds_the_voltage(model):
    rest = cosim.plant(model, {"volumes": 10} if model == "DirStack1D" else {}).steady_state()
    current, voltage, used = rest.inputs["current"], rest.outputs["voltage"], rest.outputs["fuel_utilization"]
    tuning = FLOWS | {
        "min_air_flow": "0.05 * rated_air_flow",
        "sample_time": 0.1,
        "voltage_setpoint": voltage,
    }
    tuning |= {"design_current": current, "design_fuel_utilization": used, "min_fuel_utilization": 0.5}
    tuning |= {
        "design_inlet_temperature": INLETS[model],
        "target_air_utilization": rest.outputs["air_utilization"],
    }
    wires = [f"signals.load -> {part}.current" for part in ("stack", "controller")]
    load = {"unit": "A", "value": current, "steps": [[5, 1.04 * current]]}
    run = cosim.run(loop(model, "Adrc", tuning, wires, {"load": load}))
    error = run.results["stack.voltage"] / voltage - 1
    assert run.verdict == "ok" and error.loc[5:6].min() < -0.002 and error.loc[45:].abs().max() < 5e-4
