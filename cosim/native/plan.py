"""A master's system as the numbers that c/loop.c reads."""

import math
from array import array
from collections.abc import Collection

from cosim.engine.master import Master
from cosim.engine.system import SIGNALS

_FAULT_KINDS = ("value", "stuck", "offset", "gain")


def plan_of(master: Master, given: Collection[str] = ()) -> "array[float]":
    """`given` are the signals that a host sets."""
    system, names = master.system, sorted(master.system.signals)
    counts = len(master.columns), len(names), len(master.members), len(system.wires)
    plan = array("d", [*system.tick_length().as_integer_ratio(), *counts])
    for name in names:
        signal, key = system.signals[name], system.signals[name].noise_key.encode()
        plan.extend([master.slots.get(f"{SIGNALS}.{name}", -1), name in given, signal.lag, signal.noise])
        plan.extend([signal.noise_period, signal.lead, len(key), len(signal.times), *key])
        for series in (
            signal.times,
            signal.values,
            signal.slopes,
            signal._lag_starts if signal.lag > 0.0 else (),
        ):
            plan.extend(series)
    for member in master.members:
        counts = member.inputs.start, len(member.slave.inputs), len(member.slave.outputs), len(member.links)
        plan.extend([*counts, member.step, member.duration])
        for link in member.links:
            wire = link.wire
            plan.extend(
                [link.source, link.target, link.giver is None, len(wire.faults), wire.factor, wire.offset]
            )
            plan.append(-1 if wire.noise is None else names.index(wire.noise))
            for fault in wire.faults:
                end = math.inf if fault.end is None else fault.end
                plan.extend([_FAULT_KINDS.index(fault.kind), fault.value, fault.start, end])
    return plan
