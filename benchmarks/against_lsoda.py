"""A DirStack step against scipy's LSODA on the same equations, at equal accuracy.

The inputs change at every step, as they do in a closed loop, so LSODA has to restart each time. It gets the
loosest tolerance at which its worst error against Radau is no larger than ours. Both of scipy's ways to
call it are timed: `solve_ivp`, the recommended one, and `odeint`, which has less overhead.
"""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from scipy.integrate import odeint, solve_ivp

from benchmarks.measure import show
from fmus.block import unguarded
from fmus.numerics.arrays import Array
from fmus.numerics.tracing import specialise
from fmus.physics.dir_model import DirModel
from fmus.physics.stack import StackInputs
from fmus.plant.dir_stack import DirStack

STEP, STEPS = 0.1, 2000
Solver = Callable[[Callable[[float, Array], list[float]], Array, float], Array]


def loads() -> list[StackInputs]:
    levels = np.repeat([100.0, 200.0, 320.0, 450.0, 320.0], STEPS // 5)
    currents = levels + np.random.default_rng(0).normal(0.0, 0.5, STEPS)
    return [StackInputs(0.002365 * i, 0.01895 * i, i, 1073.15, 1073.15) for i in currents.tolist()]


def ours() -> tuple[Array, float]:
    stack, rows, inputs = unguarded(DirStack)(), [], loads()  # as its FMU runs it
    stack.start()
    started = perf_counter()
    for stack.fuel_flow, stack.air_flow, stack.current, *_ in inputs:
        stack.advance(STEP)
        rows.append((stack.voltage, stack.temperature))
    return np.array(rows), (perf_counter() - started) / STEPS


def theirs(solver: Solver, tolerance: float) -> tuple[Array, float]:
    stack, rows, inputs = DirStack(), [], loads()
    stack.start()
    model, state = DirModel(stack), np.array(stack.state[:-1])  # all but the age
    # It gets the traced equations too, which is what makes ours quick.
    rates = specialise(lambda x, u: model.rates(x, StackInputs(*u)), 8, 5)
    voltage = specialise(lambda x, u: [model.equations(x, StackInputs(*u))[1]["voltage"]], 8, 5)
    started = perf_counter()
    for held in inputs:
        state = solver(lambda _, x, f=rates(held[:5]): f(x.tolist()), state, tolerance)  # noqa: B008
        rows.append((*voltage(held[:5])(state.tolist()), state[-1]))
    return np.array(rows), (perf_counter() - started) / STEPS


def through_solve_ivp(method: str) -> Solver:
    return lambda f, x, tol: solve_ivp(f, (0.0, STEP), x, method, rtol=tol, atol=1e-2 * tol).y[:, -1]


def main() -> None:
    exact, _ = theirs(through_solve_ivp("Radau"), 1e-9)
    rows, cost = min((ours() for _ in range(5)), key=lambda result: result[1])
    error = np.abs(rows - exact).max()
    show("DirStack step of 0.1 s, with all its outputs", 1e6 * cost, "µs")
    show("its worst error", error, "V, K")
    solvers: dict[str, Solver] = {
        "solve_ivp": through_solve_ivp("LSODA"),
        "odeint": lambda f, x, tol: odeint(f, x, (0.0, STEP), rtol=tol, atol=1e-2 * tol, tfirst=True)[-1],
    }
    for name, solver in solvers.items():
        for tolerance in np.logspace(-3, -9, 13).tolist():
            if np.abs(theirs(solver, tolerance)[0] - exact).max() <= error:
                break
        best = min(theirs(solver, tolerance)[1] for _ in range(3))
        show(f"LSODA through {name} at rtol {tolerance:.0e}", 1e6 * best, "µs")
        show("its time over ours", best / cost, "x", "at least 5")


if __name__ == "__main__":
    main()
