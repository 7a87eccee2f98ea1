"""`[[faults]]`: checks them, and puts each on the wires that it names."""

import copy
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cosim.engine.faults import Fault
from cosim.engine.system import System
from cosim.errors import InputError
from cosim.loading.schema import FAULTS, FaultTable
from cosim.loading.wiring import Wiring
from fmus.naming import suggest


@dataclass(frozen=True)
class PlacedFault:
    key: str  # as a message names it
    fault: Fault
    source: str
    inputs: list[str]  # that it reaches

    def document(self) -> dict[str, Any]:
        """As a scenario file would give it."""
        given = {"source": self.source, "targets": self.inputs, **vars(self.fault)}
        unused = "value" if self.fault.kind == "stuck" else ""
        return {key: value for key, value in given.items() if value is not None and key != unused}


def set_fault_key(document: dict[str, Any], key: str, value: Any) -> None:
    """`--set faults=[...]`, or one key of one fault, as `faults.1.start` or `faults[1].start`."""
    if key == FAULTS:
        document[FAULTS] = copy.deepcopy(value)
        return
    match = re.fullmatch(r"faults(?:\.(\d{1,9})|\[(\d{1,9})\])\.(\w+)", key)
    if match is None:
        raise InputError(f"--set {key}: name a fault by its number and then its key, as in faults.1.start")
    tables, number, name = document.get(FAULTS), int(match[1] or match[2]), match[3]
    count = len(tables) if isinstance(tables, list) else 0
    if not 1 <= number <= count:
        raise InputError(f"--set {key}: there is no fault {number}: they count from 1, and there are {count}")
    if isinstance(table := document[FAULTS][number - 1], dict):
        table.pop({"end": "duration", "duration": "end"}.get(name), None)
        table[name] = value


def place_faults(tables: Sequence[FaultTable], wiring: Wiring) -> list[PlacedFault]:
    """Those that reach an input. What is passed over goes into the wiring's warnings."""
    placed = []
    for number, table in enumerate(tables, start=1):
        key, source = f"{FAULTS}[{number}]", table.source
        fault = _fault(table, key)
        if source not in wiring.outputs and not wiring.belongs_to_another_controller(source):
            advice = suggest(source, wiring.outputs)
            if source in wiring.sources:
                advice = f"that is an input, so give its source, {wiring.sources[source]}"
            raise InputError(f"{key}.source = {source!r:.200}: there is no such output or signal: {advice}")
        readers = sorted(name for name, giver in wiring.sources.items() if giver == source)
        inputs = [name for name in readers if {name, name.partition(".")[0]} & set(table.targets)]
        for name in inputs:
            _check_type(fault, name, wiring, key)
        if inputs:
            placed.append(PlacedFault(key, fault, source, inputs))
        else:
            wiring.warnings.append(
                f"{key} has no effect: {source} is wired to none of its targets"
                + (f", but to {', '.join(readers)}" if readers else "")
            )
        for target in table.targets if inputs else ():
            if (component := target.partition(".")[0]) not in wiring.parts:
                wiring.warnings.append(
                    f"{key} passes over {component!r:.80}, which is no component: "
                    + suggest(component, wiring.parts)
                )
    return placed


def _fault(table: FaultTable, key: str) -> Fault:
    if table.value is None and table.kind != "stuck":
        raise InputError(f"the key '{key}.value' is missing: a fault of the kind '{table.kind}' needs it")
    if table.end is not None and table.duration is not None:
        raise InputError(f"{key}: give end or duration, not both")
    end = table.end if table.duration is None else table.start + table.duration
    if end is not None and end <= table.start:
        raise InputError(f"{key}: its end at {end:g} s must come after its start at {table.start:g} s")
    return Fault(table.kind, table.value or 0.0, table.start, end)


def _check_type(fault: Fault, name: str, wiring: Wiring, key: str) -> None:
    wanted = wiring.inputs[name]
    if fault.kind == "stuck" or isinstance(wanted.default, float):
        return
    if isinstance(wanted.default, bool) and (fault.kind != "value" or fault.value not in (0, 1)):
        raise InputError(f"{key}: {name} is true or false, so it can only be stuck or take the value 0 or 1")
    if not fault.value.is_integer() or abs(fault.value) >= 2**31:
        raise InputError(f"{key}.value = {fault.value:g} is not allowed: {name} is a whole number")


def missed_faults(placed: Sequence[PlacedFault], system: System, stop: int) -> list[str]:
    """A warning for each fault that falls between two readings of a target, or outside the run."""
    warnings, duration = [], system.seconds(stop)
    for entry in placed:
        offset = min(max(entry.fault.start - system.start, 0.0), duration)
        if offset == duration:
            warnings.append(f"{entry.key} has no effect: the run ends before it starts")
            continue
        for name in entry.inputs:
            step = system.seconds(system.components[name.partition(".")[0]].step)
            first = math.floor(offset / step)
            if not any(entry.fault.acts(system.start + (first + count) * step) for count in range(3)):
                warnings.append(f"{entry.key} is too short for {name}, which is read every {step:g} s")
    return warnings
