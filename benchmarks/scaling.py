"""Time and memory of a whole run at ten times the duration, the horizon and the number of volumes."""

from benchmarks.measure import run_cost, show

# Steps go on for the whole of either run, so that the longer one is not simply idle.
_BUSY = (
    "--set",
    "signals.demand={value=40e3, random_steps={start=100, every=300, count=60, min=25e3, max=100e3}}",
)
_CASES = {
    "duration, grid-power, 1,600 to 16,000 s": (("grid-power", *_BUSY), ("--stop", "16000")),
    "horizon, grid-power, 100 to 1,000": (("grid-power",), ("--set", "controller.horizon=1000")),
    "volumes, thermal-ramp, 50 to 500": (("thermal-ramp",), ("--set", "stack.volumes=500")),
}


def main() -> None:
    for name, (arguments, tenfold) in _CASES.items():
        base, larger = run_cost(*arguments)[0], run_cost(*arguments, *tenfold)[0]
        show(f"{name}: time before", base.seconds, "s")
        show(f"{name}: time", larger.seconds / base.seconds, "x")
        show(f"{name}: memory before", base.megabytes, "MB")
        show(f"{name}: memory", larger.megabytes / base.megabytes, "x")


if __name__ == "__main__":
    main()
