"""The inverter against Horálek eqs. 5.1 to 5.5 and a scipy solution of its loops."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fmus import Status
from fmus.plant.inverter import Inverter


def started(**values):
    inverter = Inverter(**values)
    inverter.start()
    return inverter


@given(st.floats(0, 600), st.floats(180, 400), st.sampled_from([0.001, 0.05, 0.37, 60.0]))
def test_it_settles_on_the_equations_of_the_thesis(current, voltage, step):
    inverter = started()
    inverter.current_setpoint, inverter.dc_voltage = current, voltage
    for _ in range(math.ceil(1.5 / step)):
        inverter.advance(step)
    index, angle = inverter.modulation_index, inverter.phase_angle
    assert inverter.ac_voltage == pytest.approx(230, abs=1e-3)
    assert inverter.current == pytest.approx(current, abs=0.01)
    assert index * voltage == pytest.approx(230, abs=1e-3)
    assert inverter.power == pytest.approx(index * voltage * 230 * math.sin(angle) / 0.1, abs=2)
    assert inverter.reactive_power == pytest.approx(230**2 * (1 - math.cos(angle)) / 0.1, abs=5)


@pytest.mark.parametrize(("voltage_gain", "current_gain", "share"), [(1.0, 0.4, 0.001), (0.005, 5e-4, 0.01)])
def test_transients_follow_radau(voltage_gain, current_gain, share):
    inverter = started(voltage_gain=voltage_gain, current_gain=current_gain)
    start = [230, inverter.modulation_index, 161, inverter.phase_angle]

    def loops(_, state):
        ac, index_integral, current, angle_integral = state
        index = voltage_gain * (230 - ac) + index_integral
        angle = current_gain * (162 - current) + angle_integral
        return [
            (index * 240 - ac) / 0.01,
            voltage_gain * (230 - ac) / 0.1,
            (index * 2300 * math.sin(angle) - current) / 0.01,
            current_gain * (162 - current) * 15,
        ]

    times = 0.05 * np.arange(1, 11)
    expected = solve_ivp(loops, (0, 0.5), start, "Radau", times, rtol=1e-9, atol=1e-11).y
    inverter.current_setpoint, inverter.dc_voltage = 162.0, 240.0
    for ac, _, current, _ in expected.T:
        inverter.advance(0.05)
        assert inverter.ac_voltage == pytest.approx(ac, abs=share * 8.4)
        assert inverter.current == pytest.approx(current, abs=share * 8.4)


def test_the_stacks_tangent_gives_the_power_at_a_new_current():
    inverter = started(
        current_setpoint=100.0, dc_voltage=250.0, source_voltage=260.0, incremental_resistance=0.1
    )
    assert inverter.power == pytest.approx(25e3)
    inverter.current_setpoint = 200.0
    inverter.advance(1.0)
    assert inverter.power == pytest.approx(200 * 240)


@pytest.mark.parametrize("excess", [{"dc_voltage": 50.0}, {"dc_voltage": 0.0}, {"current_setpoint": 9000.0}])
def test_saturation_is_flagged_and_does_not_wind_up(excess):
    inverter = started()
    vars(inverter).update(excess)
    inverter.advance(100.0)
    assert inverter.status == Status.LIMITED
    assert inverter.modulation_index <= 1.5 and inverter.phase_angle <= 1.0
    inverter.dc_voltage, inverter.current_setpoint = 248.4, 161.0
    inverter.advance(0.1)
    assert (inverter.ac_voltage, inverter.current) == pytest.approx((230, 161), abs=0.5)
    assert inverter.status == Status.OK
