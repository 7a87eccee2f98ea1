"""MultilinearMpcPower against the stack with no FMI in between: what the scenarios do not reach."""

import numpy as np
import pytest

from controllers.multilinear.power import MultilinearMpcPower
from controllers.multilinear.voltage import MultilinearMpcVoltage
from controllers.toolbox.qp import QuadraticProgram
from fmus import Status
from fmus.plant.dir_stack import DirStack


class Loop:
    def __init__(self, power, **parameters):
        self.stack = DirStack()
        self.controller = MultilinearMpcPower(power_setpoint=power, actuator_delay=0.0, **parameters)
        self.stack.start()
        self.controller.design()
        for _ in range(25):
            self._exchange(self.controller.initialise)
            self.stack.initialise()
        self.temperatures = [self.stack.temperature] * 20  # every 0.05 s

    def _exchange(self, act):
        stack, controller = self.stack, self.controller
        for name in ("power", "voltage", "current", "temperature"):
            setattr(controller, name, getattr(stack, name))
        act()
        stack.fuel_flow, stack.air_flow = controller.fuel_flow, controller.air_flow
        stack.current = controller.current_setpoint

    def sample(self, power):
        self.controller.power_setpoint = power
        self._exchange(lambda: (self.controller.advance(1.0), self.stack.advance(0.05)))
        for _ in range(19):
            self.temperatures.append(self.stack.temperature)
            self.stack.advance(0.05)
        self.temperatures.append(self.stack.temperature)


def test_changing_model_leaves_no_bump():
    loop, errors, models, air = Loop(55e3), [], [], []
    for power in np.arange(55e3, 66e3, 50.0).tolist():
        loop.sample(power)
        errors.append(loop.stack.power - power)
        models.append(loop.controller.active_model)
        air.append(loop.stack.air_flow)
    assert np.count_nonzero(np.diff(models)) == 1
    assert np.abs(errors).max() < 50  # less than one sample of the ramp
    assert np.abs(np.diff(air)).max() < 3 * np.median(np.diff(air))


@pytest.mark.parametrize(("swing", "changes"), [(3.0, 0), (8.0, 6)])
def test_the_model_changes_only_past_the_hysteresis(swing, changes):
    controller = MultilinearMpcVoltage()  # 1 % of 500 A is 5 A
    controller.design()
    edge = controller.bank.boundaries[1]
    controller.current = controller.load_current = edge - swing
    controller.initialise()
    models = [controller.active_model]
    for sign in (1, -1) * 3:
        controller.current = controller.load_current = edge + sign * swing
        controller.advance(1.0)
        models.append(controller.active_model)
    assert np.count_nonzero(np.diff(models)) == changes


@pytest.mark.parametrize(
    ("limit", "value", "variable", "demand"),
    [
        ("max_current", 200.0, "current", 70e3),
        ("min_current", 140.0, "current", 20e3),
        ("max_fuel_flow", 0.45, "fuel_flow", 70e3),
        ("max_air_flow", 3.5, "air_flow", 70e3),
        ("min_fuel_flow", 0.23, "fuel_flow", 10e3),
        ("min_air_flow", 1.8, "air_flow", 10e3),
        ("max_fuel_utilization", 0.855, "fuel_utilization", 20e3),
        ("max_air_utilization", 0.3, "air_utilization", 70e3),
    ],
)
def test_each_hard_limit_is_reached_and_never_passed(limit, value, variable, demand):
    # Air is cheap, so its utilisation reaches the limit only once the flow can rise no further.
    scarce = {"max_air_flow": 3.5} if variable == "air_utilization" else {}
    loop, shares = Loop(40e3, **{limit: value}, **scarce), []
    for _ in range(25):
        loop.sample(demand)
        shares.append(getattr(loop.stack, variable) / value)
    nearest = max(shares) if limit.startswith("max") else 1 / min(shares)
    assert 0.995 < nearest <= 1 + 1e-12


def test_the_flows_fall_a_sample_after_the_current():
    loop = Loop(60e3, max_temperature_rate=1000.0)
    before = loop.stack.current
    loop.sample(20e3)
    assert loop.stack.current < 0.5 * before
    assert loop.stack.fuel_utilization * before / loop.stack.current <= 0.9


@pytest.mark.parametrize(("start", "demand"), [(25e3, 100e3), (100e3, 25e3), (5e3, 70e3)])
def test_the_rate_holds_over_any_second_of_a_large_step(start, demand):
    loop = Loop(start)
    for _ in range(10):
        loop.sample(demand)
    changes = np.subtract(loop.temperatures[20:], loop.temperatures[:-20])
    assert 0.195 < np.abs(changes).max() <= 0.205
    assert loop.stack.power == pytest.approx(demand, abs=1e3)


def test_the_temperature_limit_takes_air_before_it_takes_power():
    loop, temperatures = Loop(60e3, max_temperature=1320.0), []
    for _ in range(300):
        loop.sample(100e3)
        temperatures.append(loop.stack.temperature)
    assert 1319 < max(temperatures) < 1320.1
    assert loop.stack.power == pytest.approx(100e3, abs=100)
    assert loop.stack.air_utilization < 0.24


@pytest.mark.parametrize(("start", "demand"), [(0.0, 50e3), (0.0, 100e3), (10e3, 100e3)])
def test_a_step_from_idle_waits_for_the_anode_to_fill(start, demand):
    loop = Loop(start)
    for sample in range(10):
        before = loop.stack.temperature
        loop.sample(demand)
        assert sample or loop.controller.status == Status.LIMITED
        assert loop.stack.status == Status.OK
        assert loop.stack.voltage > 0.5 * 384
        assert loop.stack.power < 1.05 * demand
        assert abs(loop.stack.temperature - before) <= 0.21
    assert loop.stack.power == pytest.approx(demand, abs=1e3)


def test_a_solver_failure_holds_the_move_is_counted_and_passes(monkeypatch):
    loop = Loop(40e3)
    with monkeypatch.context() as patch:
        patch.setattr(QuadraticProgram, "solve", lambda *_: None)
        for _ in range(3):
            loop.sample(60e3)
    assert (loop.controller.status, loop.controller.solver_failures) == (Status.FALLBACK, 3)
    assert loop.stack.power == pytest.approx(40e3, abs=1)
    for _ in range(3):
        loop.sample(60e3)
    assert loop.controller.status == Status.OK
    assert loop.stack.power == pytest.approx(60e3, abs=1e3)
