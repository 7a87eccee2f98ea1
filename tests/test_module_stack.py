"""DirStack1D with the `dtu` set, against nest-soc, Cantera and conservation laws."""

import math

import numpy as np
import pytest

from benchmarks.calibrate import DTU
from controllers.thermal.stack_estimates import CellKalmanFilter, filtered_cell
from fmus.block import Status
from fmus.physics.cell_model import CellModel
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.constants import FARADAY, GAS_CONSTANT
from fmus.physics.gas import SPECIES
from fmus.plant.dir_stack_1d import DirStack1D
from tests.thermal_support import cantera_gas, elements, enthalpy, species

REFORMATE = {"h2": 0.25, "h2o": 0.3, "co": 0.08, "co2": 0.25, "ch4": 0.1, "n2": 0.02}
HYDROGEN, PROTECTIVE = {"h2": 0.97, "h2o": 0.03}, {"h2": 0.05, "n2": 0.95}
AREA, HOUR = 120 * 0.11**2, 3600.0


def feed(stack, gas):
    for name in ("h2", "h2o", "co", "co2", "ch4", "n2"):
        setattr(stack, f"inlet_{name}", gas.get(name, 0.0))


def started(gas=REFORMATE, density=3000.0, used=0.6, inlet=950.0, **values):
    """On 25 volumes, which take no time to compile."""
    hydrogen = AREA * abs(density) / (2 * FARADAY)
    burnable = gas.get("h2", 0) + gas.get("co", 0) + 4 * gas.get("ch4", 0) or 1.0
    usual = {"volumes": 25, "current": density * 0.11**2, "fuel_temperature": inlet, "air_temperature": inlet}
    usual |= {"fuel_flow": hydrogen / (burnable * used), "air_flow": hydrogen / (0.42 * 0.25)}
    stack = DirStack1D(**DTU | usual | values)
    feed(stack, gas)
    stack.start()
    return stack


def streams(stack):
    """The fuel and the air that enter, and all that leaves."""
    fuel = np.array([getattr(stack, f"inlet_{name}", 0.0) for name in SPECIES])
    leaving = species(stack, "outlet_flow") + stack.outlet_flow_fuel_n2 * np.eye(7)[-1]
    return stack.fuel_flow * fuel / fuel.sum(), stack.air_flow * np.array(stack.air_fractions()), leaving


def net_heat(stack):
    fuel, air, leaving = streams(stack)
    entering = enthalpy(fuel, stack.fuel_temperature) + enthalpy(air, stack.air_temperature)
    return entering - enthalpy(leaving, stack.temperature) - stack.power - stack.heat_loss


# From nest-soc, for an isothermal cell on 97 % H2 that uses 75 % of its fuel and 25 % of its air.
@pytest.mark.parametrize(
    ("celsius", "voltages"), [(700, (0.8085, 0.7133)), (750, (0.8558, 0.7970)), (800, (0.8683, 0.8358))]
)
def test_ten_volumes_give_dtus_voltages(celsius, voltages):
    stack = started(HYDROGEN, used=0.75, volumes=10, initial_temperature=celsius + 273.15)
    assert stack.cell_voltage == pytest.approx(voltages[0], abs=5e-4)
    for name in ("current", "fuel_flow", "air_flow"):
        setattr(stack, name, getattr(stack, name) * 5 / 3)
    stack.initialise()
    assert stack.cell_voltage == pytest.approx(voltages[1], abs=5e-4)


