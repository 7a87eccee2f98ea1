"""The stack as ThermalMpc knows it: an estimate of its state, and linear models along a plan.

A linear model's inputs are the stack's five. Its outputs are the voltage, the outlet temperature, and the
current density of each volume.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from controllers.toolbox.dir_observer import DirObserver
from controllers.toolbox.prediction import transition
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel, linearise
from fmus.physics.cell_model import CELL, FIELDS, METHANE, REACH, STATES, USED, VOLTAGE, CellInputs, CellModel
from fmus.physics.cell_parameters import CellParameters
from fmus.physics.dir_model import TEMPERATURE
from fmus.physics.dir_parameters import DirParameters
from fmus.physics.lumped import StackInputs

INPUTS = 5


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


class CellKalmanFilter:
    """An extended Kalman filter on the co-flow cell, from the outlet temperature and the voltage.

    It also estimates an unknown heat flow and an unknown voltage loss, so it has no offset at rest.
    """

    state_fields = ("values", "solver", "unknowns", "covariance")

    def __init__(
        self, parameters: CellParameters, volumes: int, period: float, noise: tuple[float, float]
    ) -> None:
        """`noise` is the standard deviation of the measured cell voltage and outlet temperature."""
        self.model = model = CellModel(parameters, volumes)
        self.solver, self._period = model.solver(), period
        self.values = self.unknowns = self.covariance = np.empty(0)
        self.state = self.slope = self.densities = np.empty(0)
        self.temperature_rows = np.eye(STATES * volumes)[CELL::STATES]
        # One volume stands for the paper's 0D model, whose one temperature is that of all the solid.
        self.rate_rows = self.temperature_rows if volumes > 1 else model.heat_shares.reshape(1, -1)

        cells = parameters.cell_count
        # The unknowns are counted in 100 W/m2 and 20 mV, about a tenth of a cell's heat and losses.
        self._units = np.array([100.0 * model.area * cells, 0.02 * cells])
        # A model errs over a stretch of the cell, not at single points.
        position = np.repeat(model.positions, STATES) / parameters.cell_length
        self._spread = block_diag(np.exp(-(((position - position[:, None]) / 0.5) ** 2)), np.eye(2))
        # One volume gets the heat balance right but not the outlet's delay, so its temperature is
        # trusted little. Otherwise the filter would put that delay down to the unknown heat.
        wander = 0.01 if volumes > 1 else 0.2
        drift = np.append(np.full(len(position), wander), [0.005, 0.005])  # per root second
        self._process_noise = period * self._spread * np.outer(drift, drift)
        self._measurement_noise = np.diag(np.square([cells * noise[0], noise[1]]))

        size = FIELDS * volumes
        self._is_state = np.arange(size) % FIELDS < STATES
        flow = 2000.0 * model.area * model.fuel_per_amp
        inputs = [flow, 10.0 * flow, 2000.0 * model.area, 100.0, 100.0, *self._units]
        self._nudge = 1e-6 * np.append(np.tile(REACH, volumes), inputs)
        self._nudges = np.vstack([np.zeros(len(self._nudge)), np.diag(self._nudge)])

    def start(self, inputs: Array, voltage: float, temperature: float) -> None:
        self.unknowns, guess = np.zeros(2), None
        for _ in range(12):
            self.values = guess = self.model.steady_state(self.solver, self._held(inputs), guess)
            outputs = self._linearise_now(inputs)
            a, b, c, d = self._now
            gain = (d[:2, INPUTS:] - c[:2] @ np.linalg.solve(a, b[:, INPUTS:])) * self._units
            move = np.linalg.solve(gain, [voltage, temperature] - outputs[:2])
            if np.abs(move).max() < 1e-7:
                break
            self._move_unknowns(move / max(1.0, np.abs(move).max() / 3.0))
        self.covariance = 100.0 * self._process_noise / self._period

    def update(self, inputs: Array, voltage: float, temperature: float) -> None:
        self.values = self.model.advance(
            self.solver.euler_step, self.values, self._held(inputs), self._period
        )
        outputs = self._linearise_now(inputs)
        a, b, c, d = self._now
        n, disturbance = len(a), b[:, INPUTS:] * self._units
        carry = np.eye(n + 2)
        carry[:n, :n], integral = transition(a, self._period)
        carry[:n, n:] = integral @ disturbance
        seen = np.hstack([c[:2], d[:2, INPUTS:] * self._units])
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
        points[..., VOLTAGE] = voltages[:, None] / self.model.parameters.cell_count
        return [
            LinearModel(a, b[:, :INPUTS], c, d[:, :INPUTS])
            for a, b, c, d in [self._now, *self._linear(points, inputs)[0]]
        ]

    def _held(self, inputs: Array) -> CellInputs:
        return CellInputs(*inputs.tolist(), *(self.unknowns * self._units).tolist())

    def _move_unknowns(self, move: Array) -> None:
        # Beyond these bounds the cause is something else, and the model would lose its meaning.
        self.unknowns = np.clip(self.unknowns + move, -15.0, 15.0)

    def _linearise_now(self, inputs: Array) -> Array:
        (self._now,), slopes, outputs = self._linear(self.values[None], inputs[None])
        self.state, self.slope, self.densities = self.values[:, :STATES].ravel(), slopes[0], outputs[0, 2:]
        return outputs[0]

    def _linear(self, values: Array, inputs: Array) -> tuple[list[LinearModel], Array, Array]:
        """Each point's model with the gas eliminated, its derivatives and its outputs, from one batch."""
        model, count, size = self.model, len(values), values[0].size
        unknowns = np.tile(self.unknowns * self._units, (count, 1))
        points = np.hstack([values.reshape(count, size), inputs, unknowns])
        batch = (points[:, None] + self._nudges).reshape(-1, points.shape[1])
        cells = batch[:, :size].reshape(len(batch), -1, FIELDS)
        balance = model.balance(cells, CellInputs(*batch[:, size:].T[:, :, None]))
        results = np.column_stack(
            [
                balance.residual.reshape(-1, size),
                model.parameters.cell_count * cells[:, -1, VOLTAGE],
                model.outlet_temperature(cells, balance.flows),
                balance.current_density,
            ]
        ).reshape(count, len(self._nudges), -1)
        slopes = (results[:, 1:] - results[:, :1]).transpose(0, 2, 1) / self._nudge

        gas, solid = np.flatnonzero(~self._is_state), np.flatnonzero(self._is_state)
        rows, columns = (np.append(solid, np.arange(size, end)) for end in slopes.shape[1:])
        of_gas, of_rest = slopes[:, gas], slopes[:, rows]
        reduced = of_rest[..., columns] - of_rest[..., gas] @ np.linalg.solve(
            of_gas[..., gas], of_gas[..., columns]
        )
        n = len(solid)
        models = [LinearModel(m[:n, :n], m[:n, n:], m[n:, :n], m[n:, n:]) for m in reduced]
        return models, results[:, 0, solid], results[:, 0, size:]


