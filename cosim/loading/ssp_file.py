"""Reads an SSP 1.0 archive as the content of a scenario file: one flat system of FMUs."""

import atexit
import functools
import json
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from cosim.engine.composite import PLAN_FILE, PLAN_FORMAT, unpack_signals
from cosim.engine.faults import FAULTS_PARAMETER
from cosim.engine.signals import Signal
from cosim.engine.system import SIGNALS, Wire
from cosim.errors import InputError
from cosim.fmu_loader.file import FmuFile
from cosim.loading.schema import FAULTS, FORMAT, RESERVED
from cosim.loading.ssp_steps import exported_steps
from cosim.loading.ssp_tree import STRUCTURE_FILE as STRUCTURE_FILE
from cosim.loading.ssp_tree import Tree, member
from cosim.loading.ssp_values import Exact, Hop, Unit, carry, exact, typed_value, unit_named
from fmus.declarations import Value
from fmus.files import explained

SCORING_FILE = "extra/org.sofc-cosim/scenario.json"  # limits, scores and plots, which SSP has no place for
SCORING_KEYS = ("format", "time_base", "record_step", "demand", "limits", "score", "plots")
_USUAL_STEP = 0.001  # s, where neither the SSP nor any of its FMUs suggests one


@dataclass
class Ssp:
    document: dict[str, Any] = field(default_factory=dict)
    scoring: dict[str, Any] = field(default_factory=dict)  # further keys, if sofc-cosim exported it
    settings: dict[str, Any] = field(default_factory=dict)  # the user's, in the names of the document
    warnings: list[str] = field(default_factory=list)
    # What a scenario file has no keys for:
    signals: dict[str, Signal] = field(default_factory=dict)
    wires: dict[str, Wire] = field(default_factory=dict)  # with their conversions, by target
    start: float = 0.0


def is_ssp(path: Path) -> bool:
    """Any archive is tried as one, since `export --out` takes any name."""
    return path.suffix.lower() == ".ssp" or zipfile.is_zipfile(path)


def read_ssp(path: Path, settings: Mapping[str, Any]) -> Ssp:
    """Those of `settings` that name a system's own input or parameter are applied here."""
    try:
        with zipfile.ZipFile(path) as archive:
            tree = Tree(archive, _folder_for(path.absolute(), path.stat().st_mtime_ns))
            ssp = _Flattener(tree).flatten(settings)
            if SCORING_FILE in archive.namelist():
                scoring = dict(json.loads(member(archive, SCORING_FILE)))
                ssp.scoring = {key: scoring[key] for key in SCORING_KEYS if key in scoring}
                _take_faults(ssp.document, scoring.get(FAULTS, []))
            return ssp
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        cause = error.strerror if error.filename == str(path) else explained(error)
        raise InputError(f"{path}: {cause}") from error
    except KeyError as error:
        raise InputError(f"{path}: it is no valid SSP: {error} is missing") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        ParseError,
        ValueError,
        TypeError,
        RuntimeError,
        OverflowError,
    ) as error:
        raise InputError(f"{path}: it is damaged or not an SSP ({error})") from error


def _take_faults(document: dict[str, Any], faults: list[dict[str, Any]]) -> None:
    """The master takes over the faults that the export built into FMUs, so that they can be changed."""
    document[FAULTS] = faults
    for fault in faults:
        for target in fault["targets"]:
            if component := document["components"].get(str(target).partition(".")[0]):
                component["parameters"][FAULTS_PARAMETER] = False


