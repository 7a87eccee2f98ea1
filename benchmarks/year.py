"""A year of the power module in native FMUs, and one week of it at long and at short steps.

python -m benchmarks.year [OPTIONS OF run, such as --profile FILE --scale-to 20:100kW]
"""

import sys

from benchmarks.measure import run_cost, show

PARTS = ("stack", "plant", "converter", "battery", "bus_controller", "supervisor", "controller")
FINE = {f"components.{name}.step": 0.5 for name in PARTS} | {f"{name}.sample_time": 0.5 for name in PARTS[4:]}


def main() -> None:
    year = ["power-module-year", "--native", *sys.argv[1:]]
    cost, run = run_cost(*year, warm_up="30")
    show(f"a year, with the verdict {run['verdict']}", cost.seconds, "s", "300")
    show("  memory", cost.megabytes, "MB", "400")
    for kpi in ("efficiency", "share_served", "trips", "degradation"):
        show(f"  {kpi}", run["kpis"][kpi])

    fine = [word for key, value in FINE.items() for word in ("--set", f"{key}={value}")]
    long, short = (run_cost(*year, "--stop", "604800", *steps, warm_up="30")[1] for steps in ([], fine))
    print(f"  a week at steps of 30 s and of 0.5 s: {long['verdict']} and {short['verdict']}")
    for kpi in ("fuel_used", "degradation"):
        show(f"  {kpi} differs by", 100 * abs(long["kpis"][kpi] / short["kpis"][kpi] - 1), "%", "0.5")


if __name__ == "__main__":
    main()
