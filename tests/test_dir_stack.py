"""DirStack against reference steady states, conservation laws and scipy."""

import json
import math

import cantera
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fmus import Status
from fmus.physics.dir_model import DirModel
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.gas import SPECIES
from fmus.physics.stack import StackInputs
from fmus.plant.dir_stack import DirStack
from tests.support import python

GAS = cantera.Solution("gri30.yaml")
HYDROGEN_PER_AMP = 384 / (2 * 96485.33212)


def started(**values):
    stack = DirStack(**values)
    stack.start()
    return stack


def enthalpy(flows, temperature):
    return sum(flow * GAS.species(name.upper()).thermo.h(temperature) / 1e3 for name, flow in flows.items())


def atoms(flows, element):
    return sum(flow * GAS.n_atoms(name.upper(), element) for name, flow in flows.items())


# From a separate implementation of the thesis's equations, at utilisations of 0.85 and 0.25.
@pytest.mark.parametrize(
    ("current", "fuel", "air", "voltage", "temperature"),
    [
        (100, 0.23648, 1.89518, 252.46, 1294.7),
        (250, 0.59119, 4.73795, 240.62, 1311.5),
        (500, 1.18238, 9.47590, 215.46, 1344.9),
    ],
)
def test_steady_states(current, fuel, air, voltage, temperature):
    stack = started(current=current, fuel_flow=fuel, air_flow=air)
    assert stack.voltage == pytest.approx(voltage, abs=0.3)
    assert stack.temperature == pytest.approx(temperature, abs=1.5)
    assert (stack.fuel_utilization, stack.air_utilization) == pytest.approx((0.85, 0.25), abs=1e-4)
    initial = stack.temperature
    stack.advance(1000.0)
    assert stack.temperature == pytest.approx(initial, abs=1e-6)


@given(
    current=st.floats(20, 550),
    fuel_use=st.floats(0.4, 0.93),
    air_use=st.floats(0.1, 0.6),
    inlets=st.tuples(st.floats(950, 1150), st.floats(950, 1150)),
    shares=st.tuples(st.floats(0.1, 1), st.floats(0.03, 0.5), *[st.floats(0, 0.1)] * 2, st.floats(0, 0.4)),
)
def test_elements_and_energy_balance_at_rest(current, fuel_use, air_use, inlets, shares):
    h2, h2o, co, co2, ch4 = shares
    amounts = np.array([h2, h2o + 2 * ch4, co, co2, ch4])
    fractions = dict(zip(SPECIES, amounts / amounts.sum(), strict=False))
    fuel_flow = (
        HYDROGEN_PER_AMP * current / fuel_use / (fractions["h2"] + fractions["co"] + 4 * fractions["ch4"])
    )
    air_flow = HYDROGEN_PER_AMP * current / 2 / air_use / 0.21
    stack = started(
        current=current,
        fuel_flow=fuel_flow,
        air_flow=air_flow,
        fuel_temperature=inlets[0],
        air_temperature=inlets[1],
        **{f"fuel_{name}": fraction for name, fraction in fractions.items()},
    )
    fuel = {name: fuel_flow * fraction for name, fraction in fractions.items()}
    air = {"o2": 0.21 * air_flow, "n2": 0.79 * air_flow}
    outlet = {name: getattr(stack, f"outlet_flow_{name}") for name in SPECIES}
    for element in "CHON":
        assert atoms(outlet, element) == pytest.approx(atoms(fuel | air, element), rel=1e-6, abs=1e-9)
    heat = enthalpy(fuel, inlets[0]) + enthalpy(air, inlets[1]) - enthalpy(outlet, stack.temperature)
    assert heat == pytest.approx(stack.power, abs=1e-5 * stack.fuel_power)


def test_the_heat_of_a_transient_ends_up_in_the_stack():
    """The gas held in the channels is counted too. What remains is its expansion, which the model omits."""
    stack = started()

    def stored():
        volumes = [stack.anode_volume] * 5 + [stack.cathode_volume] * 2
        moles = {
            name: getattr(stack, f"pressure_{name}") * volume / (8.314462618 * stack.temperature)
            for name, volume in zip(SPECIES, volumes, strict=True)
        }
        return stack.mass * stack.specific_heat * stack.temperature + enthalpy(moles, stack.temperature)

    before, supplied, fuel_energy = stored(), 0.0, 0.0
    stack.current, stack.fuel_flow, stack.air_flow = 300.0, 0.71, 5.7
    feed = {name: 0.71 * getattr(stack, f"fuel_{name}") for name in SPECIES[:5]}
    inlet = enthalpy(feed | {"o2": 0.21 * 5.7, "n2": 0.79 * 5.7}, 1073.15)
    for _ in range(2000):
        stack.advance(0.1)
        outlet = {name: getattr(stack, f"outlet_flow_{name}") for name in SPECIES}
        supplied += 0.1 * (inlet - enthalpy(outlet, stack.temperature) - stack.power)
        fuel_energy += 0.1 * stack.fuel_power
    assert stored() - before == pytest.approx(supplied, abs=0.005 * fuel_energy)


