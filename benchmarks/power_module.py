"""`power-module` under each controller: speed, memory, and how long the supervisor overrides it."""

from benchmarks.fault_campaign import CONTROLLERS
from benchmarks.measure import run_cost, show


def main() -> None:
    for controller in CONTROLLERS:
        cost, run = run_cost("power-module", "--controller", controller)
        target = "300" if controller == "SafetyPid" else "100"
        show(f"{controller}, with start-up and report", run["end_time"] / cost.seconds, "x real", target)
        show("  memory", cost.megabytes, "MB", "400")
        show(f"  verdict {run['verdict']}; overridden for", run["kpis"]["time_overridden"], "s")


if __name__ == "__main__":
    main()