@functools.cache
def _folder_for(path: Path, modified: int) -> Path:
    """Where the archive's FMUs lie for as long as the process lasts."""
    folder = tempfile.mkdtemp(prefix="sofc-cosim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class _Flattener:
    def __init__(self, tree: Tree) -> None:
        self.tree, self.ssp = tree, Ssp(warnings=[*tree.warnings])
        self.names: dict[str, str] = {}  # ours for each FMU, by its full name in the SSP
        self.components: dict[str, dict[str, Any]] = {}
        self.signal_of: dict[str, str] = {}  # by the output of an exported signal source
        self.given: dict[str, Exact] = {}  # by --set, to systems' own connectors

    def flatten(self, settings: Mapping[str, Any]) -> Ssp:
        tree, ssp = self.tree, self.ssp
        self._add_components()
        self._take_settings(settings)
        self._fill_in_steps()
        for name in dict.fromkeys([*tree.bindings, *tree.sources]):
            try:
                self._feed(name)
            except InputError as error:
                raise InputError(f"{name}: {error}") from error
        ssp.document = {
            "format": FORMAT,
            "description": tree.system.get("description") or tree.root.get("description") or "",
            "components": self.components,
            "connections": [f"{wire.source} -> {wire.target}" for wire in ssp.wires.values()],
        }
        for experiment in tree.root.iterfind("{*}DefaultExperiment"):
            ssp.start = float(exact(experiment.get("startTime", 0)))
            if "stopTime" in experiment.attrib:
                ssp.document["stop"] = float(experiment.attrib["stopTime"])
        return ssp

    def _add_components(self) -> None:
        exported = exported_steps(self.tree.system)
        for name, leaf in sorted(self.tree.leaves.items()):
            if name == SIGNALS and self._take_signals(leaf.file.path):
                self.names[name] = SIGNALS
                continue
            ours = re.sub(r"^(?=\d)|\W", "_", name)[-64:].lstrip("0123456789")
            others = self.tree.leaves.keys() - {name}
            while ours in self.components or ours in others or ours in RESERVED:
                ours += "_"
            own, parameters = exported.get(name, (None, {}))
            self.names[name], self.components[ours] = (
                ours,
                {"fmu": str(leaf.file.path), "parameters": parameters},
            )
            if step := own or leaf.step or leaf.file.default_step:
                self.components[ours]["step"] = float(step)

    def _take_signals(self, fmu: Path) -> bool:
        """Turn an exported signal source back into signals, so that their steps are scored."""
        with zipfile.ZipFile(fmu) as archive:
            plans = [
                json.loads(member(archive, n)) for n in archive.namelist() if n.endswith(f"/{PLAN_FILE}")
            ]
        if not plans or plans[0]["format"] != PLAN_FORMAT or plans[0]["components"]:
            return False
        self.ssp.signals = unpack_signals(plans[0][SIGNALS])
        self.signal_of = plans[0]["columns"]
        return True

    def _take_settings(self, settings: Mapping[str, Any]) -> None:
        """The root's name may stand before a connector's, and must if that is also a scenario's key."""
        tree = self.tree
        for key, value in settings.items():
            name = key if key in tree.connectors else key.removeprefix(f"{tree.system.get('name')}.")
            if key in RESERVED or name not in tree.connectors:
                self.ssp.settings[key] = value
            elif tree.variable_at(name):
                self.ssp.settings[self._port(name)] = value
            elif name in tree.sources and tree.variable_at(self._route(name)[0]):
                raise InputError(f"--set {key}: it is wired: change {self._route(name)[0]} instead")
            elif isinstance(value, bool | str):
                self.given[name] = value
            else:
                try:
                    self.given[name] = exact(value)
                except (TypeError, ValueError, OverflowError):
                    raise InputError(
                        f"--set {key}: {value!r} is no finite number, true, false or text"
                    ) from None
        for name in self.given.keys() - {source for source, _ in tree.sources.values()}:
            self.ssp.warnings.append(f"--set {name} has no effect: it is wired to nothing")

    def _fill_in_steps(self) -> None:
        keys = {name: f"components.{name}.step" for name in self.components}
        steps = {
            name: self.ssp.settings.get(keys[name], c.get("step")) for name, c in self.components.items()
        }
        if lacking := [name for name, step in steps.items() if step is None]:
            step = min(
                (step for step in steps.values() if isinstance(step, int | float) and step > 0),
                default=_USUAL_STEP,
            )
            for name in lacking:
                self.components[name]["step"] = step
            self.ssp.warnings.append(
                f"no step is given for {', '.join(lacking)}, so {step:g} s is taken: "
                f"--set {keys[lacking[0]]}=SECONDS changes it"
            )

    def _port(self, name: str) -> str:
        """A variable's name in the flat system."""
        component, variable = self.tree.variable_at(name) or ("", name)
        if self.names[component] == SIGNALS and variable in self.signal_of:
            return self.signal_of[variable]
        return f"{self.names[component]}.{variable}"

    def _unit(self, name: str) -> Unit | None:
        return self.tree.connectors[name].unit if name in self.tree.connectors else None

    def _variable(self, name: str) -> tuple[FmuFile, str, Unit | None]:
        """The FMU behind a connector, the variable's name there, and the unit that the FMU has it in."""
        component, variable = self.tree.variable_at(name) or ("", name)
        file = self.tree.leaves[component].file
        declared = file.variables.get(variable) or file.starts.get(variable)
        own, outer = unit_named(declared.unit if declared else None, file.units), self._unit(name)
        return file, variable, outer if own and outer and own.name == outer.name and not own.meaning else own

    def _route(self, name: str) -> list[str]:
        """The connectors that lead to `name`, from the first. Only systems' connectors lie between."""
        route = [name]
        while route[0] in self.tree.sources and (len(route) == 1 or not self.tree.variable_at(route[0])):
            source = self.tree.sources[route[0]][0]
            if source in route:
                raise InputError("its connections run in a circle")
            route.insert(0, source)
        return route

    def _hops(self, route: list[str]) -> list[Hop]:
        """From a route's first connector into the FMU at its end."""
        hops = [Hop(self._unit(name), self.tree.sources[name][1]) for name in route[1:]]
        return [*hops, Hop(self._variable(route[-1])[2])]

    def _feed(self, name: str) -> None:
        """Give an FMU's variable its wire or its value."""
        tree, route = self.tree, self._route(name)
        for end in route if len(route) > 1 else []:
            if end not in tree.connectors and not tree.variable_at(end):
                raise InputError(f"there is no connector {end}")
        if not tree.variable_at(name):
            if name not in tree.connectors:
                self.ssp.warnings.append(f"the value for {name} is ignored: there is no such parameter")
            return
        file, variable, _ = self._variable(name)
        port = self._port(name)
        if len(route) > 1 and tree.variable_at(route[0]):
            wire = self.ssp.wires[port] = self._wire(route)
            if (
                name in tree.bindings
                and variable in file.settable
                and not wire.source.startswith(f"{SIGNALS}.")
            ):
                self._offer_start(name)
        elif variable not in file.settable or port.startswith(f"{SIGNALS}."):
            self.ssp.warnings.append(f"the value for {name} is ignored: there is no such parameter")
        # What the user sets prevails, and then the outermost value.
        elif valued := [end for end in route if end in self.given] or [
            e for e in route if e in tree.bindings
        ]:
            self._parameters(name)[variable] = self._value(route[route.index(valued[0]) :])
        elif port not in self.ssp.settings:
            self.ssp.warnings.append(
                f"{port} keeps its start value: it takes {route[0]}, which has none. "
                f"--set {route[0]}=VALUE gives one"
            )

    def _parameters(self, name: str) -> dict[str, Value]:
        parameters: dict[str, Value] = self.components[self._port(name).partition(".")[0]]["parameters"]
        return parameters

    def _offer_start(self, name: str) -> None:
        """A wired input's value only begins the search for rest, so one out of range is no fault."""
        file, variable, _ = self._variable(name)
        declared, value = file.settable[variable], self._value([name])
        try:
            if declared.checked(value) != declared.default:
                self._parameters(name)[variable] = value
        except ValueError:
            return

    def _value(self, route: list[str]) -> Value:
        first, hops = route[0], self._hops(route)
        file, variable, _ = self._variable(route[-1])
        items = file.items.get(variable, {})
        if first in self.given:
            value, unit = self.given[first], self._unit(first)
        else:
            binding = self.tree.bindings[first]
            value, typed = typed_value(binding.parameter)
            unit = unit_named(typed.get("unit"), *binding.units, file.units)
            hops.insert(0, Hop(self._unit(first), binding.entry))
            items = items or {
                item.attrib["name"]: int(item.attrib["value"])
                for document in (self.tree.root, binding.values)
                for enumeration in document.iterfind("{*}Enumerations/{*}Enumeration")
                if enumeration.get("name") == typed.get("name")
                for item in enumeration.iterfind("{*}Item")
            }
        value = carry(value, unit, hops, items, variable in file.relative)
        if isinstance(value, str) and not isinstance(file.settable[variable].default, str):
            return items.get(value, value)
        return float(value) if isinstance(value, Fraction) else value

    def _wire(self, route: list[str]) -> Wire:
        source, target = self._port(route[0]), self._port(route[-1])
        (giver, output, unit), (taker, input, _) = self._variable(route[0]), self._variable(route[-1])
        if output not in giver.variables or input not in taker.variables:
            return Wire(source, target)  # the check of the connections has the message for it
        hops = [Hop(self._unit(route[0])), *self._hops(route)]
        items, relative = giver.items.get(output, {}), output in giver.relative or input in taker.relative

        def delivered(value: Exact) -> Fraction:
            value = carry(value, unit, hops, items, relative)
            if isinstance(value, str) and value not in taker.items.get(input, items):
                raise InputError(f"its enumeration has no item '{value}'")
            return Fraction(taker.items.get(input, items)[value] if isinstance(value, str) else value)

        start = giver.variables[output].default
        transformations = [transformation for hop in hops for transformation in hop.transformations]
        mapped = [t for t in transformations if not t.tag.endswith("LinearTransformation")]
        if not isinstance(start, float) and not transformations:
            return Wire(source, target)
        if not mapped and not isinstance(start, bool | str):
            offset = delivered(Fraction(0))
            return Wire(source, target, factor=float(delivered(Fraction(1)) - offset), offset=float(offset))
        if not isinstance(start, int) or mapped != transformations:
            raise InputError(f"its transformation does not apply to the type of {source}")
        candidates: list[Exact] = (
            [False, True] if isinstance(start, bool) else [*map(Fraction, items.values())]
        )
        candidates = candidates or [
            exact(entry.attrib["source"]) for t in mapped for entry in t.iterfind("{*}MapEntry")
        ]
        return Wire(
            source, target, mapping=tuple((int(value), int(delivered(value))) for value in candidates)
        )
