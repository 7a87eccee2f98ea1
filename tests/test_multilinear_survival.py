"""The multilinear MPCs behind real actuators, on another stack or fuel, and with sensors that lie."""

import math

import numpy as np
import pytest

import cosim
from benchmarks.mismatch import case
from controllers.multilinear.actuators import Actuator, lagged
from controllers.multilinear.power import MultilinearMpcPower
from fmus import Status
from fmus.numerics.linearise import LinearModel
from tests.test_multilinear_power import Loop

PIECES = [0.1, 0.45, 0.45]


def results(scenario, stop, **settings):
    run = cosim.run(scenario, settings={key.replace("__", "."): x for key, x in settings.items()}, stop=stop)
    return run, run.results


def test_behind_lagging_flows_steps_at_any_phase_keep_the_limits():
    steps = [[1.05, 25e3], [11.5, 50e3], [21.95, 75e3], [32.3, 100e3], [42.0, 75e3]]
    run, table = results("grid-power-actuators", 52, signals__demand__steps=steps)
    assert run.verdict == "ok" and 0.15 < run.kpis["peak_temperature_rate"] <= 0.205
    assert 0.89 < table["stack.fuel_utilization"].max() <= 0.9
    assert run.kpis["worst_settling_time"] < 8


@pytest.mark.parametrize("seed", [3, 11])
def test_a_stated_margin_keeps_the_limits_on_another_stack(seed):
    run = cosim.run("grid-power", settings=case(seed, pace=12), stop=135)
    assert run.verdict == "ok" and run.kpis["worst_settling_time"] < 25


@pytest.mark.filterwarnings("ignore:controller assumes")
def test_a_fuel_that_would_starve_the_stack_is_found_from_the_voltage():
    # It gives a sixth less hydrogen, so the model's utilisation of 0.85 would be 1.02.
    lean = {"stack__fuel_ch4": 0.13, "stack__fuel_co2": 0.091}
    run, table = results("grid-power", 30, signals__demand__steps=[[2, 75e3]], **lean)
    assert run.kpis["harm"] == [] and table["stack.fuel_utilization"].max() < 0.93
    assert table["inverter.power"].iloc[-1] == pytest.approx(75e3, rel=0.005)


def test_a_load_that_a_cold_stack_cannot_take_is_held_back_until_it_can():
    with pytest.warns(UserWarning, match="held back"):
        run, table = results("dc-voltage", 45, signals__load__value=0, signals__load__steps=[[1.05, 200]])
    assert run.kpis["harm"] == []
    assert table["limiter.unserved_current"].max() > 100 and table["stack.current"].iloc[-1] == 200


@pytest.mark.parametrize(
    ("name", "reading"),
    [("temperature", 300.0), ("temperature", 1340.0), ("voltage", 0.0), ("current", 0.0), ("power", 80e3)],
)
def test_a_reading_that_cannot_be_true_moves_nothing(name, reading):
    loop = Loop(40e3)
    loop.sample(40e3)
    controller, before = loop.controller, loop.controller.command
    setattr(controller, name, reading)
    for _ in range(3):
        controller.advance(1.0)
    np.testing.assert_allclose(controller.command, before, rtol=1e-4)
    (warning,) = controller.messages
    assert warning.startswith(f"{name} = {reading:g}")


def test_the_lowest_cell_voltage_is_held_without_flooding_the_anode():
    loop, voltages = Loop(60e3, min_cell_voltage=0.6), []
    for _ in range(30):
        loop.sample(150e3)
        voltages.append(loop.stack.cell_voltage)
    assert min(voltages) > 0.594 and voltages[-1] < 0.603
    assert loop.stack.fuel_utilization > 0.8 and loop.controller.status == Status.LIMITED


def test_the_current_stops_before_the_power_peak():
    loop = Loop(100e3, min_cell_voltage=0.31, max_current=2000, max_fuel_flow=9, max_air_flow=200)
    loop.controller.max_temperature_rate = 100.0
    for _ in range(15):
        loop.sample(1e6)
    # The peak is where the voltage has fallen to half of that behind the resistance.
    assert 0.5 < loop.stack.voltage / loop.stack.source_voltage < 0.56


