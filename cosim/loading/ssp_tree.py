"""Walks an SSP's nested systems, and lists their FMUs, connectors, connections and values by full name."""

import io
import posixpath
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring

from cosim.errors import InputError
from cosim.fmu_loader.file import FmuFile, Meaning, open_fmu
from cosim.input_sizes import (
    MAX_COMPONENTS,
    MAX_SSP_DEPTH,
    MAX_SSP_ELEMENTS,
    MAX_SSP_FMU_BYTES,
    MAX_SSP_TEXT_BYTES,
)
from cosim.loading.ssp_values import Unit, tag_of, unit_named, units_defined_in
from fmus.files import filling

STRUCTURE_FILE = "SystemStructure.ssd"
_INWARD = ("input", "parameter", "structuralParameter")
_OUTWARD = ("output", "calculatedParameter")


def member(archive: zipfile.ZipFile, source: str, largest: int = MAX_SSP_TEXT_BYTES) -> bytes:
    name = posixpath.normpath(unquote(source))
    if name not in archive.namelist():
        raise InputError(f"{source} is not inside it")
    if archive.getinfo(name).file_size > largest:
        raise InputError(f"{source} is larger than the {largest // 10**6} MB allowed")
    return archive.read(name)


@dataclass(frozen=True)
class _Place:
    """What an element takes from the file and the systems around it."""

    archive: zipfile.ZipFile
    folder: str = ""
    units: Mapping[str, Meaning] = field(default_factory=dict)
    step: str | None = None
    depth: int = 0
    room: int = MAX_SSP_TEXT_BYTES  # for archives within archives, which are all in memory at once

    def read(self, source: str, largest: int = MAX_SSP_TEXT_BYTES) -> bytes:
        return member(self.archive, posixpath.join(self.folder, source), largest)


@dataclass(frozen=True)
class Leaf:
    file: FmuFile
    step: str | None  # that the SSP gives it


@dataclass(frozen=True)
class Connector:
    kind: str
    unit: Unit | None


@dataclass(frozen=True)
class Binding:
    """An ssv:Parameter, with the ssm:MappingEntry that led it here and the definitions of its file."""

    parameter: Element
    entry: Element | None
    units: list[Mapping[str, Meaning]]
    values: Element


