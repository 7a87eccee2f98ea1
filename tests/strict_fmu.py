"""Compiles strict_fmu.c and packs it, as it is or with faults."""

import functools
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import fmpy

from tests.support import require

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
