"""Sun et al.'s claim that ADRC computes far less than MPC, on adrc-voltage."""

from benchmarks.measure import run_cost, show


def main() -> None:
    for controller in ("Adrc", "OffsetFreeMpc", "VoltagePid"):
        _, document = run_cost("adrc-voltage", "--controller", controller, repeats=3)
        time = document["kpis"]["controller_time"]
        # The MPC's figures include the host steps between its samples, at which it only keeps time.
        show(f"{controller}, per sample", 1e3 * time["per_sample"], "ms")
        per_second = time["per_sample"] * time["samples"] / document["end_time"]
        show(f"{controller}, per simulated second", 1e3 * per_second, "ms")


if __name__ == "__main__":
    main()
