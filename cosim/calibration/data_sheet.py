"""The keys of a data sheet, format 1, and its measurements as rows. docs/calibrate.md describes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cosim.errors import InputError
from cosim.input_sizes import MAX_MEASUREMENTS
from cosim.loading.schema import Table
from cosim.loading.toml_file import read_toml, validated
from cosim.tables import ReadOptions, read_curve
from fmus.numerics.arrays import Array
from fmus.physics import gas
from fmus.physics.electrochemistry import hydrogen_consumption

Picked = NDArray[Any]  # rows, by number or by a flag for each
_Share = Annotated[float, Field(ge=0, le=1)]
_Flow = Annotated[float, Field(gt=0, le=1e4)]
_Utilization = Annotated[float, Field(ge=1e-4, lt=1)]
_COLDEST, _COOL, _HOTTEST = 773.15, 873.15, 1373.15  # K
_READING = ("sheet", "decimal", "encoding", "series")


class Fuel(Table):
    h2: _Share = 0.0
    h2o: _Share = 0.0
    co: _Share = 0.0
    co2: _Share = 0.0
    ch4: _Share = 0.0
    n2: _Share = 0.0


class Conditions(Table):
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    temperature: float
    fuel: Fuel
    fuel_flow: _Flow | None = None
    fuel_utilization: _Utilization | None = None
    air_flow: _Flow | None = None
    air_utilization: _Utilization | None = None
    check: bool = False


class PointTable(Conditions):
    current: float
    voltage: float
    rated: bool = False


class CurveTable(Conditions):
    file: str
    current: str | int | None = None
    voltage: str | int | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    series: str | None = None


class SheetFile(Table):
    format: int
    description: str = ""
    cell_count: Annotated[int, Field(ge=1, le=100_000)]
    cell_area: Annotated[float, Field(ge=1e-6)]
    mass: Annotated[float, Field(gt=0)] | None = None
    counter_flow: bool = False
    air_o2: Annotated[float, Field(ge=0.01, le=1)] = 0.21
    min_cell_voltage: Annotated[float, Field(ge=0, le=1.2)] = 0.6
    degradation_rate: Annotated[float, Field(ge=0)] | None = None
    degradation_temperature: float | None = None
    cycle_degradation: Annotated[float, Field(ge=0)] | None = None
    points: list[PointTable] = []
    curves: list[CurveTable] = []


class Operation(NamedTuple):
    """What the whole stack is run at, with a value for each row."""

    current: Array
    temperature: Array
    fuel_flow: Array
    air_flow: Array
    fuel: Array  # a row's mole fractions, in the order of `gas.SPECIES`

    def rows(self, chosen: Picked | slice) -> "Operation":
        return Operation(*(column[chosen] for column in self))


@dataclass(frozen=True)
class Measurement:
    """A point or a curve."""

    name: str
    key: str  # its place in the data sheet
    table: PointTable | CurveTable
    operation: Operation
    voltage: Array  # of the stack
    used: Picked  # whether each row is above the data sheet's lowest voltage
    lines: list[int]  # of a curve's file

    @property
    def fitted(self) -> bool:
        return not self.table.check and bool(self.used.any())

    def place(self, row: int) -> str:
        if isinstance(self.table, CurveTable):
            return f"{self.key}: {self.table.file}, line {self.lines[row]}"
        return self.key


@dataclass(frozen=True)
class DataSheet:
    table: SheetFile
    measurements: list[Measurement]
    notes: list[str]  # what was assumed, or is doubtful

    def utilizations(self, operation: Operation) -> tuple[Array, Array]:
        """Of the fuel, or in electrolysis of the steam and CO2, and of the oxygen."""
        fuel, air = _stoichiometric(self.table, operation.current, operation.fuel.T)
        return fuel / operation.fuel_flow, np.where(operation.current > 0.0, air / operation.air_flow, 0.0)


def joined(operations: list[Operation]) -> Operation:
    return Operation(*map(np.concatenate, zip(*operations, strict=True)))


def read_data_sheet(path: Path) -> DataSheet:
    document = read_toml(path)
    try:
        return _data_sheet(validated(SheetFile, document), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _data_sheet(sheet: SheetFile, folder: Path) -> DataSheet:
    notes: list[str] = []
    if sheet.cell_area > 0.5:
        raise InputError(
            f"cell_area = {sheet.cell_area:g} is not allowed: it is one cell's, in m2 (80 cm2 is 0.008)"
        )
    for name in ("degradation_rate", "cycle_degradation"):
        if (getattr(sheet, name) or 0.0) >= 0.1:
            raise InputError(
                f"{name} = {getattr(sheet, name):g} is not allowed: it is a share (0.3 % is 0.003)"
            )
    if sheet.degradation_temperature is not None:
        if sheet.degradation_rate is None:
            raise InputError("degradation_temperature is not allowed without degradation_rate")
        _check_temperature("degradation_temperature", sheet.degradation_temperature, notes)
    if not sheet.points and not sheet.curves:
        raise InputError("it needs at least one [[points]] or [[curves]] table")
    rated = [point for point in sheet.points if point.rated]
    if len(rated) > 1 or any(point.current <= 0.0 for point in rated):
        raise InputError("rated = true is allowed on one point only, and its current must be above 0")

    measurements: dict[str, Measurement] = {}
    rows = 0
    kinds: dict[str, Sequence[PointTable | CurveTable]] = {"point": sheet.points, "curve": sheet.curves}
    for kind, tables in kinds.items():
        for number, table in enumerate(tables, 1):
            key = f"{kind}s[{number}]"
            name = table.name or f"{kind} {number}"
            if name in measurements:
                raise InputError(f"{key}: the name {name!r} is taken by {measurements[name].key}")
            measurements[name] = _measurement(sheet, table, name, key, folder, notes)
            if (rows := rows + len(measurements[name].voltage)) > MAX_MEASUREMENTS:
                raise InputError(f"{key}: at most {MAX_MEASUREMENTS} rows are allowed in all")
    return DataSheet(sheet, list(measurements.values()), _merged(notes))


def _merged(notes: list[str]) -> list[str]:
    """One note for all the files that it is true of."""
    places: dict[str, dict[str, None]] = {}
    for note in notes:
        place, _, said = note.partition(": ")
        places.setdefault(said, {})[place] = None
    return [f"{', '.join(named)}: {said}" for said, named in places.items()]


def _measurement(
    sheet: SheetFile, table: PointTable | CurveTable, name: str, key: str, folder: Path, notes: list[str]
) -> Measurement:
    _check_temperature(f"{key}.temperature", table.temperature, notes)
    fractions = _fractions(table.fuel, key)
    lines: list[int] = []
    if isinstance(table, PointTable):
        current, voltage = np.array([table.current]), np.array([table.voltage])
    else:
        try:
            reading = ReadOptions.parse(f"{k}={v}" for k in _READING if (v := getattr(table, k)) is not None)
            current, voltage, assumed, lines = read_curve(
                folder / table.file, reading, current=table.current, voltage=table.voltage,
                current_unit=table.current_unit, voltage_unit=table.voltage_unit, cell_area=sheet.cell_area,
            )  # fmt: skip
        except ValueError as error:  # an InputError, or a name that no file can have
            raise InputError(f"{key}: {str(error).removeprefix('--read: ')}") from error
        notes += assumed

    flows = []
    for side, needed in zip(
        ("fuel", "air"), _stoichiometric(sheet, _flowing(current), fractions), strict=True
    ):
        flow, utilization = getattr(table, f"{side}_flow"), getattr(table, f"{side}_utilization")
        if (flow is None) == (utilization is None):
            raise InputError(f"{key}: give either {side}_flow or {side}_utilization")
        if utilization and not needed.all():
            raise InputError(f"{key}: with no current, {side}_utilization sets no flow: give {side}_flow")
        flows.append(np.full(len(current), flow) if flow else needed / utilization)
    same = np.ones(len(current))
    operation = Operation(current, table.temperature * same, flows[0], flows[1], np.outer(same, fractions))
    used = voltage >= sheet.min_cell_voltage * sheet.cell_count
    return Measurement(name, key, table, operation, voltage, used, lines)


def _flowing(current: Array) -> Array:
    """The currents that a utilisation refers to. Open circuit has the flow of the least real current."""
    size = np.abs(current)
    real = size >= 0.01 * size.max()
    return np.where(real, current, current[real][size[real].argmin()])


def _stoichiometric(sheet: SheetFile, current: Array, fractions: Array) -> tuple[Array, Array]:
    """The flows of fuel and of air that the current would use up."""
    hydrogen = np.abs(hydrogen_consumption(np.clip(current, -1e100, 1e100), sheet.cell_count))
    reducible = fractions[gas.H2O] + fractions[gas.CO2] - fractions[gas.CH4]
    reactant = np.where(current < 0.0, reducible, gas.hydrogen_yield(list(fractions)))
    return hydrogen / np.maximum(reactant, 1e-12), 0.5 * hydrogen / sheet.air_o2


def _fractions(fuel: Fuel, key: str) -> Array:
    amounts = np.array([getattr(fuel, species, 0.0) for species in gas.SPECIES])
    if abs(amounts.sum() - 1.0) > 0.0101:
        raise InputError(f"{key}.fuel adds up to {amounts.sum():.6g}: its mole fractions must give 1")
    if fuel.h2 + fuel.h2o + fuel.ch4 < 0.01:
        raise InputError(f"{key}.fuel needs at least 1 % of h2, h2o or ch4: the model's cell reacts hydrogen")
    return amounts / amounts.sum()


def _check_temperature(key: str, temperature: float, notes: list[str]) -> None:
    if not _COLDEST <= temperature <= _HOTTEST:
        raise InputError(
            f"{key} = {temperature:g} is not allowed: it must be from {_COLDEST} to {_HOTTEST} K "
            "(750 °C is 1023.15 K)"
        )
    if temperature < _COOL:
        notes.append(f"{key}: {temperature:g} is in kelvin, so it was read as {temperature - 273.15:.0f} °C")
