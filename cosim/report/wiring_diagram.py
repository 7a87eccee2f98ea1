"""A system's wiring as an SVG drawing.

It is an N-squared chart, which needs no routing and so never overlaps: the components lie on the diagonal,
and what one gives to another is written where its row meets the other's column.
"""

import html
from collections.abc import Mapping
from itertools import accumulate

from cosim.engine.system import SIGNALS, Wire
from cosim.loading.scenario import Scenario
from cosim.report.page import Drawing

_LINE, _CHARACTER, _PAD, _GAP = 13, 6.5, 6, 14  # px
_MOST_LINES, _LONGEST, _MOST_COMPONENTS = 6, 26, 40
_INK, _FAULTY = "#718096", "#b91c1c"
_Links = dict[tuple[int, int], list[Wire]]  # by the places of the giver and the taker


def wiring_diagram(scenario: Scenario) -> list[Drawing]:
    """None for a system with no wires, or too large to read."""
    system = scenario.system
    boxes = {SIGNALS: [SIGNALS]} if any(_owner(wire.source) == SIGNALS for wire in system.wires) else {}
    for name, part in scenario.parts.items():
        boxes[name] = [name, part.file.name, f"every {system.seconds(system.components[name].step):g} s"]
    if not system.wires or len(boxes) > _MOST_COMPONENTS:
        return []
    place = {name: index for index, name in enumerate(boxes)}
    links: _Links = {}
    for wire in system.wires:
        links.setdefault((place[_owner(wire.source)], place[_owner(wire.target)]), []).append(wire)
    cells = {key: _labels(wires) for key, wires in links.items()}
    for index, lines in enumerate(boxes.values()):
        cells[index, index] = lines + [f"↻ {line}" for line in cells.get((index, index), [])]
    legend = (
        "A component gives along its row and takes along its column. Point at a box to see its connections."
    )
    if scenario.faults:
        legend += " Red marks a wire with a fault."
    return [Drawing("Wiring", legend, _svg(len(boxes), cells, links))]


def _owner(port: str) -> str:
    return port.partition(".")[0]


def _labels(wires: list[Wire]) -> list[str]:
    """The sources' names, the faulty ones first."""
    ordered = sorted(wires, key=lambda wire: not wire.faults)
    names = list(dict.fromkeys(wire.source.partition(".")[2] for wire in ordered))
    if len(names) > _MOST_LINES:
        return [*names[: _MOST_LINES - 1], f"and {len(names) - _MOST_LINES + 1} more"]
    return names


def _size(lines: list[str], heading: bool) -> tuple[float, float]:
    longest = max(
        min(len(lines[0]), _LONGEST) * (1.25 if heading else 1), min(max(map(len, lines)), _LONGEST)
    )
    return _CHARACTER * longest + 2 * _PAD, _LINE * len(lines) + 2 * _PAD


def _centres(extents: list[float]) -> tuple[list[float], float]:
    ends = list(accumulate(extent + _GAP for extent in extents))
    return [end - (extent + _GAP) / 2 for end, extent in zip(ends, extents, strict=True)], ends[-1]


def _svg(count: int, cells: Mapping[tuple[int, int], list[str]], links: _Links) -> str:
    sizes = {key: _size(lines, key[0] == key[1]) for key, lines in cells.items()}
    x, width = _centres(
        [max(w for (_, column), (w, _) in sizes.items() if column == i) for i in range(count)]
    )
    y, height = _centres([max(h for (row, _), (_, h) in sizes.items() if row == i) for i in range(count)])
    parts = []
    for row, column in links:
        if row != column:
            side = 1 if row > column else -1
            tip = y[column] + side * sizes[column, column][1] / 2
            parts.append(
                f'<path d="M{x[row]:.0f} {y[row]:.0f}H{x[column]:.0f}V{tip:.0f}" '
                f'fill="none" stroke="{_INK}"/>'
                f'<path d="M{x[column]:.0f} {tip:.0f}l4 {8 * side}h-8z" fill="{_INK}"/>'
            )
    for (row, column), lines in cells.items():
        parts.append(
            _box(x[column], y[row], sizes[row, column], lines, links.get((row, column), []), row == column)
        )
    return (
        f'<svg class="wiring" role="img" aria-label="Wiring diagram" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'style="max-width:{width:.0f}px;min-width:{0.7 * width:.0f}px">{"".join(parts)}</svg>'
    )


def _box(
    x: float, y: float, size: tuple[float, float], lines: list[str], wires: list[Wire], component: bool
) -> str:
    (width, height), faulty = size, {wire.source.partition(".")[2] for wire in wires if wire.faults}
    fill, stroke = ("#dcecf7", "#0072b2") if component else ("#fff", _FAULTY if faulty else "#cbd5e0")
    left, top = x - width / 2, y - height / 2
    texts = []
    for number, line in enumerate(lines):
        style = ' class="name"' if component and not number else f' fill="{_FAULTY}"' * (line in faulty)
        shown = line if len(line) <= _LONGEST else f"{line[: _LONGEST - 1]}…"
        baseline = top + _PAD + _LINE * number + 10
        texts.append(f'<text x="{x:.0f}" y="{baseline:.0f}"{style}>{html.escape(shown)}</text>')
    hint = html.escape("\n".join(map(str, wires)) or lines[0])
    return (
        f'<g><title>{hint}</title><rect x="{left:.0f}" y="{top:.0f}" width="{width:.0f}" '
        f'height="{height:.0f}" rx="4" fill="{fill}" stroke="{stroke}"/>{"".join(texts)}</g>'
    )
