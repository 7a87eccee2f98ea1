"""The potential of a point on the cell, from its gas, its temperature and its current density."""

import math
from typing import NamedTuple

import numpy as np

from fmus.numerics.maths import Real, asinh, clip, exp, log, maximum, minimum, sqrt
from fmus.physics import gas
from fmus.physics.cell_parameters import DIFFUSIVITY_TEMPERATURE, CellParameters, present
from fmus.physics.constants import ATMOSPHERE, FARADAY, GAS_CONSTANT

# Below these the losses stop growing, which keeps the equations solvable at room temperature. By then the
# electrolyte passes a thousandth of a working current.
_COLDEST_ELECTRODE, _COLDEST_ELECTROLYTE = 750.0, 450.0  # K
_DEPLETED = 1e-3  # atm of a reactant, below which the potential falls linearly to nothing
_DRY = 1e-5  # atm of steam that the driest gas is taken to hold
_BULK_SHARE = 0.45  # of the resistance to diffusion at 1 atm, in pores of 0.6 um; the rest is Knudsen's
_IGNITION, _BURNING = 600.0, 800.0  # K; chosen: between them leaking fuel begins to burn


def gibbs_fit(reaction: gas.Mixture) -> list[float]:
    """A parabola for arrays, within 20 J/mol from 800 to 1400 K."""
    temperatures = np.linspace(800.0, 1400.0, 13)
    return np.polyfit(temperatures, [reaction.gibbs_energy(t) for t in temperatures.tolist()], 2).tolist()


_OXIDATION = gibbs_fit(gas.OXIDATION)


class Pressures(NamedTuple):
    """Partial pressures in the channels, in atm."""

    h2: Real
    h2o: Real
    o2: Real


class Potential(NamedTuple):
    voltage: Real
    fuel_activity: Real  # ln(H2 / H2O) at the reaction site
    anode_loss: Real  # V


def _overpotential(drive: Real, transfer: Real) -> Real:
    """F eta / RT from j / 2 j0, by Butler-Volmer's law with the transfer coefficient `transfer`.

    That law is y = asinh(drive exp(-skew y)). One Newton step from the symmetric answer is within 1 mV.
    """
    symmetric, skew = asinh(drive), 2.0 * transfer - 1.0
    if not present(skew):
        return symmetric
    skewed = drive * exp(-skew * symmetric)
    return symmetric - (symmetric - asinh(skewed)) / (1.0 + skew * skewed / sqrt(1.0 + skewed * skewed))


def _standard_energy(temperature: Real) -> Real:
    a, b, c = _OXIDATION
    return (a * temperature + b) * temperature + c


class Electrochemistry:
    """`thermal` is RT throughout."""

    def __init__(self, parameters: CellParameters) -> None:
        self.parameters = p = parameters
        hindrance = (1.0 + _BULK_SHARE * (p.operating_pressure / ATMOSPHERE - 1.0)) / (FARADAY * ATMOSPHERE)
        self._anode_diffusion = hindrance * p.anode_thickness / (2.0 * p.anode_diffusivity)
        self._steam_diffusion = self._anode_diffusion / p.steam_diffusivity_ratio
        self._cathode_diffusion = hindrance * p.cathode_thickness / (4.0 * p.cathode_diffusivity)

    def ohmic_resistance(self, thermal: Real) -> Real:
        """In Ohm m2."""
        p, thermal = self.parameters, maximum(thermal, GAS_CONSTANT * _COLDEST_ELECTROLYTE)
        ionic = p.electrolyte_thickness / p.electrolyte_conductivity * exp(p.electrolyte_energy / thermal)
        return ionic + p.area_contact_resistance if present(p.area_contact_resistance) else ionic

    def leak(self, channel: Pressures, cell: Real, fuel_flux: Real) -> Real:
        """The hydrogen that burns without giving a current, in A/m2. It needs heat and oxygen.

        A seal leaks with the pressure drop, which grows with the `fuel_flux` in mol/(s m2).
        """
        p, burning = self.parameters, clip((cell - _IGNITION) / (_BURNING - _IGNITION), 0.0, 1.0)
        leak = p.leak_current_density + 2.0 * FARADAY * p.leak_share * fuel_flux
        return leak * channel.h2 * burning * clip(100.0 * channel.o2, 0.0, 1.0)

    def potential(
        self, channel: Pressures, density: Real, cell: Real, thermal: Real, resistance: Real
    ) -> Potential:
        """Nernst's voltage at the reaction sites, less the ohmic and Butler-Volmer losses."""
        p, diffusing = self.parameters, thermal * density
        if present(p.diffusivity_exponent):
            warmth = thermal / (GAS_CONSTANT * DIFFUSIVITY_TEMPERATURE)
            diffusing = diffusing * exp(-p.diffusivity_exponent * log(warmth))
        h2 = channel.h2 - self._anode_diffusion * diffusing
        h2o = channel.h2o + self._steam_diffusion * diffusing
        o2 = channel.o2 - self._cathode_diffusion * diffusing
        # Each logarithm is made finite at zero, and steep enough there to stop the current.
        log_h2, log_o2 = log(maximum(h2, _DEPLETED)), log(maximum(o2, _DEPLETED))
        log_h2o = log(maximum(h2o, 0.0) + _DRY)
        fuel = log_h2 - log_h2o + minimum(h2 - _DEPLETED, 0.0) * (40.0 / _DEPLETED) - minimum(h2o, 0.0) / _DRY
        air = 0.5 * log_o2 + minimum(o2 - _DEPLETED, 0.0) * (20.0 / _DEPLETED)
        nernst = (thermal * (fuel + air) - _standard_energy(cell)) / (2.0 * FARADAY)

        # The exchange current is RT/2F times the factor, its Arrhenius term and each pressure to its order.
        thermal = maximum(thermal, GAS_CONSTANT * _COLDEST_ELECTRODE)
        anode, cathode = p.anode_energy / thermal, p.cathode_energy / thermal
        if present(p.anode_h2_order) or present(p.anode_h2o_order):
            anode = anode - p.anode_h2_order * log_h2 - p.anode_h2o_order * log_h2o
        if present(p.cathode_o2_order):
            cathode = cathode - p.cathode_o2_order * log_o2
        volt = thermal / FARADAY
        drive = density / volt
        anode = volt * _overpotential(drive / p.anode_exchange_factor * exp(anode), p.anode_transfer)
        cathode = volt * _overpotential(drive / p.cathode_exchange_factor * exp(cathode), p.cathode_transfer)
        return Potential(nernst - resistance * density - anode - cathode, fuel, anode)


def oxidation_margin(potential: Potential, cell: Real) -> Real:
    """How far the anode's potential is from that at which nickel oxidises, in V. Both are against pure O2.

    Nickel oxide is stable above log10(pO2 / bar) = 9.36 - 24930 / T (Frost 1991).
    """
    thermal = GAS_CONSTANT * cell
    anode = (thermal * potential.fuel_activity - _standard_energy(cell)) / (2.0 * FARADAY)
    nickel = GAS_CONSTANT * math.log(10.0) / (4.0 * FARADAY) * (24930.0 - 9.36 * cell)
    return anode - potential.anode_loss - nickel
