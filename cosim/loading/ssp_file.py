"""Reads an SSP 1.0 archive as the content of a scenario file."""

import atexit
import functools
import json
import posixpath
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, fromstring

from cosim.engine.composite import PLAN_FILE, PLAN_FORMAT, unpack_signals
from cosim.engine.signals import Signal
from cosim.engine.system import SIGNALS
from cosim.errors import InputError
from cosim.fmu.file import FmuFile, open_fmu
from cosim.limits import MAX_SSP_FMU_BYTES, MAX_SSP_TEXT_BYTES
from cosim.loading.schema import FORMAT, ScenarioFile
from cosim.loading.ssp_steps import exported_steps
from fmus.declarations import Value

STRUCTURE_FILE = "SystemStructure.ssd"
SCORING_FILE = "extra/org.sofc-cosim/scenario.json"  # limits, scores and plots, which SSP has no place for
SCORING_KEYS = ("format", "time_base", "record_step", "demand", "limits", "score", "plots")


@dataclass
class Ssp:
    document: dict[str, Any] = field(default_factory=dict)
    scoring: dict[str, Any] = field(default_factory=dict)  # further keys, if sofc-cosim exported it
    signals: dict[str, Signal] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def is_ssp(path: Path) -> bool:
    """Any archive is tried as one, since `export --out` takes any name."""
    return path.suffix.lower() == ".ssp" or zipfile.is_zipfile(path)


