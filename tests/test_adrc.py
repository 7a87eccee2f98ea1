"""Adrc as a plain block: against pyadrc and python-control, and away from its design point."""

import control
import numpy as np
import pyadrc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.adrc import Adrc
from controllers.toolbox.load_feed_forward import LoadFeedForward
from controllers.toolbox.stacks import Stack
from controllers.toolbox.voltage_model import voltage_model
from fmus.block import Status
from fmus.physics.padulles_model import PadullesModel
from fmus.physics.padulles_parameters import PadullesParameters
from fmus.plant.dir_stack import DirStack
from fmus.plant.padulles_stack import PadullesStack

PERIOD = 0.05
PLAIN = {"feed_forward": False, "utilization_switch": False}
MODEL = voltage_model(Stack(PadullesModel(PadullesParameters())), 300.0, 2 * 0.996e-3 * 300 / 0.7023)


def closed_loop(controller, stack, setpoint, load, duration, supply_lag=0.0):
    """Rows of voltage, utilisation and fuel flow. `load(time, voltage)` gives the current."""
    stack.start()
    controller.voltage_setpoint = controller.voltage = stack.voltage
    controller.current, controller.fuel_utilization = stack.current, stack.fuel_utilization
    controller.start()
    controller.voltage_setpoint = setpoint
    covered = PERIOD / (PERIOD + supply_lag)
    rows = []
    for sample in range(round(duration / PERIOD)):
        controller.current = stack.current = load(sample * PERIOD, stack.voltage)
        controller.voltage, controller.fuel_utilization = stack.voltage, stack.fuel_utilization
        stack.fuel_flow += covered * (controller.fuel_flow - stack.fuel_flow)
        if isinstance(stack, DirStack):
            stack.air_flow += covered * (controller.air_flow - stack.air_flow)
        controller.advance(PERIOD)
        stack.advance(PERIOD)
        rows.append((stack.voltage, stack.fuel_utilization, controller.fuel_flow))
    return np.array(rows).T


@pytest.mark.parametrize(("period", "setpoint"), [(0.05, 343.0), (0.5, 343.0), (0.05, 380.0)])
def test_with_its_extras_off_it_agrees_with_pyadrc(period, setpoint):
    ours, plants = Adrc(b0=3.5509, sample_time=period, **PLAIN), (PadullesStack(), PadullesStack())
    for block in (ours, *plants):
        block.start()
    ours.voltage_setpoint = setpoint
    rest = ours.fuel_flow  # pyadrc starts from an input of zero
    theirs = pyadrc.StateSpace(
        2, period, 3.5509, 0.25, 4.0, eso_init=(ours.voltage, 0, 0),
        r_lim=(-0.7 * period, 0.7 * period), m_lim=(-rest, 1.2 - rest),
    )  # fmt: skip
    move, flows = 0.0, []
    for sample in range(round(60 / period)):
        ours.voltage = plants[0].voltage
        ours.advance(period)
        move = theirs(plants[1].voltage, move, setpoint)
        flows.append((ours.fuel_flow, rest + move))
        for plant, flow in zip(plants, flows[-1], strict=True):
            plant.fuel_flow, plant.current = flow, 300.0 if sample * period < 30 else 320.0
            plant.advance(period)
    np.testing.assert_allclose(*np.transpose(flows), atol=1e-9)
    assert np.ptp(flows) > 0.2


def test_the_model_gives_suns_b0():
    # The paper rounds the gas constant.
    assert MODEL.input_gain(1.0) * 8.314 / 8.314463 == pytest.approx(3.5509, abs=1e-4)


def test_the_feed_forward_is_eq_22():
    s = control.tf("s")
    system = control.ss(*MODEL.linear)
    fuel = 3.5509 * (s + 0.1709) / ((s + 0.3436) * (s + 0.2) * (s + 0.03831))
    times = PERIOD * np.arange(1201)
    expected = control.step_response(-control.tf(system[0, 1]) / fuel / (1 + s) ** 3, times).outputs
    feed_forward = LoadFeedForward(MODEL.linear, 300.0, 1.0, PERIOD)
    state, moves = feed_forward.rest(), []
    for last in [299.5] + [300.5] * 1199:
        state = feed_forward.advance(state, last, 300.5)
        moves.append(state[0])
    np.testing.assert_allclose(np.cumsum(moves), expected[1:], atol=1e-3 * expected.max())


@pytest.mark.parametrize("current", [30.0, 100.0, 400.0])
@pytest.mark.parametrize(("setpoint", "limit"), [(450.0, 0.7), (250.0, 0.9)])
def test_a_setpoint_out_of_reach_holds_the_limit_at_any_load(current, setpoint, limit):
    stack, controller = PadullesStack(current=current, fuel_flow=current / 400), Adrc()
    _, utilization, _ = closed_loop(controller, stack, setpoint, lambda *_: current, 40)
    assert utilization.min() > 0.695 and utilization.max() < 0.905
    np.testing.assert_allclose(utilization[-100:], limit, atol=1e-3)
    assert controller.status == Status.LIMITED


def test_the_limit_holds_on_a_fuel_weaker_than_the_models():
    stack = DirStack(fuel_ch4=0.151, fuel_co2=0.07, fuel_flow=0.43)
    _, utilization, _ = closed_loop(Adrc(stack_model="DirStack"), stack, 200.0, lambda *_: 161.0, 60)
    assert utilization.max() < 1
    assert utilization[-1] == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("supply_lag", [0.0, 2.0])
@pytest.mark.parametrize("power", [25e3, 100e3])
def test_it_holds_the_reforming_stack_under_constant_power_behind_a_slow_supply(power, supply_lag):
    def load(time, voltage):
        return np.interp(time, [0, 60], [40e3, power]) / voltage

    controller, stack = Adrc(stack_model="DirStack", max_fuel_flow=3.0), DirStack()
    voltage, utilization, _ = closed_loop(controller, stack, 240.0, load, 200, supply_lag)
    # The load rises by at most 2.5 % a second, and the fuel comes that much late.
    assert utilization.max() < 0.9 * (1 + 0.025 * (supply_lag + 2 * PERIOD))
    np.testing.assert_allclose(voltage[-400:], 240, atol=0.1)
    assert stack.air_utilization == pytest.approx(0.25, abs=1e-3)


readings = st.tuples(st.floats(0, 600), st.floats(-10, 600), st.floats(-10, 900), st.floats(0, 10))


@given(st.lists(readings, min_size=2, max_size=8), st.booleans())
def test_no_readings_take_the_flow_past_its_limits(sequence, early_switch):
    controller = Adrc(early_switch=early_switch)
    for number, reading in enumerate(sequence):
        controller.voltage_setpoint, controller.voltage, controller.current = reading[:3]
        controller.fuel_utilization = reading[3]
        if number == 0:
            controller.start()
        for _ in range(20):
            before = controller.fuel_flow
            controller.advance(PERIOD)
            assert 0 <= controller.fuel_flow <= 1.2
            assert abs(controller.fuel_flow - before) <= 0.7 * PERIOD + 1e-12


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"min_fuel_utilization": 0.95}, "min_fuel_utilization = 0.95 must be below"),
        ({"min_air_flow": 50.0}, "min_air_flow = 50 must be below"),
        ({"design_current": 900.0}, "design_current = 900 A"),
        ({"dir_resistance": 0.2}, "dir_resistance has no effect"),
        ({"stack_model": "DirStack", "resistance": 0.2}, "resistance has no effect"),
    ],
)
def test_parameters_that_cannot_work_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        Adrc(**values).start()
