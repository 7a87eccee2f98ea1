"""Each limit of a controller, drawn so tight that the plant must come up against it and stop there."""

import numpy as np
import pytest

from cosim.catalogue import model_of
from cosim.engine.block_slave import BlockSlave
from cosim.engine.master import Master
from cosim.loading.scenario import load_scenario

RISE = {"stack.volumes": 10, "signals.demand.value": 8, "signals.demand.steps": [[1, 17]]}
FALL = {"stack.volumes": 10, "signals.demand.steps": [[1, 7]]}
RTO_RISE = {"signals.demand.value": 50, "signals.demand.steps": [[8, 100]]}
# With its rate limit and its temperature target out of the way, only the limit under test holds it back.
FREE = {"controller.volumes": 5, "controller.max_temperature_rate": 5.0}
WARMING = {"controller.temperature_weight": 2e-4, "controller.target_temperature": 1040}
# A scenario, its controller, the stop time and settings. The demands come early, to keep the runs short.
LOOPS = {
    "thermal rise": ("thermal-ramp", None, 20, RISE | FREE),
    "thermal warming": ("thermal-ramp", None, 70, RISE | FREE | WARMING),
    # The coldest point is at the inlet, and fewer volumes than the plant's put it 6 K too high.
    "thermal inlet": ("thermal-ramp", None, 15, RISE | FREE | {"controller.volumes": 10}),
    "thermal fall": ("thermal-ramp", None, 20, FALL | FREE),
    "pid rise": ("thermal-ramp", "SafetyPid", 20, RISE | {"controller.max_current_rate": 1}),
    "pid fall": ("thermal-ramp", "SafetyPid", 20, FALL | {"controller.max_current_rate": 1}),
    "rto warming": ("rto-load-change", None, 1500, RTO_RISE),
    # The optimiser does not learn that the plant runs hotter than its model, so the MPC must hold the limit.
    "rto unaware": ("rto-load-change", None, 2500, RTO_RISE | {"controller.temperature_modifier_gain": 0}),
    "rto rise": ("rto-load-change", None, 200, RTO_RISE),
    "rto fall": ("rto-load-change", None, 200, {"signals.demand.steps": [[8, 30]]}),
    "robust power": ("robust-nmpc", None, 30, {"signals.mode.steps": [[1, 2]]}),
    "robust voltage": ("robust-nmpc", None, 40, {"signals.mode.steps": [[1, 3]]}),
    **{
        f"{name} {way}": ("adrc-voltage", name, 30, {"signals.voltage_setpoint.steps": [[1, volts]]})
        for name in ("OffsetFreeMpc", "Adrc", "VoltagePid")
        for way, volts in (("rise", 370), ("fall", 300))
    },
}  # fmt: skip

