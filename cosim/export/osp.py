"""OspSystemStructure.xml, for the Open Simulation Platform's cosim and libcosim."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from cosim.export.layout import Layout
from fmus.fmu_builder.cache import drafted
from fmus.fmu_builder.description import TYPE_NAMES, value_text, xml_bytes

_FOLDER = "resources"


def write_osp(layout: Layout, path: Path) -> None:
    """Write the XML file at `path`, and its FMUs in a folder beside it."""
    root = Element(
        "OspSystemStructure", xmlns="http://opensimulationplatform.com/MSMI/OSPSystemStructure", version="0.1"
    )
    # EndTime is left out: only the latest libcosim reads it, and the others refuse the file.
    for tag, value in (("StartTime", 0.0), ("BaseStepSize", layout.base_step), ("Algorithm", "fixedStep")):
        SubElement(root, tag).text = value_text(value)
    simulators = SubElement(root, "Simulators")
    for element in layout.elements:
        source = f"{_FOLDER}/{element.file_name}"
        with drafted(path.parent / source) as draft:
            draft.write_bytes(element.file.path.read_bytes())
        simulator = SubElement(
            simulators, "Simulator", name=element.name, source=source, stepSize=value_text(element.step)
        )
        values = SubElement(simulator, "InitialValues")
        for name, value in element.values.items():
            holder = SubElement(values, "InitialValue", variable=name)
            SubElement(holder, TYPE_NAMES[type(value)], value=value_text(value))
    connections = SubElement(root, "Connections")
    for ends in layout.connections:
        connection = SubElement(connections, "VariableConnection")
        for component, variable in ends:
            SubElement(connection, "Variable", simulator=component, name=variable)
    with drafted(path) as draft:
        draft.write_bytes(xml_bytes(root))
