"""What happens to a value on its way through an SSP: unit conversions and transformations."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from xml.etree.ElementTree import Element

import numpy as np

from cosim.errors import InputError
from cosim.fmu_loader.file import BASE_UNITS, Meaning
from cosim.tables.units import convert
from fmus.units import base_exponents

Exact = Fraction | bool | str  # numbers are exact, so that a conversion there and back leaves no round-off
_NUMBERS = ("Real", "Integer", "Float", "Int", "UInt")  # how the names of the numeric types begin


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def exact(number: str | float) -> Fraction:
    return Fraction(repr(float(number)))


def is_true(text: str | None) -> bool:
    return (text or "").strip() in ("true", "1")


@dataclass(frozen=True)
class Unit:
    name: str
    meaning: Meaning | None


def unit_named(name: str | None, *definitions: Mapping[str, Meaning]) -> Unit | None:
    """With its first definition. Tools write an empty BaseUnit for a unit that they do not know."""
    if not name:
        return None
    found = (known[name] for known in definitions if name in known and known[name] != ({}, 1.0, 0.0))
    name = name.removeprefix("[").removesuffix("]")
    meaning = next(found, None)
    with contextlib.suppress(ValueError):
        meaning = meaning or (base_exponents(name), 1.0, 0.0)
    return Unit(name, meaning)


def units_defined_in(document: Element) -> dict[str, Meaning]:
    return {
        unit.attrib["name"]: (
            {name: power for name in BASE_UNITS if (power := int(base.get(name, 0)))},
            float(base.get("factor", 1)),
            float(base.get("offset", 0)),
        )
        for unit in document.iterfind("{*}Units/{*}Unit")
        for base in unit.iterfind("{*}BaseUnit")
    }


def _conversion(given: Unit, wanted: Unit) -> tuple[Fraction, Fraction]:
    """The factor and offset, by the files' own definitions, or else by the units' names."""
    if given.meaning and wanted.meaning and given.meaning[0] == wanted.meaning[0]:
        factor, offset, to_factor, to_offset = map(exact, (*given.meaning[1:], *wanted.meaning[1:]))
        if factor and to_factor:
            return factor / to_factor, (offset - to_offset) / to_factor
    if given.name == wanted.name:
        return Fraction(1), Fraction(0)
    try:
        zero, far = convert(np.array([0.0, 1e6]), given.name, wanted.name)
    except InputError as error:
        raise InputError(
            f"{given.name} cannot be converted to {wanted.name}: define both by their BaseUnit, "
            'or set suppressUnitConversion="true"'
        ) from error
    return exact(f"{(far - zero) / 1e6:.14g}"), exact(f"{zero:.14g}")


@dataclass(frozen=True)
class Hop:
    """A connection or a mapping entry, which ends in `unit`. SSP 1.0 converts first and transforms after."""

    unit: Unit | None
    element: Element | None = None

    @property
    def transformations(self) -> list[Element]:
        children = [] if self.element is None else list(self.element)
        return [child for child in children if tag_of(child).endswith("Transformation")]

    @property
    def suppresses(self) -> bool:
        return self.element is not None and is_true(self.element.get("suppressUnitConversion"))


def carry(
    value: Exact, unit: Unit | None, hops: Iterable[Hop], items: Mapping[str, int], relative: bool
) -> Exact:
    """`items` are the value's enumeration, if it has one. A `relative` value is a difference."""
    for hop in hops:
        if unit and hop.unit and not hop.suppresses and isinstance(value, Fraction):
            factor, offset = _conversion(unit, hop.unit)
            value = value * factor + (0 if relative else offset)
        unit = hop.unit if hop.suppresses else hop.unit or unit
        for transformation in hop.transformations:
            value = _transformed(value, transformation, items)
    return value


def _transformed(value: Exact, transformation: Element, items: Mapping[str, int]) -> Exact:
    kind = tag_of(transformation)
    entries = [
        (entry.attrib["source"], entry.attrib["target"]) for entry in transformation.iterfind("{*}MapEntry")
    ]
    if kind == "LinearTransformation" and isinstance(value, Fraction):
        return value * exact(transformation.get("factor", 1)) + exact(transformation.get("offset", 0))
    if kind == "BooleanMappingTransformation" and isinstance(value, bool):
        return next((is_true(target) for source, target in entries if is_true(source) == value), value)
    if kind == "IntegerMappingTransformation" and (isinstance(value, Fraction) or value in items):
        number = items[value] if isinstance(value, str) else value
        return next(
            (exact(target) for source, target in entries if exact(source) == number), Fraction(number)
        )
    if kind == "EnumerationMappingTransformation" and (items or isinstance(value, str)):
        name = next((name for name, number in items.items() if number == value), value)
        return next((target for source, target in entries if source == name), name)
    raise InputError(f"a {kind} does not apply to its type")


def typed_value(parameter: Element) -> tuple[Exact, Element]:
    """The value of an ssv:Parameter, and the element that holds it."""
    for typed in parameter:
        kind = tag_of(typed)
        if kind.startswith(_NUMBERS):
            if not math.isfinite(float(typed.attrib["value"])):
                raise InputError(f"its value {typed.attrib['value']} is not allowed: give a finite number")
            return exact(typed.attrib["value"]), typed
        if kind == "Boolean":
            return is_true(typed.attrib["value"]), typed
        if kind in ("String", "Enumeration"):
            return typed.attrib["value"], typed
    raise InputError("it must be a Real, an Integer, a Boolean, an Enumeration or a String")
