"""Whether graphite can form from a fuel gas at equilibrium.

Nothing branches on a value and the iteration count is fixed, so it takes floats, arrays and symbols.
"""

import functools
from collections.abc import Sequence

from fmus.numerics.maths import Real, both, exp, log, maximum, minimum, sqrt, where
from fmus.numerics.tracing import Held, specialise
from fmus.physics.constants import ATMOSPHERE

# ln K = a + b / t + c ln t + d t + e t^2, with t in kK and pressures in atm. Fitted to the GRI-Mech 3.0 gases
# and NASA's graphite; within 0.002 of them from 500 to 2000 K.
_REFORMING = (30.50144, -22.67547, 8.51046, -4.97077, 0.42169)  # CH4 + H2O -> CO + 3 H2
_SHIFT = (-5.18411, 5.39575, 1.11694, 0.20482, -0.05488)  # CO + H2O -> CO2 + H2
_BOUDOUARD = (-22.72546, 20.75437, -1.00858, 1.57267, -0.1682)  # 2 CO -> CO2 + C

DEPOSITS_FROM = 673.15  # K; chosen: in colder gas carbon forms too slowly to count
_TRACE = 1e-9  # share of the atoms; it keeps every logarithm finite, in dry methane too
_PROBE = 1e-4


def deposit_activity(amounts: Sequence[Real], temperature: Real, pressure: Real) -> Real:
    """The carbon activity of one gas, given in the order of `gas.SPECIES`, or 0 where it can deposit none."""
    arguments = [*amounts, temperature, pressure]
    if all(isinstance(argument, float) for argument in arguments):
        return _traced_deposit()([float(argument) for argument in arguments])(())[0]
    return _deposit(arguments)


def _deposit(arguments: Sequence[Real]) -> Real:
    *amounts, temperature, pressure = arguments
    h2, h2o, co, co2, ch4, _, n2 = (maximum(amount, 0.0) for amount in amounts)
    carbon, hydrogen = co + co2 + ch4, 2.0 * (h2 + h2o) + 4.0 * ch4
    warm = maximum(temperature, DEPOSITS_FROM)
    activity = carbon_activity(carbon, hydrogen, h2o + co + 2.0 * co2, 2.0 * n2, warm, pressure, 3)
    return where(both(temperature >= DEPOSITS_FROM, carbon > 1e-3 * (hydrogen + n2)), activity, 0.0)


@functools.cache
def _traced_deposit() -> Held:
    return specialise(lambda _, arguments: [_deposit(arguments)], 0, 9)


def carbon_activity(
    carbon: Real,
    hydrogen: Real,
    oxygen: Real,
    nitrogen: Real,
    temperature: Real,
    pressure: Real,
    iterations: int = 6,
) -> Real:
    """The activity of carbon in a gas of these atoms at equilibrium. Above 1, graphite is stable.

    The amounts are moles of atoms on any scale, the temperature is in K and the pressure in Pa. The gas
    is H2, H2O, CO, CO2, CH4 and N2, before any carbon has left it. From 500 to 2000 K and 1e2 to 1e8 Pa,
    five iterations converge to 1e-6.
    """
    atoms = carbon + hydrogen + oxygen + nitrogen + 1e-300
    h2 = 0.5 * hydrogen / atoms + 2.0 * _TRACE
    n2 = 0.5 * nitrogen / atoms
    o = oxygen / atoms + 3.0 * _TRACE
    c = minimum(carbon / atoms + _TRACE, o + 0.5 * h2 - _TRACE)  # no more than CO and CH4 can hold
    o = minimum(o, 2.0 * c + h2 - _TRACE)  # free oxygen is left out
    reforming, shift = _log_constant(_REFORMING, temperature), exp(_log_constant(_SHIFT, temperature))
    least = maximum(c - o, 0.0)  # methane
    most = minimum(minimum(c, 0.5 * h2), 0.25 * (2.0 * c + h2 - o))

    def gas(place: Real) -> tuple[Real, Real]:
        """How far reforming is from equilibrium, and the activity, at this logit of the methane's range.

        Each amount counts from the end of the range at which it vanishes, so round-off loses none.
        """
        above, below = (most - least) / (1.0 + exp(-place)), (most - least) / (1.0 + exp(place))
        methane = least + above
        oxides = (c - most) + below  # CO + CO2
        pairs = (h2 - 2.0 * most) + 2.0 * below  # H2 + H2O
        burnt = maximum(o - c, 0.0) + above  # CO2 + H2O
        unburnt = (2.0 * c + h2 - o - 4.0 * most) + 4.0 * below  # CO + H2
        co2, steam = shifted(oxides, pairs, burnt, shift), shifted(pairs, oxides, burnt, 1.0 / shift)
        co, fuel = shifted(oxides, pairs, unburnt, 1.0 / shift), shifted(pairs, oxides, unburnt, shift)
        per_mole = pressure / ATMOSPHERE / (methane + oxides + pairs + n2)
        error = reforming - log(co / steam) - 3.0 * log(fuel) + log(methane) - 2.0 * log(per_mole)
        return error, co / co2 * co * per_mole

    # The error is nearly linear in the logit, so Newton's method needs few steps.
    place = 0.0
    for _ in range(iterations):
        error = gas(place)[0]
        place = place - error * _PROBE / (gas(place + _PROBE)[0] - error)
    return exp(_log_constant(_BOUDOUARD, temperature)) * gas(place)[1]


def _log_constant(fit: tuple[float, ...], temperature: Real) -> Real:
    t = temperature / 1e3
    return fit[0] + fit[1] / t + fit[2] * log(t) + t * (fit[3] + t * fit[4])


def shifted(own: Real, other: Real, shared: Real, constant: Real) -> Real:
    """The root of x (other - shared + x) = constant (own - x) (shared - x): one species after the shift."""
    b = other - shared + constant * (own + shared)
    product = constant * own * shared
    return 2.0 * product / (b + sqrt(b * b + 4.0 * (1.0 - constant) * product))
