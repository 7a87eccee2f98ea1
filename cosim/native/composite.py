"""The native FMU of a `Composite`: its members' code, linked to the loop in c/composite.c."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cosim.engine.block_slave import BlockSlave
from cosim.engine.composite import PLAN_FILE, Composite
from cosim.engine.faults import FAULTS_PARAMETER
from cosim.engine.master import Master
from cosim.engine.signals import Signal
from cosim.native.compilers import layer_units
from cosim.native.generated import generated
from cosim.native.plan import plan_of
from cosim.native.tables import model_table
from cosim.native.translation.c_functions import c_array, c_number
from cosim.native.twin import packed, started
from fmus.block import Block


def build_composite(model: type[Block], plan: bytes, platforms: Sequence[str]) -> Path:
    """`plan` is what the model was made from. Only signals keep it, to be read back from an SSP."""
    assert issubclass(model, Composite)
    system, variables = model._system, list(model.variables.values())
    ends = {name: column.partition(".")[::2] for name, column in model._columns.items()}
    given = {ends[v.name][1] for v in variables if v.causality == "input"}
    blocks = {name: model._models[component.fmu] for name, component in sorted(system.components.items())}
    slaves = {name: BlockSlave(block) for name, block in blocks.items()}
    master = Master(replace(system, signals=system.signals | dict.fromkeys(given, Signal())), slaves)

    units, tables = layer_units(("loop", "signals", "fixed_point", "composite")), ""
    built_in: set[str] = set()
    for number, (name, block) in enumerate(blocks.items()):
        own = {
            inner: model.variables[outer] for outer, (component, inner) in ends.items() if component == name
        }
        values = system.components[name].values | {
            n: v.default for n, v in own.items() if v.causality == "parameter"
        }
        code = generated(block, values)
        units |= code.units
        built_in |= {own[inner].name for inner in code.built_in if inner in own}
        tables += model_table(
            f"member{number}", name, f"{code.tag}_code", started(block, values), code.built_in
        )

    bindings = []
    for variable in variables:
        component, inner = ends.get(variable.name, ("", ""))
        member, place = -1, -1
        if variable.causality == "parameter" and component:
            member, place = list(blocks).index(component), list(blocks[component].variables).index(inner)
        bindings.append(f"{{{member}, {place}, {master.slots.get(f'{component}.{inner}', -1)}}}")
    switch = list(model.variables).index(FAULTS_PARAMETER) if FAULTS_PARAMETER in model.variables else -1
    tables += (
        c_array("double", "system_plan", [*map(c_number, plan_of(master, given))])
        + c_array("Model *const", "system_members", [f"&member{number}" for number in range(len(blocks))])
        + c_array("Binding", "system_bindings", bindings)
        + "static const Composite whole_system = {\n"
        + f"    system_plan, system_members, {len(blocks)}, {len(master.columns)},\n"
        + f"    system_bindings, {switch}\n}};\n"
        + model_table(
            "sofc_model",
            model.__name__,
            "sofc_composite_code",
            variables,
            built_in,
            more=".composite = &whole_system",
        )
    )
    resources = {} if blocks else {f"resources/{PLAN_FILE}": plan}
    return packed(model, variables, built_in, units, tables, platforms, resources=resources)
