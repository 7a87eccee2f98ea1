"""Relations between current, gas flow and voltage that every stack shares."""

from typing import Any

from fmus.numerics.maths import Real, exp, log, maximum, minimum, sqrt, where
from fmus.physics.constants import FARADAY, GAS_CONSTANT

# Utilisation is consumption over supply, which has no finite value at zero flow.
MAX_UTILIZATION = 10.0
_SMALLEST_PRESSURE = 1e-9  # atm, keeps the logarithm finite in an empty or dry channel
_TINY = 1e-100  # keeps a quotient finite


def hydrogen_consumption(current: Real, cell_count: int) -> Real:
    """Faraday's law in mol/s (Horálek eq. 2.2). Oxygen goes at half this rate."""
    return cell_count * current / (2.0 * FARADAY)


def utilization(consumption: Real, supply: Real) -> Real:
    """Horálek eqs. 2.4 and 2.5. Above 1 the stack is living on the gas in its channels."""
    return minimum(consumption / maximum(supply, _TINY), MAX_UTILIZATION)


def nernst_voltage(standard: Real, temperature: Real, h2: Real, h2o: Real, o2: Real) -> Real:
    """Open-circuit voltage of one cell from partial pressures in atm (Horálek eq. 4.10)."""
    h2, h2o, o2 = (maximum(pressure, _SMALLEST_PRESSURE) for pressure in (h2, h2o, o2))
    return standard + GAS_CONSTANT / (2.0 * FARADAY) * temperature * log(h2 * sqrt(o2) / h2o)


def tafel_loss(offset: Real, slope: Real, current: Real) -> Real:
    """Horálek eq. 4.14. The line crosses zero below 1 A, where it no longer applies."""
    return where(current > 0.0, maximum(offset + slope * log(maximum(current, _TINY)), 0.0), 0.0)


def current_losses(p: Any, current: Real, temperature: Real) -> tuple[Real, Real]:
    """The activation and concentration losses in V (Horálek eqs. 4.14 and 4.15), and their slope in Ohm."""
    activation = tafel_loss(p.tafel_offset, p.tafel_slope, current)
    thermal, headroom = GAS_CONSTANT / (2.0 * FARADAY) * temperature, 1.0 - current / p.limiting_current
    slope = where(activation > 0.0, p.tafel_slope / maximum(current, _TINY), 0.0)
    slope += thermal / (p.limiting_current * maximum(headroom, 1e-3))
    return activation - thermal * log(maximum(headroom, _TINY)), slope


def efficiency(power: Real, fuel_power: Real) -> Real:
    """Capped at 1, which a stack passes while it lives on the gas in its channels."""
    return maximum(power, 0.0) / maximum(maximum(fuel_power, power), _TINY)


def shift_equilibrium(temperature: Real) -> Real:
    """Equilibrium constant of the water-gas shift (Horálek eq. 4.19)."""
    return exp(4276.0 / temperature - 3.961)
