"""SSP 1.0: the system's structure, values and FMUs in one archive."""

import json
import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from cosim.export.layout import Layout, Placed, has_step_parameter
from cosim.loading.scenario import Scenario
from cosim.loading.schema import FAULTS
from cosim.loading.ssp_file import SCORING_FILE, SCORING_KEYS, STRUCTURE_FILE
from cosim.loading.ssp_steps import STEPS_NAMESPACE, STEPS_OWNER, STEPS_VERSION
from fmus.declarations import Value
from fmus.fmu_builder.cache import write_archive
from fmus.fmu_builder.description import TYPE_NAMES, value_text, xml_bytes
from fmus.held import STEP_PARAMETER
from fmus.version import VERSION

# Several readers match these very prefixes, not the namespaces.
_NAMESPACES = {
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
    "xmlns:oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
    "xmlns:sofc": STEPS_NAMESPACE,
}
_OSP = "com.opensimulationplatform"
_PARAMETER_SET = "initialValues"


def write_ssp(layout: Layout, scenario: Scenario, path: Path) -> None:
    files = {f"resources/{element.file_name}": element.file.path.read_bytes() for element in layout.elements}
    files[STRUCTURE_FILE] = xml_bytes(_structure(layout, scenario.table.description))
    faults = {FAULTS: layout.faults} if layout.faults else {}
    files[SCORING_FILE] = json.dumps(_scoring(scenario) | faults, indent=1).encode()
    write_archive(files, path)


def ssp_warnings(layout: Layout) -> list[str]:
    """What other masters will not run as ours does."""
    warnings = []
    for element in layout.elements:
        name = element.name
        if not element.keeps_step and element.step > layout.base_step:
            warnings.append(
                f"other masters will step {name} every {layout.base_step:g} s, not {element.step:g} s: "
                "an SSP has no step per component, but --format osp has"
            )
        if texts := [key for key, value in _bound(element).items() if isinstance(value, str)]:
            warnings.append(
                f"OMSimulator 2.1 reads no String value, and will log an error for {name}.{texts[0]}: "
                "make it the FMU's own start value"
            )
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            warnings.append(
                f"OMSimulator will refuse the name '{name}': "
                "it takes an ASCII letter, and then such letters, digits and _"
            )
    return warnings


def _bound(element: Placed) -> dict[str, Value]:
    """OMSimulator logs an error for each String value, so those that the FMU already has are left out."""
    return {
        name: value
        for name, value in element.values.items()
        if not isinstance(value, str) or value != element.file.settable[name].default
    }


def _structure(layout: Layout, description: str) -> Element:
    root = Element("ssd:SystemStructureDescription", _NAMESPACES, version="1.0", name=layout.name)
    root.set("generationTool", f"sofc-cosim {VERSION}")
    system = SubElement(root, "ssd:System", name="Root", description=description)
    SubElement(system, "ssd:Elements").extend(_component(element) for element in layout.elements)
    if layout.connections:
        connections = SubElement(system, "ssd:Connections")
        for (giver, output), (taker, input) in layout.connections:
            ends = {
                "startElement": giver,
                "startConnector": output,
                "endElement": taker,
                "endConnector": input,
            }
            SubElement(connections, "ssd:Connection", ends)
    step = value_text(layout.base_step)
    annotations = SubElement(system, "ssd:Annotations")
    # OMSimulator reads only the first annotation.
    theirs = SubElement(_annotation(annotations, "org.openmodelica"), "oms:Annotations")
    SubElement(
        SubElement(theirs, "oms:SimulationInformation"),
        "oms:FixedStepMaster",
        description="oms-ma",
        stepSize=step,
        absoluteTolerance="0.0001",
        relativeTolerance="0.0001",
    )
    steps = SubElement(_annotation(annotations, STEPS_OWNER), "sofc:Steps", version=STEPS_VERSION)
    for element in layout.elements:
        entry = SubElement(steps, "sofc:Step", component=element.name, value=value_text(element.step))
        if has_step_parameter(element.file):
            entry.set("parameter", STEP_PARAMETER)

    used = {real.get("unit", "") for real in root.iter() if real.tag.endswith(":Real")}
    meanings = {name: meaning for element in layout.elements for name, meaning in element.file.units.items()}
    if names := sorted(used & set(meanings)):
        units = SubElement(root, "ssd:Units")
        for name in names:
            exponents, factor, offset = meanings[name]
            base = {
                key: value_text(value)
                for key, value in {**exponents, "factor": factor, "offset": offset}.items()
            }
            SubElement(SubElement(units, "ssc:Unit", name=name), "ssc:BaseUnit", base)
    experiment = SubElement(root, "ssd:DefaultExperiment", startTime="0", stopTime=value_text(layout.stop))
    algorithm = SubElement(_annotation(SubElement(experiment, "ssd:Annotations"), _OSP), "osp:Algorithm")
    SubElement(algorithm, "osp:FixedStepAlgorithm", baseStepSize=step)
    return root


def _annotation(annotations: Element, owner: str) -> Element:
    return SubElement(annotations, "ssc:Annotation", type=owner)


def _component(element: Placed) -> Element:
    file = element.file
    component = Element(
        "ssd:Component",
        name=element.name,
        type="application/x-fmu-sharedlibrary",
        source=f"resources/{element.file_name}",
    )
    connectors = SubElement(component, "ssd:Connectors")
    for name, variable in file.variables.items():
        if isinstance(variable.default, str):
            continue  # OMSimulator has no String connectors, and SSP needs none for a parameter
        connector = SubElement(connectors, "ssd:Connector", name=name, kind=variable.causality)
        kind = SubElement(connector, f"ssc:{TYPE_NAMES[type(variable.default)]}")
        if variable.unit in file.units:
            kind.set("unit", variable.unit)
    if bound := _bound(element):
        binding = SubElement(SubElement(component, "ssd:ParameterBindings"), "ssd:ParameterBinding")
        holder = SubElement(binding, "ssd:ParameterValues")
        values = SubElement(
            SubElement(holder, "ssv:ParameterSet", version="1.0", name=_PARAMETER_SET), "ssv:Parameters"
        )
        for name, value in bound.items():
            parameter = SubElement(values, "ssv:Parameter", name=name)
            SubElement(parameter, f"ssv:{TYPE_NAMES[type(value)]}", value=value_text(value))
    return component


def _scoring(scenario: Scenario) -> dict[str, Any]:
    """The keys of a scenario file that SSP has no place for, less what is about other controllers."""
    kept = scenario.table.model_dump(include=set(SCORING_KEYS), exclude_none=True)
    columns = scenario.scoring.units
    parameters = {f"{name}.{key}" for name, part in scenario.parts.items() for key in part.file.variables}
    kept["limits"] = [limit for limit in kept["limits"] if limit["variable"] in columns]
    for limit, resolved in zip(kept["limits"], scenario.scoring.limits, strict=True):
        for bound, number in (("min", resolved.min), ("max", resolved.max), ("magnitude", resolved.max)):
            if bound in limit and limit[bound] not in parameters:
                limit[bound] = number
    extra = kept["score"]["extra"]
    kept["score"]["extra"] = {name: table for name, table in extra.items() if table["variable"] in columns}
    for plot in kept["plots"]:
        plot["variables"] = [
            pattern for pattern in plot["variables"] if any(fnmatchcase(name, pattern) for name in columns)
        ]
    kept["plots"] = [plot for plot in kept["plots"] if plot["variables"]]
    return kept
