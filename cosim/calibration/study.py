"""A calibration: the stack's parameters, how well they meet the data, and what is doubtful."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.calibration.data_sheet import DataSheet, Measurement, Operation, PointTable, joined
from cosim.calibration.fit import FACTORS, Fit, fit, with_factors
from cosim.calibration.isothermal import Values, predicted
from cosim.catalogue import shipped_parameter_sets
from cosim.errors import InputError
from cosim.loading.components import file_parameters
from fmus.declarations import Value
from fmus.numerics.arrays import Array
from fmus.physics.electrochemistry import hydrogen_consumption
from fmus.plant.dir_stack_1d import DirStack1D

SHIPPED = "dtu"
_SPECIFIC_HEAT = 500.0  # J/(kg K), of the steel that most of a stack is
_POOR, _USELESS = 0.02, 0.1  # V a cell, RMS
_LEAKY = 0.03  # chosen: the share of the fuel that a sound stack leaks at most
_USUAL_VOLTAGE = 0.8  # V a cell, to rate a stack at whose data sheet has no point


class Score(NamedTuple):
    name: str
    role: str  # fitted, predicted or left out
    rows: int  # above the lowest voltage
    rms_error: float  # V a cell
    peak_error: float


@dataclass(frozen=True)
class Study:
    sheet: DataSheet
    shipped: Values
    fit: Fit
    parameters: dict[str, Value]  # of DirStack1D
    voltages: list[Array]  # the model's, of the stack, for each measurement
    covered: Operation  # the rows that were fitted

    @property
    def scores(self) -> list[Score]:
        scores = []
        for measurement, model in zip(self.sheet.measurements, self.voltages, strict=True):
            used = measurement.used if measurement.used.any() else ~measurement.used
            errors = (model - measurement.voltage)[used] / self.sheet.table.cell_count
            role = "fitted" if measurement.fitted else "predicted" if measurement.used.any() else "left out"
            rms, peak = math.sqrt(np.mean(errors**2)), float(errors[np.abs(errors).argmax()])
            scores.append(Score(measurement.name, role, int(used.sum()), rms, peak))
        return scores


def calibrate(sheet: DataSheet) -> Study:
    table, side = sheet.table, math.sqrt(sheet.table.cell_area)
    shipped = file_parameters(shipped_parameter_sets()[SHIPPED], "DirStack1D")
    shipped |= {"cell_count": table.cell_count, "cell_length": side, "cell_width": side}
    shipped |= {"counter_flow": table.counter_flow} | _heat_capacity(sheet, shipped)
    tested = {"air_o2": table.air_o2}
    found = fit(sheet, shipped | tested)
    values = with_factors(shipped, found.unknowns)

    covered = joined([one.operation.rows(one.used) for one in sheet.measurements if one.fitted])
    values |= _rated_point(sheet, values, covered)
    values |= {
        "data_min_temperature": covered.temperature.min(),
        "data_max_temperature": covered.temperature.max(),
        "data_max_current_density": np.abs(covered.current).max() / table.cell_area,
        "data_max_fuel_utilization": sheet.utilizations(covered)[0].max(),
    }
    if table.degradation_rate is not None:
        temperature = table.degradation_temperature or values["design_temperature"]
        values |= {"degradation_rate": table.degradation_rate, "degradation_temperature": temperature}
    if table.cycle_degradation is not None:
        values["cycle_degradation"] = table.cycle_degradation
    values = {name: float(f"{v:.7g}") if isinstance(v, float) else v for name, v in values.items()}
    try:
        DirStack1D(**values)
    except ValueError as error:
        raise InputError(f"it gives a stack outside the model's range: {error}") from error

    rows = predicted(values | tested, joined([one.operation for one in sheet.measurements]))
    ends = np.cumsum([len(one.voltage) for one in sheet.measurements])[:-1]
    study = Study(sheet, shipped, found, values, np.split(table.cell_count * rows, ends), covered)
    _refuse_useless(study)
    return study


def _heat_capacity(sheet: DataSheet, shipped: Values) -> dict[str, Value]:
    """The housing takes up what the cell and the interconnect leave of the stack's mass."""
    table, p = sheet.table, DirStack1D(**shipped)
    if table.mass is None:
        return {}
    cell = p.cell_heat_capacity * (p.anode_thickness + p.electrolyte_thickness + p.cathode_thickness)
    per_area = table.mass / (table.cell_count * table.cell_area)
    metal = _SPECIFIC_HEAT * per_area - cell
    if metal < 0.1 * cell or per_area > 2000.0:
        raise InputError(
            f"mass = {table.mass:g} kg is {per_area:.3g} kg per m2 of cell, where stacks have 10 to 200: "
            "give that of the whole stack, in kg"
        )
    thickness = min(p.interconnect_thickness, metal / p.interconnect_heat_capacity)
    housing = max(metal - thickness * p.interconnect_heat_capacity, 0.0)
    return {"interconnect_thickness": thickness, "housing_heat_capacity": housing}


