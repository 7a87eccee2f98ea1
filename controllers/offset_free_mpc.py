"""OffsetFreeMpc: the linear MPC baseline of Sun et al."""

import math

import numpy as np
from scipy.linalg import block_diag

from controllers.toolbox.checks import require_at_most
from controllers.toolbox.fuel_voltage import (
    NOMINAL_FLOW,
    FuelVoltageController,
    clip,
    design_current_parameter,
    design_utilization_parameter,
)
from controllers.toolbox.prediction import Prediction, discretise
from controllers.toolbox.problem import PredictiveProblem
from controllers.toolbox.qp import WarmStart
from controllers.toolbox.sampled import OptimisingController
from controllers.toolbox.stacks import Stack
from controllers.toolbox.voltage_model import voltage_model
from fmus.block import Status
from fmus.copies import copy_of
from fmus.declarations import Input, Parameter, State
from fmus.numerics.arrays import Array
from fmus.numerics.linearise import LinearModel
from fmus.physics.electrochemistry import utilization
from fmus.physics.padulles_model import PadullesModel
from fmus.physics.padulles_parameters import PadullesParameters

_TUNED = "Sun section 4.1"
_ROOM = 1e-7  # mol/s, keeps round-off from closing a feasible set that is a single point


class OffsetFreeMpc(PadullesParameters, FuelVoltageController, OptimisingController):
    """Linear MPC of voltage with a constant output disturbance (Sun et al. 2017, section 2.3).

    Its model is PadullesStack linearised at one point. The utilisation band is a limit on the hydrogen
    flow that the fuel processor is predicted to deliver.
    """

    stack_copies = {"PadullesStack": copy_of(PadullesParameters)}

    hydrogen_flow = Input(NOMINAL_FLOW, "mol/s", "Measured flow of H2 into the stack", min=0, max=1e4)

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
        stack = voltage_model(Stack(PadullesModel(self)), self.design_current, self.design_fuel_utilization)
        self._fuel_per_amp = stack.fuel_per_amp
        self._model = a, b, c, _ = stack.linear
        self._transition, _, self._input_matrix = discretise(self._model, self.sample_time)
        self._gain = 1.0 - math.exp(-self.sample_time / max(self.observer_time_constant, 1e-9))

        # The hydrogen flow is measured, so it is predicted by a second copy of the fuel processor.
        model = LinearModel(
            block_diag(a, a[0, 0]), b[[*range(len(a)), 0], :1], block_diag(c, 1.0), np.zeros((2, 1))
        )
        self._future = future = Prediction(model, self.sample_time, self.horizon, range(self.control_horizon))
        voltage, flow = future.outputs[0, 1:], future.outputs[1, 1 : self.control_horizon + 1]
        self._coasting, self._flow_forced = np.hsplit(flow, [-future.unknowns])
        largest = self.max_fuel_flow_rate * self.sample_time
        self._problem = problem = PredictiveProblem(future.unknowns)
        problem.track(voltage, "setpoint", 1.0)  # eq. 9
        problem.track(future.moves, 0.0, math.sqrt(self.move_weight))
        limits = [
            problem.limit(future.moves, -largest, largest),  # eq. 11
            problem.limit(future.inputs, self.min_fuel_flow, self.max_fuel_flow),
            problem.limit(flow, "least", "most"),  # eq. 10
        ]
        self._on_first_move = {rows.start for rows in limits}

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        consumption = self._fuel_per_amp * max(self.current, 0.0)
        self.fuel_flow = self._rest_flow(consumption, utilization(consumption, self.hydrogen_flow))
        a, b, c, d = self._model
        self.held = np.array([self.fuel_flow, self.current])
        self.state = -np.linalg.solve(a, b @ self.held)
        self.disturbance = self.voltage - float(c[0] @ self.state + d[0] @ self.held)
        self.warm_start = WarmStart()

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

    def _safe_plan(self, coasting: Array, least: float, most: float) -> Array:
        """The smallest moves that meet these limits on the hydrogen flow, or come nearest, one by one."""
        moves, largest = np.zeros(self.control_horizon), self.max_fuel_flow_rate * self.sample_time
        flow = self.fuel_flow
        for i, (row, unmoved) in enumerate(zip(self._flow_forced, coasting.tolist(), strict=True)):
            reached = unmoved + float(row.dot(moves))
            move = clip((clip(reached, least, most) - reached) / float(row[i]), -largest, largest)
            moved = clip(flow + move, self.min_fuel_flow, self.max_fuel_flow)
            moves[i], flow = moved - flow, moved
        return moves

    def sample(self) -> Status:
        self._observe()
        a, b, c, d = self._model
        voltage = c[0] @ self.state + d[0] @ self.held + self.disturbance
        delivery = (self.fuel_flow - self.hydrogen_flow) / self.time_constant_fuel
        slope = [*(a @ self.state + b @ self.held).tolist(), delivery]
        known = self._future.known([voltage, self.hydrogen_flow], slope, self.held[:1])

        consumption, coasting = self._fuel_per_amp * max(self.current, 0.0), self._coasting @ known
        least, most = consumption / self.max_fuel_utilization, consumption / self.min_fuel_utilization
        # A load step can put the band out of reach. The limits then give way as far as the safe plan
        # needs, so the programme always has a solution.
        safe = self._safe_plan(coasting, least, most)
        reached = coasting + self._flow_forced @ safe
        best = self._problem.solve(
            self.warm_start,
            known,
            setpoint=self.voltage_setpoint,
            least=np.minimum(least, reached - _ROOM),
            most=np.maximum(most, reached + _ROOM),
        )
        move = float(safe[0] if best is None else best[len(known)])
        self.fuel_flow = clip(self.fuel_flow + move, *self._reachable_flows())
        self.held = np.array([self.fuel_flow, self.current])
        if best is None:
            return self.solver_failed("the fuel flow only keeps the utilisation in its band")
        free = self._on_first_move.isdisjoint(self._problem.binding(self.warm_start))
        return Status.OK if free else Status.LIMITED
