"""The cost of the 1D plant and of ThermalMpc."""

from time import process_time

from benchmarks.measure import run_cost, show
from fmus.plant.dir_stack_1d import DirStack1D


def step_cost(volumes: int, steps: int = 200) -> float:
    """CPU seconds for a half-second step while the load falls to a half."""
    stack = DirStack1D(volumes=volumes)
    stack.start()
    current, fuel_flow, started = stack.current, stack.fuel_flow, process_time()
    for step in range(steps):
        load = 1.0 - 0.5 * step / steps
        stack.current, stack.fuel_flow = load * current, load * fuel_flow
        stack.advance(0.5)
    return (process_time() - started) / steps


def main() -> None:
    for model in ("1D", "lumped"):
        cost, document = run_cost("thermal-ramp", "--set", f"controller.stack_model={model}")
        speed = document["end_time"] / cost.seconds
        ratio = document["kpis"]["controller_time"]["real_time_ratio"]
        show(f"thermal-ramp, {model} prediction: speed over real time", speed, target="at least 50")
        show("  controller's time over real time (the paper: 0.28 to 0.47)", ratio, target="at most 0.02")
    for volumes in (50, 100, 200, 500):
        show(f"DirStack1D, one step with {volumes} volumes", 1e3 * step_cost(volumes), "ms", "about linear")


if __name__ == "__main__":
    main()
