"""The equilibrium carbon activity against Cantera."""

import cantera
import numpy as np
import pytest

from fmus.physics.carbon import carbon_activity

NAMES = ("H2", "H2O", "CO", "CO2", "CH4", "N2")
ALL = cantera.Solution("gri30.yaml")
GAS = cantera.Solution(thermo="ideal-gas", species=[ALL.species(name) for name in NAMES])
GRAPHITE = cantera.Solution("graphite.yaml")
ATOMS = np.array([[GAS.n_atoms(name, element) for name in NAMES] for element in "CHON"])


def reference(amounts, temperature, pressure):
    GAS.TPX = temperature, pressure, amounts
    GAS.equilibrate("TP")
    GRAPHITE.TP = temperature, cantera.one_atm
    co, co2 = GAS["CO", "CO2"].chemical_potentials
    return np.exp((2 * co - co2 - GRAPHITE.chemical_potentials[0]) / cantera.gas_constant / temperature)


def test_it_agrees_with_cantera_on_random_gases():
    random = np.random.default_rng(0)
    amounts = 10 ** random.uniform(-3, 0, (400, 6))
    temperatures, pressures = random.uniform(500, 2000, 400), 10 ** random.uniform(3, 7, 400)
    expected = list(map(reference, amounts, temperatures, pressures))
    np.testing.assert_allclose(
        carbon_activity(*ATOMS @ amounts.T, temperatures, pressures), expected, rtol=0.01
    )


@pytest.mark.parametrize(("celsius", "least"), [(400, 0.84), (550, 1.45), (700, 1.18), (800, 1.02)])
def test_graphite_appears_in_canteras_two_phase_equilibrium_where_the_activity_passes_one(celsius, least):
    for steam in (least - 0.03, least + 0.03):
        GAS.TPX = celsius + 273.15, cantera.one_atm, {"CH4": 1, "H2O": steam}
        mixture = cantera.Mixture([(GAS, 1.0), (GRAPHITE, 0.0)])
        mixture.T, mixture.P = GAS.TP
        mixture.equilibrate("TP", solver="gibbs", max_steps=5000)
        activity = carbon_activity(1.0, 4 + 2 * steam, steam, 0.0, *GAS.TP)
        assert (activity > 1) == (mixture.phase_moles(1) > 1e-6) == (steam < least)


@pytest.mark.parametrize("temperature", [500.0, 900.0, 1300.0])
def test_pure_gases_give_finite_answers_on_the_right_side(temperature):
    with np.errstate(all="raise", under="ignore"):
        h2, h2o, co, co2, ch4, n2 = carbon_activity(*ATOMS, temperature, 1e5)
        burnt_lean = carbon_activity(1.0, 4.0, 10.0, 40.0, temperature, 1e5)
        assert np.isfinite(carbon_activity(0.0, 0.0, 0.0, 0.0, temperature, 1e5))
    assert min(co, ch4) > 100 and max(h2, h2o, co2, n2, burnt_lean) < 0.01
