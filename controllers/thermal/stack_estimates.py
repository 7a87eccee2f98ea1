"""The stack as ThermalMpc knows it: an estimate of its state, and linear models along a plan.

A linear model's inputs are the stack's five. Its outputs are the voltage, the outlet temperature, and the
current density of each volume.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from controllers.toolbox.prediction import transition
from controllers.toolbox.stack_observer import StackObserver
from controllers.toolbox.stacks import FEEDS, Stack
from fmus.numerics.arrays import Array
from fmus.numerics.dynamics import ChainDynamics
from fmus.numerics.linearise import LinearModel
from fmus.physics.cell_model import CELL, METHANE, STATES, USED, VOLTAGE, CellModel
from fmus.physics.stack import StackInputs, StackModel


class StackEstimate(Protocol):
    temperature_rows: Array  # pick the cell temperatures from the state
    rate_rows: Array  # give the temperatures whose rate is limited
    state: Array
    slope: Array
    densities: Array

    def start(self, inputs: Array, voltage: float, temperature: float) -> None:
        """Take the stack to be at rest with these measurements."""

    def update(self, inputs: Array, voltage: float, temperature: float) -> None:
        """Move on by one sample, and correct with the measurements at its end."""

    def along(self, states: Array, inputs: Array, voltages: Array) -> list[LinearModel]:
        """The linear model now, and then at each of these points."""


def filtered_cell(model: StackModel) -> ChainDynamics:
    return ChainDynamics(model, StackInputs._fields, ("voltage", "temperature", "current_densities"))


class CellKalmanFilter:
    """An extended Kalman filter on the co-flow cell, from the outlet temperature and the voltage.

    It also estimates an unknown heat flow and an unknown voltage loss, so it has no offset at rest.
    """

    state_fields = ("values", "solver", "unknowns", "covariance")

    def __init__(self, cell: ChainDynamics, period: float, noise: tuple[float, float]) -> None:
        """`cell` is from `filtered_cell`. `noise` is that of the cell voltage and the temperature."""
        assert isinstance(cell.model, CellModel)
        self.model = model = cell.model
        self._cell, self.solver, self._period, volumes = cell, cell.integrator(), period, model.volumes
        self.values = self.unknowns = self.covariance = np.empty(0)
        self.state = self.slope = self.densities = np.empty(0)
        self.temperature_rows = np.eye(STATES * volumes)[CELL::STATES]
        # One volume stands for the paper's 0D model, whose one temperature is that of all the solid.
        self.rate_rows = self.temperature_rows if volumes > 1 else model.heat_shares.reshape(1, -1)

        cells = model.cell_count
        # The unknowns are counted in 100 W/m2 and 20 mV, about a tenth of a cell's heat and losses.
        self._units = np.array([100.0 * model.cell_area * cells, 0.02 * cells])
        # A model errs over a stretch of the cell, not at single points.
        position = np.repeat(model.centres, STATES)
        self._spread = block_diag(np.exp(-(((position - position[:, None]) / 0.5) ** 2)), np.eye(2))
        # One volume gets the heat balance right but not the outlet's delay, so its temperature is
        # trusted little. Otherwise the filter would put that delay down to the unknown heat.
        wander = 0.01 if volumes > 1 else 0.2
        drift = np.append(np.full(len(position), wander), [0.005, 0.005])  # per root second
        self._process_noise = period * self._spread * np.outer(drift, drift)
        self._measurement_noise = np.diag(np.square([cells * noise[0], noise[1]]))
        amps = model.typical_current
        self._sizes = [model.fuel_per_amp * amps, model.air_per_amp * amps, amps, 1.0, 1.0, *self._units]

    def start(self, inputs: Array, voltage: float, temperature: float) -> None:
        self.unknowns, guess = np.zeros(2), None
        for _ in range(12):
            self.values = guess = self._cell.steady_state(self._held(inputs), guess)
            outputs = self._linearise_now(inputs)
            a, b, c, d = self._now
            gain = (d[:2, FEEDS:] - c[:2] @ np.linalg.solve(a, b[:, FEEDS:])) * self._units
            move = np.linalg.solve(gain, [voltage, temperature] - outputs[:2])
            if np.abs(move).max() < 1e-7:
                break
            self._move_unknowns(move / max(1.0, np.abs(move).max() / 3.0))
        self.covariance = 100.0 * self._process_noise / self._period

    def update(self, inputs: Array, voltage: float, temperature: float) -> None:
        self.values = self._cell.by(self.solver.euler_step, self.values, self._held(inputs), self._period)
        outputs = self._linearise_now(inputs)
        a, b, c, d = self._now
        n, disturbance = len(a), b[:, FEEDS:] * self._units
        carry = np.eye(n + 2)
        carry[:n, :n], integral = transition(a, self._period)
        carry[:n, n:] = integral @ disturbance
        seen = np.hstack([c[:2], d[:2, FEEDS:] * self._units])
        covariance = carry @ self.covariance @ carry.T + self._process_noise
        gain = np.linalg.solve(seen @ covariance @ seen.T + self._measurement_noise, seen @ covariance).T
        covariance -= gain @ seen @ covariance
        self.covariance = 0.5 * (covariance + covariance.T)

        correction = gain @ ([voltage, temperature] - outputs[:2])
        self.values = self.values.copy()
        self.values[:, :STATES] += correction[:n].reshape(-1, STATES)
        self.state = self.state + correction[:n]
        self.slope = self.slope + a @ correction[:n] + disturbance @ correction[n:]
        self._move_unknowns(correction[n:])

    def along(self, states: Array, inputs: Array, voltages: Array) -> list[LinearModel]:
        # The gas at each point has the present shape, moved to that point's temperature and utilisation.
        points = np.repeat(self.values[None], len(states), axis=0)
        solids = states.reshape(len(states), -1, STATES)
        points[..., STATES:METHANE] += solids[..., :1] - points[..., :1]
        points[..., :STATES] = solids
        used = np.array([self.model.used_share(self._held(row)) for row in inputs])
        points[..., USED] *= used[:, None] / max(self.values[-1, USED], 0.1)
        points[..., VOLTAGE] = voltages[:, None] / self.model.cell_count
        return [
            LinearModel(a, b[:, :FEEDS], c, d[:, :FEEDS])
            for a, b, c, d in [self._now, *map(self._linear, points, inputs)]
        ]

    def _held(self, inputs: Array) -> StackInputs:
        return StackInputs(*inputs.tolist(), *(self.unknowns * self._units).tolist())

    def _move_unknowns(self, move: Array) -> None:
        # Beyond these bounds the cause is something else, and the model would lose its meaning.
        self.unknowns = np.clip(self.unknowns + move, -15.0, 15.0)

    def _linearise_now(self, inputs: Array) -> Array:
        self._now = self._linear(self.values, inputs)
        self.slope, outputs = map(np.array, self._cell.evaluate(self.values, self._held(inputs)))
        self.state, self.densities = self.values[:, :STATES].ravel(), outputs[2:]
        return outputs

    def _linear(self, values: Array, inputs: Array) -> LinearModel:
        return self._cell.linearise(values, self._held(inputs), self._sizes)


class LumpedEstimate:
    """A well-mixed stack, whose one temperature is measured."""

    state_fields = ("observer", "_inputs")

    def __init__(self, stack: Stack, period: float) -> None:
        self.observer, self._period = StackObserver(stack, period, 5.0 * period), period
        self.temperature_rows = self.rate_rows = np.eye(len(stack.model.fields))[-1:]
        self.state = self.slope = self._inputs = np.empty(0)
        self.densities = np.empty(0)  # DirStack's cell area is a reforming area, and gives no current density

    def start(self, inputs: Array, voltage: float, temperature: float) -> None:
        self.observer.start(StackInputs(*inputs.tolist()), voltage, temperature)
        self._read(inputs)

    def update(self, inputs: Array, voltage: float, temperature: float) -> None:
        halves = [(StackInputs(*held.tolist()), 0.5 * self._period) for held in (self._inputs, inputs)]
        self.observer.update(halves, voltage, temperature)
        self._read(inputs)

    def _read(self, inputs: Array) -> None:
        self._inputs, self.state = inputs, np.array(self.observer.state)
        self.slope = np.array(self.observer.at(StackInputs(*inputs.tolist())).slope)

    def along(self, states: Array, inputs: Array, voltages: Array) -> list[LinearModel]:
        # A linear prediction of a pressure can pass through zero, where the model has no meaning.
        points = [(self.state, self._inputs), *zip(np.maximum(states, 0.3 * self.state), inputs, strict=True)]
        stack, completed = self.observer.stack, self.observer.completed
        models = [stack.linearised(state, completed(StackInputs(*held.tolist()))) for state, held in points]
        return [LinearModel(a, b, c[1::-1], d[1::-1]) for a, b, c, d in models]