def nest_density(voltage, temperature, fuel, air, pressure):
    from nest import cell, layers, properties

    gases = properties.BasicSpecies

    def electrode(thickness, tortuosity, mixture, alpha, **kinetics):
        law = layers.ButlerVolmer(gas=properties.Mixture(mixture), alpha=alpha, beta=1 - alpha, **kinetics)
        return layers.Layer(thickness, law, transport=layers.BinaryFick(6e-7, 0.3, tortuosity))

    anode = electrode(
        310e-6,
        3,
        (gases.H2, gases.H2O),
        0.59,
        gamma=0.56 * 1.82527e6,
        nu=[-1, 1],
        E_act=105170,
        p=[-0.1, 0.33],
    )
    cathode = electrode(
        30e-6, 2.8, (gases.O2, gases.N2), 0.65, gamma=1.51556e8, nu=[-0.5, 0], E_act=139900, p=[0.22, 0]
    )
    electrolyte = [
        layers.Layer(thickness, conductivity=layers.Conductivity(*law))
        for thickness, *law in (
            (10e-6, 3.6e7, 8e4),
            (4e-6, 1715, 8785 * GAS_CONSTANT, 0),
            (8e-6, 1.09e7, 61750),
        )
    ]
    inlet = cell.BoundaryData(voltage, 0.0, fuel, air, temperature, pressure)
    return cell.Cell(AREA, anode, electrolyte, cathode, elements=30).solve_for_voltage(inlet)[1].mean()


@pytest.mark.parametrize(
    ("voltage", "temperature", "h2", "pressure", "holds_gas"),
    [(0.75, 973.0, 0.9, 1e5, True), (0.85, 1100.0, 0.5, 1e5, False), (0.82, 1023.0, 0.6, 3e5, True),
     (1.05, 1023.0, 0.5, 1e5, True), (1.3, 973.0, 0.1, 1e5, True), (1.2, 1073.0, 0.1, 1e5, False)],
)  # fmt: skip
def test_it_agrees_with_nest_soc_as_fuel_cell_and_electrolyser(voltage, temperature, h2, pressure, holds_gas):
    fuel, air = 0.12, 0.5
    density = nest_density(
        voltage, temperature, [fuel * h2, fuel * (1 - h2)], [0.21 * air, 0.79 * air], pressure
    )
    stack = started(
        {"h2": h2, "h2o": 1 - h2}, float(density), fuel_flow=fuel, air_flow=air, holds_gas=holds_gas,
        initial_temperature=temperature, operating_pressure=pressure,
    )  # fmt: skip
    assert (density < 0) == (voltage > 1) and stack.cell_voltage == pytest.approx(voltage, abs=0.002)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"counter_flow": True, "leak_current_density": 300.0},
        {"holds_gas": False, "leak_share": 0.05},
        {"gas": {"h2": 1, "h2o": 9}, "density": -3000.0, "used": 0.5, "air_flow": 0.0, "inlet": 1050.0},
    ],
)
def test_at_rest_it_conserves_elements_and_energy(values):
    stack = started(**values)
    fuel, air, leaving = streams(stack)
    assert elements(leaving) == pytest.approx(elements(fuel + air), rel=1e-5, abs=1e-7)
    assert abs(net_heat(stack)) < 2e-4 * abs(stack.power)
    taken = (air[5] - leaving[5]) * 4 * FARADAY / (120 * stack.current)
    assert 1.01 < taken < 1.05 if stack.leaks else taken == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("counter_flow", [False, True])
def test_ten_volumes_and_the_controllers_copy_are_close_to_a_fine_mesh(counter_flow):
    values = {"counter_flow": counter_flow, "leak_share": 0.02}
    coarse, fine = started(volumes=10, **values), started(volumes=100, **values)
    assert coarse.cell_voltage == pytest.approx(fine.cell_voltage, abs=0.002)
    assert coarse.spatial_gradient == pytest.approx(fine.spatial_gradient, rel=0.04)
    assert coarse.max_cell_temperature == pytest.approx(
        fine.max_cell_temperature, abs=6 if counter_flow else 1
    )

    copy = CellParameters.read_from(coarse)
    vars(copy).update({f"fuel_{name}": share for name, share in REFORMATE.items()})
    estimate = CellKalmanFilter(filtered_cell(CellModel(copy, 10)), 1.0, (0.005, 0.5))
    inputs = np.array([coarse.fuel_flow, coarse.air_flow, coarse.current, 950.0, 950.0])
    estimate.start(inputs, coarse.voltage, coarse.temperature)
    estimate.update(inputs, coarse.voltage, coarse.temperature)
    assert np.abs(estimate.unknowns).max() < 0.01


