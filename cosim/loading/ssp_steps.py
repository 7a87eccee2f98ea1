"""The components' steps in an exported SSP.

They stand in an annotation of the system, because OMSimulator refuses any annotation of a component.
"""

from xml.etree.ElementTree import Element

from cosim.errors import InputError

STEPS_OWNER = "org.sofc-cosim"
STEPS_NAMESPACE = "urn:sofc-cosim:ssp"
STEPS_VERSION = "1"


def exported_steps(system: Element) -> dict[str, tuple[float, dict[str, float]]]:
    """By component: its step, and the parameter values that leave the keeping of that step to our master."""
    steps = system.find(f"{{*}}Annotations/{{*}}Annotation/{{{STEPS_NAMESPACE}}}Steps")
    if steps is None:
        return {}
    if steps.get("version") != STEPS_VERSION:
        raise InputError(
            f"its steps have version {steps.get('version')}, and this release reads version {STEPS_VERSION}"
        )
    return {
        step.attrib["component"]: (
            float(step.attrib["value"]),
            {step.attrib["parameter"]: 0.0} if "parameter" in step.attrib else {},
        )
        for step in steps
    }