@pytest.mark.parametrize(
    ("parameters", "expected", "near"),
    [
        ({"target_temperature": 1305.0, "temperature_time_constant": 15.0}, 1305.0, 0.1),
        ({"min_temperature": 1310.0}, 1310.0, 4.0),
    ],
)
def test_the_air_holds_a_temperature(parameters, expected, near):
    loop = Loop(40e3, **parameters)
    for _ in range(120):
        loop.sample(25e3)  # at which the stack would rest at 1295 K
    assert loop.stack.temperature == pytest.approx(expected, abs=near)
    assert loop.stack.power == pytest.approx(25e3, rel=0.02)


def test_a_stack_that_is_too_hot_comes_back_within_the_rate_limit():
    loop = Loop(60e3)
    loop.controller.max_temperature = loop.stack.temperature - 30.0
    for _ in range(15):
        loop.sample(60e3)
    changes = np.subtract(loop.temperatures[20:], loop.temperatures[:-20])
    assert changes.min() > -0.205 and changes[-1] < -0.05


def test_it_follows_a_cold_plant_while_disabled_and_takes_over_without_a_bump():
    controller = MultilinearMpcPower(enabled=0.0, temperature=300.0, voltage=0.0, current=0.0, power=0.0)
    controller.start()
    controller.advance(2.5)
    assert (controller.current_setpoint, controller.fuel_flow, controller.solver_failures) == (0, 0, 0)
    stack = Loop(70e3).stack
    for name in ("power", "voltage", "current", "temperature"):
        setattr(controller, name, getattr(stack, name))
    controller.measured_fuel_flow, controller.measured_air_flow = stack.fuel_flow, stack.air_flow
    controller.enabled, controller.power_setpoint = 1.0, 70e3
    for _ in range(4):
        controller.advance(0.5)
        moves = controller.fuel_flow, controller.air_flow, controller.current_setpoint
        assert moves == pytest.approx((stack.fuel_flow, stack.air_flow, stack.current), rel=1e-3)


def test_an_actuator_and_its_linear_model_follow_the_exponential():
    *means, end = Actuator(2.0, 10.0, 1.0).path(3.0, PIECES)
    assert end == pytest.approx(3 - 2 * math.exp(-0.45))
    assert np.dot(means, PIECES) == pytest.approx(0.1 + 3 * 0.9 - 4 * (1 - math.exp(-0.45)))
    model = LinearModel(
        np.array([[-1.0]]), np.array([[2.0, 3.0]]), np.ones((2, 1)), np.array([[4.0, 5.0]] * 2)
    )
    a, b, c, d = lagged(model, [2.0, 0.0], of_commands=[1])
    response = c @ np.linalg.solve(np.eye(2) - a, b) + d  # at s = 1, where the lag passes a third
    np.testing.assert_allclose(response, [[5 / 3, 6.5], [4 + 1 / 3, 6.5]])


def drive(actuator, gives, wanted, samples):
    """Ask a machine with a lag of 2 s for as much of `wanted` as the ceiling allows."""
    flow = actuator.level
    for _ in range(samples):
        command = min(wanted, actuator.ceiling)
        for aim, duration in ((actuator.command, 0.1), (command, 0.9)):
            flow += (gives(aim) - flow) * -math.expm1(-duration / 2.0)
        actuator.metered(command, flow, PIECES)
    return flow


def test_a_blowers_limit_is_found_and_forgotten_when_it_recovers():
    actuator = Actuator(2.0, 30.0, 4.0)
    assert drive(actuator, lambda aim: min(aim, 5.0), 10.0, 30) == pytest.approx(5.0, rel=0.01)
    assert 5.0 < actuator.ceiling < 5.4
    assert drive(actuator, lambda aim: aim, 10.0, 40) == pytest.approx(10.0, rel=0.01)


def test_a_blower_that_gives_a_share_is_not_talked_down():
    assert drive(Actuator(2.0, 30.0, 4.0), lambda aim: 0.8 * aim, 4.0, 80) == pytest.approx(3.2, rel=0.01)


def test_it_holds_the_power_module_at_its_temperature():
    run = cosim.run("power-module", controller="MultilinearMpcPower", stop=150)
    table = run.results
    assert run.verdict == "ok" and table["supervisor.overriding"].max() == 0
    assert (table["stack.temperature"] - 1023.15).abs().max() < 0.5
    assert table["stack.air_flow"].iloc[-1] / table["stack.air_flow"].iloc[0] < 0.75
