"""The slow layer: the most efficient steady state that the modified model allows (Bunin eq. 9)."""

from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from controllers.rto.problem import AIR, CURRENT, FUEL, POWER, TEMPERATURE, VOLTAGE, Problem
from fmus.numerics.arrays import Array

# Missing the demand by 1 % costs as much as 20 points of efficiency, far more than it could gain. So the
# demand is met exactly if it can be, and otherwise as nearly as the limits allow.
_MISS_PENALTY = 20.0
# Each kelvin off the wanted temperature costs this much efficiency, several times what it could gain.
_KELVIN_PENALTY, _ROUNDING = 3e-3, 1.0  # the corner is rounded over this many kelvins
_NEAR = 1e-6  # the relative distance within which a constraint is active, or still met


class Constraint(IntEnum):
    NONE = 0
    CELL_VOLTAGE = 1
    FUEL_UTILIZATION = 2
    TEMPERATURE = 3
    INPUT_BOUND = 4  # on the fuel flow or the current


class Optimum(NamedTuple):
    command: Array
    outputs: Array  # with the modifiers added
    efficiency: float
    constraint: Constraint  # the first of them that is active
    meets_demand: bool


class Optimiser:
    """One solve. The unknowns are the logarithms of the command, then the shortfall and excess of power.

    In logarithms the limits on utilisation and air ratio are linear, so no trial point starves the model.
    """

    def __init__(self, problem: Problem, inlets: Sequence[float], modifiers: Array, demand: float) -> None:
        self._problem, self._inlets, self._modifiers = problem, inlets, modifiers
        limits = problem.limits
        currents = problem.lowest[CURRENT], problem.highest[CURRENT]
        self._demand = min(demand, 3.0 * problem.model.cell_count * currents[1])  # far beyond reach already
        self._current = float(np.clip(demand / problem.min_voltage, *currents))
        self._scale = np.array(
            [self._current * problem.min_voltage, limits.min_cell_voltage, limits.max_temperature]
        )
        self._targets = np.array([self._demand, limits.min_cell_voltage, limits.max_temperature])
        self._state: Any = None
        self._logs = np.full(3, np.nan)

    def cautious_start(self, share: float = 1.0) -> Array:
        """A command near `share` of the demand, with gas to spare."""
        return self._problem.allowed(share * self._current * np.append(1.2 * self._problem.least_per_amp, 1))

    def solve(self, near: Array | None = None) -> Optimum | None:
        """None if no steady state inside the limits was found. `near` is a command to try first."""
        starts = [self.cautious_start(), self.cautious_start(0.3)]
        if near is not None and 0.5 < near[CURRENT] / self._current < 2.0:
            starts.insert(0, near)
        for start in starts:
            # The model may have no steady state at some trial point.
            with suppress(ArithmeticError, ValueError):
                idle = self._current == self._problem.lowest[CURRENT]
                optimum = self._solve_from(start, idle)
                if optimum is not None and not idle and self._excess[POWER] > _NEAR:
                    optimum = self._solve_from(self.cautious_start(0.0), idle=True)
                if optimum is not None:
                    return optimum
        return None

    def described(self, command: Array) -> Optimum:
        """What the modified model expects of `command`."""
        problem = self._problem
        efficiency, _ = self._efficiency(np.log(command))
        near = np.abs(self._excess) < _NEAR
        constraint = Constraint.NONE
        if near[VOLTAGE]:
            constraint = Constraint.CELL_VOLTAGE
        elif problem.fuel_utilization(command) > problem.limits.max_fuel_utilization - _NEAR:
            constraint = Constraint.FUEL_UTILIZATION
        elif near[TEMPERATURE]:
            constraint = Constraint.TEMPERATURE
        elif (np.abs(command / [problem.lowest, problem.highest] - 1.0)[:, [FUEL, CURRENT]] < _NEAR).any():
            constraint = Constraint.INPUT_BOUND
        return Optimum(command, self._outputs, efficiency, constraint, bool(near[POWER]))

    def _solve_from(self, start: Array, idle: bool = False) -> Optimum | None:
        """With `idle`, the current is held at its smallest and the power is free.

        That is for a demand too small to meet, where spoiling the voltage to shed power would be absurd.
        """
        problem = self._problem
        highest = np.append(problem.highest[:CURRENT], (problem.lowest if idle else problem.highest)[CURRENT])
        self._state = None
        self._visit(np.log(start))
        miss = self._excess[POWER]
        result = minimize(
            self._cost,
            np.append(np.log(start), [max(-miss, 0.0), max(miss, 0.0)]),
            args=(0.0 if idle else _MISS_PENALTY,),
            jac=True,
            method="SLSQP",
            bounds=[*zip(np.log(problem.lowest), np.log(highest), strict=True), (0, None), (0, None)],
            constraints=[
                {"type": "eq", "fun": lambda x: self._rows(x)[0][:1], "jac": lambda x: self._rows(x)[1][:1]},
                {
                    "type": "ineq",
                    "fun": lambda x: self._rows(x)[0][1:],
                    "jac": lambda x: self._rows(x)[1][1:],
                },
            ],
            options={"ftol": 1e-11, "maxiter": 80},
        )
        # SLSQP may stop with a complaint about its line search at a point that is right to round-off.
        if result.status not in (0, 8):
            return None
        optimum = self.described(problem.allowed(np.exp(result.x[:3])))
        return optimum if max(-self._excess[VOLTAGE], self._excess[TEMPERATURE]) < _NEAR else None

    def _visit(self, logs: Array) -> None:
        """Find the steady outputs (eq. 5), their scaled excess over demand and limits, and its slopes."""
        if (logs == self._logs).all():
            return
        command = np.exp(logs)
        self._state, outputs = self._problem.at_rest(command, self._inlets, self._state)
        a, b, c, d = self._problem.linearised(self._state, command, self._inlets)
        self._outputs = outputs + self._modifiers
        self._excess = (self._outputs - self._targets) / self._scale
        self._slopes = (d - c @ np.linalg.solve(a, b)) / self._scale[:, None]
        self._logs = logs.copy()

    def _efficiency(self, logs: Array) -> tuple[float, Array]:
        """Eq. 3 and its gradient."""
        self._visit(logs)
        fuel, air, _ = np.exp(logs)
        fuel_power = fuel * self._problem.model.heating_value
        blower_power = self._problem.blower_coefficient * air**2
        efficiency = float((self._outputs[POWER] - blower_power) / fuel_power)
        gradient = self._slopes[POWER] * self._scale[POWER] / fuel_power
        return efficiency, gradient - [efficiency, 2.0 * blower_power / fuel_power, 0.0]

    def _cost(self, unknowns: Array, penalty: float) -> tuple[float, Array]:
        efficiency, gradient = self._efficiency(unknowns[:3])
        cost, problem = penalty * unknowns[3:].sum() - efficiency, self._problem
        for edge, side in ((problem.warm, -1.0), (problem.hot, 1.0)):
            if 0.0 < edge < np.inf:
                excess = side * (self._outputs[TEMPERATURE] - edge)
                size = np.hypot(excess, _ROUNDING)
                cost += 0.5 * _KELVIN_PENALTY * (excess + size)
                pull = 0.5 * _KELVIN_PENALTY * side * (1.0 + excess / size)
                gradient = gradient - pull * self._slopes[TEMPERATURE] * self._scale[TEMPERATURE]
        return cost, np.append(-gradient, [penalty, penalty])

    def _rows(self, unknowns: Array) -> tuple[Array, Array]:
        """The power balance, which must be zero, then the room under each limit; and their Jacobian."""
        problem, logs = self._problem, unknowns[:3]
        self._visit(logs)
        per_amp = logs[:CURRENT] - logs[CURRENT]
        spare = per_amp - np.log(problem.least_per_amp)
        values = [
            self._excess[POWER] + unknowns[3] - unknowns[4],
            self._excess[VOLTAGE],
            -self._excess[TEMPERATURE],
            spare[FUEL],
            spare[AIR],
            np.log(problem.most_air_per_amp) - per_amp[AIR],
            np.log(problem.most_fuel_per_amp) - per_amp[FUEL],
        ]
        jacobian = np.zeros((7, 5))
        jacobian[:3, :3] = self._slopes * [[1.0], [1.0], [-1.0]]
        jacobian[3:, :3] = [[1, 0, -1], [0, 1, -1], [0, -1, 1], [-1, 0, 1]]
        jacobian[0, 3:] = 1.0, -1.0
        return np.array(values), jacobian
