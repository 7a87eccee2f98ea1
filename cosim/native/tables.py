"""A model's variables as C tables."""

import math
from collections.abc import Collection, Sequence

from cosim.native.generated import Exchange
from cosim.native.translation.c_functions import c_array, c_number, c_string
from fmus.declarations import Variable
from fmus.fmu_builder.description import TYPE_NAMES
from fmus.held import STEP_PARAMETER


def state_variables(exchange: Exchange | None) -> list[Variable]:
    """The states of model exchange, and then their derivatives."""
    return [
        Variable("local", 0.0, "", f"{what} of model exchange; 0 in co-simulation", name=form.format(name))  # type: ignore[arg-type]
        for what, form in (("A state", "{}"), ("A derivative", "der({})"))
        for name in (exchange.states if exchange else [])
    ]


def model_table(
    symbol: str,
    name: str,
    code: str,
    variables: Sequence[Variable],
    built_in: Collection[str],
    exchange: Exchange | None = None,
    more: str = "",
) -> str:
    """Defines the `Model` of c/runner.h called `symbol`. `more` are further fields of it."""
    text, rows, count = f"extern const Code {code};\n", [], len(variables)
    variables = [*variables, *state_variables(exchange)]
    places = {variable.name: place for place, variable in enumerate(variables)}
    for place, variable in enumerate(variables):
        start, low, high, choices = variable.default, variable.min, variable.max, "NULL"
        allowed = variable.allowed
        if isinstance(start, str):
            allowed = allowed if variable.choices else f"{start!r}, which this native FMU has built in"
            texts, choices = variable.choices or (start,), f"{symbol}_choices{place}"
            text += c_array("char *const", choices, [*map(c_string, texts), "NULL"])
            start, low, high = texts.index(start), 0, len(texts) - 1
        role = (
            "BUILT_IN" if variable.name in built_in else "TUNABLE" if variable.tunable else variable.causality
        )
        numbers = start, -math.inf if low is None else low, math.inf if high is None else high
        fields = [c_string(variable.name), c_string(allowed), f"{variable.reference}u", role.upper()]
        fields += [TYPE_NAMES[type(variable.default)].upper(), *map(c_number, numbers), choices]
        rows.append(f"    {{{', '.join(fields)}}},\n")
    text += f"static const Variable {symbol}_variables[] = {{\n{''.join(rows)}}};\n"
    if exchange:
        text += c_array(
            "int", f"{symbol}_ports", [str(places[n]) for n in exchange.inputs + exchange.outputs]
        )
        more += f".ports = {symbol}_ports, .states = {len(exchange.states)}, .first_state = {count}"
    return text + (
        f"const Model {symbol} = {{\n"
        f"    .name = {c_string(name)}, .code = &{code}, .variables = {symbol}_variables,\n"
        f"    .count = {len(rows)}, .status = {places['status']},\n"
        f"    .communication_step = {places.get(STEP_PARAMETER, -1)}, {more}\n}};\n\n"
    )
