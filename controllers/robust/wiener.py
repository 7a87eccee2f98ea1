"""The Wiener model: linear gas dynamics, then a static voltage law (Biagiola eqs. 8, 9 and 12).

Data at the terminals cannot tell the scale of a partial pressure from the voltage offset. So each
pressure is replaced by the outflow that it drives, in mol/s, which leaves nine of the paper's twelve
parameters. The state is the hydrogen flow into the stack and the outflows of H2, H2O and O2. Oxygen is
counted as the hydrogen flow that it is supplied with.
"""

import numpy as np

from fmus.declarations import Parameter, Record
from fmus.numerics.arrays import Array

_TABLE = "Biagiola Table I"
_FITTED = "fitted to eq. 5 with Table I: its tangent at 350 A"
_EXPONENTS = np.array([1.0, -1.0, 0.5])  # of H2, H2O and O2 in the Nernst quotient

# The output coefficients theta 10 to 12, in the order of the regressors.
COEFFICIENTS = ("voltage_offset", "nernst_slope", "resistance")


def _time_constant(default: float, what: str) -> float:
    return Parameter(default, "s", f"Time constant of {what}", source=_TABLE, min=1e-6, max=1e9)


def _per_amp(default: float, description: str) -> float:
    return Parameter(default, "mol/(s.A)", description, source=_TABLE, min=1e-15, max=1e3)


def _bound(unit: str, side: str, name: str) -> float:
    description = f"How far {side} {name} the stack's own value may lie"
    return Parameter(0.0, unit, description, source="chosen: an exact model", min=0, max=1e6)


class WienerParameters(Record):
    """What `sofc-cosim identify` fits. The defaults are the paper's stack."""

    time_constant_fuel = _time_constant(5.0, "the fuel processor")
    time_constant_h2 = _time_constant(26.1, "the H2 pressure")
    time_constant_h2o = _time_constant(78.3, "the H2O pressure")
    time_constant_o2 = _time_constant(2.91, "the O2 pressure")
    fuel_per_amp = _per_amp(2 * 0.996e-3, "Fuel that an ampere consumes")
    oxygen_per_amp = _per_amp(1.145 * 0.996e-3, "Fuel flow whose accompanying oxygen an ampere consumes")
    voltage_offset = Parameter(470.47, "V", "Constant term of the voltage", source=_FITTED, min=-1e6, max=1e6)
    nernst_slope = Parameter(
        21.061, "V", "Voltage per factor e of the Nernst quotient", source=_TABLE, min=1e-9, max=1e6
    )
    resistance = Parameter(0.12644, "Ohm", "All losses as one resistance", source=_FITTED, min=0, max=1e6)
    voltage_offset_below = _bound("V", "below", "voltage_offset")
    voltage_offset_above = _bound("V", "above", "voltage_offset")
    nernst_slope_below = _bound("V", "below", "nernst_slope")
    nernst_slope_above = _bound("V", "above", "nernst_slope")
    resistance_below = _bound("Ohm", "below", "resistance")
    resistance_above = _bound("Ohm", "above", "resistance")


def nernst_logarithm(outflows: Array, floor: float) -> tuple[Array, Array, Array]:
    """ln(H2 sqrt(O2) / H2O), and its first and second derivatives by each outflow on the last axis.

    Below `floor` each logarithm continues along its tangent, so that an optimiser which tries a starved
    stack gets finite values that lead it back.
    """
    safe = np.maximum(outflows, floor)
    slopes = _EXPONENTS / safe
    value = (np.log(safe) + (outflows - safe) / floor) @ _EXPONENTS
    return value, slopes, np.where(outflows > floor, -slopes / safe, 0.0)


def regressors(logarithm: Array | float, current: Array | float) -> Array:
    """Lambda of eq. 11, along a new last axis."""
    return np.stack([np.ones_like(logarithm), logarithm, -current], axis=-1)


def band(rows: Array, below: Array, above: Array) -> tuple[Array, Array]:
    """How far under and over the nominal voltage the coefficients' bounds reach (eq. 13)."""
    positive, negative = np.maximum(rows, 0.0), np.maximum(-rows, 0.0)
    return positive @ below + negative @ above, positive @ above + negative @ below


class WienerModel:
    """The inputs are fuel flow and current."""

    def __init__(self, parameters: WienerParameters, floor: float) -> None:
        p = parameters
        self.fuel_per_amp, self.floor = p.fuel_per_amp, floor
        self.coefficients, self.below, self.above = (
            np.array([getattr(p, name + side) for name in COEFFICIENTS]) for side in ("", "_below", "_above")
        )
        lags = np.array([[p.time_constant_fuel, p.time_constant_h2, p.time_constant_h2o, p.time_constant_o2]])
        self.a = np.array([[-1, 0, 0, 0], [1, -1, 0, 0], [0, 0, -1, 0], [1, 0, 0, -1]]) / lags.T
        self.b = (
            np.array([[1, 0], [0, -p.fuel_per_amp], [0, p.fuel_per_amp], [0, -p.oxygen_per_amp]]) / lags.T
        )
        self.rest = np.linalg.solve(self.a, -self.b)  # from inputs to their steady state

    def regressors(self, state: Array, current: float) -> Array:
        return regressors(nernst_logarithm(state[1:], self.floor)[0], current)

    def voltage(self, state: Array, current: float) -> float:
        return float(self.regressors(state, current) @ self.coefficients)
