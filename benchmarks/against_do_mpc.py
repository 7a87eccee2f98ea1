"""A multilinear MPC sample against do-mpc with IPOPT, on one period of grid-power.

Both get the same plant, 100 s horizon, 1 s sample, weights and limits. do-mpc has the exact nonlinear
model and the plant's true state; ours estimates the state, and that time counts. do-mpc has no control
horizon, so it plans 100 moves to our 20, and is also run with a horizon of 20. Times are processor times.
"""

import warnings
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import casadi
import numpy as np

from benchmarks.measure import show
from controllers.multilinear.power import MultilinearMpcPower
from fmus.physics.dir_model import DirModel
from fmus.physics.stack import StackInputs
from fmus.plant.dir_stack import DirStack

warnings.filterwarnings("ignore", category=FutureWarning)  # CasADi's, about do-mpc's use of numpy
with warnings.catch_warnings(action="ignore"):  # about optional features
    import do_mpc

SAMPLES, STEP_AT, BEFORE, AFTER = 300, 5, 75e3, 100e3
# do-mpc hands IPOPT the last solution and its multipliers. These options make IPOPT stay near them.
WARM_START = {
    "expand": True,
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-6,
    "ipopt.warm_start_bound_push": 1e-9,
    "ipopt.warm_start_slack_bound_push": 1e-9,
    "ipopt.warm_start_mult_bound_push": 1e-9,
}
Move = Callable[[DirStack, float], tuple[float, float, float]]


def demand(sample: float) -> float:
    return BEFORE if sample < STEP_AT else AFTER


def start_at_rest() -> tuple[DirStack, MultilinearMpcPower]:
    stack, controller = DirStack(), MultilinearMpcPower(power_setpoint=BEFORE, actuator_delay=0.0)
    stack.start()
    controller.design()
    for _ in range(30):
        measure(stack, controller)
        controller.initialise()
        stack.fuel_flow, stack.air_flow, stack.current = controller.command.tolist()
        stack.initialise()
    return stack, controller


def measure(stack: DirStack, controller: MultilinearMpcPower) -> None:
    for name in ("power", "voltage", "current", "temperature"):
        setattr(controller, name, getattr(stack, name))


def symbolic_stack(model: DirModel, x: Any, u: Any) -> tuple[Any, Any]:
    """The plant's own equations on CasADi's symbols: the derivatives and the voltage."""
    rates, outputs = model.equations(casadi.vertsplit(x), StackInputs(*casadi.vertsplit(u)))
    return casadi.vertcat(*rates), outputs["voltage"]


def do_mpc_controller(stack: DirStack, ours: MultilinearMpcPower, horizon: int) -> Move:
    plant, model = DirModel(stack), do_mpc.model.Model("continuous")
    x, u = model.set_variable("_x", "x", (8, 1)), model.set_variable("_u", "u", (3, 1))
    model.set_variable("_tvp", "setpoint")
    model.set_rhs("x", symbolic_stack(plant, x, u)[0])
    model.setup()  # which replaces the symbols
    x, u, setpoint = model.x["x"], model.u["u"], model.tvp["setpoint"]
    derivatives, voltage = symbolic_stack(plant, x, u)
    inputs = [stack.fuel_flow, stack.air_flow, stack.current]

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = horizon, ours.sample_time
    mpc.settings.store_full_solution = False
    mpc.settings.nlpsol_opts.update(WARM_START)
    mpc.settings.supress_ipopt_output()
    fuel_use, air_use = plant.fuel_per_amp * u[2] / u[0], plant.air_per_amp * u[2] / u[1]
    cost = (ours.tuning.output_weights[0] * (voltage * u[2] - setpoint)) ** 2
    cost += (fuel_use - ours.target_fuel_utilization) ** 2 + (air_use - ours.target_air_utilization) ** 2
    mpc.set_objective(lterm=cost, mterm=casadi.DM(0))
    mpc.set_rterm(u=ours.tuning.move_weights**2)
    mpc.bounds["lower", "_x", "x"] = [1e-6] * 7 + [900.0]
    mpc.bounds["upper", "_x", "x"] = [np.inf] * 7 + [ours.max_temperature]
    mpc.bounds["lower", "_u", "u"] = [ours.min_fuel_flow, ours.min_air_flow, ours.min_current]
    mpc.bounds["upper", "_u", "u"] = [ours.max_fuel_flow, ours.max_air_flow, ours.max_current]
    mpc.scaling["_x", "x"], mpc.scaling["_u", "u"] = np.array(stack.state[:8]), np.array(inputs)
    mpc.set_nl_cons("fuel", fuel_use, ub=ours.max_fuel_utilization)
    mpc.set_nl_cons("air", air_use, ub=ours.max_air_utilization)
    mpc.set_nl_cons("heating", derivatives[7], ub=ours.max_temperature_rate)
    mpc.set_nl_cons("cooling", -derivatives[7], ub=ours.max_temperature_rate)
    future = mpc.get_tvp_template()
    mpc.set_tvp_fun(lambda _: future)
    mpc.setup()
    mpc.x0, mpc.u0 = np.array(stack.state[:8]), np.array(inputs)
    mpc.set_initial_guess()

    def move(stack: DirStack, power: float) -> tuple[float, float, float]:
        future["_tvp", :, "setpoint"] = power
        return tuple(mpc.make_step(np.array(stack.state[:8])).ravel().tolist())

    return move


def our_controller(_: DirStack, controller: MultilinearMpcPower) -> Move:
    def move(stack: DirStack, power: float) -> tuple[float, float, float]:
        measure(stack, controller)
        controller.power_setpoint = power
        controller.advance(1.0)
        return controller.fuel_flow, controller.air_flow, controller.current_setpoint

    return move


def closed_loop(name: str, build: Callable[[DirStack, MultilinearMpcPower], Move]) -> list[float]:
    stack, ours = start_at_rest()
    move = build(stack, ours)
    times, errors, temperatures, utilizations = [], [], [stack.temperature], []
    for sample in range(SAMPLES):
        started = process_time()
        inputs = move(stack, demand(sample))
        times.append(process_time() - started)
        stack.advance(ours.computation_delay)
        stack.fuel_flow, stack.air_flow, stack.current = inputs
        for _ in range(19):
            temperatures.append(stack.temperature)
            stack.advance(ours.computation_delay)
        errors.append(stack.power - demand(sample))
        temperatures.append(stack.temperature)
        utilizations.append(stack.fuel_utilization)
    show(f"{name}: median sample", 1e3 * float(np.median(times)), "ms")
    show(f"{name}: slowest sample", 1e3 * max(times), "ms", "under 50 ms" if name == "ours" else "")
    show(f"{name}: RMS power error at the samples", float(np.sqrt(np.mean(np.square(errors)))), "W")
    changes = np.subtract(temperatures[20:], temperatures[:-20])
    show(f"{name}: peak temperature rate over any second", float(np.abs(changes).max()), "K/s")
    show(f"{name}: peak fuel utilisation", max(utilizations))
    return times


def main() -> None:
    ours = closed_loop("ours", our_controller)
    for horizon in (100, 20):
        name = f"do-mpc, horizon {horizon}"
        theirs = closed_loop(name, partial(do_mpc_controller, horizon=horizon))
        show(f"{name}: median over ours", float(np.median(theirs) / np.median(ours)), "x")


if __name__ == "__main__":
    main()
