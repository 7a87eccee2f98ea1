"""MultilinearMpcPower against the stack with no FMI in between: what the scenarios do not reach."""

import numpy as np
import pytest

from controllers.multilinear.power import MultilinearMpcPower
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
        self.stack.advance(0.95)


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
