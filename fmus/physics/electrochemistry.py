"""Relations between current, gas flow and voltage that every stack shares."""

import math

from fmus.physics.constants import FARADAY, GAS_CONSTANT

# Utilisation is consumption over supply, which has no finite value at zero flow.
MAX_UTILIZATION = 10.0
_SMALLEST_PRESSURE = 1e-9  # atm, keeps the logarithm finite in an empty or dry channel


def hydrogen_consumption(current: float, cell_count: int) -> float:
    """Faraday's law in mol/s (Horálek eq. 2.2). Oxygen goes at half this rate."""
    return cell_count * current / (2.0 * FARADAY)


def utilization(consumption: float, supply: float) -> float:
    """Horálek eqs. 2.4 and 2.5. Above 1 the stack is living on the gas in its channels."""
    if consumption < MAX_UTILIZATION * supply:
        return consumption / supply
    return MAX_UTILIZATION if consumption > 0.0 else 0.0


def nernst_voltage(standard: float, temperature: float, h2: float, h2o: float, o2: float) -> float:
    """Open-circuit voltage of one cell from partial pressures in atm (Horálek eq. 4.10)."""
    h2 = h2 if h2 > _SMALLEST_PRESSURE else _SMALLEST_PRESSURE
    h2o = h2o if h2o > _SMALLEST_PRESSURE else _SMALLEST_PRESSURE
    o2 = o2 if o2 > _SMALLEST_PRESSURE else _SMALLEST_PRESSURE
    return standard + GAS_CONSTANT / (2.0 * FARADAY) * temperature * math.log(h2 * math.sqrt(o2) / h2o)


def tafel_loss(offset: float, slope: float, current: float) -> float:
    """Horálek eq. 4.14. The line crosses zero below 1 A, where it no longer applies."""
    return max(0.0, offset + slope * math.log(current)) if current > 0.0 else 0.0


def efficiency(power: float, fuel_power: float) -> float:
    """Capped at 1, which a stack passes while it lives on the gas in its channels."""
    return power / max(fuel_power, power) if power > 0.0 else 0.0


def shift_equilibrium(temperature: float) -> float:
    """Equilibrium constant of the water-gas shift (Horálek eq. 4.19)."""
    return math.exp(4276.0 / temperature - 3.961)
