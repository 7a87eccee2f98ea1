"""The most probable cell, given the measurements and a prior about the shipped set."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from cosim.calibration.data_sheet import DataSheet, Operation, Picked, joined
from cosim.calibration.isothermal import IsothermalCell, Values, cell_of
from fmus.declarations import Value
from fmus.numerics.arrays import Array
from fmus.physics.constants import GAS_CONSTANT

PIVOT = 1023.15  # K, at which a change of activation energy leaves its loss as it is
_POINT_ERROR, _CURVE_ERROR = 0.002, 0.005  # V a cell; chosen: the least error that each is taken to have
# A curve's errors are mostly systematic, so more rows than this tell no more.
_INDEPENDENT_ROWS = 15
_ROWS_OF_A_CURVE, _ROWS = 60, 600  # that are fitted at most, evenly picked
_OUTLIER = 0.1  # V; larger errors count ever less, so that a cell past its limiting current can recover
_LIMIT = 4.0  # standard deviations of a prior
_NUDGE = 1e-6


class Factor(NamedTuple):
    """A freedom of the fit. Its unknown is in standard deviations of its prior, and 0 is the shipped set."""

    parameter: str
    kind: Literal["times", "energy", "added"]
    spread: float  # of the logarithm, or of an energy in J/mol
    size: float = 0.0  # below which an added loss is as good as none
    partner: str = ""  # the parameter that an energy is the exponent of

    def value(self, unknown: float, shipped: Values) -> float:
        """A multiple of the shipped value at `PIVOT`, or else the parameter itself."""
        if self.kind == "times":
            return math.exp(self.spread * unknown)
        if self.kind == "energy":
            return float(shipped[self.parameter]) + self.spread * unknown
        return self.size * math.sinh(self.spread * max(unknown, 0.0))


# The spreads are chosen to span the published cells: the shipped one is among the best of them.
FACTORS = (
    Factor("electrolyte_conductivity", "times", 0.8),
    Factor("electrolyte_energy", "energy", 12e3, partner="electrolyte_conductivity"),
    Factor("anode_exchange_factor", "times", 1.0),
    Factor("anode_energy", "energy", 20e3, partner="anode_exchange_factor"),
    Factor("cathode_exchange_factor", "times", 1.0),
    Factor("cathode_energy", "energy", 20e3, partner="cathode_exchange_factor"),
    Factor("anode_diffusivity", "times", 0.8),
    Factor("area_contact_resistance", "added", 1.7, 2e-6),
    # A leak that grows with the flow carries over from a button cell in a flood of fuel to a stack.
    Factor("leak_share", "added", 2.0, 2e-4),
)
_ADDED = np.array([factor.kind == "added" for factor in FACTORS])


def with_factors(shipped: Values, unknowns: Array) -> dict[str, Value]:
    values = dict(shipped)
    for factor, unknown in zip(FACTORS, unknowns.tolist(), strict=True):
        value = factor.value(unknown, shipped)
        if factor.kind == "energy":
            rise = math.exp(factor.spread * unknown / (GAS_CONSTANT * PIVOT))
            values[factor.partner] = float(values[factor.partner]) * rise
        values[factor.parameter] = (
            float(values[factor.parameter]) * value if factor.kind == "times" else value
        )
    return values


@dataclass(frozen=True)
class Fit:
    unknowns: Array
    deviations: Array  # one standard deviation of each, after the data; it was 1 before

    @property
    def determined(self) -> Picked:
        """The data have at least halved the prior's spread."""
        return self.deviations <= 0.5


def _rows(sheet: DataSheet) -> tuple[Operation, Array, Array, Array]:
    """Those to fit, with their cell voltages, least errors, and the share of a row that each counts for."""
    fitted = [measurement for measurement in sheet.measurements if measurement.fitted]
    most = min(_ROWS_OF_A_CURVE, max(_ROWS // len(fitted), 5))
    operations, voltages, errors, weights = [], [], [], []
    for measurement in fitted:
        rows = np.flatnonzero(measurement.used)
        rows = rows[np.argsort(measurement.operation.current[rows], kind="stable")]
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).round().astype(int)]
        operations.append(measurement.operation.rows(rows))
        voltages += (measurement.voltage[rows] / sheet.table.cell_count).tolist()
        errors += [_CURVE_ERROR if measurement.lines else _POINT_ERROR] * len(rows)
        weights += [min(1.0, _INDEPENDENT_ROWS / len(rows))] * len(rows)
    return joined(operations), np.array(voltages), np.array(errors), np.array(weights)


def fit(sheet: DataSheet, shipped: Values) -> Fit:
    operation, measured, errors, weights = _rows(sheet)
    solver, scale, prior = IsothermalCell(operation), np.sqrt(weights) / errors, np.eye(len(FACTORS))

    def misses(unknowns: Array) -> Array:
        voltages = solver.voltages(cell_of(with_factors(shipped, unknowns)))
        return np.nan_to_num(voltages - measured, nan=1e3) / _OUTLIER

    def residuals(unknowns: Array) -> Array:
        return np.append(scale * _OUTLIER * np.arcsinh(misses(unknowns)), unknowns)

    def jacobian(unknowns: Array) -> Array:
        weight = scale / np.hypot(1.0, misses(unknowns))
        cell, *others = (cell_of(with_factors(shipped, x)) for x in (unknowns, *(unknowns + _NUDGE * prior)))
        return np.vstack([weight[:, None] * solver.changes(cell, others) / _NUDGE, prior])

    # A small leak has no effect to follow, so one search starts from a large one.
    bounds = np.where(_ADDED, 0.0, -_LIMIT), _LIMIT
    starts = 0.1 * _ADDED, 0.1 * _ADDED + 2.0 * prior[-1]
    searches = [least_squares(residuals, x, jacobian, bounds, ftol=1e-5, max_nfev=40) for x in starts]
    best = min(searches, key=lambda search: search.cost)

    # Where the model misses the data by more than their assumed error, they determine it that much less.
    rows = len(measured)
    slopes = best.jac[:rows] / max(1.0, math.sqrt(best.fun[:rows] @ best.fun[:rows] / weights.sum()))
    deviations = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes + prior)))
    return Fit(np.where(_ADDED & (best.x < 0.02), 0.0, best.x), deviations)