def test_the_gradient_over_a_fifth_converges_on_de_langes_cell_too():
    coarse, fine = DirStack1D(volumes=50), DirStack1D(volumes=100)
    coarse.start(), fine.start()
    assert coarse.spatial_gradient == pytest.approx(fine.spatial_gradient, rel=0.02)


def test_parallel_stacks_share_the_current_and_the_gas():
    one = started()
    flows = {name: 7 * getattr(one, name) for name in ("current", "fuel_flow", "air_flow")}
    seven = started(parallel_stacks=7, **flows)
    for name, times in (("voltage", 1), ("max_cell_temperature", 1), ("heat_loss", 7)):
        assert getattr(seven, name) == pytest.approx(times * getattr(one, name))


def test_the_voltage_lasts_as_long_as_the_hydrogen_in_the_channels():
    stack = started(HYDROGEN, used=0.05, manifold_volume=0.0)
    lasts = 0.945 * 101325 * 1e-3 / (GAS_CONSTANT * 1000) * 2 * FARADAY / 3000
    stack.fuel_flow = 0.0
    stack.advance(0.95 * lasts)
    assert stack.status == Status.OK and stack.cell_voltage > 0.5
    stack.advance(0.1 * lasts)
    assert (stack.status, stack.voltage) == (Status.STARVED, 0.0) and stack.oxidation_margin < 0


def test_a_new_fuel_takes_the_residence_time_to_pass_and_brings_no_heat_of_its_own():
    stack = started({"h2": 0.5, "h2o": 0.5}, 0.0, fuel_flow=0.01, air_flow=0.1, heat_loss_coefficient=0.0)
    feed(stack, {"h2": 0.1, "h2o": 0.1, "n2": 0.8})
    missing = 0.0
    for _ in range(100):
        before = stack.outlet_flow_fuel_n2
        stack.advance(0.25)
        missing += 0.25 * (0.008 - (before + stack.outlet_flow_fuel_n2) / 2)
        assert abs(stack.max_cell_temperature - 950) + abs(stack.min_cell_temperature - 950) < 0.01
    assert missing == pytest.approx(0.8 * 101325 * 2e-3 * AREA / (GAS_CONSTANT * 1000), rel=0.01)


def test_a_purge_down_to_traces_of_steam_and_carbon_makes_no_heat():
    stack, random = started(density=300.0, volumes=10), np.random.default_rng(0)
    stack.current, stack.fuel_flow = 0.0, 0.0135
    for step in range(60):
        left, before = math.exp(-0.4 * step), stack.max_cell_temperature
        traces = {name: left * share * random.uniform(0.5, 1) for name, share in REFORMATE.items()}
        feed(stack, {name: trace + (1 - left) * PROTECTIVE.get(name, 0) for name, trace in traces.items()})
        stack.advance(5.0)
        assert stack.max_cell_temperature < before + 0.2 and stack.oxidation_margin > 0
    assert stack.carbon_activity == 0


def test_it_warms_from_room_temperature_by_the_heat_that_it_is_given():
    stack = started({"n2": 0.96, "h2o": 0.04}, 0.0, inlet=298.0, initial_temperature=298.0)
    assert (stack.mean_temperature, stack.carbon_activity) == pytest.approx((298.0, 0.0))
    stack.fuel_flow, stack.air_flow, stack.air_temperature, gained = 2e-8, 0.25, 500.0, 0.0
    stack.advance(0.0)
    for _ in range(60):
        gained += 30 * net_heat(stack)
        stack.advance(60.0)
        gained += 30 * net_heat(stack)
    capacity = AREA * (6600 * 400 * 362e-6 + 8000 * 500 * 1e-3 + 13500)
    assert gained == pytest.approx(capacity * (stack.mean_temperature - 298), rel=0.003)
    assert stack.mean_temperature > 400 and stack.oxidation_margin > 0
    feed(stack, HYDROGEN)
    stack.fuel_flow, stack.current = 0.03, 2.0
    stack.advance(10.0)
    assert stack.voltage == 0  # it is far too cold to give 5 % of its current


