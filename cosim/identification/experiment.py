"""A logged experiment, and the Wiener model's exact response to it at any spacing of the samples."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import exprel

from controllers.robust.wiener import nernst_logarithm, regressors
from fmus.numerics.arrays import Array

# The parameters of the linear part, in the order in which arrays hold them.
DYNAMICS = (
    "time_constant_fuel",
    "time_constant_h2",
    "time_constant_h2o",
    "time_constant_o2",
    "fuel_per_amp",
    "oxygen_per_amp",
)
AT_REST = np.ones(4)


class Log(NamedTuple):
    time: Array
    fuel_flow: Array
    current: Array
    voltage: Array

    def first(self, count: int) -> "Log":
        return Log._make(column[:count] for column in self)


class Alignment(Enum):
    """When a row's inputs began to act. It matters because the voltage jumps with the current."""

    AFTER_READING = "just after the row's voltage was read, as in results.csv"
    BEFORE_READING = "just before the row's voltage was read"
    LAST_ROW = "at the time of the row before"
    BETWEEN_ROWS = "gradually, or at some time since the row before"


@dataclass(frozen=True)
class Experiment:
    """Inputs as they were held over the interval that ends at each sample. The first has no length."""

    time: Array
    fuel_flow: Array
    current: Array
    current_at_reading: Array
    voltage: Array

    @classmethod
    def aligned(cls, log: Log, alignment: Alignment) -> "Experiment":
        own_share = {Alignment.LAST_ROW: 1.0, Alignment.BETWEEN_ROWS: 0.5}.get(alignment, 0.0)
        fuel_flow, current = (
            own_share * column + (1.0 - own_share) * np.append(column[0], column[:-1])
            for column in (log.fuel_flow, log.current)
        )
        read = current if alignment == Alignment.AFTER_READING else log.current
        return cls(log.time, fuel_flow, current, read, log.voltage)

    def thinned(self, stride: int) -> "Experiment":
        """Every `stride`th sample, with the inputs averaged in between."""
        if stride == 1:
            return self
        time, durations = self.time[::stride], np.diff(self.time, prepend=self.time[0])
        fuel_flow, current = (
            np.append(column[0], np.diff(np.cumsum(column * durations)[::stride]) / np.diff(time))
            for column in (self.fuel_flow, self.current)
        )
        return Experiment(time, fuel_flow, current, self.current_at_reading[::stride], self.voltage[::stride])

    @cached_property
    def _durations(self) -> tuple[Array, np.ndarray]:
        """Most logs have few distinct intervals, which saves most of the exponentials."""
        return np.unique(np.diff(self.time), return_inverse=True)

    def _lagged(self, target: Array, lag: float, start: float = 1.0, extra: Array | float = 0.0) -> Array:
        """A first-order lag of a held signal. The recurrence is solved as a bidiagonal system."""
        durations, which = self._durations
        share = -np.expm1(-durations / lag)[which]
        bands = np.ones((2, len(target)), order="F")
        bands[1, :-1] = share - 1.0
        return dtbtrs(bands, np.append(start * target[0], share * target[1:] + extra), uplo="L", diag="U")[0]

    def lagged_inputs(self, lags: Array, start: Array = AT_REST) -> tuple[Array, Array, Array]:
        """The hydrogen flow; that flow through the H2 and O2 lags; the current through all three lags."""
        durations, which = self._durations
        hydrogen = self._lagged(self.fuel_flow, lags[0], start[0])
        excess = hydrogen[:-1] - self.fuel_flow[1:]
        supplied = []
        for gas in (1, 3):
            # What the fuel processor's own transient adds over an interval; exact for equal lags too.
            fuel, own = durations / lags[0], durations / lags[gas]
            overlap = own * np.exp(-np.minimum(fuel, own)) * exprel(-np.abs(fuel - own))
            supplied.append(self._lagged(self.fuel_flow, lags[gas], extra=overlap[which] * excess))
        return hydrogen, np.array(supplied), np.array([self._lagged(self.current, lag) for lag in lags[1:]])

    def outflows(self, dynamics: Array, start: Array = AT_REST) -> Array:
        """Sample and gas. `start` is the first state over its value at rest."""
        _, supplied, drawn = self.lagged_inputs(dynamics[:4], start)
        outflows = gas_balance(supplied, drawn, *dynamics[4:])
        if start is not AT_REST:
            outflows += outflows[0] * (start[1:] - 1.0) * self.decays(dynamics[1:4])
        return outflows

    def decays(self, lags: Array) -> Array:
        return np.exp(np.maximum((self.time[0] - self.time)[:, None] / lags, -100.0))

    @cached_property
    def floor(self) -> float:
        """A smaller outflow counts as starvation."""
        return 1e-5 * float(self.fuel_flow.max())

    def regressors(self, outflows: Array) -> Array:
        return regressors(nernst_logarithm(outflows, self.floor)[0], self.current_at_reading)


def gas_balance(supplied: Array, drawn: Array, fuel_per_amp: float, oxygen_per_amp: float) -> Array:
    return np.column_stack(
        [
            supplied[0] - fuel_per_amp * drawn[0],
            fuel_per_amp * drawn[1],
            supplied[1] - oxygen_per_amp * drawn[2],
        ]
    )