# The loop, the limit and its value, the result that it bounds, and how near to the limit that must stay.
LIMITS = [
    ("thermal rise", "min_cell_voltage", 0.76, "stack.cell_voltage", 0.015),
    ("thermal warming", "max_temperature", 1050.0, "stack.max_cell_temperature", 4.0),
    ("thermal inlet", "min_temperature", 972.0, "stack.min_cell_temperature", 4.0),
    ("thermal rise", "max_current_density", 2000.0, "stack.peak_current_density", 300.0),
    ("thermal rise", "max_current", 18.0, "controller.current_setpoint", 0.01),
    ("thermal fall", "min_current", 15.0, "controller.current_setpoint", 0.01),
    ("thermal rise", "max_current_rate", 0.1, "controller.current_setpoint", 0.001),
    ("thermal rise", "max_temperature_rate", 0.1, "stack.max_cell_temperature", 0.03),
    ("pid rise", "max_current", 18.0, "controller.current_setpoint", 0.01),
    ("pid fall", "min_current", 15.0, "controller.current_setpoint", 0.01),
    ("rto rise", "min_cell_voltage", 0.73, "stack.cell_voltage", 0.005),
    ("rto warming", "max_temperature", 1064.0, "stack.temperature", 1.0),
    ("rto unaware", "max_temperature", 1064.0, "stack.temperature", 0.5),
    ("rto rise", "max_temperature_rate", 0.01, "stack.temperature", 0.001),
    ("rto rise", "max_current", 20.0, "controller.current_setpoint", 0.01),
    ("rto rise", "max_fuel_flow", 8e-4, "controller.fuel_flow", 1e-6),
    ("rto rise", "max_air_flow", 4e-3, "controller.air_flow", 1e-5),
    ("rto rise", "max_fuel_utilization", 0.5, "stack.fuel_utilization", 0.001),
    ("rto rise", "min_air_ratio", 6.0, "stack.air_ratio", 0.01),
    ("rto fall", "max_air_ratio", 4.0, "stack.air_ratio", 0.01),
    ("rto fall", "min_current", 15.0, "controller.current_setpoint", 0.01),
    ("rto fall", "min_fuel_flow", 8e-4, "controller.fuel_flow", 1e-6),
    ("robust power", "max_current", 400.0, "controller.current_setpoint", 0.01),
    ("robust power", "max_current_rate", 2.0, "controller.current_setpoint", 0.01),
    ("robust power", "max_fuel_flow", 1.0, "controller.fuel_flow", 1e-4),
    ("robust power", "max_fuel_rate", 0.02, "controller.fuel_flow", 1e-4),
    ("robust voltage", "min_current", 300.0, "controller.current_setpoint", 0.01),
    ("robust voltage", "max_voltage", 400.0, "stack.voltage", 4.0),
    ("robust voltage", "min_fuel_utilization_mode_3", 0.65, "stack.fuel_utilization", 0.005),
    *[
        limit
        for controller in ("OffsetFreeMpc", "Adrc", "VoltagePid")
        for limit in (
            (f"{controller} rise", "max_fuel_flow", 0.75, "controller.fuel_flow", 1e-4),
            (f"{controller} fall", "min_fuel_flow", 0.69, "controller.fuel_flow", 1e-4),
            (f"{controller} rise", "max_fuel_flow_rate", 0.003, "controller.fuel_flow", 1e-5),
        )
    ],
    ("OffsetFreeMpc rise", "min_fuel_utilization", 0.8, "stack.fuel_utilization", 0.001),
    ("OffsetFreeMpc fall", "max_fuel_utilization", 0.87, "stack.fuel_utilization", 0.001),
    ("Adrc rise", "min_air_flow", 8.0, "controller.air_flow", 1e-6),
    ("Adrc rise", "max_air_flow", 4.0, "controller.air_flow", 1e-6),
]

# Limits that are passed for a moment, and by how much at most.
PASSED = {
    ("thermal rise", "min_cell_voltage"): 0.01,  # V, on the first samples of a step at the full current ramp
    ("rto rise", "max_temperature_rate"): 1e-3,  # K/s; this plant is unlike the controller's model
    ("OffsetFreeMpc rise", "min_fuel_utilization"): 0.002,  # it is held at the samples, not between them
    ("OffsetFreeMpc fall", "max_fuel_utilization"): 0.002,
}


def each_quarter_second(scenario, controller, stop, settings, column):
    system = load_scenario(scenario, settings, stop, controller).system
    master = Master(system, {name: BlockSlave(model_of(c.fmu)) for name, c in system.components.items()})
    master.initialise()
    found = []
    for time in np.arange(0.0, stop, 0.25):
        master.advance(round(time / system.time_base))
        found.append(master.bus[master.slots[column]])
    return np.array(found)


@pytest.mark.parametrize(
    ("loop", "limit", "value", "column", "near"), LIMITS, ids=[f"{c[0]}-{c[1]}" for c in LIMITS]
)
def test_a_tight_limit_is_reached_and_held(loop, limit, value, column, near):
    scenario, controller, stop, settings = LOOPS[loop]
    found = each_quarter_second(scenario, controller, stop, settings | {f"controller.{limit}": value}, column)
    if limit.endswith("_rate"):  # over 4 s, which holds whole samples of every controller
        found = np.abs(found[16:] - found[:-16]) / 4.0
    room = found.min() - value if limit.startswith("min") else value - found.max()
    assert -PASSED.get((loop, limit), 0.05 * near) <= room <= near
