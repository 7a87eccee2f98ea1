"""Finds, describes and unpacks an .fmu file."""

import atexit
import functools
import shutil
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fmpy

from cosim.catalogue import model_of
from cosim.errors import InputError
from fmus.declarations import Value, Variable
from fmus.fmi.builder import build_fmu

_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")


@dataclass(frozen=True)
class FmuFile:
    """The interface of an FMI 2.0 co-simulation FMU."""

    path: Path
    name: str
    guid: str
    identifier: str
    variables: dict[str, Variable]  # inputs, outputs and parameters
    references: dict[str, int]
    units: dict[str, tuple[dict[str, int], float, float]]  # base exponents, factor and offset
    default_step: float | None

    def named(self, causality: str) -> list[str]:
        """Variables of one causality. Text cannot be wired or recorded, so it counts only as a parameter."""
        return [
            name
            for name, variable in self.variables.items()
            if variable.causality == causality
            and (causality == "parameter" or not isinstance(variable.default, str))
        ]


def is_path(fmu: str) -> bool:
    """Whether a scenario's `fmu` is a user's file rather than a shipped name."""
    return fmu.lower().endswith(".fmu")


def open_fmu(fmu: str) -> FmuFile:
    """A shipped FMU by name, built if need be, or a user's by path."""
    if not is_path(fmu):
        return _open_shipped(fmu)
    path = Path(fmu)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    return _describe(path)


@functools.cache
def _open_shipped(name: str) -> FmuFile:
    return _describe(build_fmu(model_of(name)))


def _describe(path: Path) -> FmuFile:
    try:
        description = fmpy.read_model_description(str(path), validate=False)
    except Exception as error:  # fmpy raises plain Exceptions
        raise InputError(f"{path}: it is damaged or not an FMU ({error})") from error
    if description.fmiVersion != "2.0":
        raise InputError(f"{path}: it is FMI {description.fmiVersion}; export it as FMI 2.0 co-simulation")
    if description.coSimulation is None:
        raise InputError(f"{path}: it is for model exchange only; export it as FMI 2.0 co-simulation")
    exposed = [v for v in description.modelVariables if v.causality in ("input", "output", "parameter")]
    units = {
        unit.name: (
            {base: getattr(unit.baseUnit, base) for base in _BASE_UNITS if getattr(unit.baseUnit, base)},
            unit.baseUnit.factor,
            unit.baseUnit.offset,
        )
        for unit in description.unitDefinitions
        if unit.baseUnit is not None
    }
    step = description.defaultExperiment and description.defaultExperiment.stepSize
    return FmuFile(
        path=path,
        name=description.modelName,
        guid=description.guid,
        identifier=description.coSimulation.modelIdentifier,
        variables={v.name: _variable(v) for v in exposed},
        references={v.name: v.valueReference for v in exposed},
        units=units,
        default_step=float(step) if step else None,
    )


def _variable(declared: Any) -> Variable:
    def fact(name: str) -> Any:
        own = getattr(declared, name)
        return own if own is not None else getattr(declared.declaredType, name, None)

    start: Value
    if declared.type == "String":
        start = declared.start or ""
    elif declared.type == "Boolean":
        start = declared.start in ("true", "1")
    else:
        start = (float if declared.type == "Real" else int)(declared.start or 0)
    low, high = (None if fact(bound) is None else float(fact(bound)) for bound in ("min", "max"))
    return Variable(
        declared.causality,
        start,
        fact("unit") or "",
        declared.description or "",
        low,
        high,
        name=declared.name,
    )


def unpack(fmu: FmuFile, instance: str) -> Path:
    """The FMU's files in a folder that lasts as long as the process.

    Each instance name gets its own copy, because some FMUs keep their state in the binary's globals.
    """
    return _unpack(fmu.path, fmu.path.stat().st_mtime_ns, instance)


@functools.cache
def _unpack(path: Path, modified: int, instance: str) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sofc-cosim-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder)
    return folder