LOADS = [(300, 0.71, 9.0), (100, 0.24, 0.8), (500, 1.2, 9.5), (250, 0.57, 2.0)]
STEP_THE_FMU = """
import json, sys
from fmpy import extract, instantiate_fmu, read_model_description
from fmus.fmu_builder.builder import build_fmu
from fmus.plant.dir_stack import DirStack

path, (step, count, loads) = str(build_fmu(DirStack)), json.loads(sys.argv[1])
description = read_model_description(path)
references = {variable.name: variable.valueReference for variable in description.modelVariables}
fmu = instantiate_fmu(extract(path, sys.argv[2]), description)
fmu.setupExperiment()
fmu.enterInitializationMode()
fmu.exitInitializationMode()
rows = []
for load in loads:
    fmu.setReal([references[name] for name in ("current", "fuel_flow", "air_flow")], load)
    for _ in range(count):
        fmu.doStep(len(rows) * step, step)
        rows.append(fmu.getReal([references["voltage"], references["temperature"]]))
print(json.dumps(rows))
"""


@pytest.mark.parametrize("step", [0.01, 0.37, 10.0])
def test_the_fmu_follows_radau(step, tmp_path):
    count = round(40 / step)
    result = python("-c", STEP_THE_FMU, json.dumps([step, count, LOADS]), tmp_path)
    assert result.returncode == 0, result.stderr
    model, state, expected = DirModel(DirParameters()), started().state[:-1], []
    times = step * np.arange(1, count + 1)
    for current, fuel, air in LOADS:
        inputs = StackInputs(fuel, air, current, 1073.15, 1073.15)
        solution = solve_ivp(
            lambda _, x, inputs=inputs: model.rates(x.tolist(), inputs),
            (0, times[-1]),
            state,
            "Radau",
            times,
            rtol=1e-9,
            atol=1e-11,
        )
        expected += [(model.equations(x, inputs)[1]["voltage"], x[-1]) for x in solution.y.T]
        state = solution.y[:, -1]
    np.testing.assert_allclose(json.loads(result.stdout), expected, rtol=0, atol=0.02)


def assert_physical(stack):
    assert all(math.isfinite(getattr(stack, name)) for name in stack.variables if name != "status")
    assert 0 <= stack.voltage < 384 * 2.5
    assert 600 < stack.temperature < 3000
    assert 0 <= stack.efficiency <= 1
    assert all(getattr(stack, f"pressure_{name}") >= 0 for name in SPECIES)


EXTREMES = st.tuples(
    st.sampled_from([0, 0.5, 161, 500, 3000]),
    st.sampled_from([0, 0.01, 0.38, 3]),
    st.sampled_from([0, 0.1, 3, 30]),
)


@given(st.lists(EXTREMES, min_size=2, max_size=4))
def test_any_mix_of_zero_flow_and_overload_stays_physical(loads):
    (current, fuel, air), *later = loads
    stack = started(current=current, fuel_flow=fuel, air_flow=air)
    assert_physical(stack)
    for stack.current, stack.fuel_flow, stack.air_flow in later:
        stack.advance(30.0)
        assert_physical(stack)
        assert stack.current > 0 or stack.status == Status.OK


@pytest.mark.parametrize("shortage", [{"fuel_flow": 0.1}, {"air_flow": 0.3}, {"fuel_flow": 0, "air_flow": 0}])
def test_starvation_collapses_the_voltage_and_passes(shortage):
    stack = started()
    healthy = stack.voltage
    vars(stack).update(shortage)
    stack.advance(120.0)
    assert (stack.status, stack.voltage) == (Status.STARVED, 0.0)
    stack.fuel_flow, stack.air_flow = 0.38, 3.05
    stack.advance(3000.0)
    assert (stack.status, stack.voltage) == (Status.OK, pytest.approx(healthy, abs=0.01))


def test_humidified_hydrogen_gives_the_nernst_voltage_at_open_circuit():
    stack = started(current=0, fuel_h2=0.97, fuel_h2o=0.03, fuel_co=0, fuel_co2=0, fuel_ch4=0)
    h2, h2o, o2 = 0.38 * 0.97 / 0.843, 0.38 * 0.03 / 0.281, 3.05 * 0.21 / 2.52  # eq. 4.4
    nernst = 1.2586 - 0.000252 * 1073.15 + 8.314 * 1073.15 / 192971 * math.log(h2 * o2**0.5 / h2o)
    assert stack.temperature == pytest.approx(1073.15)
    assert stack.voltage == pytest.approx(384 * nernst, abs=0.01)


def test_the_incremental_resistance_is_the_slope_of_the_voltage():
    stack = started()
    voltage, resistance = stack.voltage, stack.incremental_resistance
    stack.current += 0.01
    stack.advance(0.0)
    assert (voltage - stack.voltage) / 0.01 == pytest.approx(resistance, rel=1e-4)


def test_fuel_fractions_must_add_up():
    with pytest.raises(ValueError, match="add up to 1.687"):
        started(fuel_h2=0.97)


def test_it_finds_a_rest_on_the_edge_of_starvation():
    stack = DirStack(cell_count=450)  # the default flows then give a utilisation of 0.998
    stack.start()
    assert stack.status == Status.STARVED
    assert abs(stack.temperature_rate) < 1e-6
