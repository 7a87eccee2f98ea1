"""Cantera as the independent source of enthalpies and elements for the hot-loop tests."""

import functools

import cantera
import numpy as np

from fmus.physics.gas import SPECIES

NAMES = [species.upper() for species in SPECIES]


@functools.cache
def cantera_gas():
    """Only our seven species, so that equilibrium means complete combustion without radicals."""
    species = {s.name: s for s in cantera.Species.list_from_file("gri30.yaml")}
    return cantera.Solution(thermo="ideal-gas", species=[species[name] for name in NAMES])


def enthalpy(flows, temperature):
    """Of species flows in mol/s, in W."""
    return sum(n * s.thermo.h(temperature) / 1e3 for n, s in zip(flows, cantera_gas().species(), strict=True))


def elements(flows):
    return np.array([[cantera_gas().n_atoms(name, element) for name in NAMES] for element in "CHON"]) @ flows


def species(block, prefix):
    return np.array([getattr(block, f"{prefix}_{name}") for name in SPECIES])


def feeds(block):
    """The species flows of the fuel and of the air."""
    return block.fuel_flow * np.array(block.fuel_fractions()), block.air_flow * np.array(
        block.air_fractions()
    )
