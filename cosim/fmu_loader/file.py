"""Finds and describes an .fmu file, and refuses one that cannot run here."""

import functools
import io
import math
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import fromstring
from xml.parsers import expat

import fmpy

from cosim.catalogue import model_of
from cosim.errors import InputError
from cosim.fmu_loader.archive import Members, checked_archive, unpacked, version_of
from cosim.input_sizes import MAX_DESCRIPTION_BYTES
from fmus.declarations import Value, Variable
from fmus.fmu_builder.builder import build_fmu

_DESCRIPTION = "modelDescription.xml"
BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")

Meaning = tuple[dict[str, int], float, float]  # of a unit: base exponents, factor and offset


@dataclass(frozen=True)
class FmuFile:
    """The interface of an FMI 2.0 co-simulation FMU."""

    path: Path
    name: str
    guid: str
    identifier: str
    variables: dict[str, Variable]  # inputs, outputs and parameters
    references: dict[str, int]
    units: dict[str, Meaning]
    default_step: float | None
    python: bool  # made with pythonfmu
    ours: bool  # made from a Block
    starts: dict[str, Variable]  # the outputs and local variables that take a start value
    items: dict[str, dict[str, int]]  # of each Enumeration variable
    relative: frozenset[str]  # variables that are differences, so that a unit's offset does not apply
    feedthrough: dict[str, list[str]]  # from an input to the outputs that are declared to depend on it
    undeclared: list[str]  # outputs that do not say what they depend on
    has_states: bool
    can_rewind: bool
    tolerance: float | None
    log_categories: list[str]

    @functools.cached_property
    def settable(self) -> dict[str, Variable]:
        return {name: v for name, v in self.variables.items() if v.causality != "output"} | self.starts

    def named(self, causality: str) -> list[str]:
        """Variables of one causality. Text is not recorded, so it counts only as a parameter."""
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
    return _open_file(path, version_of(path))


@functools.cache
def _open_shipped(name: str) -> FmuFile:
    path = build_fmu(model_of(name))
    return _open_file(path, version_of(path))


@functools.lru_cache(maxsize=256)
def _open_file(path: Path, version: tuple[int, ...]) -> FmuFile:
    with checked_archive(path) as (archive, members):
        if _DESCRIPTION not in members:
            raise InputError(f"it is damaged or not an FMU: there is no {_DESCRIPTION} at its top level")
        if members[_DESCRIPTION].file_size > MAX_DESCRIPTION_BYTES:
            raise InputError(
                f"its {_DESCRIPTION} is larger than the {MAX_DESCRIPTION_BYTES // 10**6} MB allowed"
            )
        text = archive.read(members[_DESCRIPTION])
        try:
            fmu = _describe(path, text, "resources/slavemodule.txt" in members)
        except InputError:
            raise
        except Exception as error:  # fmpy raises plain Exceptions
            raise InputError(f"its {_DESCRIPTION} is damaged ({error})") from error
        _check_binary(fmu.identifier, members)
    return fmu


def _read_description(text: bytes) -> Any:
    """The version is checked first, so that its message does not depend on fmpy reading that version."""

    def on_root(name: str, attributes: dict[str, str]) -> None:
        parser.StartElementHandler = None
        if (version := attributes["fmiVersion"]) != "2.0":
            raise InputError(f"it is FMI {version[:20]}; export it as FMI 2.0 co-simulation")

    def on_doctype(*declaration: object) -> None:
        raise InputError(f"its {_DESCRIPTION} has a DOCTYPE, which could expand without end or read files")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = on_root, on_doctype
    parser.Parse(text, True)
    packed = io.BytesIO()  # fmpy reads a description only from disk or from an archive
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(_DESCRIPTION, text)
    description = fmpy.read_model_description(packed, validate=False)
    if description.coSimulation is None:
        raise InputError("it is for model exchange only; export it as FMI 2.0 co-simulation")
    return description