def rated_measurement(sheet: DataSheet) -> Measurement | None:
    """The point that says so, or else that of the most power."""

    def rank(one: Measurement) -> tuple[bool, bool, float]:
        assert isinstance(one.table, PointTable)
        return one.table.rated, one.fitted, one.table.current * one.table.voltage

    points = [one for one in sheet.measurements if not one.lines and one.operation.current[0] > 0.0]
    return max((one for one in points if one.used[0] or rank(one)[0]), key=rank, default=None)


def _rated_point(sheet: DataSheet, values: Values, covered: Operation) -> dict[str, Value]:
    table = sheet.table
    if rated := rated_measurement(sheet):
        temperature, density = rated.table.temperature, rated.operation.current[0] / table.cell_area
        voltage = rated.voltage[0] / table.cell_count
    else:  # as the shipped set is rated, at a lower current if it must be to keep a usual voltage
        temperature = np.clip(
            values["design_temperature"], covered.temperature.min(), covered.temperature.max()
        )
        densities = float(values["design_current_density"]) * np.linspace(0.05, 1.0, 20)
        current, same = densities * table.cell_area, np.ones(len(densities))
        hydrogen, fuel = hydrogen_consumption(current, table.cell_count), [0.97, 0.03, *[0.0] * 5]
        flows = hydrogen / (0.97 * 0.75), 0.5 * hydrogen / (0.21 * 0.25)
        voltages = np.nan_to_num(
            predicted(values, Operation(current, temperature * same, *flows, np.outer(same, fuel)))
        )
        row = np.flatnonzero(voltages >= min(_USUAL_VOLTAGE, 0.97 * voltages.max()))[-1]
        density, voltage = densities[row], voltages[row]
    return {
        "design_current_density": density,
        "design_cell_voltage": voltage,
        "design_temperature": temperature,
    }


def _refuse_useless(study: Study) -> None:
    for measurement, model, score in zip(study.sheet.measurements, study.voltages, study.scores, strict=True):
        if measurement.fitted and not score.rms_error < _USELESS:
            misses = np.nan_to_num(np.abs(model - measurement.voltage), nan=np.inf) * measurement.used
            row = int(np.nan_to_num(misses).argmax())
            raise InputError(
                f"{measurement.place(row)}: the closest cell gives {model[row]:.4g} V for its "
                f"{measurement.voltage[row]:.4g} V: check the units, and that the data are all of one stack"
            )


def doubts(study: Study) -> list[str]:
    """What a user should know before trusting the stack."""
    table, values, warnings = study.sheet.table, study.parameters, []
    if table.mass is None:
        warnings.append(
            f"the data sheet gives no mass, so that of the {SHIPPED} set was scaled to its area: stacks "
            "differ tenfold in mass, and every thermal transient follows from it"
        )
    for score in study.scores:
        if score.role == "left out":
            warnings.append(
                f"{score.name!r} is below min_cell_voltage = {table.min_cell_voltage:g}: left out"
            )
        elif not score.rms_error < _POOR:
            warnings.append(
                f"{score.name!r} is {score.role} poorly, to {1e3 * score.rms_error:.0f} mV a cell"
            )
    warnings += [
        f"{factor.parameter} is far from that of known cells: check the data sheet's units and conditions"
        for factor, unknown in zip(FACTORS, study.fit.unknowns, strict=True)
        if abs(unknown) > 3.0 and factor.parameter != "leak_share"
    ]
    if (leak := float(values["leak_share"])) > _LEAKY:
        warnings.append(
            f"the fitted leak is {100 * leak:.0f} % of the fuel: if it is a test rig's, set leak_share = 0 "
            "in stack.toml before you size a plant"
        )
    return warnings
