"""DirStack1D against conservation laws, Cantera, mesh refinement and scipy's integrator."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fmus.block import Status
from fmus.numerics.implicit import ChainSolver
from fmus.numerics.model import Field
from fmus.physics.constants import FARADAY, GAS_CONSTANT
from fmus.plant.dir_stack import DirPorts
from fmus.plant.dir_stack_1d import DirStack1D
from tests.thermal_support import cantera_gas, elements, enthalpy, feeds, species


def started(**values):
    stack = DirStack1D(**values)
    stack.start()
    return stack


def net_heat(stack):
    fuel, air = feeds(stack)
    entering = enthalpy(fuel, stack.fuel_temperature) + enthalpy(air, stack.air_temperature)
    return (
        entering - enthalpy(species(stack, "outlet_flow"), stack.temperature) - stack.power - stack.heat_loss
    )


def profile(stack, name):
    return np.array([getattr(stack, f"{name}_{number:02}") for number in range(1, 21)])


def test_it_has_every_port_of_the_lumped_stack():
    for name, port in DirPorts.variables.items():
        assert (DirStack1D.variables[name].causality, DirStack1D.variables[name].unit) == (
            port.causality,
            port.unit,
        )


@given(st.floats(1, 28), st.floats(0.3, 0.9), st.floats(0.1, 0.4), st.floats(1000, 1150), st.integers(1, 60))
def test_at_rest_it_conserves_elements_charge_and_energy(current, fuel_use, air_use, inlet, volumes):
    cells, hydrogen = 30, 30 * current / (2 * FARADAY)
    stack = started(
        cell_count=cells, volumes=volumes, current=current, fuel_flow=hydrogen / (1.1411 * fuel_use),
        air_flow=hydrogen / (0.42 * air_use), air_temperature=inlet,
    )  # fmt: skip
    (fuel, air), outlet = feeds(stack), species(stack, "outlet_flow")
    assert stack.fuel_utilization == pytest.approx(fuel_use)
    assert elements(outlet) == pytest.approx(elements(fuel + air), rel=1e-4)
    assert air[5] - outlet[5] == pytest.approx(hydrogen / 2, rel=1e-4)
    assert abs(net_heat(stack)) < 1e-4 * stack.fuel_power
    assert stack.peak_temporal_gradient < 1e-6


def test_heat_that_does_not_leave_is_stored_in_the_solid():
    stack = started()
    before, gained = stack.mean_temperature, 0.0
    stack.current, stack.fuel_flow = 12.0, 0.75e-4
    stack.advance(0.0)
    for _ in range(200):
        gained += 0.25 * net_heat(stack)
        stack.advance(0.5)
        gained += 0.25 * net_heat(stack)
    capacity = 0.013 * (6600 * 400 * 250e-6 + 8000 * 500 * 710e-6)
    assert gained == pytest.approx(capacity * (stack.mean_temperature - before), rel=0.005)


def test_the_mesh_is_fine_enough():
    coarse, fine = started(volumes=50), started(volumes=100)
    assert abs(coarse.voltage - fine.voltage) < 2e-3
    assert abs(coarse.max_cell_temperature - fine.max_cell_temperature) < 2


def test_the_profiles_agree_with_the_totals():
    stack = started()
    assert 0.013 * profile(stack, "current_density").mean() == pytest.approx(stack.current, rel=0.01)
    temperatures = profile(stack, "cell_temperature")
    assert temperatures.max() == pytest.approx(stack.max_cell_temperature, abs=1)
    assert temperatures.argmin() < 4  # reforming cools the inlet
    assert np.abs(np.diff(temperatures)).max() / 0.005 <= stack.peak_spatial_gradient


# The benchmark has one solid temperature. A large Nusselt number ties our layers together likewise.
@pytest.mark.parametrize(("nusselt", "volts", "kelvins"), [(300.0, 0, 0.5), (3.09, 0.005, 10)])
def test_it_lands_by_the_band_recalled_from_the_iea_co_flow_benchmark(nusselt, volts, kelvins):
    hydrogen = 30 / (2 * FARADAY)
    stack = started(
        cell_width=0.1, current=30.0, fuel_flow=hydrogen / (0.976 * 0.85), air_flow=7 * hydrogen / 0.42,
        fuel_temperature=1173.0, air_temperature=1173.0, heat_loss_coefficient=0.0, nusselt_number=nusselt,
        fuel_h2=0.263, fuel_h2o=0.493, fuel_co=0.029, fuel_co2=0.044, fuel_ch4=0.171,
        # Each electrode's resistance equals the electrolyte's, and the interconnect is ceramic.
        electrolyte_conductivity=3.34e4 / 3, anode_energy=0.0, cathode_energy=0.0,
        interconnect_conductivity=2.0,
    )  # fmt: skip
    solid = stack.state[:, :2] @ [250 / 960, 710 / 960] - 273.15  # by thickness
    assert 0.633 - volts < stack.voltage < 0.649 + volts
    assert 847 - kelvins < solid.min() < 862 + kelvins
    assert 1021 - kelvins < solid.max() < 1034 + kelvins


def test_open_circuit_voltage_and_shift_are_canteras():
    hydrogen = {"fuel_h2": 0.9, "fuel_h2o": 0.1, "fuel_co2": 0.0, "fuel_ch4": 0.0}
    stack = started(current=0.0, heat_loss_coefficient=0.0, **hydrogen)
    gas = cantera_gas()
    gas.TP = 1050, 101325
    h2, h2o, _, _, _, o2, _ = gas.standard_gibbs_RT
    nernst = GAS_CONSTANT * 1050 / (2 * FARADAY) * (h2 + o2 / 2 - h2o + math.log(9 * 0.21**0.5))
    assert stack.voltage == pytest.approx(nernst, abs=2e-4)

    stack = started()
    outlet = species(stack, "outlet_flow") * [1, 1, 1, 1, 1, 0, 0]
    gas.TPX = profile(stack, "cell_temperature")[-1], 101325, outlet
    gas.equilibrate("TP")
    assert outlet / outlet.sum() == pytest.approx(gas.X, abs=5e-4)


def test_the_host_step_does_not_change_the_answer():
    ends = []
    for steps in ([0.1] * 200, [20.0], [1e-9, 0.37, 0.0, 19.63]):
        stack = started(volumes=20)
        stack.current, stack.fuel_flow = 10.0, 0.6e-4
        for step in steps:
            stack.advance(step)
        ends.append(stack)
    for stack in ends[1:]:
        assert profile(stack, "cell_temperature") == pytest.approx(
            profile(ends[0], "cell_temperature"), abs=0.02
        )
        assert stack.peak_temporal_gradient == pytest.approx(ends[0].peak_temporal_gradient, rel=0.01)


def test_the_temporal_gradient_is_the_cells_rate_of_change():
    stack = started()
    stack.current = 20.0
    stack.advance(3.0)
    before, rate = stack.state[:, 0], stack.peak_temporal_gradient
    stack.advance(0.01)
    assert np.abs(stack.state[:, 0] - before).max() / 0.01 == pytest.approx(rate, rel=0.01)


@settings(max_examples=8)
@given(
    st.sampled_from([0, 1e-6, 1.5e-4, 1e-3]),
    st.sampled_from([0, 1e-5, 1.5e-3]),
    st.sampled_from([0, 25, 100]),
)
def test_it_survives_starvation_and_recovers(fuel_flow, air_flow, current):
    stack = started(volumes=15)
    rest = stack.fuel_flow, stack.air_flow, stack.current
    stack.fuel_flow, stack.air_flow, stack.current = fuel_flow, air_flow, current
    stack.advance(2.0)
    if max(stack.fuel_utilization, stack.air_utilization) > 1:
        assert (stack.status, stack.voltage) == (Status.STARVED, 0.0)
    assert elements(species(stack, "outlet_flow")) == pytest.approx(
        elements(sum(feeds(stack))), rel=1e-3, abs=1e-8
    )
    stack.fuel_flow, stack.air_flow, stack.current = rest
    stack.advance(2.0)
    assert stack.status == Status.OK
    assert stack.voltage > 0.6


@pytest.mark.parametrize("holds_gas", [False, True])
def test_dry_methane_reforms_only_with_the_oxygen_that_the_current_brings(holds_gas):
    stack = started(fuel_h2=0.0, fuel_h2o=0.0, fuel_co2=0.0, fuel_ch4=1.0, current=8.0, holds_gas=holds_gas)
    oxygen, outlet = 8.0 / (2 * FARADAY), species(stack, "outlet_flow")
    assert elements(outlet) == pytest.approx(elements(sum(feeds(stack))), rel=1e-4)
    assert 0.5 * oxygen < stack.fuel_flow - stack.outlet_flow_ch4 < oxygen
    assert stack.carbon_activity > 1


def test_the_chain_solver_matches_scipy_on_a_stiff_chain():
    def spread(x):
        return 50 * np.diff(np.concatenate([x[..., :1], x, x[..., -1:]], axis=-1), 2)

    def residual(values):  # the algebraic field is the cube of the state
        x, cube = values[..., 0], values[..., 1]
        return np.stack([spread(x) + 1 - cube, x**3 - cube], axis=-1)

    start = np.linspace(0, 3, 12)
    solver = ChainSolver(12, [Field("x", 1e-5, 1), Field("y", 1e-5, 10, kind="algebraic")])
    ours = solver.advance(residual, np.column_stack([start, 0 * start]), 0.2)
    exact = solve_ivp(lambda _, x: spread(x) + 1 - x**3, (0, 0.2), start, "Radau", rtol=1e-10, atol=1e-10)
    assert ours[:, 0] == pytest.approx(exact.y[:, -1], abs=1e-4)
    assert solver.steady_state(residual, ours) == pytest.approx(1.0)
