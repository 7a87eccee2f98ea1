"""Fits the hydrogen stack's cell to one measured polarisation curve, and predicts a second.

The curves are of one 16 cm2 anode-supported cell, from github.com/dtudk/nest-soc (MIT licence), and are
not shipped. Give the folder that holds them: python -m benchmarks.measured_cell FOLDER
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares

from benchmarks.measure import show
from fmus.numerics.arrays import Array
from fmus.physics.electrochemistry import hydrogen_consumption, shift_equilibrium
from fmus.physics.hydrogen_model import HydrogenModel, HydrogenParameters

AREA = 16e-4  # m2
FUEL_FLOW = 24 / 22.414 / 3600  # mol/s; stated for the first curve and assumed for the second


class Curve(NamedTuple):
    file: str
    temperature: float
    h2: float  # mole fractions of the fuel; the cathode has pure oxygen
    h2o: float
    co2: float


HYDROGEN = Curve("858C_50H2_100O2.csv", 1131.15, 0.5, 0.5, 0.0)
DILUTE = Curve("754C_10H2_40H2O_50CO2.csv", 1027.15, 0.1, 0.4, 0.5)


def measured(folder: Path, curve: Curve) -> Array:
    """Rows of current and voltage. Electrolysis and the many repeats at open circuit are left out."""
    table = pd.read_csv(folder / curve.file).dropna()
    return table[table["j"] > 1e-3].to_numpy() * [AREA * 1e4, 1.0]


def anode_gas(curve: Curve, current: float) -> tuple[float, float]:
    """H2 and H2O in a well-mixed anode, with the water-gas shift at equilibrium."""
    burnt = hydrogen_consumption(current, 1) / FUEL_FLOW
    h2, h2o, constant = curve.h2 - burnt, curve.h2o + burnt, shift_equilibrium(curve.temperature)
    co = brentq(lambda co: constant * co * (h2o + co) - (curve.co2 - co) * (h2 - co), 0.0, h2)
    return h2 - co, h2o + co


def errors(cell: HydrogenModel, curve: Curve, points: Array) -> Array:
    """The model's voltage less the measured one."""
    voltages = [cell.cell_voltage(i, curve.temperature, *anode_gas(curve, i), 1.0)[0] for i in points[:, 0]]
    return voltages - points[:, 1]


def fitted(curve: Curve, points: Array) -> HydrogenModel:
    """Only the contact resistance and the exchange current are free. The activation energies are not."""

    def cell(values: Array) -> HydrogenModel:
        parameters = HydrogenParameters(
            cell_count=1, cell_area=AREA, contact_resistance=values[0], exchange_current_density=values[1]
        )
        return HydrogenModel(parameters)

    start, bounds = np.array([3e-6, 3e3]), ([0.0, 1.0], [1e-3, 1e7])
    return cell(
        least_squares(lambda x: errors(cell(x), curve, points), start, bounds=bounds, x_scale=start).x
    )


def main() -> None:
    if len(sys.argv) < 2:
        print("  skipped: give the folder that holds the measured curves")
        return
    points = {curve: measured(Path(sys.argv[1]), curve) for curve in (HYDROGEN, DILUTE)}
    for source in points:
        cell = fitted(source, points[source])
        print(f"Fitted to {source.file}")
        show("contact_resistance", cell.parameters.contact_resistance, "Ohm.m2")
        show("exchange_current_density", cell.parameters.exchange_current_density, "A/m2")
        for curve in points:
            error = 1e3 * errors(cell, curve, points[curve])
            show(f"{curve.file}: RMS error over {len(error)} points", np.sqrt(np.mean(error**2)), "mV")
            show(f"{curve.file}: worst error", max(error, key=abs), "mV")


if __name__ == "__main__":
    main()
