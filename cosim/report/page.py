"""One offline HTML page of text, tables and plotly figures. All text passed in is escaped here."""

import html
import importlib.util
import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from fmus.files import filling

_STYLE = Path(__file__).with_name("page.css")
# No source is allowed but the page itself, so nothing in it can reach the network.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_DRAW = """
for (const source of document.querySelectorAll("script.figure")) {
  const figure = JSON.parse(source.textContent);
  const config = {responsive: true, displaylogo: false, showSendToCloud: false};
  Plotly.newPlot(source.previousElementSibling, figure.data, figure.layout, config);
}
"""


@dataclass(frozen=True)
class Text:
    text: str
    alert: bool = False


@dataclass(frozen=True)
class Banner:
    title: str
    lines: Sequence[str]
    tone: str  # good, poor or bad


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool = False
    prose: bool = False  # its cells are words, not numbers


@dataclass(frozen=True)
class Figure:
    """plotly's JSON. Pass users' text inside it through `label`, since plotly reads some HTML."""

    title: str
    data: list[dict[str, Any]]
    layout: dict[str, Any]
    narrow: bool = False  # it may share a row with others


@dataclass(frozen=True)
class Drawing:
    """Unlike all other text, that inside `svg` must already be escaped."""

    title: str
    legend: str
    svg: str


Section = Text | Banner | Table | Figure | Drawing


def label(text: str) -> str:
    return html.escape(text, quote=False)


def write_page(path: Path, title: str, sections: Sequence[Section]) -> None:
    rows = groupby(sections, lambda section: isinstance(section, Figure) and section.narrow)
    body = '\n<div class="break"></div>\n'.join("\n".join(map(_section, row)) for _, row in rows)
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html.escape(title)}</title>\n<style>{_STYLE.read_text(encoding='utf-8')}</style>\n</head>\n"
        f"<body>\n<h1>{html.escape(title)}</h1>\n<main>\n{body}\n</main>\n"
        f"<script>{_plotly_source()}</script>\n<script>{_DRAW}</script>\n</body>\n</html>\n"
    )
    with filling(path):
        path.write_text(page, encoding="utf-8", errors="replace")


def _plotly_source() -> str:
    """Read as a file: importing plotly's figure classes would take longer than most runs' reports."""
    spec = importlib.util.find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def _section(section: Section) -> str:
    if isinstance(section, Text):
        return f'<p class="{"alert" if section.alert else "note"}">{html.escape(section.text)}</p>'
    title = html.escape(section.title)
    if isinstance(section, Banner):
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in section.lines)
        return f'<div class="wide banner {section.tone}"><h2>{title}</h2>{lines}</div>'
    if isinstance(section, Drawing):
        drawing = f'{_section(Text(section.legend))}<div class="drawing">{section.svg}</div>'
        return f'<section class="wide"><h2>{title}</h2>{drawing}</section>'
    if isinstance(section, Figure):
        figure = json.dumps({"data": section.data, "layout": section.layout}, separators=(",", ":"))
        inert = figure.replace("<", "\\u003c")  # so that no text can close the script element
        return (
            f'<section class="{"narrow" if section.narrow else "wide"}"><h2>{title}</h2><div></div>'
            f'<script class="figure" type="application/json">{inert}</script></section>'
        )
    head = "".join(f"<th>{html.escape(cell)}</th>" for cell in section.header)
    rows = "".join(
        f"<tr>{''.join(f'<td>{html.escape(cell)}</td>' for cell in row)}</tr>" for row in section.rows
    )
    style = ' class="prose"' if section.prose else ""
    table = f"<table{style}><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    if section.folded:
        return f'<details class="wide"><summary>{title}</summary>{table}</details>'
    return f"<section><h2>{title}</h2>{table}</section>"