class DirEstimate:
    """The lumped DirStack, whose one temperature is measured."""

    state_fields = ("observer", "_inputs")

    def __init__(self, parameters: DirParameters, period: float) -> None:
        self.observer, self._period = DirObserver(parameters, period, 5.0 * period), period
        self.temperature_rows = self.rate_rows = np.eye(TEMPERATURE + 1)[TEMPERATURE:]
        self.state = self.slope = self._inputs = np.empty(0)
        self.densities = np.empty(0)  # its cell area is a reforming area, and gives no current density

    def start(self, inputs: Array, voltage: float, temperature: float) -> None:
        self.observer.start(StackInputs(*inputs.tolist()), voltage, temperature)
        self._read(inputs)

    def update(self, inputs: Array, voltage: float, temperature: float) -> None:
        halves = [(StackInputs(*held.tolist()), 0.5 * self._period) for held in (self._inputs, inputs)]
        self.observer.update(halves, voltage, temperature)
        self._read(inputs)

    def _read(self, inputs: Array) -> None:
        self._inputs, self.state = inputs, np.array(self.observer.state)
        self.slope = np.array(self.observer.model.derivatives(self.observer.state))

    def along(self, states: Array, inputs: Array, voltages: Array) -> list[LinearModel]:
        # A linear prediction of a pressure can pass through zero, where the model has no meaning.
        points = [(self.state, self._inputs), *zip(np.maximum(states, 0.3 * self.state), inputs, strict=True)]
        return [linearise(self._equations, state, held) for state, held in points]

    def _equations(self, state: Array, inputs: Array) -> tuple[list[float], list[float]]:
        model, held = self.observer.model, StackInputs(*inputs.tolist())
        if held != model.inputs:
            model.hold(held)
        derivatives, voltage, _ = model.evaluate(state.tolist())
        return derivatives, [voltage, state[TEMPERATURE]]
