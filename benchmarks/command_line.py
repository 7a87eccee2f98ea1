"""What a user waits for."""

from benchmarks.measure import command_cost, run_cost, show


def main() -> None:
    cost, document = run_cost("grid-power", repeats=3)
    show("run grid-power, FMUs built", cost.seconds, "s", "at most 6 s")
    show("its peak memory", cost.megabytes, "MB", "at most 400 MB")
    show(
        "its slowest controller step",
        1e3 * document["kpis"]["controller_time"]["slowest_step"],
        "ms",
        "under 50 ms",
    )
    for command in ("--help", "list"):
        show(command, command_cost(command, repeats=5).seconds, "s", "at most 0.5 s")


if __name__ == "__main__":
    main()
