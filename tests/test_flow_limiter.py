"""The flow limiter's two equations."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.flow_limiter import FlowLimiter
from fmus.block import Status
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.stack import StackInputs


def limited(**values):
    limiter = FlowLimiter(**values)
    limiter.start()
    return limiter


def test_the_least_flows_are_those_of_faradays_law():
    limiter = limited(fuel_flow_setpoint=0.0, air_flow_setpoint=0.0, current_setpoint=250.0)
    hydrogen = 384 * 250 / (2 * 96485.33)
    assert limiter.fuel_flow == pytest.approx(hydrogen / (0.9 * (0.283 + 0.023 + 4 * 0.171)))
    assert limiter.air_flow == pytest.approx(hydrogen / (2 * 0.8 * 0.21))
    assert (limiter.current, limiter.status) == (250, Status.LIMITED)


@pytest.mark.parametrize(
    "values", [{"current_setpoint": 100.0}, {"current_setpoint": 900.0, "enabled": False}]
)
def test_flows_pass_when_they_suffice_or_it_is_off(values):
    limiter = limited(fuel_flow_setpoint=0.4, air_flow_setpoint=3.0, **values)
    assert (limiter.fuel_flow, limiter.air_flow, limiter.status) == (0.4, 3.0, Status.OK)


@given(st.floats(0, 2), st.floats(0, 10), st.floats(1e-3, 1000), st.integers(1, 1000))
def test_the_stack_never_sees_a_utilization_above_the_limits(fuel, air, current, cells):
    limiter = limited(
        fuel_flow_setpoint=fuel, air_flow_setpoint=air, current_setpoint=current, cell_count=cells
    )
    inputs = StackInputs(limiter.fuel_flow, limiter.air_flow, current)
    fuel_utilization, air_utilization = DirModel(DirParameters(cell_count=cells)).utilizations(inputs)
    assert fuel_utilization <= 0.9 and air_utilization <= 0.8
    assert limiter.fuel_flow >= fuel and limiter.air_flow >= air


@pytest.mark.parametrize(
    ("values", "current"),
    [
        ({"available_current": 120.0}, 120.0),
        ({"measured_fuel_flow": 0.2}, 0.9 * 0.2 * 0.99 * 2 * 96485.33 / 384),
        ({"measured_fuel_flow": 0.2, "enrichment": 0.25}, 0.9 * 0.16 * 0.99 * 2 * 96485.33 / 384),
        ({"measured_air_flow": 1.0}, 0.8 * 0.21 * 4 * 96485.33 / 384),
    ],
)
def test_a_load_that_cannot_be_fed_is_held_back_with_one_warning(values, current):
    limiter = limited(current_setpoint=200.0, **values)
    limiter.advance(0.05)
    limiter.advance(0.05)
    assert (limiter.current, limiter.unserved_current) == pytest.approx((current, 200 - current))
    assert limiter.status == Status.LIMITED and len(limiter.messages) == 1
