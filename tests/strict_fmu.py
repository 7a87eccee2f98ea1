"""Compiles strict_fmu.c and packs it, as it is or with faults."""

import functools
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import fmpy

from tests.support import Run, cli, require

BINARY = f"binaries/{fmpy.platform}/Strict{fmpy.sharedLibraryExtension}"
DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Strict" guid="{strict}">
<CoSimulation modelIdentifier="Strict" canBeInstantiatedOnlyOncePerProcess="true"/>
<DefaultExperiment stepSize="0.1"/>
<ModelVariables>
<ScalarVariable name="u" valueReference="0" causality="input"><Real start="0"/></ScalarVariable>
<ScalarVariable name="y" valueReference="1" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="level" valueReference="0" causality="input" variability="discrete">
  <Integer start="0"/></ScalarVariable>
<ScalarVariable name="echo.level" valueReference="1" causality="output" variability="discrete">
  <Integer/></ScalarVariable>
<ScalarVariable name="flag" valueReference="0" causality="input" variability="discrete">
  <Boolean start="false"/></ScalarVariable>
<ScalarVariable name="echo.flag" valueReference="1" causality="output" variability="discrete">
  <Boolean/></ScalarVariable>
<ScalarVariable name="gain" valueReference="2" causality="parameter" variability="fixed">
  <Real start="1"/></ScalarVariable>
<ScalarVariable name="fail_time" valueReference="3" causality="parameter" variability="fixed">
  <Real start="0"/></ScalarVariable>
<ScalarVariable name="fail_status" valueReference="2" causality="parameter" variability="fixed">
  <Integer start="0"/></ScalarVariable>
<ScalarVariable name="fail_call" valueReference="0" causality="parameter" variability="fixed">
  <String start=""/></ScalarVariable>
</ModelVariables>
<ModelStructure><Outputs><Unknown index="2"/><Unknown index="4"/><Unknown index="6"/></Outputs>
</ModelStructure>
</fmiModelDescription>
"""


@functools.cache
def binary():
    compiler = require(sys.platform == "linux" and shutil.which("cc"), "a C compiler on Linux")
    headers, source = Path(fmpy.__file__).parent / "c-code", Path(__file__).with_suffix(".c")
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "strict.so"
        flags = ["-shared", "-fPIC", "-Wall", "-Werror", f"-I{headers}"]
        subprocess.run([compiler, *flags, source, "-lm", "-o", library], check=True)
        return library.read_bytes()


def pack(path, edits=None, files=None):
    """`edits` replaces text in the description. `files` adds members, or with None removes them."""
    description = DESCRIPTION
    for old, new in (edits or {}).items():
        assert old in description
        description = description.replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (
            {"modelDescription.xml": description, BINARY: binary()} | (files or {})
        ).items():
            if content is not None:
                archive.writestr(name, content)
    return path


_PORTS = """
<ScalarVariable name="v" valueReference="4" causality="input"><Real start="0"/></ScalarVariable>
<ScalarVariable name="bias" valueReference="5" causality="parameter" variability="fixed">
  <Real start="0"/></ScalarVariable>
<ScalarVariable name="first" valueReference="6" initial="approx"><Real start="0"/></ScalarVariable>
<ScalarVariable name="end_time" valueReference="7" causality="parameter" variability="fixed">
  <Real start="1e99"/></ScalarVariable>
<ScalarVariable name="tolerance" valueReference="8" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="logged" valueReference="9" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="mode" valueReference="3" causality="parameter" variability="fixed">
  <Enumeration declaredType="Mode" start="1"/></ScalarVariable>
<ScalarVariable name="mode_plus_text" valueReference="4" causality="output" variability="discrete">
  <Integer/></ScalarVariable>
<ScalarVariable name="text" valueReference="1" causality="input" variability="discrete">
  <String start=""/></ScalarVariable>
<ScalarVariable name="echo.text" valueReference="2" causality="output" variability="discrete">
  <String/></ScalarVariable>
</ModelVariables>"""
_TYPES = """<TypeDefinitions><SimpleType name="Mode"><Enumeration><Item name="off" value="1"/>
<Item name="low" value="2"/><Item name="high" value="5"/></Enumeration></SimpleType></TypeDefinitions>
<LogCategories><Category name="logFmi2Call"/><Category name="logStatusError"/></LogCategories>
"""


def pack_model(path, words, edits=None):
    """One of the other models in strict_fmu.c. With the word "vague" it declares no dependencies."""
    direct = "1 11" if words.split()[0] in ("sum", "quotient", "root") else ""
    needs = {2: direct, 4: "3", 6: "5", 15: "", 16: "", 18: "19", 20: "19"}
    unknowns = "".join(
        f'<Unknown index="{index}"' + ("/>" if "vague" in words else f' dependencies="{inputs}"/>')
        for index, inputs in needs.items()
    )
    own = {
        "{strict}": f"{{strict {words}}}",
        "<CoSimulation": f'<CoSimulation canGetAndSetFMUstate="{str("rewinds" in words).lower()}"',
        "<DefaultExperiment": _TYPES + "<DefaultExperiment",
        "</ModelVariables>": _PORTS,
        '<Unknown index="2"/><Unknown index="4"/><Unknown index="6"/>': unknowns,
    }
    return pack(path, own | (edits or {}))


def run_legally(path, *settings, code=0):
    """Run a scenario or an SSP by the command, and check that every call was one that FMI allows."""
    trace, out = path.with_name("trace"), path.with_name("out")
    trace.write_text("")
    options = [f"--set={setting}" for setting in settings]
    result = cli("run", path, "--out", out, *options, env={"STRICT_TRACE": str(trace)})
    assert "ILLEGAL" not in trace.read_text() and "Traceback" not in result.stderr, result.stderr
    assert result.returncode == code, result.stderr
    return result.stderr if code else Run(out)
