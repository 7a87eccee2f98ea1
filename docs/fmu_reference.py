"""Writes fmu-reference.md from the Blocks' declarations: `make docs`."""

import inspect
from pathlib import Path

from cosim.catalogue import FMUS, model_of
from fmus.declarations import Variable

PAGE = Path(__file__).with_name("fmu-reference.md")
_HEADERS = {
    "input": ("Input", "Unit", "Start", "Range", "Description"),
    "output": ("Output", "Unit", "Description"),
    "parameter": ("Parameter", "Unit", "Default", "Range", "Description", "Source"),
}


def _cells(variable: Variable) -> tuple[str, ...]:
    name = f"`{variable.name}`" + (" (tunable)" if variable.tunable else "")
    if variable.causality == "output":
        return name, variable.unit, variable.description
    cells = (name, variable.unit, variable.default_text, variable.range_text, variable.description)
    return (*cells, variable.source) if variable.causality == "parameter" else cells


def _row(cells: tuple[str, ...]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def reference() -> str:
    lines = [
        "# FMU reference",
        "",
        "Generated from the declarations by `make docs`. `sofc-cosim show NAME` prints the same.",
    ]
    lines += ["", "| FMU | What it is |", "|---|---|"]
    lines += [_row((f"[{name}](#{name.lower()})", entry.summary)) for name, entry in FMUS.items()]
    for name in FMUS:
        model = model_of(name)
        lines += ["", f"## {name}", "", inspect.cleandoc(model.__doc__ or "")]
        for causality, header in _HEADERS.items():
            rows = [
                _row(_cells(variable))
                for variable in model.variables.values()
                if variable.causality == causality
            ]
            if rows:
                lines += ["", _row(header), "|" + "---|" * len(header), *rows]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
