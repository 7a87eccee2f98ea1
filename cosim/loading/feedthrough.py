"""Reads the FMUs' direct feedthrough into a schedule: which wires are direct, and who steps after whom."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from cosim.engine.system import SIGNALS, Stage, Wire
from cosim.loading.components import Part

Graph = dict[str, set[str]]  # from a component to those that it feeds directly


class _Edge(NamedTuple):
    """Wires between two components. Sorted, those that a delay harms most come first."""

    only_recorded: bool  # no output that they feed through to is wired
    assumed: bool  # the FMU does not say what its outputs depend on, which FMI reads as everything
    has_states: bool
    taker: str
    giver: str


def schedule(parts: Mapping[str, Part], wires: list[Wire]) -> tuple[list[Wire], tuple[Stage, ...], list[str]]:
    """The wires with the direct ones marked, the stages in order, and a warning for each delay left."""
    used = {wire.source for wire in wires}
    edges: dict[_Edge, list[Wire]] = defaultdict(list)
    for wire in wires:
        giver, (taker, _, port) = wire.source.partition(".")[0], wire.target.partition(".")
        file = parts[taker].file
        declared = file.feedthrough.get(port, [])
        # A signal's jump would reach the FMU's states a step early, which a mere assumption is not worth.
        if outputs := declared + ([] if giver == SIGNALS else file.undeclared):
            only_recorded = not any(f"{taker}.{output}" in used for output in outputs)
            edges[_Edge(only_recorded, not declared, file.has_states, taker, giver)].append(wire)

    graph: Graph = {name: set() for name in (*parts, SIGNALS)}
    kept: list[_Edge] = []
    warnings: dict[tuple[str, str], str] = {}
    for edge in sorted(edges):
        if (chain := _path(graph, edge.taker, edge.giver)) is not None:
            loop = _reached(graph, edge.taker) & _reached(_reversed(graph), edge.giver)
            if cause := _obstacle(loop, [*kept, edge], parts):
                warnings.setdefault(
                    (edge.giver, edge.taker),
                    f"the loop {' -> '.join([*chain, edge.taker])} feeds through and cannot be solved, "
                    f"because {cause}. So what {edge.taker} computes directly from "
                    f"{', '.join(wire.target for wire in edges[edge])} is one step late: "
                    "check the results with a shorter step",
                )
                continue
        graph[edge.giver].add(edge.taker)
        kept.append(edge)
    direct = {wire.target for edge in kept for wire in edges[edge]}
    marked = [replace(wire, direct=True) if wire.target in direct else wire for wire in wires]
    return marked, _stages(graph, {edge.taker for edge in kept}), list(warnings.values())


def _obstacle(loop: set[str], edges: Iterable[_Edge], parts: Mapping[str, Part]) -> str | None:
    """Why the steps of these components cannot be repeated until they agree."""
    if vague := sorted({edge.taker for edge in edges if edge.assumed and {edge.giver, edge.taker} <= loop}):
        return f"the outputs of {', '.join(vague)} declare no dependencies"
    if fixed := sorted(name for name in loop if not parts[name].file.can_rewind):
        return f"{', '.join(fixed)} cannot repeat a step (canGetAndSetFMUstate)"
    return None


def _stages(graph: Graph, takers: set[str]) -> tuple[Stage, ...]:
    """Each loop is one stage. A component reaches more others than any that it feeds outside its loop."""
    reached = {name: _reached(graph, name) for name in takers}
    stages: list[Stage] = []
    for name in sorted(takers, key=lambda name: (-len(reached[name]), name)):
        if not any(name in stage.components for stage in stages):
            stages.append(Stage(tuple(other for other in _search(graph, name) if name in reached[other])))
    return tuple(stages)


def _search(graph: Graph, start: str) -> dict[str, str]:
    """What `start` reaches, nearest first, each with the component before it."""
    before, queue = {start: start}, deque([start])
    while queue:
        name = queue.popleft()
        for other in sorted(graph[name] - before.keys()):
            before[other] = name
            queue.append(other)
    return before


def _reached(graph: Graph, start: str) -> set[str]:
    return set(_search(graph, start))


def _path(graph: Graph, start: str, end: str) -> list[str] | None:
    before, path = _search(graph, start), [end]
    if end not in before:
        return None
    while path[-1] != start:
        path.append(before[path[-1]])
    return path[::-1]


def _reversed(graph: Graph) -> Graph:
    return {name: {other for other in graph if name in graph[other]} for name in graph}
