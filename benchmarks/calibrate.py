"""`calibrate` on five noisy curves of a made-up stack."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import command_cost, show
from cosim.catalogue import shipped_parameter_sets
from cosim.loading.components import file_parameters
from fmus.plant.dir_stack_1d import DirStack1D

DTU = file_parameters(shipped_parameter_sets()["dtu"], "DirStack1D")
TRUTH = DTU | {
    "cell_count": 70,
    "cell_length": 0.1,
    "cell_width": 0.08,
    "volumes": 25,
    "electrolyte_conductivity": 0.6 * DTU["electrolyte_conductivity"],
    "anode_exchange_factor": 0.5 * DTU["anode_exchange_factor"],
    "area_contact_resistance": 1.5e-5,
    "leak_share": 0.02,
}
FUEL_FLOW, AIR_FLOW = 0.025, 0.14  # mol/s
CURVES = ((973.15, 0.97, False), (1023.15, 0.97, True), (1073.15, 0.97, False), (1023.15, 0.7, False),
          (1048.15, 0.8, True))  # fmt: skip


def made_up_sheet(folder: Path, rows: int, seed: int = 0) -> Path:
    """Each curve has a temperature and a share of hydrogen, and 1 mV of noise a cell. Two are checks."""
    random, lines = (
        np.random.default_rng(seed),
        ["format = 1", "cell_count = 70", "cell_area = 0.008", "mass = 22"],
    )
    for number, (temperature, h2, check) in enumerate(CURVES):
        fuel = {"h2": h2, "h2o": 0.03, "n2": round(0.97 - h2, 2)}
        stack = DirStack1D(
            **TRUTH, **{f"inlet_{gas}": share for gas, share in fuel.items()},
            initial_temperature=temperature, fuel_flow=FUEL_FLOW, air_flow=AIR_FLOW,
        )  # fmt: skip
        table = ["Current (A),Voltage (V)"]
        for stack.current in np.linspace(0.0, 36.0, rows).tolist():
            stack.start()
            table.append(f"{stack.current:.4f},{stack.voltage + random.normal(0.0, 0.07):.4f}")
        (folder / f"{number}.csv").write_text("\n".join(table) + "\n")
        lines += [
            "[[curves]]", f'file = "{number}.csv"', f"temperature = {temperature}",
            f"fuel = {{ {', '.join(f'{gas} = {share}' for gas, share in fuel.items())} }}",
            f"fuel_flow = {FUEL_FLOW}", f"air_flow = {AIR_FLOW}", f"check = {str(check).lower()}",
        ]  # fmt: skip
    (folder / "sheet.toml").write_text("\n".join(lines) + "\n")
    return folder / "sheet.toml"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cost = command_cost("calibrate", made_up_sheet(Path(folder), 60), "--out", folder)
    show("calibrate on five curves of 60 points", cost.seconds, "s", "at most 30")
    show("  its memory", cost.megabytes, "MB")


if __name__ == "__main__":
    main()
