"""Interconnect ageing, in both stacks that have it."""

import json
import math

import pytest

from fmus.plant.dir_stack import DirStack
from fmus.plant.hydrogen_stack import HydrogenStack
from fmus.runner import Runner

HOUR = 3600.0
pytestmark = pytest.mark.parametrize("model", [HydrogenStack, DirStack])


def started(model, **values):
    stack = model(**values)
    stack.start()
    return stack


def test_it_is_off_by_default(model):
    stack = started(model)
    voltage = stack.voltage
    stack.advance(1000 * HOUR)
    assert (stack.added_resistance, stack.voltage) == (0.0, pytest.approx(voltage, rel=1e-9))


def test_resistance_grows_with_the_root_of_time(model):
    stack = started(model, ageing_resistance=2e-6, ageing_energy=0.0)
    rated = 2e-6 * stack.cell_count / stack.cell_area
    stack.advance(2.5 * HOUR)
    assert stack.added_resistance == pytest.approx(rated / 20)
    for _ in range(450):
        stack.advance(60.0)
    assert stack.added_resistance == pytest.approx(rated / 10)


def test_heat_speeds_it_up(model):
    temperature = started(model).temperature
    stack = started(model, ageing_resistance=1e-9, ageing_temperature=temperature - 50)
    stack.advance(HOUR)
    speed = math.exp(220e3 / 8.314462618 * (1 / (temperature - 50) - 1 / temperature))
    rated = 1e-9 * stack.cell_count / stack.cell_area
    assert stack.added_resistance == pytest.approx(rated * math.sqrt(speed / 1000), rel=1e-4)


def test_an_aged_stack_starts_at_rest_and_turns_the_lost_power_into_heat(model):
    new, aged = started(model), started(model, ageing_resistance=2e-6, initial_age=4000 * HOUR)
    assert aged.added_resistance == pytest.approx(4e-6 * aged.cell_count / aged.cell_area)
    assert aged.temperature_rate == pytest.approx(0.0, abs=1e-9)
    assert aged.temperature > new.temperature
    aged.state = [*new.state[:-1], aged.state[-1]]
    aged.advance(0.0)
    lost = aged.added_resistance * aged.current**2
    assert new.power - aged.power == pytest.approx(lost)
    assert aged.temperature_rate * aged.model.stack.heat_capacity == pytest.approx(lost)


def test_rollback_also_takes_the_age_back(model):
    def voltage_after_100_s():
        runner.step(runner.block.time, 100.0)
        return runner.block.voltage

    runner = Runner(model)
    runner.set(model.variables["ageing_resistance"], 1e-4)
    runner.begin()
    earlier = voltage_after_100_s()
    saved = json.dumps(runner.save())
    first = voltage_after_100_s()
    runner.load(json.loads(saved))
    assert voltage_after_100_s() == first < earlier
