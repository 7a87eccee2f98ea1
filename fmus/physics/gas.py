"""Ideal-gas properties from NASA seven-coefficient polynomials (GRI-Mech 3.0 data, 300 to 3500 K).

Enthalpies include formation, so reaction heats follow from differences.
"""

import operator
from collections.abc import Sequence

import numpy as np

from fmus.numerics.maths import Real, below, clip, log, where
from fmus.physics.constants import GAS_CONSTANT, STANDARD_TEMPERATURE

SPECIES = ("h2", "h2o", "co", "co2", "ch4", "o2", "n2")
H2, H2O, CO, CO2, CH4, O2, N2 = range(7)

_SWITCH = 1000.0  # K, where the two ranges meet
# fmt: off
_LOW = (
    (2.34433112, 7.98052075e-3, -1.9478151e-5, 2.01572094e-8, -7.37611761e-12, -917.935173, 0.683010238),
    (4.19864056, -2.0364341e-3, 6.52040211e-6, -5.48797062e-9, 1.77197817e-12, -30293.7267, -0.849032208),
    (3.57953347, -6.1035368e-4, 1.01681433e-6, 9.07005884e-10, -9.04424499e-13, -14344.086, 3.50840928),
    (2.35677352, 8.98459677e-3, -7.12356269e-6, 2.45919022e-9, -1.43699548e-13, -48371.9697, 9.90105222),
    (5.14987613, -1.36709788e-2, 4.91800599e-5, -4.84743026e-8, 1.66693956e-11, -10246.6476, -4.64130376),
    (3.78245636, -2.99673416e-3, 9.84730201e-6, -9.68129509e-9, 3.24372837e-12, -1063.94356, 3.65767573),
    (3.298677, 1.4082404e-3, -3.963222e-6, 5.641515e-9, -2.444854e-12, -1020.8999, 3.950372),
)
_HIGH = (
    (3.3372792, -4.94024731e-5, 4.99456778e-7, -1.79566394e-10, 2.00255376e-14, -950.158922, -3.20502331),
    (3.03399249, 2.17691804e-3, -1.64072518e-7, -9.7041987e-11, 1.68200992e-14, -30004.2971, 4.9667701),
    (2.71518561, 2.06252743e-3, -9.98825771e-7, 2.30053008e-10, -2.03647716e-14, -14151.8724, 7.81868772),
    (3.85746029, 4.41437026e-3, -2.21481404e-6, 5.23490188e-10, -4.72084164e-14, -48759.166, 2.27163806),
    (0.074851495, 1.33909467e-2, -5.73285809e-6, 1.22292535e-9, -1.0181523e-13, -9468.34459, 18.437318),
    (3.28253784, 1.48308754e-3, -7.57966669e-7, 2.09470555e-10, -2.16717794e-14, -1088.45772, 5.45323129),
    (2.92664, 1.4879768e-3, -5.68476e-7, 1.0097038e-10, -6.753351e-15, -922.7977, 5.980528),
)
# fmt: on
_COEFFICIENTS = GAS_CONSTANT * np.array([_LOW, _HIGH])  # range, species, coefficient
_BY_TERM = (_COEFFICIENTS / [1, 2, 3, 4, 5, 1, 1]).transpose(0, 2, 1).tolist()  # range, coefficient, species


def _by_range(temperature: Real, terms: list[Real]) -> Real:
    both = _COEFFICIENTS[:, :, : len(terms)] @ np.array(terms).reshape(len(terms), -1)
    low, high = both.reshape(2, len(SPECIES), *temperature.shape)
    return where(below(temperature, _SWITCH), low, high)


def heat_capacities(temperature: Real) -> Real:
    """Molar heat capacity of every species in J/(mol K), species on the first axis."""
    t = np.asarray(temperature)
    square = t * t  # products are several times faster than powers
    return _by_range(t, [np.ones_like(t), t, square, square * t, square * square])


def enthalpies(temperature: Real) -> Real:
    """Molar enthalpy of every species in J/mol, species on the first axis."""
    t = np.asarray(temperature)
    square = t * t
    fourth = square * square
    return _by_range(t, [t, square / 2, square * t / 3, fourth / 4, fourth * t / 5, np.ones_like(t)])


class Mixture:
    """Amounts of each species, folded into one polynomial.

    With stoichiometric coefficients for amounts, its enthalpy is the heat of that reaction.
    """

    def __init__(self, amounts: Sequence[Real]) -> None:
        self._ranges = [[sum(map(operator.mul, amounts, term)) for term in terms] for terms in _BY_TERM]

    def enthalpy(self, t: Real) -> Real:
        """J per mole of mixture, at the temperature `t`."""
        both = [f + t * (a + t * (b + t * (c + t * (d + t * e)))) for a, b, c, d, e, f, _ in self._ranges]
        return where(below(t, _SWITCH), *both)

    def heat_capacity(self, t: Real) -> Real:
        """J/K per mole of mixture."""
        both = [
            a + t * (2 * b + t * (3 * c + t * (4 * d + t * 5 * e))) for a, b, c, d, e, _, _ in self._ranges
        ]
        return where(below(t, _SWITCH), *both)

    def gibbs_energy(self, t: Real) -> Real:
        """J per mole of mixture, each species at 1 atm."""
        entropies = [
            g + a * log(t) + t * (2 * b + t * (1.5 * c + t * (4 / 3 * d + t * 1.25 * e)))
            for a, b, c, d, e, _, g in self._ranges
        ]
        return self.enthalpy(t) - t * where(below(t, _SWITCH), *entropies)

    def temperature_at(self, enthalpy: Real) -> Real:
        """The inverse of `enthalpy`, by Newton's method, within the range of the data."""
        t = 1000.0
        for _ in range(5):
            t = clip(t + (enthalpy - self.enthalpy(t)) / self.heat_capacity(t), 200.0, 4000.0)
        return t


OXIDATION = Mixture([-1, 1, 0, 0, 0, -0.5, 0])  # H2 + 1/2 O2 -> H2O
REFORMING = Mixture([3, -1, 1, 0, -1, 0, 0])  # CH4 + H2O -> CO + 3 H2
SHIFT = Mixture([1, -1, -1, 1, 0, 0, 0])  # CO + H2O -> CO2 + H2


def hydrogen_yield(amounts: Sequence[Real]) -> Real:
    """The H2 that a gas gives when fully reformed and shifted (Horálek eq. 2.4)."""
    return amounts[H2] + amounts[CO] + 4.0 * amounts[CH4]


def lower_heating_value(fractions: Sequence[Real]) -> Real:
    """Heat released per mole of fuel burnt to steam and CO2 at 25 C, in J/mol."""
    h2, co, ch4 = fractions[H2], fractions[CO], fractions[CH4]
    burning = [-h2, h2 + 2 * ch4, -co, co + ch4, -ch4, -(h2 + co + 4 * ch4) / 2, 0.0]
    return -Mixture(burning).enthalpy(STANDARD_TEMPERATURE)
