"""modelDescription.xml of a native FMU: its Python twin's, with what is different."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, fromstring

from cosim.native.generated import Exchange
from cosim.native.tables import state_variables
from fmus.block import Block
from fmus.declarations import Variable
from fmus.fmu_builder.description import model_description, xml_bytes
from fmus.version import VERSION

SOURCE_FILE = "all.c"


def native_description(
    model: type[Block],
    variables: Sequence[Variable],
    guid: str,
    built_in: Collection[str],
    exchange: Exchange | None,
) -> bytes:
    root = fromstring(model_description(model, noted(variables, built_in), guid))
    root.set("generationTool", f"sofc-cosim {VERSION}, native")
    kinds = [root[0]]
    del root[0].attrib["needsExecutionTool"]
    for categories in root.iterfind("LogCategories"):
        categories[:] = [category for category in categories if category.get("name") != "logStatusFatal"]
    if exchange:
        kinds.append(Element("ModelExchange", root[0].attrib, providesDirectionalDerivative="true"))
        del kinds[1].attrib["canHandleVariableCommunicationStepSize"]
        root.insert(0, kinds[1])
        root.set("numberOfEventIndicators", "0")
        _add_states(root, exchange)
    for kind in kinds:
        SubElement(SubElement(kind, "SourceFiles"), "File", name=SOURCE_FILE)
    return xml_bytes(root)


def noted(variables: Sequence[Variable], built_in: Collection[str]) -> list[Variable]:
    return [
        replace(v, description=f"{v.description} (set at build time)", tunable=False)
        if v.name in built_in
        else v
        for v in variables
    ]


def _add_states(root: Element, exchange: Exchange) -> None:
    """FMI 2.0 has one structure for both kinds, so co-simulation shows dependencies that it does not have."""
    listed, structure = root[-2], root[-1]
    outputs, initial = structure
    first, count = len(listed) + 1, len(exchange.states)
    for number, variable in enumerate(state_variables(exchange)):
        facts = {"name": variable.name, "valueReference": str(variable.reference)}
        facts |= {"description": variable.description, "causality": "local", "variability": "continuous"}
        element = SubElement(listed, "ScalarVariable", facts, initial="calculated")
        SubElement(element, "Real", {"derivative": str(first + number - count)} if number >= count else {})
        SubElement(initial, "Unknown", index=str(first + number))
    indices = {element.attrib["name"]: index for index, element in enumerate(listed, start=1)}

    def needs(name: str) -> str:
        return " ".join(map(str, sorted(indices[other] for other in exchange.needs[name])))

    for unknown in outputs:
        unknown.set("dependencies", needs(listed[int(unknown.attrib["index"]) - 1].attrib["name"]))
    structure.insert(1, derivatives := Element("Derivatives"))
    for name in exchange.states:
        SubElement(derivatives, "Unknown", index=str(indices[name] + count), dependencies=needs(name))
