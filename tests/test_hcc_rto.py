"""HccRto beyond the paper's scenarios: other plants and demands, faults and bad settings."""

import json
import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.rto.hcc_rto import HccRto
from controllers.rto.optimiser import Optimiser
from controllers.toolbox.qp import QuadraticProgram
from cosim.catalogue import SCENARIO_FOLDER
from fmus import Status
from fmus.plant.dir_stack import DirStack
from fmus.plant.hydrogen_stack import HydrogenStack
from fmus.runner import Runner
from tests.rto_search import best_efficiency

DIR = tomllib.loads((SCENARIO_FOLDER / "parameters/hcc-rto-dir-stack.toml").read_text())["parameters"]
MEASURED = ["power", "voltage", "current", "temperature", "fuel_temperature", "air_temperature"]
UTILIZATIONS = ["fuel_utilization", "air_utilization"]


class Loop:
    """A stack and the controller without FMI, so that the voltage can be read just after each move."""

    def __init__(self, stack, demand, measured=MEASURED + UTILIZATIONS, **settings):
        self.stack, self.measured = stack, measured
        self.controller = HccRto(power_setpoint=float(demand), **settings)
        self.controller.design()
        stack.start()
        for _ in range(12):
            self.measure()
            self.controller.initialise()
            self.actuate(0.8)
            stack.initialise()
        self.measure()
        self.controller.initialise()

    def measure(self):
        for name in self.measured:
            setattr(self.controller, name, getattr(self.stack, name))

    def actuate(self, flow_share):
        stack, controller = self.stack, self.controller
        stack.fuel_flow += flow_share * (controller.fuel_flow - stack.fuel_flow)
        stack.air_flow += flow_share * (controller.air_flow - stack.air_flow)
        stack.current = controller.current_setpoint

    def run(self, seconds, demand=None, flow_share=1.0):
        stack, controller, rows = self.stack, self.controller, []
        for _ in range(seconds):
            if demand is not None:
                controller.power_setpoint = demand(controller.time) if callable(demand) else demand
            self.measure()
            controller.advance(1.0)
            self.actuate(flow_share)
            for duration in (0.0, 1.0):
                stack.advance(duration)
                row = {name: getattr(stack, name) for name in [*MEASURED, *UTILIZATIONS, "fuel_flow"]}
                rows.append(row | {"demand": controller.power_setpoint, "status": controller.status})
        return pd.DataFrame(rows)


def assert_inside_the_papers_limits(history):
    assert history["voltage"].min() / 5 > 0.699
    assert history["fuel_utilization"].max() <= 0.7
    assert (1 / history["air_utilization"]).between(3, 7).all()


@settings(max_examples=8)
@given(st.floats(0, 1e-5), st.floats(480, 700), st.lists(st.floats(0, 150), min_size=3, max_size=3))
def test_limits_hold_for_either_sign_of_bias_and_any_steps(resistance, exchange, demands):
    loop = Loop(HydrogenStack(contact_resistance=resistance, exchange_current_density=exchange), 60)
    for demand in demands:
        assert_inside_the_papers_limits(loop.run(48, demand))
    assert loop.controller.solver_failures == 0


@pytest.mark.parametrize("resistance", [0.0, 3e-6, 9e-6], ids=["better", "exact", "worse"])
def test_the_back_off_is_to_the_safe_side(resistance):
    loop = Loop(HydrogenStack(contact_resistance=resistance), 50)
    at_rest = loop.controller.voltage_bias
    loop.run(1, 75.0)
    assert loop.controller.voltage_bias == pytest.approx(at_rest - max(abs(at_rest), 0.01), abs=1e-5)


@pytest.mark.parametrize("demand", [30.0, 65.0])  # on the least fuel flow; near the change of constraint
def test_the_optimiser_agrees_with_a_search(demand):
    efficiency = Loop(HydrogenStack(), demand).controller.optimal_efficiency
    assert efficiency == pytest.approx(best_efficiency(HydrogenStack(), demand), abs=5e-4)


def test_a_demand_beyond_reach_gives_the_nearest_safe_power():
    loop = Loop(HydrogenStack(contact_resistance=6e-6), 100)
    history = loop.run(200, 1e6)
    assert_inside_the_papers_limits(history)
    end = history.iloc[-1]
    # More power would need a lower voltage or more fuel.
    assert (end["voltage"], end["fuel_flow"]) == pytest.approx((3.5, 2.5e-3), rel=2e-3)
    assert end["status"] == Status.LIMITED
    end = loop.run(200, 0.0).iloc[-1]
    assert (end["current"], end["status"]) == (pytest.approx(1.0, rel=0.02), Status.LIMITED)
    end = loop.run(100, 60.0).iloc[-1]
    assert (end["power"], end["status"]) == (pytest.approx(60.0, rel=1e-3), Status.OK)