class Tree:
    """A full name is `subsystem.component.variable`, or `subsystem.connector`, without the root's name."""

    def __init__(self, archive: zipfile.ZipFile, folder: Path) -> None:
        self._folder, self._count = folder, 0
        self.leaves: dict[str, Leaf] = {}
        self.connectors: dict[str, Connector] = {}
        self.sources: dict[str, tuple[str, Element]] = {}  # by target: its source, and the connection
        self.bindings: dict[str, Binding] = {}  # the one that prevails
        self.warnings: list[str] = []
        self.root, self.system = self._description(_Place(archive), STRUCTURE_FILE, "")

    def variable_at(self, name: str) -> tuple[str, str] | None:
        """The FMU that a full name lies in, and the rest of the name."""
        owner = max((leaf for leaf in self.leaves if name.startswith(f"{leaf}.")), key=len, default=None)
        return None if owner is None else (owner, name[len(owner) + 1 :])

    def _description(self, place: _Place, source: str, scope: str) -> tuple[Element, Element]:
        root = fromstring(place.read(source))
        system = root.find("{*}System")
        if system is None:
            raise InputError(f"{source} describes no system")
        steps = (found.get("baseStepSize") for found in root.iterfind(".//{*}FixedStepAlgorithm"))
        folder = posixpath.dirname(posixpath.join(place.folder, source))
        inside = replace(place, folder=folder, units=units_defined_in(root), step=next(steps, place.step))
        self._system(system, inside, scope)
        return root, system

    def _system(self, system: Element, place: _Place, scope: str) -> None:
        if place.depth > MAX_SSP_DEPTH:
            raise InputError(f"its systems are nested more than {MAX_SSP_DEPTH} deep, or include each other")
        steps = (found.get("stepSize") for found in system.iterfind("{*}Annotations//{*}FixedStepMaster"))
        place = replace(place, depth=place.depth + 1, step=next(steps, None) or place.step)
        self._connectors(system, place, scope, {})
        names = set()
        for element in system.iterfind("{*}Elements/*"):
            name = scope + element.attrib["name"]
            self._count += 1
            if self._count > MAX_SSP_ELEMENTS or len(self.leaves) > MAX_COMPONENTS:
                raise InputError(
                    f"it has too many components: at most {MAX_COMPONENTS} FMUs are allowed, "
                    f"and {MAX_SSP_ELEMENTS} elements in all"
                )
            if name in names or name in self.leaves:
                raise InputError(f"two of its elements are named '{name}'")
            names.add(name)
            if tag_of(element) == "System":
                self._system(element, place, f"{name}.")
            else:
                self._component(element, place, name)
        for connection in system.iterfind("{*}Connections/{*}Connection"):
            self._connect(connection, scope)
        self._bind(system, place, scope)  # last, because a system's values prevail over those inside it

    def _component(self, element: Element, place: _Place, name: str) -> None:
        source, scope = element.get("source", ""), f"{name}."
        suffix, units = posixpath.splitext(source.lower())[1], {}
        if tag_of(element) != "Component" or suffix not in (".fmu", ".ssd", ".ssp"):
            raise InputError(f"'{name}' is neither an FMU nor a system, so it cannot be run")
        if suffix == ".ssd":
            self._description(place, source, scope)
        elif suffix == ".ssp":
            packed = place.read(source, place.room)
            with zipfile.ZipFile(io.BytesIO(packed)) as inner:
                inside = replace(place, archive=inner, folder="", room=place.room - len(packed))
                self._description(inside, STRUCTURE_FILE, scope)
        else:
            path = self._folder / str(len(self.leaves)) / "component.fmu"
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                with filling(path):
                    path.write_bytes(place.read(source, MAX_SSP_FMU_BYTES))
            try:
                file = open_fmu(str(path))
            except InputError as error:
                raise InputError(str(error).replace(str(path), source)) from error
            hints = (found.get("value") for found in element.iterfind(".//{*}StepSizeHint"))
            self.leaves[name], units = Leaf(file, next(hints, None) or place.step), file.units
            for variable in (file.starts | file.variables).values():
                unit = unit_named(variable.unit, units, place.units)
                self.connectors[scope + variable.name] = Connector(variable.causality, unit)
        self._connectors(element, place, scope, units)
        self._bind(element, place, scope)

    def _connectors(self, owner: Element, place: _Place, scope: str, units: Mapping[str, Meaning]) -> None:
        """Where one names no unit, that of the variable or the system behind it holds."""
        for connector in owner.iterfind("{*}Connectors/{*}Connector"):
            name = scope + connector.attrib["name"]
            unit = unit_named(
                next(filter(None, (c.get("unit") for c in connector)), None), place.units, units
            )
            behind = self.connectors.get(name, Connector(connector.get("kind", ""), None))
            self.connectors[name] = Connector(behind.kind, unit or behind.unit)

    def _connect(self, connection: Element, scope: str) -> None:
        """SSP lets a connection be written either way round."""
        names, gives = [], []
        for end in ("start", "end"):
            element = connection.get(f"{end}Element")
            name = scope + (f"{element}." if element else "") + connection.attrib[f"{end}Connector"]
            kind = self.connectors[name].kind if name in self.connectors else ""
            sign = (kind in _OUTWARD) - (kind in _INWARD)
            names.append(name)
            gives.append(sign if element else -sign)  # from inside, a system's input is a source
        source, target = names if gives[0] >= gives[1] else names[::-1]
        if target in self.sources:
            raise InputError(f"{target} is wired twice")
        self.sources[target] = source, connection

    def _bind(self, owner: Element, place: _Place, scope: str) -> None:
        for binding in owner.iterfind("{*}ParameterBindings/{*}ParameterBinding"):
            values = self._content(binding, "{*}ParameterValues/*", place, scope)
            prefix = binding.get("prefix", "")
            parameters = {prefix + p.attrib["name"]: p for p in values.iterfind(".//{*}Parameter")}
            routes: list[tuple[str, str, Element | None]] = [(name, name, None) for name in parameters]
            if (mapping := binding.find("{*}ParameterMapping")) is not None:
                entries = self._content(mapping, ".", place, scope).iterfind(".//{*}MappingEntry")
                routes = [(entry.attrib["source"], entry.attrib["target"], entry) for entry in entries]
            units = [units_defined_in(values), place.units]
            for source, target, entry in routes:
                if source in parameters:
                    self.bindings[scope + target] = Binding(parameters[source], entry, units, values)
                elif source:
                    self.warnings.append(
                        f"the mapping to {scope}{target} is ignored: there is no value {source}"
                    )

    def _content(self, holder: Element, inline: str, place: _Place, scope: str) -> Element:
        """What a binding or mapping holds, or the file that it names."""
        if not (source := holder.get("source")):
            return next(holder.iterfind(inline), holder)
        if holder.get("sourceBase") != "component":
            return fromstring(place.read(source))
        if scope[:-1] not in self.leaves:
            raise InputError(f'{source} has sourceBase="component", which is supported only for an FMU')
        with zipfile.ZipFile(self.leaves[scope[:-1]].file.path) as archive:
            return fromstring(member(archive, source))
