"""Gas properties against Cantera."""

import cantera
import numpy as np
import pytest

from fmus.physics import gas
from fmus.physics.constants import FARADAY
from fmus.physics.electrochemistry import shift_equilibrium

TEMPERATURES = np.array([300.0, 600.0, 999.0, 1001.0, 1300.0, 1600.0, 2000.0])


@pytest.fixture(scope="module")
def thermo():
    """McBride's NASA data, another fit than the GRI-Mech one that the product uses."""
    species = {entry.name: entry for entry in cantera.Species.list_from_file("nasa_gas.yaml")}
    return [species[name.upper()].thermo for name in gas.SPECIES]


@pytest.mark.parametrize("index", range(7), ids=gas.SPECIES)
def test_species_match_cantera(index):
    species = cantera.Solution("gri30.yaml").species(gas.SPECIES[index].upper())
    for ours, theirs in ((gas.heat_capacities, "cp"), (gas.enthalpies, "h")):
        expected = [getattr(species.thermo, theirs)(t) / 1e3 for t in TEMPERATURES]
        np.testing.assert_allclose(ours(TEMPERATURES)[index], expected, rtol=1e-6)
    pure = gas.Mixture(np.eye(7)[index].tolist())
    for t in TEMPERATURES.tolist():
        assert pure.gibbs_energy(t) == pytest.approx((species.thermo.h(t) - t * species.thermo.s(t)) / 1e3)


def test_heat_capacities_agree_with_an_independent_fit(thermo):
    working = TEMPERATURES[TEMPERATURES <= 1600]
    expected = np.array([[species.cp(t) / 1e3 for t in working] for species in thermo])
    # The two published fits differ most for methane.
    tolerance = np.where(np.arange(7) == gas.CH4, 0.01, 0.005)[:, None]
    assert (np.abs(gas.heat_capacities(working) / expected - 1) < tolerance).all()


@pytest.mark.parametrize("temperature", TEMPERATURES.tolist())
def test_a_mixture_is_the_sum_of_its_species(temperature):
    amounts = np.random.default_rng(1).uniform(-1, 1, 7)
    mixture = gas.Mixture(amounts.tolist())
    assert mixture.enthalpy(temperature) == pytest.approx(amounts @ gas.enthalpies(temperature))
    assert mixture.heat_capacity(temperature) == pytest.approx(amounts @ gas.heat_capacities(temperature))


def test_textbook_heats_of_reaction():
    assert gas.REFORMING.enthalpy(298.15) == pytest.approx(206.1e3, rel=0.002)
    assert gas.SHIFT.enthalpy(298.15) == pytest.approx(-41.2e3, rel=0.002)
    assert gas.lower_heating_value([1, 0, 0, 0, 0, 0, 0]) == pytest.approx(241.8e3, rel=0.001)
    assert gas.lower_heating_value([0, 0, 0, 0, 1, 0, 0]) == pytest.approx(802.3e3, rel=0.001)
    assert -gas.OXIDATION.gibbs_energy(298.15) / (2 * FARADAY) == pytest.approx(1.185, abs=0.001)


def test_the_shift_correlation_is_near_equilibrium_thermodynamics():
    expected = np.exp(-gas.SHIFT.gibbs_energy(1073.15) / (8.314462618 * 1073.15))
    assert shift_equilibrium(1073.15) == pytest.approx(expected, rel=0.06)