def test_the_oxidation_margin_is_zero_at_the_steam_ratio_of_nickel_oxide():
    """That is H2O / H2 = 192 at 700 C, from Frost's buffer and Cantera's gases."""
    stack = started({"h2": 1, "h2o": 192}, 0.0, fuel_flow=0.03, air_flow=0.1, initial_temperature=973.15)
    assert stack.oxidation_margin == pytest.approx(0, abs=1e-3)
    protected = started(PROTECTIVE, 0.0, fuel_flow=0.003, air_flow=0.1, leak_current_density=100.0)
    assert protected.oxidation_margin > 0.1


@pytest.mark.parametrize(("steam", "stable"), [(1.28, True), (1.38, False)])
def test_graphite_is_stable_below_canteras_least_steam_to_carbon(steam, stable):
    """That is 1.33 at 650 C."""
    stack = started({"ch4": 1, "h2o": steam}, 1000.0, initial_temperature=923.15)
    assert (stack.carbon_activity > 1) == stable
    gas = cantera_gas()
    burnt = enthalpy([0, 2, 0, 1, -1, -2, 0], 298.15)
    assert gas.n_species == 7 and stack.fuel_power == pytest.approx(-burnt * stack.fuel_flow / (1 + steam))


def test_it_ages_at_its_rate_and_faster_when_hot():
    held = {"housing_heat_capacity": 1e9, "heat_loss_coefficient": 1e4, "rib_conductance": 1e6, "used": 0.05}
    lost = []
    for temperature in (973.15, 1073.15):
        stack = started(HYDROGEN, inlet=temperature, ambient_temperature=temperature, **held)
        new = stack.cell_voltage
        stack.advance(10_000 * HOUR)
        lost.append(stack.degradation)
        assert new - stack.cell_voltage == pytest.approx(0.856 * stack.degradation, rel=0.03)
    assert lost[0] == pytest.approx(0.03, rel=0.005) and 1.5 < lost[1] / lost[0] < 2


@pytest.mark.parametrize(("coldest", "cycles"), [(298.0, 1), (520.0, 1), (850.0, 0)])
def test_a_thermal_cycle_costs_its_share_and_a_load_cycle_nothing(coldest, cycles):
    stack = started(PROTECTIVE, 0.0, fuel_flow=0.01, air_flow=0.5, degradation_rate=0.0, volumes=3)
    for stack.air_temperature in (coldest, 950.0):
        stack.advance(10 * HOUR)
    assert stack.degradation == pytest.approx(0.0011 * cycles, rel=0.02, abs=1e-9)


def test_it_starts_and_steps_at_wild_inputs():
    random, stack = np.random.default_rng(3), started(volumes=6, leak_current_density=50.0)
    gases = [REFORMATE, PROTECTIVE, {"ch4": 1}, {"n2": 1}, {"h2": 1}, {"h2o": 1}]
    rated = np.array([stack.fuel_flow, stack.air_flow, stack.current])
    for gas in gases:
        for action in (stack.initialise, lambda: stack.advance(1.0)):
            feed(stack, gas)
            scale = [*random.choice([0, 1e-4, 1, 1, 1e4], 2), random.choice([0, 1, 10, -1])]
            stack.fuel_flow, stack.air_flow, stack.current = (rated * scale).tolist()
            action()
            assert all(math.isfinite(getattr(stack, name)) for name in stack.dynamics.outputs)
            assert 0 <= stack.cell_voltage <= 2.0 + 1e-3


def test_contact_resistance_and_ribs_obey_ohms_and_fouriers_laws():
    furnace = {"heat_loss_coefficient": 1e4, "ambient_temperature": 1023.0, "inlet": 1023.0, "used": 0.02}
    clean = started(HYDROGEN, initial_temperature=1023.0, **furnace)
    worse = started(HYDROGEN, initial_temperature=1023.0, area_contact_resistance=1e-5, **furnace)
    assert clean.cell_voltage - worse.cell_voltage == pytest.approx(1e-5 * 3000, rel=0.01)
    stack = started(HYDROGEN, nusselt_number=1e-3, cell_emissivity=1e-6, **furnace)
    cell, interconnect = stack.model.shares @ stack.state[:, :2]
    assert 5000 * AREA * (cell - interconnect) == pytest.approx(stack.heat_loss, rel=0.01)
