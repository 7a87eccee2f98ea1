"""OffsetFreeMpc: the linear MPC baseline of Sun et al."""

import math

import numpy as np

from controllers.toolbox.checks import require_at_most
from controllers.toolbox.fuel_voltage import (
    NOMINAL_FLOW,
    FuelVoltageController,
    clip,
    design_current_parameter,
    design_utilization_parameter,
)
from controllers.toolbox.prediction import accumulation, discretise, predict
from controllers.toolbox.qp import QuadraticProgram, WarmStart
from controllers.toolbox.stack_models import padulles_voltage_model
from fmus.block import Status
from fmus.copies import copy_of
from fmus.declarations import Input, Output, Parameter, State
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel
from fmus.physics.electrochemistry import utilization
from fmus.physics.padulles_parameters import PadullesParameters

_TUNED = "Sun section 4.1"
_ROOM = 1e-7  # mol/s, keeps round-off from closing a feasible set that is a single point


class OffsetFreeMpc(PadullesParameters, FuelVoltageController):
    """Linear MPC of voltage with a constant output disturbance (Sun et al. 2017, section 2.3).

    Its model is PadullesStack linearised at one point. The utilisation band is a limit on the hydrogen
    flow that the fuel processor is predicted to deliver.
    """

    stack_copies = {"PadullesStack": copy_of(PadullesParameters)}

    hydrogen_flow = Input(NOMINAL_FLOW, "mol/s", "Measured flow of H2 into the stack", min=0, max=1e4)
    solver_failures: int = Output("", "Samples at which the safe move was applied", integer=True)

    sample_time = Parameter(1.0, "s", "Sample time", source=_TUNED, min=0.01, max=60)
    horizon = Parameter(10, "1", "Samples predicted", source=_TUNED, min=1, max=2000)
    control_horizon = Parameter(5, "1", "Moves planned", source=_TUNED, min=1, max=200)
    move_weight = Parameter(
        0.3, "V2.s2/mol2", "Weight on squared moves, against squared volts", source=_TUNED, min=1e-6, max=1e12
    )
    observer_time_constant = Parameter(
        0.0, "s", "Filter on the disturbance estimate; 0 takes the whole error at once", min=0, max=1e4
    )
    design_current = design_current_parameter()
    design_fuel_utilization = design_utilization_parameter()

    state = State()  # of the linear model, whose inputs are counted from zero
    disturbance = State()  # p of eq. 8, which also holds the voltage of the operating point
    held = State()  # fuel flow and current since the last sample
    warm_start = State()

    def design(self) -> None:
        super().design()
        require_at_most(self, "control_horizon", "horizon")
        stack = padulles_voltage_model(self, self.design_current, self.design_fuel_utilization)
        self._fuel_per_amp = stack.fuel_per_amp
        self._model = a, b, c, _ = stack.linear
        self._transition, _, self._input_matrix = discretise(self._model, self.sample_time)
        self._gain = 1.0 - math.exp(-self.sample_time / max(self.observer_time_constant, 1e-9))

        moves = self.control_horizon
        outputs = np.vstack([c, np.eye(1, len(a))])  # voltage and hydrogen flow
        drift, forced = predict(
            LinearModel(a, b[:, :1], outputs, np.zeros((2, 1))), self.sample_time, self.horizon, moves
        )
        self._drift, self._forced, self._flow_forced = drift[0], forced[0], forced[1, :moves]
        self._flow_drift = drift[1, :moves, 0] / self.time_constant_fuel
        self._program = QuadraticProgram(
            self._forced.T @ self._forced + self.move_weight * np.eye(moves),  # eq. 9
            np.vstack([np.eye(moves), accumulation(moves, 1), self._flow_forced]),
        )

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        consumption = self._fuel_per_amp * max(self.current, 0.0)
        self.fuel_flow = self._rest_flow(consumption, utilization(consumption, self.hydrogen_flow))
        a, b, c, d = self._model
        self.held = np.array([self.fuel_flow, self.current])
        self.state = -np.linalg.solve(a, b @ self.held)
        self.disturbance = self.voltage - float(c[0] @ self.state + d[0] @ self.held)
        self.warm_start = WarmStart()
        self.solver_failures = 0

    def _observe(self) -> None:
        """Eq. 8."""
        _, _, c, d = self._model
        self.state = self._transition @ self.state + self._input_matrix @ self.held
        # After a load step the voltage reading may still belong to the old current. Only what no
        # current between the two explains is taken for a disturbance.
        unexplained = self.voltage - float(c[0] @ self.state) - self.disturbance
        ohmic = sorted(float(d[0, 1] * current) for current in (self.held[1], self.current))
        self.disturbance += self._gain * (unexplained - clip(unexplained, *ohmic))
        self.held = np.array([self.fuel_flow, self.current])

    def _safe_plan(self, least: Array, most: Array) -> Array:
        """The smallest moves that meet these limits on the hydrogen flow, or come nearest, one by one."""
        moves, largest = np.zeros(self.control_horizon), self.max_fuel_flow_rate * self.sample_time
        for i, row in enumerate(self._flow_forced):
            flow, reached = self.fuel_flow + moves.sum(), row @ moves
            move = clip((clip(reached, least[i], most[i]) - reached) / row[i], -largest, largest)
            moves[i] = clip(flow + move, self.min_fuel_flow, self.max_fuel_flow) - flow
        return moves

    def sample(self) -> Status:
        self._observe()
        a, b, c, d = self._model
        voltage = c[0] @ self.state + d[0] @ self.held + self.disturbance
        errors = voltage + self._drift @ (a @ self.state + b @ self.held) - self.voltage_setpoint

        # Eq. 10 for every planned move.
        consumption = self._fuel_per_amp * max(self.current, 0.0)
        coasting = self.hydrogen_flow + self._flow_drift * (self.fuel_flow - self.hydrogen_flow)
        least = consumption / self.max_fuel_utilization - coasting
        most = consumption / self.min_fuel_utilization - coasting
        # A load step can put the band out of reach. The limits then give way as far as the safe plan
        # needs, so the programme always has a solution.
        safe = self._safe_plan(least, most)
        reached = self._flow_forced @ safe
        least, most = np.minimum(least, reached - _ROOM), np.maximum(most, reached + _ROOM)

        ones = np.ones(self.control_horizon)
        largest = self.max_fuel_flow_rate * self.sample_time * ones  # eq. 11
        moves = self._program.solve(
            self._forced.T @ errors,
            np.concatenate([-largest, (self.min_fuel_flow - self.fuel_flow) * ones, least]),
            np.concatenate([largest, (self.max_fuel_flow - self.fuel_flow) * ones, most]),
            self.warm_start,
        )
        move = float((safe if moves is None else moves)[0])
        self.fuel_flow = clip(self.fuel_flow + move, *self._reachable_flows())
        self.held = np.array([self.fuel_flow, self.current])
        if moves is None:
            self.solver_failures += 1
            return Status.FALLBACK
        first_move = any(row % self.control_horizon == 0 for row in self.warm_start.active)
        return Status.LIMITED if first_move else Status.OK
