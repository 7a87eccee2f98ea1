"""Refuses measurements that no cell could give."""

import math

import numpy as np

from cosim.calibration.data_sheet import DataSheet, Measurement, Picked
from cosim.errors import InputError
from fmus.numerics.arrays import Array
from fmus.physics import gas
from fmus.physics.carbon import shifted
from fmus.physics.constants import FARADAY, GAS_CONSTANT
from fmus.physics.electrochemistry import hydrogen_consumption, nernst_voltage

_SLACK = 0.02  # V a cell, for errors in the voltage, the temperature and the humidity
_MOST_DENSITY = 1e5  # A/m2, twice what the best laboratory cells give
_MOST_VOLTAGE = 2.0  # V a cell


def refuse_impossible(sheet: DataSheet) -> None:
    for measurement in sheet.measurements:
        _check(sheet, measurement)
    if all(measurement.table.check for measurement in sheet.measurements):
        raise InputError("every point and curve has check = true, so nothing is left to fit")
    if not any(measurement.fitted for measurement in sheet.measurements):
        cells = sheet.table.cell_count
        raise InputError(
            f"every voltage to fit is below min_cell_voltage = {sheet.table.min_cell_voltage:g} V a cell: "
            f"give the voltage of all {cells} cell(s), or lower that limit"
        )


def _check(sheet: DataSheet, measurement: Measurement) -> None:
    operation, voltage = measurement.operation, measurement.voltage / sheet.table.cell_count
    current = operation.current

    def refuse(wrong: Picked, why: str, values: Array) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            found = f"{measurement.voltage[row]:.5g} V at {current[row]:.5g} A"
            raise InputError(f"{measurement.place(row)}: {found} is impossible: {why.format(values[row])}")

    with np.errstate(over="ignore"):
        density = np.abs(current) / sheet.table.cell_area
    refuse(
        density > _MOST_DENSITY, "that is {:.3g} A/cm2; check cell_area and the current's unit", density / 1e4
    )
    outside = (voltage < 0.0) | (voltage > _MOST_VOLTAGE)
    refuse(outside, "that is {:.3g} V a cell; check cell_count and the voltage's unit", voltage)
    fuel, air = sheet.utilizations(operation)
    burnable = gas.hydrogen_yield(list(operation.fuel.T))
    refuse((burnable == 0.0) & (current > 0.0), "the fuel holds nothing that burns", fuel)
    refuse((fuel >= 1.0) & (current > 0.0), "the current needs {:.3g} times the fuel that is supplied", fuel)
    refuse(air >= 1.0, "the current needs {:.3g} times the air that is supplied", air)
    sign = "; a fuel cell's current is positive"
    refuse(fuel >= 1.0, "electrolysis needs {:.3g} times the steam that is supplied" + sign, fuel)
    nernst = _outlet_nernst(sheet, measurement)
    above = (voltage > nernst + _SLACK) & (current >= 0.0)
    refuse(above, "it is above Nernst's {:.3f} V a cell for the fuel that leaves the stack", nernst)
    # Near open circuit a leak can hold the voltage down.
    below = (voltage < nernst - _SLACK) & (current < 0.0) & (density > 500.0)
    refuse(below, "electrolysis needs at least Nernst's {:.3f} V a cell" + sign, nernst)


def _outlet_nernst(sheet: DataSheet, measurement: Measurement) -> Array:
    """Of the spent fuel, reformed and shifted, against fresh air. A cell has one voltage throughout."""
    operation, temperature = measurement.operation, measurement.table.temperature
    h2, h2o, co, co2, ch4, _, _ = operation.fuel[0]
    oxidised = hydrogen_consumption(operation.current, sheet.table.cell_count) / operation.fuel_flow
    oxides, pairs = co + co2 + ch4, h2 + h2o + 2.0 * ch4
    burnt = np.clip(h2o + co2 - ch4 + oxidised, 1e-9, oxides + pairs - 1e-9)
    constant = math.exp(-gas.SHIFT.gibbs_energy(temperature) / (GAS_CONSTANT * temperature))
    steam = shifted(pairs, oxides, burnt, 1.0 / constant)
    standard = -gas.OXIDATION.gibbs_energy(temperature) / (2.0 * FARADAY)
    return nernst_voltage(standard, temperature, pairs - steam, steam, sheet.table.air_o2)