def read_ssp(path: Path) -> Ssp:
    try:
        with zipfile.ZipFile(path) as archive:
            return _Reader(archive, _folder_for(path.absolute(), path.stat().st_mtime_ns)).read()
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except KeyError as error:
        raise InputError(f"{path}: it is no valid SSP: {error} is missing") from error
    except (zipfile.BadZipFile, zlib.error, ParseError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: it is damaged or not an SSP ({error})") from error


@functools.cache
def _folder_for(path: Path, modified: int) -> Path:
    """Where the archive's FMUs lie for as long as the process lasts."""
    folder = tempfile.mkdtemp(prefix="sofc-cosim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _member(archive: zipfile.ZipFile, source: str, largest: int = MAX_SSP_TEXT_BYTES) -> bytes:
    name = posixpath.normpath(unquote(source))
    if name not in archive.namelist():
        raise InputError(f"{source} is not inside it")
    if archive.getinfo(name).file_size > largest:
        raise InputError(f"{source} is larger than the {largest // 10**6} MB allowed")
    return archive.read(name)


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, folder: Path) -> None:
        self.archive, self.folder, self.ssp = archive, folder, Ssp()
        self.files: dict[str, FmuFile] = {}  # by the SSP's name for the component
        self.names: dict[str, str] = {}  # ours for it
        self.signal_of: dict[str, str] = {}  # by the output of an exported signal source

    def read(self) -> Ssp:
        root = fromstring(_member(self.archive, STRUCTURE_FILE))
        system = root.find("{*}System")
        if system is None:
            raise InputError(f"{STRUCTURE_FILE} describes no system")
        components = self._components(root, system)
        connections = dict(self._connections(system))
        for element in system.iterfind("{*}Elements/{*}Component"):
            self._bind(element, f"{element.attrib['name']}.", components, connections)
        self._bind(system, "", components, connections)  # the system's values come before a component's

        steps = [Fraction(repr(table["step"])) for table in components.values() if "step" in table]
        ticks = (10**3, 10**6, 10**9)
        self.ssp.document = document = {
            "format": FORMAT,
            "description": system.get("description") or root.get("description") or "",
            "time_base": 1 / next((n for n in ticks if all((s * n).denominator == 1 for s in steps)), 10**9),
            "components": components,
            "connections": [f"{source} -> {target}" for target, source in connections.items()],
        }
        for experiment in root.iterfind("{*}DefaultExperiment"):
            if float(experiment.get("startTime", 0)) != 0.0:
                raise InputError(f"it starts at {experiment.get('startTime')} s, but runs start at 0")
            if "stopTime" in experiment.attrib:
                document["stop"] = float(experiment.attrib["stopTime"])
        if SCORING_FILE in self.archive.namelist():
            scoring = dict(json.loads(_member(self.archive, SCORING_FILE)))
            self.ssp.scoring = {key: scoring[key] for key in SCORING_KEYS if key in scoring}
        return self.ssp

    def _components(self, root: Element, system: Element) -> dict[str, dict[str, Any]]:
        common = [found.get("baseStepSize") for found in root.iterfind(".//{*}FixedStepAlgorithm")]
        common += [found.get("stepSize") for found in root.iterfind(".//{*}FixedStepMaster")]
        exported = exported_steps(system)
        components: dict[str, dict[str, Any]] = {}
        for number, element in enumerate(system.iterfind("{*}Elements/*")):
            name = element.attrib["name"]
            if not element.tag.endswith("Component") or not element.attrib["source"].lower().endswith(".fmu"):
                raise InputError(f"'{name}' is no FMU: only a flat system of FMUs can be run")
            source, path = element.attrib["source"], self.folder / str(number) / "component.fmu"
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(_member(self.archive, source, MAX_SSP_FMU_BYTES))
            try:
                self.files[name] = file = open_fmu(str(path))
            except InputError as error:
                raise InputError(str(error).replace(str(path), source)) from error
            if name == SIGNALS and self._take_signals(path):
                self.names[name] = SIGNALS
                continue
            ours = re.sub(r"^(?=\d)|\W", "_", name)
            while ours in components or ours in ScenarioFile.model_fields:
                ours += "_"
            self.names[name], components[ours] = ours, {"fmu": str(path), "parameters": {}}
            hints = [found.get("value") for found in element.iterfind(".//{*}StepSizeHint")]
            own, components[ours]["parameters"] = exported.get(name, (None, {}))
            if step := next(filter(None, [own, *hints, *common, file.default_step]), None):
                components[ours]["step"] = float(step)
        return components

    def _take_signals(self, fmu: Path) -> bool:
        """Turn an exported signal source back into signals, so that their steps are scored."""
        with zipfile.ZipFile(fmu) as archive:
            plans = [
                json.loads(_member(archive, n)) for n in archive.namelist() if n.endswith(f"/{PLAN_FILE}")
            ]
        if not plans or plans[0]["format"] != PLAN_FORMAT or plans[0]["components"]:
            return False
        self.ssp.signals = unpack_signals(plans[0][SIGNALS])
        self.signal_of = plans[0]["columns"]
        return True

    def _port(self, component: str, variable: str) -> str:
        if component == SIGNALS and variable in self.signal_of:
            return self.signal_of[variable]
        return f"{self.names.get(component, component)}.{variable}"

    def _connections(self, system: Element) -> Iterator[tuple[str, str]]:
        """Target and source. SSP lets a connection be written either way round."""
        targets = set()
        for connection in system.iterfind("{*}Connections/{*}Connection"):
            ends = [
                (connection.get(f"{end}Element", ""), connection.attrib[f"{end}Connector"])
                for end in ("start", "end")
            ]
            if self._causality(*ends[0]) == "input" or self._causality(*ends[1]) == "output":
                ends.reverse()
            source, target = (self._port(*end) for end in ends)
            if not ends[0][0] and ends[1][0]:
                self.ssp.warnings.append(f"{target} keeps its start value: it takes an input of the system")
            if not (ends[0][0] and ends[1][0]):
                continue
            for child in connection:
                identity = float(child.get("factor", 1)) == 1.0 and float(child.get("offset", 0)) == 0.0
                if child.tag.endswith("Transformation") and not ("Linear" in child.tag and identity):
                    raise InputError(f"{source} -> {target} has a transformation, which is not supported")
            if target in targets:
                raise InputError(f"{target} is wired twice")
            targets.add(target)
            yield target, source

    def _causality(self, component: str, variable: str) -> str | None:
        declared = self.files[component].variables.get(variable) if component in self.files else None
        return declared.causality if declared else None

    def _bind(self, owner: Element, scope: str, components: dict[str, Any], wired: dict[str, str]) -> None:
        for binding in owner.iterfind("{*}ParameterBindings/{*}ParameterBinding"):
            if binding.find("{*}ParameterMapping") is not None:
                raise InputError(f"'{owner.get('name')}' has a parameter mapping, which is not supported")
            source = binding.get("source")
            values = fromstring(_member(self.archive, source)) if source else binding
            for parameter in values.iterfind(".//{*}Parameter"):
                name = scope + binding.get("prefix", "") + parameter.attrib["name"]
                component = max((c for c in self.files if name.startswith(f"{c}.")), key=len, default="")
                variable = name.removeprefix(f"{component}.")
                if self._causality(component, variable) in (None, "output"):
                    self.ssp.warnings.append(f"the value for {name} is ignored: there is no such parameter")
                elif self._port(component, variable) not in wired:  # the master finds those for itself
                    value = _value(name, parameter, self.files[component].variables[variable].unit)
                    components[self.names[component]]["parameters"][variable] = value


def _value(name: str, parameter: Element, unit: str) -> Value:
    for typed in parameter:
        kind, text = typed.tag.rpartition("}")[2], typed.get("value", "")
        if unit and typed.get("unit", unit) != unit:
            raise InputError(f"the value for {name} is in {typed.get('unit')}: give it in {unit}")
        if kind in ("Real", "Integer"):
            return float(text)
        if kind in ("Boolean", "String"):
            return text if kind == "String" else text in ("true", "1")
    raise InputError(f"the value for {name} must be a Real, an Integer, a Boolean or a String")
