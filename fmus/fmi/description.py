"""modelDescription.xml, generated from a Block's declarations."""

import inspect
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pythonfmu import __version__ as pythonfmu_version
from pythonfmu.fmi2slave import Fmi2Slave

from fmus.block import Block
from fmus.declarations import Value, Variable
from fmus.units import base_exponents
from fmus.version import VERSION

_TYPES = {float: "Real", int: "Integer", bool: "Boolean", str: "String"}


def model_description(model: type[Block], guid: str) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=model.__name__,
        guid=guid,
        description=inspect.cleandoc(model.__doc__ or model.__name__).splitlines()[0],
        version=VERSION,
        generationTool=f"sofc-cosim {VERSION} with PythonFMU {pythonfmu_version}",
        variableNamingConvention="flat",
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
    variables = sorted(model.variables.values(), key=lambda variable: order.index(variable.causality))

    units = sorted({v.unit for v in variables if v.unit and isinstance(v.default, float)})
    if units:
        definitions = SubElement(root, "UnitDefinitions")
        for unit in units:
            exponents = {base: str(exponent) for base, exponent in base_exponents(unit).items()}
            SubElement(SubElement(definitions, "Unit", name=unit), "BaseUnit", exponents)
    categories = SubElement(root, "LogCategories")
    for name, description in Fmi2Slave.log_categories.items():
        SubElement(categories, "Category", name=name, description=description)
    SubElement(
        root,
        "DefaultExperiment",
        startTime="0",
        stopTime=_text(model.default_stop),
        stepSize=_text(model.default_step),
    )
    SubElement(root, "ModelVariables").extend(_scalar_variable(variable) for variable in variables)

    # Outputs change only in a step, so they depend directly on nothing; initially they depend on everything.
    structure = SubElement(root, "ModelStructure")
    outputs, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for index, variable in enumerate(variables, start=1):
        if variable.causality == "output":
            SubElement(outputs, "Unknown", index=str(index), dependencies="")
            SubElement(initial, "Unknown", index=str(index))
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True)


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
    facts = {
        "start": None if variable.causality == "output" else variable.default,
        "unit": variable.unit if real and variable.unit else None,
        "min": variable.min,
        "max": variable.max,
        "nominal": variable.nominal if real else None,
    }
    attributes = {key: _text(value) for key, value in facts.items() if value is not None}
    SubElement(element, _TYPES[type(variable.default)], attributes)
    return element


def _text(value: Value) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