def test_the_temperature_limit_holds_on_the_reforming_stack():
    loop = Loop(DirStack(resistance=0.15), 60e3, **DIR | {"max_temperature": 1260.0})
    history = loop.run(400, 90e3)
    assert history["temperature"].max() == pytest.approx(1260.0, abs=0.05)
    assert history["power"].iloc[-1] == pytest.approx(90e3, rel=1e-3)
    assert loop.controller.active_constraint == 3


def test_a_drifting_demand_with_lagging_flows_is_followed_calmly():
    loop = Loop(DirStack(resistance=0.14), 60e3, **DIR)
    history = loop.run(300, lambda t: 60e3 + 50 * t, flow_share=1 - math.exp(-1))
    assert (history["power"] - history["demand"]).abs().max() < 600
    assert history["fuel_utilization"].max() <= 0.9
    assert loop.controller.optimization_count == 4  # one for each 5 % from 60 to 75 kW
    assert history["fuel_flow"].diff().abs().sum() < 1.2 * np.ptp(history["fuel_flow"])


def test_without_the_utilizations_it_still_finds_the_bound():
    end = Loop(HydrogenStack(contact_resistance=6e-6), 100, MEASURED).run(80).iloc[-1]
    assert (end["power"], end["voltage"]) == pytest.approx((100.0, 3.5), rel=1e-3)


def test_a_load_that_does_not_let_go_is_still_fed():
    controller = Loop(HydrogenStack(), 100).controller
    controller.power_setpoint = 20.0
    controller.advance(60.0)
    assert controller.current_setpoint < 0.6 * controller.current
    assert 5 * controller.current / (2 * 96485.33212) / (0.97 * controller.fuel_flow) <= 0.7


@pytest.mark.parametrize("solver", [QuadraticProgram, Optimiser])
def test_a_failed_solver_is_counted_and_leaves_the_stack_safe(solver, monkeypatch):
    loop = Loop(HydrogenStack(), 50)
    with monkeypatch.context() as patch:
        patch.setattr(solver, "solve", lambda *_: None)
        history = loop.run(20, 80.0)
    assert_inside_the_papers_limits(history)
    assert history["status"].iloc[-1] == Status.FALLBACK
    assert loop.controller.solver_failures == (5 if solver is QuadraticProgram else 1)
    end = loop.run(120).iloc[-1]
    assert (end["power"], end["status"]) == (pytest.approx(80.0, rel=1e-3), Status.OK)


@settings(max_examples=15)
@given(st.floats(-10, 1e3), st.floats(-1, 10), st.floats(-1, 200), st.floats(250, 3000), st.booleans())
def test_nonsense_measurements_give_commands_inside_their_bounds(
    power, voltage, current, temperature, at_start
):
    controller = HccRto()
    controller.start()
    controller.power, controller.voltage = power, voltage
    controller.current, controller.temperature = current, temperature
    if at_start:
        controller.initialise()
    controller.advance(12.0)
    least = 1.0 - 1e-9 if voltage > 5 * 0.6 else 0.0  # a collapse overrides min_current
    assert least <= controller.current_setpoint <= 40.0
    assert 5e-4 <= controller.fuel_flow <= 2.5e-3 + 1e-12
    assert 0.0 < controller.air_flow <= 0.02 + 1e-12


def test_another_instance_repeats_a_transient_bit_for_bit():
    def advanced(runner):
        runner.step(runner.block.time, 9.0)
        return runner.save()

    runner, other = Runner(HccRto), Runner(HccRto)
    runner.begin()
    runner.set(HccRto.variables["power_setpoint"], 70.0)
    other.load(json.loads(json.dumps(advanced(runner))))
    assert advanced(other) == advanced(runner)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_air_ratio": 8.0}, "min_air_ratio = 8 must be below max_air_ratio = 7"),
        ({"control_horizon": 20}, "control_horizon = 20 must not exceed horizon = 15"),
        ({"horizon": 1, "control_horizon": 1}, "horizon"),  # the current could never rise
        ({"stack_model": "DirStack"}, "give limits that suit the stack model"),
        ({"mode": "mpc"}, "one of rto, scc, hcc"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        HccRto(**settings).design()
