"""The cost of 100 simulated hours under HccRto, and whether memory grows with them."""

from benchmarks.measure import run_cost, show


def main() -> None:
    # Both runs record as many rows, because the report grows with them until its plots are full.
    short, _ = run_cost("rto-ageing", "--stop", "36000", "--set", "record_step=6")
    whole, _ = run_cost("rto-ageing")
    show("rto-ageing, 100 h", whole.seconds, "s", "at most 60")
    show("its peak memory", whole.megabytes, "MB")
    show("more than over 10 h", whole.megabytes - short.megabytes, "MB", "no growth")
    with_mpc, _ = run_cost("rto-ageing", "--set", "controller.mode=hcc")
    show("the same with the MPC running every 4 s", with_mpc.seconds, "s")
    for name in ("rto-load-change", "rto-dir-stack"):
        show(name, run_cost(name)[0].seconds, "s")


if __name__ == "__main__":
    main()
