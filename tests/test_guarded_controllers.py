"""What HccRto, Adrc, ThermalMpc and SafetyPid do by themselves when the plant or a sensor fails them."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from controllers.adrc import Adrc
from controllers.rto.actuators import ActuatorLags, Actuators
from controllers.rto.hcc_rto import HccRto
from controllers.thermal.mpc import ThermalMpc
from controllers.thermal.safety_pid import SafetyPid
from controllers.toolbox.design_voltage import design_voltages, voltage_at
from controllers.toolbox.stacks import Stack
from cosim.catalogue import model_of
from cosim.engine.block_slave import BlockSlave
from cosim.engine.master import Master
from cosim.loading.scenario import load_scenario
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.plant.dir_stack import DirStack

# The supervisor's outputs go nowhere, so only the controller protects the stack.
UNSUPERVISED = """
format = 1
extends = "full-plant"
without = ["connections.controller.enabled", "connections.bus_controller.available_power"]
connections = [
    "controller.fuel_flow -> plant.fuel_flow_setpoint",
    "controller.air_flow -> plant.air_flow_setpoint",
    "controller.current_setpoint -> converter.current_setpoint",
]
"""
SEEN = ("temperature", "cell_voltage", "fuel_utilization", "status", "power")
COMMANDS = ("fuel_flow", "air_flow", "current_setpoint")


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    path = tmp_path_factory.mktemp("alone") / "alone.toml"
    path.write_text(UNSUPERVISED)

    def run(controller, loads, stop, settings):
        load = {"value": loads[0], "steps": [[2, loads[1]]], "ramps": []}
        settings = settings | {f"signals.load.{key}": value for key, value in load.items()}
        system = load_scenario(path, settings, stop, controller).system
        master = Master(system, {name: BlockSlave(model_of(c.fmu)) for name, c in system.components.items()})
        master.initialise()
        rows = []
        for second in range(stop):
            master.advance(round(second / system.time_base))
            rows.append([master.bus[master.slots[f"stack.{name}"]] for name in SEEN])
        return pd.DataFrame(rows, columns=SEEN)

    return run


@pytest.mark.parametrize("controller", ["SafetyPid", "Adrc", "ThermalMpc"])
def test_with_no_load_the_stack_is_kept_hot_and_then_takes_a_step(alone, controller):
    run = alone(controller, (0.0, 90e3), 80, {"bus_controller.min_power": 0})
    assert run["temperature"].min() > 1180  # it would be at 1034 K on the least current
    assert run["status"].max() == 0 and run["fuel_utilization"].max() <= 0.9
    assert run["power"].iloc[-1] > 45e3


@pytest.mark.parametrize("controller", ["SafetyPid", "Adrc", "HccRto"])
def test_a_blower_at_its_limit_holds_back_the_power(alone, controller):
    blower = {"plant.max_flow_ratio": 1, "plant.design_air_utilization": 0.6}
    run = alone(controller, (50e3, 90e3), 70, blower)
    assert run["temperature"].diff().max() < 0.26  # following the demand would take 2 K/s
    assert 55e3 < run["power"].iloc[-1] < 80e3 and run["status"].max() == 0


@pytest.mark.parametrize("controller", ["SafetyPid", "Adrc"])
def test_an_overload_stops_at_the_lowest_cell_voltage(alone, controller):
    weak = {"stack.resistance": 0.25, "bus_controller.max_power": 200e3, "bus_controller.max_current": 900}
    run = alone(controller, (50e3, 200e3), 90, weak | {"controller.max_temperature_rate": 1e6})
    assert run["cell_voltage"].min() == pytest.approx(0.5, abs=0.01)


def started(kind, **values):
    """At rest on its default inputs, as a plant that obeys would measure them."""
    if kind is Adrc:
        values = {"current_request": 300.0, "power": 300 * 332.84, "target_temperature": 1000.0} | values
    controller = kind(**values)
    controller.start()
    controller.advance(8.0 if kind is HccRto else 1.0)
    return controller


def commands(controller):
    return np.array([getattr(controller, name) for name in COMMANDS])


FALSE_READINGS = [("temperature", 300.0), ("temperature", 1400.0), ("voltage", 0.0), ("voltage", 1e4)]
FALSE_READINGS += [("current", 0.0), ("current", 1e5), ("power", 1e9)]


@pytest.mark.parametrize("kind", [SafetyPid, Adrc, HccRto, ThermalMpc])
def test_a_false_reading_moves_nothing(kind):
    controller = started(kind)
    for name, reading in FALSE_READINGS:
        before, true = commands(controller), getattr(controller, name)
        for value in (reading, true):
            setattr(controller, name, value)
            controller.advance(controller.sample_time)
            np.testing.assert_allclose(commands(controller), before, rtol=0.02, err_msg=name)
    assert sum("cannot be true" in message for message in controller.messages) == 4  # once for each sensor


@pytest.mark.parametrize("kind", [SafetyPid, Adrc, HccRto, ThermalMpc])
def test_a_real_collapse_cuts_the_current(kind):
    controller = started(kind)
    before, controller.voltage, controller.power = controller.current_setpoint, 0.0, 0.0
    controller.advance(4.0)
    assert controller.current_setpoint < 0.8 * before and controller.messages == []


@pytest.mark.parametrize("kind", [SafetyPid, Adrc, HccRto, ThermalMpc])
def test_the_current_waits_for_the_measured_fuel_and_for_a_cold_stack(kind):
    controller = started(kind)
    before = controller.current_setpoint
    controller.measured_fuel_flow = 0.5 * controller.fuel_flow
    controller.advance(controller.sample_time)
    assert 0.4 * before < controller.current_setpoint < 0.65 * before

    cold = kind()
    controller = started(kind, full_load_temperature=cold.temperature + 100.0)
    controller.advance(8.0)
    assert controller.current_setpoint < 0.97 * before


@pytest.mark.parametrize("kind", [SafetyPid, Adrc, HccRto, ThermalMpc])
def test_it_sleeps_through_a_cold_start_and_takes_over_without_a_bump(kind):
    warm = started(kind)
    fuel, air, current = commands(warm)
    controller = kind(enabled=0.0, temperature=300.0, current=0.0, voltage=0.0, power=0.0)
    controller.measured_fuel_flow = controller.measured_air_flow = 0.0
    controller.start()
    controller.advance(8.0)
    assert not commands(controller).any() and controller.status == 0

    for name in ("temperature", "voltage", "current", "power"):
        setattr(controller, name, getattr(warm, name))
    controller.measured_fuel_flow, controller.measured_air_flow = fuel, 1.3 * air
    controller.enabled = 1.0
    controller.advance(controller.sample_time)
    np.testing.assert_allclose(commands(controller), [fuel, 1.3 * air, current], rtol=0.1)
    assert controller.messages == []


def test_a_current_that_is_held_back_winds_nothing_up():
    pid = started(SafetyPid)
    pid.current, pid.power = 10.0, 10.0 * pid.voltage
    pid.advance(300.0)
    assert pid.current_setpoint == pytest.approx(12.5)


def test_derating_takes_the_current_to_its_least_at_the_temperature_limit():
    pid = started(SafetyPid, max_temperature=1125.0, derating_band=10.0)
    for temperature, current in [(1120.0, 17.0), (1125.0, 8.0)]:
        pid.temperature = temperature
        pid.advance(0.25)
        assert pid.current_setpoint == pytest.approx(current)


def test_feed_forward_settles_behind_four_long_samples_of_delay():
    pid, pipe = started(SafetyPid, sample_time=30.0, feed_forward=True), []
    pid.power_setpoint = 10.0
    for _ in range(120):
        pipe.append(commands(pid))
        pid.measured_fuel_flow, pid.measured_air_flow, pid.current = pipe[max(len(pipe) - 3, 0)].tolist()
        drawn = pipe[max(len(pipe) - 4, 0)][2]
        pid.voltage = 1.0 - 0.012 * drawn
        pid.power = pid.voltage * drawn - 0.5
        pid.advance(30.0)
    assert pid.power == pytest.approx(10.0, rel=1e-3)
    assert pid.fuel_per_amp * pid.current / pid.measured_fuel_flow == pytest.approx(0.75, abs=2e-3)


def test_the_actuators_are_first_order_lags_with_the_flows_offsets():
    lags, start, command = np.array([1.0, 2.0, 0.5]), np.array([1.0, 5.0, 100.0]), np.array([2.0, 4.0, 150.0])
    actuators = Actuators(ActuatorLags(fuel_lag=1.0, air_lag=2.0, current_lag=0.5), 1.5, start)
    exact = solve_ivp(
        lambda _, x: [*(command - x[:3]) / lags, *x[:3]], (0, 1.5), [*start, 0, 0, 0], rtol=1e-9
    )
    end, mean = exact.y[:3, -1], exact.y[3:, -1] / 1.5
    np.testing.assert_allclose(actuators.ahead(command), [start, mean, end], rtol=1e-5)
    short = np.array([0.0, 0.5, 0.0])
    found = actuators.update(command, np.array([-1.0, end[1] - 0.5]), end[2])
    np.testing.assert_allclose(found, [mean - short, end - short], rtol=1e-5)


def test_the_design_voltage_is_the_stacks_own_at_the_target_temperature():
    stack = Stack(DirModel(DirParameters()))
    points = design_voltages(stack, 500.0, 0.85, 0.42, 1073.15, 1320.0)
    plant, low, high = DirStack(current=300.0, fuel_flow=300.0 * stack.fuel_per_amp / 0.85), 3.0, 12.0
    for _ in range(14):
        plant.air_flow = 0.5 * (low + high)
        plant.start()
        low, high = (plant.air_flow, high) if plant.temperature > 1320.0 else (low, plant.air_flow)
    assert voltage_at(points, 300.0) == pytest.approx(plant.voltage, abs=0.2)