def _check_binary(identifier: str, members: Members) -> None:
    wanted = f"binaries/{fmpy.platform}/{identifier}{fmpy.sharedLibraryExtension}"
    if wanted in members:
        return
    platforms = sorted({name.split("/")[1] for name in members if re.match("binaries/.+/", name)})
    if fmpy.platform in platforms:
        raise InputError(f"it is damaged: its binary {wanted[:200]} is missing")
    found = f"binaries for {', '.join(platforms)[:200]} only" if platforms else "no binaries"
    sources = (
        ", or build its sources with `fmpy compile`" if any(n.startswith("sources/") for n in members) else ""
    )
    raise InputError(f"it has {found}; export it for this platform, {fmpy.platform}{sources}")


def _describe(path: Path, text: bytes, python: bool) -> FmuFile:
    description = _read_description(text)
    exposed = [v for v in description.modelVariables if v.causality in ("input", "output", "parameter")]
    if twice := [name for name, count in Counter(v.name for v in exposed).items() if count > 1]:
        raise ValueError(f"it declares '{twice[0]}' twice")
    if not description.guid or not all(v.name for v in exposed):
        raise ValueError("its guid or a variable's name is missing")
    units = {
        unit.name: (
            {base: getattr(unit.baseUnit, base) for base in BASE_UNITS if getattr(unit.baseUnit, base)},
            unit.baseUnit.factor,
            unit.baseUnit.offset,
        )
        for unit in description.unitDefinitions
        if unit.baseUnit is not None
    }
    step, tolerance = (
        float(getattr(description.defaultExperiment, key, None) or 0.0) for key in ("stepSize", "tolerance")
    )
    started = [
        v
        for v in description.modelVariables
        if v.causality in ("output", "local")
        and v.initial in ("exact", "approx")
        and v.variability != "constant"
    ]
    known = [*started, *exposed]
    ours = (description.generationTool or "").startswith("sofc-cosim ")
    # The dependencies that a native plant declares are those of its model exchange.
    feedthrough, undeclared = ({}, []) if ours else _dependencies(description)
    return FmuFile(
        path=path,
        name=description.modelName or path.stem,
        guid=description.guid,
        identifier=description.coSimulation.modelIdentifier,
        variables={v.name: _variable(v) for v in exposed},
        references={v.name: v.valueReference for v in known},
        units=units,
        default_step=step if 0.0 < step < math.inf else None,
        python=python,
        ours=ours,
        starts={v.name: replace(_variable(v), causality="parameter") for v in started},
        items={
            v.name: {item.name: int(item.value) for item in v.declaredType.items}
            for v in known
            if v.type == "Enumeration" and v.declaredType is not None
        },
        relative=_differences(text).union(v.name for v in known if _fact(v, "relativeQuantity")),
        feedthrough=feedthrough,
        undeclared=undeclared,
        has_states=bool(description.derivatives),
        can_rewind=description.coSimulation.canGetAndSetFMUstate,
        tolerance=tolerance if 0.0 < tolerance < math.inf else None,
        log_categories=[category.name for category in description.logCategories],
    )


def _dependencies(description: Any) -> tuple[dict[str, list[str]], list[str]]:
    declared = {unknown.variable.name: unknown.dependencies for unknown in description.outputs}
    feedthrough: dict[str, list[str]] = {}
    undeclared = []
    for output in description.modelVariables:
        if output.causality == "output" and output.variability != "constant":
            if declared.get(output.name) is None:
                undeclared.append(output.name)
            for known in declared.get(output.name) or []:
                if known.causality == "input":
                    feedthrough.setdefault(known.name, []).append(output.name)
    return feedthrough, undeclared


def _differences(text: bytes) -> frozenset[str]:
    """fmpy reads relativeQuantity on a type, but misses it on a variable."""
    variables = fromstring(text).iterfind("ModelVariables/*") if b"relativeQuantity" in text else []
    return frozenset(
        variable.attrib["name"]
        for variable in variables
        if any(real.get("relativeQuantity") in ("true", "1") for real in variable.iterfind("Real"))
    )


def _fact(declared: Any, name: str) -> Any:
    own = getattr(declared, name)
    return own if own is not None else getattr(declared.declaredType, name, None)


def _variable(declared: Any) -> Variable:
    fact = functools.partial(_fact, declared)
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
    return unpacked(fmu.path, version_of(fmu.path), instance)
