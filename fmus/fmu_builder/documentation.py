"""The documentation folder of an FMU: a page about the model, what it needs, and the licences."""

import functools
import inspect
from collections.abc import Sequence
from html import escape
from importlib import metadata
from pathlib import Path

from fmus.block import Block, Status
from fmus.declarations import Variable
from fmus.fmu_builder.probe import OLDEST_PYTHON
from fmus.version import VERSION

_CHECKOUT = Path(__file__).parents[2]

_PAGE = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>{name}</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }}
table {{ border-collapse: collapse; width: 100%; font-size: 14px }}
th, td {{ text-align: left; vertical-align: top; padding: 4px 1em 4px 0; border-bottom: 1px solid #ddd }}
td:nth-child(5) {{ white-space: nowrap }}
td:first-child, code {{ font-family: ui-monospace, monospace }}
</style>
<h1>{name}</h1>
{summary}
<p>An FMI 2.0 {kind} FMU, built by sofc-cosim {version}. It starts at rest for its initial inputs and
takes steps of any length; {step:g} s is suggested. In co-simulation its outputs change only in a step.</p>
<h2>What it needs</h2>
{needs}
{tables}
<h2>Status</h2>
<p>The output <code>status</code> is {statuses}. An input outside its range is clamped. A parameter outside
its range, or an input that is not a number, is refused, and the host's log has the cause.</p>
<h2>Licences</h2>
<p>The code of {licences} in this FMU is under the MIT licence.</p>
</html>
"""

_NEEDS = """\
This FMU runs on x86-64 Linux or Windows, in Python {python} or later with these packages: {packages}.
To install them, run: python -m pip install -r resources/requirements.txt

A host that is itself written in Python uses its own interpreter. Any other host on Linux uses the one named
in the environment variable SOFC_COSIM_PYTHON, or else the one that built the FMU (resources/python.txt), or
else python3 on the PATH. On Windows, the folder of that Python's python3.dll must be on the host's PATH.

If the FMU does not load, run: sofc-cosim doctor FILE.fmu
"""

_NATIVE_NEEDS = """\
This FMU needs nothing but the system's C library. It has x86-64 binaries for {platforms}. For any other
platform, compile sources/all.c with the FMI 2.0 headers into a shared library, or run: fmpy compile FILE.fmu
"""


def documentation(
    model: type[Block], variables: Sequence[Variable], requirements: Sequence[str]
) -> dict[str, bytes]:
    needs = _NEEDS.format(python="{}.{}".format(*OLDEST_PYTHON), packages=" ".join(requirements))
    licences = {"sofc-cosim": "license.txt", "PythonFMU": "pythonfmu.txt"}
    return _files(model, variables, "co-simulation", needs, licences)


def native_documentation(
    model: type[Block], variables: Sequence[Variable], platforms: Sequence[str], exchange: bool
) -> dict[str, bytes]:
    kind = "co-simulation and model exchange" if exchange else "co-simulation"
    needs = _NATIVE_NEEDS.format(platforms=", ".join(platforms))
    return _files(model, variables, kind, needs, {"sofc-cosim": "license.txt"})


def _files(
    model: type[Block], variables: Sequence[Variable], kind: str, needs: str, licences: dict[str, str]
) -> dict[str, bytes]:
    page = _PAGE.format(
        kind=kind,
        licences=" and of ".join(f'<a href="licenses/{file}">{name}</a>' for name, file in licences.items()),
        name=escape(model.__name__),
        summary=_paragraphs(inspect.cleandoc(model.__doc__ or "")),
        version=VERSION,
        step=model.default_step,
        needs=_paragraphs(needs),
        tables="\n".join(_table(variables, causality) for causality in ("input", "output", "parameter")),
        statuses=", ".join(
            f"{status.value} for {status.name.lower().replace('_', ' ')}" for status in Status
        ),
    )
    texts = {
        "index.html": page,
        "externalDependencies.txt": needs,
        **{f"licenses/{file}": _licence(name.lower()) for name, file in licences.items()},
    }
    return {f"documentation/{path}": text.encode() for path, text in texts.items()}


def _paragraphs(text: str) -> str:
    return "\n".join(f"<p>{escape(paragraph.strip())}</p>" for paragraph in text.split("\n\n") if paragraph)


def _table(variables: Sequence[Variable], causality: str) -> str:
    columns = {"output": 3, "input": 5, "parameter": 6}[causality]
    rows = [
        (v.name, v.unit, v.description + " (tunable)" * v.tunable, v.default_text, v.range_text, v.source)
        for v in variables
        if v.causality == causality
    ]
    if not rows:
        return ""
    header = ("Name", "Unit", "Description", "Start", "Range", "Source")
    lines = [
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row[:columns]) + "</tr>"
        for tag, row in (("th", header), *(("td", row) for row in rows))
    ]
    return "\n".join([f"<h2>{causality.capitalize()}s</h2>", "<table>", *lines, "</table>"])


@functools.cache
def _licence(distribution: str) -> str:
    if distribution == "sofc-cosim" and (_CHECKOUT / "pyproject.toml").is_file():
        return (_CHECKOUT / "LICENSE").read_text(encoding="utf-8")
    return metadata.distribution(distribution).read_text("licenses/LICENSE") or "MIT licence\n"
