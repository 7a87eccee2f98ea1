"""ThermalMpc: follows a power demand as fast as limits on temperature rates allow."""

import contextlib

import numpy as np

from controllers.thermal import plant_model as y
from controllers.thermal.core import AIR_MARGIN, PlantController
from controllers.thermal.mpc_parameters import ThermalMpcParameters
from controllers.thermal.planning import Forecast, Horizon
from controllers.thermal.plant_model import LoopInputs, Measurements, ObservedLoop, PlantModel
from controllers.thermal.stack_estimates import CellKalmanFilter, LumpedEstimate, StackEstimate, filtered_cell
from controllers.toolbox.checks import require_below
from controllers.toolbox.guarded import current_at_voltage, inlet_check, most_to_ask
from controllers.toolbox.problem import PredictiveProblem
from controllers.toolbox.qp import WarmStart
from controllers.toolbox.sampled import OptimisingController
from controllers.toolbox.stacks import Stack
from fmus.block import Status
from fmus.declarations import Input, Output, State
from fmus.numerics.arrays import Array
from fmus.numerics.dynamics import Dynamics
from fmus.physics.bop_model import AIR_FLOW, BopModel
from fmus.plant import ports
from fmus.plant.dc_dc_converter import ConverterParameters

# Weights on the excess over each soft limit. Missing the whole rated power weighs 10 by default.
_RATE_PENALTY, _INLET_PENALTY = 1000.0, 30.0  # per the limit itself
_FLOW_PENALTY = 1e4  # per the flow at max_current
_TEMPERATURE_PENALTY, _VOLTAGE_PENALTY, _DENSITY_PENALTY = 30.0, 3000.0, 1.0 / 3.0  # per K, V and A/m2
# The plant reaches a limit a little differently from the model, so the plan keeps this far inside.
_MARGIN, _KELVINS = 0.01, 2.0
_COLLAPSE = 0.05  # V; this far below min_cell_voltage the current is cut, whatever the plan
_COARSE = 0.9  # the share of the peak current density that a few volumes see


