"""The battery against its source's law, a tight integration and the conservation of energy."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from fmus import Status
from fmus.plant.battery import Battery

KWH = 3.6e6


def published_voltage(s, t=20.0):
    """VirtualFCS's LiIonCell."""
    logarithms = 0.02 * math.log(s) + 0.01 * math.log(1.01 - s) + 0.06 * math.log(1.001 - s)
    return 3.25 - 1e-4 * (20 - t) / s - 0.08 / s**0.5 + 0.07 * s - logarithms - 0.02 * math.exp(-0.002 * t)


MEAN = quad(published_voltage, 0.01, 1)[0] + 0.01 * published_voltage(0.01)


def started(**values):
    battery = Battery(**values)
    battery.start()
    return battery


def run(battery, duration, step, **inputs):
    vars(battery).update(inputs)
    for _ in range(round(duration / step)):
        battery.advance(step)
    return battery


def test_a_pack_of_one_cell_answers_a_current_step_as_the_published_circuit():
    cell = run(started(energy=2.2 * 3600 * MEAN, nominal_voltage=MEAN), 60, 1, load_current=2.2)
    drop = 2.2 * (0.02 + 0.01 * -math.expm1(-60 / 50) + 0.005 * -math.expm1(-60 / 100))
    assert cell.state_of_charge == pytest.approx(0.6 - 1 / 60, abs=1e-9)
    assert cell.voltage == pytest.approx(published_voltage(0.6 - 1 / 60) - drop, abs=2e-5)


def test_a_slow_discharge_gives_the_stated_energy():
    battery = started(energy=7 * KWH, nominal_voltage=48, initial_state_of_charge=1, min_voltage_ratio=0.5)
    assert battery.stored_energy == pytest.approx(7 * KWH)
    run(battery, 150 * 3600, 3600, load_power=70.0)
    assert battery.throughput == pytest.approx(7 * KWH, rel=1e-3)
    assert battery.served_energy + battery.unserved_energy == pytest.approx(70 * 150 * 3600, rel=1e-5)
    assert (battery.state_of_charge, battery.power) == pytest.approx((0, 0), abs=1e-3)


@pytest.mark.parametrize("step", [0.05, 2.0, 60.0])
def test_any_step_follows_a_tight_integration_through_empty_and_full(step):
    battery = started(
        energy=KWH, initial_state_of_charge=0.1, max_charge_rate=40, max_discharge_rate=40,
        resistance_factor=0.1,
    )  # fmt: skip
    model, state = battery.model, battery.state
    for load, supply, duration in [(12e3, 0.0, 60), (5e3, 40e3, 120), (1e3, 0.0, 60)]:
        run(battery, duration, step, load_power=load, charging_power=supply)
        inputs = model.Inputs(0.0, load, 0.0, supply, 1.0, 0.0)
        rates = lambda _, x: model.rates(x.tolist(), inputs)  # noqa: B023, E731
        state = solve_ivp(rates, (0, duration), state, "LSODA", rtol=1e-7, atol=1e-9).y[:, -1].tolist()
        expected = model.equations(state, inputs)[1]
        for name in ("stored_energy", "throughput", "served_energy", "unserved_energy", "dumped_energy"):
            assert getattr(battery, name) == pytest.approx(expected[name], abs=2e-4 * KWH), name
        assert battery.voltage == pytest.approx(expected["voltage"], rel=5e-4)
    assert min(battery.unserved_energy, battery.dumped_energy) > 0.05 * KWH


def test_it_serves_and_takes_only_its_rated_currents():
    battery = started(load_power=500e3, dump_power=10e3)  # 125 Ah
    assert (battery.current, battery.dumped_power, battery.status) == (pytest.approx(375), 0, Status.LIMITED)
    assert battery.unserved_power == pytest.approx(500e3 - 375 * battery.voltage)
    run(battery, 1, 1, load_power=0.0, charging_current=400.0)
    assert battery.current == pytest.approx(-250)
    assert battery.dumped_power == pytest.approx(150 * battery.voltage)


def test_power_balances_and_every_limit_holds_under_random_use():
    random = np.random.default_rng(3)
    battery = started(energy=2 * KWH, max_charge_rate=20, max_discharge_rate=20)
    for _ in range(150):
        load, supply, dump = (random.uniform(0, 40e3, 3) * (random.random(3) < [0.7, 0.6, 0.2])).tolist()
        share, step = min(random.uniform(0, 3), 1.0), float(random.choice([0.05, 1, 60]))
        b = run(
            battery, step, step, load_power=load, charging_power=supply, dump_power=dump, load_share=share
        )
        assert supply + b.voltage * b.current == pytest.approx(b.power + b.dumped_power, abs=1e-6)
        assert b.power + b.unserved_power == pytest.approx(load, abs=1e-6)
        assert b.power <= share * load + 1e-6
        assert 0 <= b.state[0] <= 1
        assert 320 - 1e-6 <= b.voltage <= 456 + 1e-6


@pytest.mark.parametrize("step", [0.5, 60.0])
def test_nothing_more_goes_unserved_once_an_empty_battery_is_charged(step):
    battery = run(started(initial_state_of_charge=0.02), 120, step, load_power=90e3)
    unserved = battery.unserved_energy
    run(battery, 300, step, charging_power=120e3)
    assert battery.unserved_energy == pytest.approx(unserved, rel=1e-4) and unserved > KWH
