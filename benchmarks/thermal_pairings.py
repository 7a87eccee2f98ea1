"""De Lange et al.'s four pairings of PID and MPC, on the ramp and on the load cycle."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import cosim

# The PID's current ramp in A/s, the 1D MPC's rate limit in K/s, and the lumped MPC's current ramp.
_PAIRINGS = ((1.0, 0.8, 0.7), (0.1, 0.25, 0.09), (0.0667, 0.19, 0.063), (0.0333, 0.13, 0.0333))
_TABLE_5 = {
    "max_temperature_rate": (0.4, 0.37, 0.32, 0.13),
    "cooling_rate_ratio": (0.925, 1.0, 1.0, 1.69),
    "max_fuel_cooling_rate": (5.0, 1.5, 1.1, 0.6),
    "max_fuel_warming_rate": (5.0, 3.0, 2.0, 1.3),
    "max_air_cooling_rate": (3.0, 0.7, 0.5, 0.22),
    "max_air_warming_rate": (6.0, 3.0, 2.0, 1.0),
}


def rows(scenario: str, pairing: int) -> list[str]:
    pid_ramp, rate, lumped_ramp = _PAIRINGS[pairing]
    lumped = {"stack_model": "lumped", "max_current_rate": lumped_ramp, "fuel_utilization_weight": 300}
    runs = {
        "PID": ("SafetyPid", {"max_current_rate": pid_ramp}),
        "Lumped MPC": ("ThermalMpc", lumped | {name: values[pairing] for name, values in _TABLE_5.items()}),
        "1D MPC": ("ThermalMpc", {"max_temperature_rate": rate}),
    }
    lines, baseline = [], None
    for title, (controller, values) in runs.items():
        settings = {f"controller.{name}": value for name, value in values.items()}
        kpis = cosim.run(scenario, controller=controller, settings=settings).kpis
        gain = "" if baseline is None else f"{100 * (kpis['tracking'] / baseline - 1):.1f} %"
        baseline = baseline or kpis["tracking"]
        broken = [limit["variable"] for limit in kpis["limits"] if limit["time_outside"]]
        lines.append(
            f"| {pairing + 1} | {title} | {kpis['tracking']:.3f} "
            f"| {kpis['extra']['peak_temporal_gradient']:.3f} "
            f"| {kpis['extra']['peak_spatial_gradient'] / 100:.0f} | {kpis['mean_efficiency']:.3f} | {gain} |"
            + (f" outside its limit: {', '.join(broken)}" if broken else "")
        )
    return lines


def main() -> None:
    print("| Pairing | Controller | Tracking | K/s | K/cm | Efficiency | Gain in tracking |")
    for scenario in ("thermal-ramp", "thermal-load-cycle"):
        with ThreadPoolExecutor(2) as pool:  # each run has a process of its own
            lines = itertools.chain(*pool.map(rows, [scenario] * len(_PAIRINGS), range(len(_PAIRINGS))))
            print(scenario, *lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()