class ThermalMpc(ThermalMpcParameters, PlantController, OptimisingController):
    """Offset-free MPC of net power with limits on temperature rates (de Lange et al. 2026, section 4).

    It solves one QP a sample, on models linearised along its previous plan. A Kalman filter estimates the
    hottest point of the cell. Status 1 means that a limit keeps it from the demand.
    """

    power_preview = Input(17.0, "W", "The demand preview_time ahead; may be left unconnected", min=0, max=1e9)
    fuel_temperature = ports.inlet_temperature_input("fuel", 1050.0)
    air_temperature = ports.inlet_temperature_input("air", 1050.0)

    max_cell_temperature = Output("K", "Estimated temperature of the cell's hottest point", nominal=1000)
    min_cell_temperature = Output("K", "Estimated temperature of the cell's coldest point", nominal=1000)

    plant = State()
    profile = State()  # the filter that resolves the cell, where the prediction model does not
    previews = State()  # from the one for this sample on
    plan = State()  # outputs at which to linearise next; None until the estimates have been started
    warm_start = State()
    inlet_sensors = State()

    def design(self) -> None:
        super().design()
        require_below(self, ("min_temperature", "max_temperature"), ("target_temperature", "max_temperature"))
        self._ahead = round(self.preview_time / self.sample_time)
        if abs(self._ahead * self.sample_time - self.preview_time) > 1e-6:
            raise ValueError(
                f"preview_time = {self.preview_time:g} s must be a multiple of "
                f"sample_time = {self.sample_time:g} s"
            )
        self._bop = BopModel(self)
        if self.fuel_for(self.max_current) > self._bop.compressor.most_flow:
            raise ValueError(
                f"a balance of plant with rated_power = {self.rated_power:g} W cannot feed "
                f"max_current = {self.max_current:g} A with cell_count = {self.cell_count}"
            )
        self.most_air = min(self.most_air, self._bop.blower.most_flow)
        self._horizon = Horizon(self.horizon, self.sample_time, self.outlook)
        fuel = self.fuel_for(self.max_current)
        self._sizes = np.array([fuel, self.air_for(fuel), self.max_current])
        # The least fuel for a current, over the fuel at the target utilisation.
        self._leanest = min(self.target_fuel_utilization / ((1.0 - _MARGIN) * self.max_fuel_utilization), 1.0)
        self._least_inputs = np.array([*1e-3 * self._sizes[:2], 0.0, 250.0, 250.0])
        self._loop = Dynamics(ObservedLoop(self._bop, self.cell_count), LoopInputs._fields, ())
        self._stack = Stack(self.stack_equations())
        resolutions = {"DirStack": (), "1D": (self.volumes,), "lumped": (1, self.volumes)}[self.stack_model]
        self._cells = [filtered_cell(self.stack_equations(volumes)) for volumes in resolutions]

    def initialise(self) -> None:
        self.start_sampling(self.sample_time)
        self.start_checks(self.cell_count, self.max_current, self.power)
        self.inlet_sensors = [inlet_check(), inlet_check()]
        if self.is_running:
            reach = max(self.current, self.min_current)
            most = current_at_voltage(self.min_cell_voltage, self.seen_cell_voltage, reach)
            wanted = self.warm_rest(self.current + self.current_error(), self.min_current, self.max_current)
            self.command_rest(min(wanted, most))
        else:
            self.follow()
        noise = self.voltage_noise, self.temperature_noise
        filters = [CellKalmanFilter(cell, self.sample_time, noise) for cell in self._cells]
        stack: StackEstimate = filters[0] if filters else LumpedEstimate(self._stack, self.sample_time)
        self.profile = filters[1] if self.stack_model == "lumped" else None
        converter = ConverterParameters.read_from(self, "converter_")
        self.plant = PlantModel(stack, self._loop, converter, self.sample_time)
        self.restart()
        # On its way to rest a host can give measurements that no model fits. The first sample tries again.
        if self.is_running:
            with contextlib.suppress(ArithmeticError, ValueError):
                self._observe(self._command())

    def follow(self) -> None:
        super().follow()
        self.max_cell_temperature = self.min_cell_temperature = self.temperature

    def restart(self) -> None:
        self.restart_checks(self.power)
        for check, reading in zip(
            self.inlet_sensors, (self.fuel_temperature, self.air_temperature), strict=True
        ):
            check.value, check.known = reading, False
        self.previews = np.full(self._ahead + 1, self.power_preview)
        self.plan, self.warm_start = None, WarmStart()
        self.max_cell_temperature = self.min_cell_temperature = self.temperature

    def _command(self) -> Array:
        return np.maximum([self.fuel_flow, self.air_flow, self.current_setpoint], self._least_inputs[:3])

    def _observe(self, command: Array) -> Array:
        """Bring the estimates up to the present, and return the plant's outputs."""
        plant, first = self.plant, self.plan is None
        flows = [self.measured_fuel_flow, self.measured_air_flow, self.seen_current]
        inputs = np.maximum([*flows, *(check.value for check in self.inlet_sensors)], self._least_inputs)
        measured = Measurements(inputs, self.seen_voltage, self.seen_temperature)
        plant.observe(command, measured, first)
        outputs, rows = plant.outputs(measured, self.seen_power), plant.rows
        temperatures = outputs[rows.temperatures]
        if self.profile is not None:
            (self.profile.start if first else self.profile.update)(*measured)
            temperatures = self.profile.temperature_rows @ self.profile.state
            # The one volume's changes are added to the worst point's present value.
            outputs[rows.temperatures] = temperatures.max()
            outputs[rows.densities] = self.profile.densities.max()
        if not np.isfinite(outputs).all():
            raise ArithmeticError("the estimate is not finite")
        self.max_cell_temperature = float(temperatures.max())
        self.min_cell_temperature = float(temperatures.min())
        if first:
            self.plan = np.tile(outputs, (len(self._horizon.nodes) - 1, 1))
        return outputs

    def sample(self) -> Status:
        self.read_sensors(self.power)
        self.checked(self.inlet_sensors[0], "fuel_temperature", self.fuel_temperature)
        self.checked(self.inlet_sensors[1], "air_temperature", self.air_temperature)
        self.previews = np.append(self.previews[1:], self.power_preview)
        command = self._command()
        try:
            solved = self._optimise(command, self._observe(command))
        except (ArithmeticError, ValueError):  # the measurements have left the model's domain
            solved = self.plan = None
        if solved is None:
            command[y.FUEL] = max(command[y.FUEL], self.fuel_for(command[y.CURRENT]))
            solved = command, self.solver_failed("the commands are held")
        (fuel_flow, air_flow, current), status = solved[0].tolist(), solved[1]
        self.fuel_flow = max(fuel_flow, self.fuel_for(self.min_current))
        self.air_flow = max(air_flow, self.air_for(self.fuel_flow))
        self.current_setpoint = min(
            max(current, 0.0),
            self.fed_current(),
            self.current_above_collapse(self.min_cell_voltage - _COLLAPSE),
        )
        return status

    def _optimise(self, command: Array, outputs: Array) -> tuple[Array, Status] | None:
        plant, horizon = self.plant, self._horizon
        slope, points = plant.slope(command), np.vstack([outputs, self.plan])
        points[:, : y.POWER] = np.maximum(points[:, : y.POWER], self._least_inputs)
        # The air follows the fuel in its present ratio, and the second unknown is air added to that.
        directions = np.diag(self._sizes)
        directions[y.AIR, y.FUEL] = command[y.AIR] / command[y.FUEL] * self._sizes[y.FUEL]
        models = plant.along(command, points)
        predicted = horizon.predict(models, outputs, slope / plant.scale(len(slope)), directions)
        commands = horizon.commands(command, directions)

        problem = PredictiveProblem(commands.shape[-1] - 1)
        self._add_costs(problem, predicted)
        self._add_command_limits(problem, commands)
        self._add_plant_limits(problem, predicted)
        moves = problem.solve(self.warm_start)
        if moves is None:
            return None
        self.plan = predicted.levels[np.add(horizon.nodes[1:], 1)] @ moves
        held_back = self.warm_start.active and abs(self.power_setpoint - self.power) > 0.01 * self.rated_power
        return commands[0] @ moves, Status.LIMITED if held_back else Status.OK

    def _add_costs(self, problem: PredictiveProblem, predicted: Forecast) -> None:
        horizon = self._horizon
        # Only the preview's changes count, so one that is biased or left unconnected does no harm.
        ahead = np.minimum(np.arange(1, horizon.samples + 1), self._ahead)
        demand = self.power_setpoint + self.previews[ahead] - self.previews[0]
        if warming := self.warming_current(self.min_current, self.max_current):
            demand = np.maximum(demand, self.seen_power + (warming - self.seen_current) * self.seen_voltage)
        problem.track(predicted.levels[1:, y.POWER], demand, self.power_weight / self.rated_power)
        problem.track(
            predicted.levels[1:, y.UTILIZATION], self.target_fuel_utilization, self.fuel_utilization_weight
        )
        # Only added air serves the temperature, so a stack that stays cool leaves no power offset.
        outlet = predicted.distant[y.OUTLET].copy()
        outlet[1 + y.FUEL :: 3] = outlet[1 + y.CURRENT :: 3] = 0.0
        # At low load more air first brings the exchanger's heat along, but in the end it always cools.
        outlet[1 + y.AIR :: 3] = -np.abs(outlet[1 + y.AIR :: 3])
        problem.track(outlet, self.target_temperature, self.temperature_weight)
        weights = [self.fuel_move_weight, self.air_move_weight, self.current_move_weight]
        problem.track(horizon.unknowns, 0.0, np.outer(np.sqrt(horizon.lengths), weights))

    def _add_command_limits(self, problem: PredictiveProblem, commands: Array) -> None:
        """These can always be met together, so they are hard."""
        fuel, air, current = (commands / self._sizes[:, None]).transpose(1, 0, 2)
        # After starvation has cut the current, it may come back from below its least.
        ramp = self.max_current_rate * self.sample_time / self.max_current
        least, drawn = self.min_current / self.max_current, self.seen_current / self.max_current
        # A current that something else holds back must not wind up.
        held_back = self.seen_current < 0.9 * self.plant.current - 0.01 * self.max_current
        most = min(max(current[0, 0], 1.25 * drawn, least), 1.0) if held_back else 1.0
        most = min(most, max(self.cold_share(), least, current[0, 0] - min(ramp, 0.005)))
        problem.limit(current, min(least, current[0, 0]), most)
        problem.limit(
            fuel, self.min_current / self.max_current, self._bop.compressor.most_flow / self._sizes[y.FUEL]
        )
        coming = most_to_ask(
            self.air_flow, self.plant.state[AIR_FLOW], self.measured_air_flow, self.sample_time
        )
        problem.limit(air, high=max(min(self.most_air, coming) / self._sizes[y.AIR], air[0, 0], least))
        problem.limit(air - fuel, low=0.0)
        problem.limit(fuel - self._leanest * current, low=0.0)
        problem.limit(self._horizon.unknowns[:, y.CURRENT], -ramp, ramp)

    def _add_plant_limits(self, problem: PredictiveProblem, predicted: Forecast) -> None:
        """Tables 2 and 5, at the end of each block."""
        rows, ends = self.plant.rows, self._horizon.ends
        levels, blocks = predicted.levels[ends], range(len(ends))
        warming = predicted.rates[:, rows.rated] / self.max_temperature_rate
        problem.limit(warming, -self.cooling_rate_ratio, 1.0, _RATE_PENALTY, spans=blocks)
        if self.stack_model != "1D":  # which sees for itself what the inlets do to the cell
            cooling = np.array([self.max_fuel_cooling_rate, self.max_air_cooling_rate])
            rates = (levels - predicted.levels[ends - 1]) / self.sample_time
            inlets = rates[:, [y.FUEL_INLET, y.AIR_INLET]] / cooling[:, None]
            highest = [self.max_fuel_warming_rate, self.max_air_warming_rate] / cooling
            problem.limit(inlets, -1.0, highest, _INLET_PENALTY, spans=blocks)

        # The flows lag differently, so commands inside these two limits do not yet put the plant inside.
        fuel, air, current = (levels[:, :3] / self._sizes[:, None]).transpose(1, 0, 2)
        spare = np.stack([AIR_MARGIN * air - (1.0 + _MARGIN) * fuel, fuel - self._leanest * current], axis=1)
        problem.limit(spare, low=0.0, penalty=_FLOW_PENALTY)

        coldest = -np.inf if self.stack_model == "lumped" else self.min_temperature + _KELVINS
        # A stack that is outside its range returns no faster than the rate limit lets it.
        now = predicted.levels[0, rows.temperatures, 0]
        reach = 0.5 * self.max_temperature_rate * self.sample_time * ends[-3:, None]
        hottest = np.maximum(self.max_temperature - _KELVINS, now - self.cooling_rate_ratio * reach)
        lowest = np.minimum(coldest, now + reach) if np.isfinite(coldest) else coldest
        problem.limit(levels[-3:, rows.temperatures], lowest, hottest, _TEMPERATURE_PENALTY)
        least_voltage = (1.0 + _MARGIN) * self.min_cell_voltage
        problem.limit(levels[:, y.VOLTAGE] / self.cell_count, low=least_voltage, penalty=_VOLTAGE_PENALTY)
        densest = _COARSE * self.max_current_density
        problem.limit(levels[:, rows.densities], high=densest, penalty=_DENSITY_PENALTY)
