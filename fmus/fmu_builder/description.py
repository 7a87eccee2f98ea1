"""modelDescription.xml, generated from a Block's declarations."""

import inspect
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pythonfmu import __version__ as pythonfmu_version

from fmus.block import Block, Status
from fmus.declarations import Value, Variable
from fmus.units import DISPLAY_UNITS, base_exponents
from fmus.version import VERSION

TYPE_NAMES = {float: "Real", int: "Integer", bool: "Boolean", str: "String"}
_LOG_CATEGORIES = {
    "logStatusWarning": "Clamped or refused values, and the model's own warnings",
    "logStatusError": "The cause of each failed call",
    "logStatusFatal": "Failures of the Python binding",
    "logAll": "All messages",
}
# A variable of at least this size is shown in its unit's first display unit. For K that leaves out
# temperature differences, which must not be shifted by 273.15.
_DISPLAYED_FROM = {"K": 600.0, "W": 1e4, "var": 1e4, "Pa": 1e4, "rad": 0.0}


def model_description(model: type[Block], variables: Sequence[Variable], guid: str) -> bytes:
    dotted = any("." in variable.name for variable in variables)
    structured = dotted and all(re.fullmatch(r"[\w.]+", variable.name, re.ASCII) for variable in variables)
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=model.__name__,
        guid=guid,
        description=inspect.cleandoc(model.__doc__ or model.__name__).splitlines()[0],
        version=VERSION,
        generationTool=f"sofc-cosim {VERSION} with PythonFMU {pythonfmu_version}",
        variableNamingConvention="structured" if structured else "flat",
    )
    SubElement(
        root,
        "CoSimulation",
        modelIdentifier=model.__name__,
        needsExecutionTool="true",
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
        canGetAndSetFMUstate="true",
        canSerializeFMUstate="true",
    )
    order = ("input", "output", "parameter")
    variables = sorted(variables, key=lambda variable: order.index(variable.causality))

    units = sorted({v.unit for v in variables if v.unit and isinstance(v.default, float)})
    if units:
        SubElement(root, "UnitDefinitions").extend(_unit(unit) for unit in units)
    categories = SubElement(root, "LogCategories")
    for name, description in _LOG_CATEGORIES.items():
        SubElement(categories, "Category", name=name, description=description)
    SubElement(
        root,
        "DefaultExperiment",
        startTime="0",
        stopTime=value_text(model.default_stop),
        stepSize=value_text(model.default_step),
    )
    SubElement(root, "ModelVariables").extend(_scalar_variable(variable) for variable in variables)

    # Outputs change only in a step, so they depend directly on nothing; initially they depend on everything.
    structure = SubElement(root, "ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for index, variable in enumerate(variables, start=1):
        if variable.causality == "output":
            SubElement(outputs, "Unknown", index=str(index), dependencies="")
            SubElement(initial, "Unknown", index=str(index))
    return xml_bytes(root)


def xml_bytes(root: Element) -> bytes:
    """The document, with a space for each control character that XML has no way to hold."""
    indent(root)
    return re.sub(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", b" ", tostring(root, "UTF-8", xml_declaration=True))


def _unit(name: str) -> Element:
    unit = Element("Unit", name=name)
    SubElement(unit, "BaseUnit", {base: str(exponent) for base, exponent in base_exponents(name).items()})
    for shown, factor, offset in DISPLAY_UNITS.get(name, []):
        SubElement(unit, "DisplayUnit", name=shown, factor=value_text(factor), offset=value_text(offset))
    return unit


def _scalar_variable(variable: Variable) -> Element:
    real = isinstance(variable.default, float)
    if variable.causality == "parameter":
        variability = "tunable" if variable.tunable else "fixed"
    else:
        variability = "continuous" if real else "discrete"
    element = Element(
        "ScalarVariable",
        name=variable.name,
        valueReference=str(variable.reference),
        description=variable.description,
        causality=variable.causality,
        variability=variability,
    )
    if variable.causality != "input":
        element.set("initial", "exact" if variable.causality == "parameter" else "calculated")
    size = (variable.nominal or abs(float(variable.default)) or 1.0) if real else None
    displayed = size is not None and size >= _DISPLAYED_FROM.get(variable.unit, float("inf"))
    displayed &= variable.unit != "K" or "temperature" in variable.name
    low, high = (
        (int(min(Status)), int(max(Status))) if variable.name == "status" else (variable.min, variable.max)
    )
    facts = {
        "start": None if variable.causality == "output" else variable.default,
        "unit": variable.unit if real and variable.unit else None,
        "displayUnit": DISPLAY_UNITS[variable.unit][0][0] if displayed else None,
        "min": low,
        "max": high,
        "nominal": size,
    }
    attributes = {key: value_text(value) for key, value in facts.items() if value is not None}
    SubElement(element, TYPE_NAMES[type(variable.default)], attributes)
    return element


def value_text(value: Value) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
