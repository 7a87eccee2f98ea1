"""The main tutorial, typed as it stands."""

import re
import shlex

import fmpy.util
import pytest

from tests.support import ROOT, cli, python

NUMBER = re.compile(r"\d+\.\d+(?!\d|e)")
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)


def is_printed(quoted, output):
    """The line begins a printed one, with its decimal numbers within 1 %, or 10 % for a small shortfall."""

    def parts(line):
        return NUMBER.sub("#", " ".join(line.split())), [float(number) for number in NUMBER.findall(line)]

    words, numbers = parts(quoted)
    near = pytest.approx(numbers, rel=0.1 if "limits broken" in quoted else 0.01)
    return any(
        text.startswith(words) and values[: len(numbers)] == near
        for text, values in map(parts, output.splitlines())
    )


def test_it_goes_from_a_data_sheet_to_an_fmu_that_serves_the_load(tmp_path):
    for language, text in BLOCKS:
        if language == "sh":
            result = cli(*shlex.split(text.replace("\\\n", " "))[1:], cwd=tmp_path)
            assert result.returncode == 0, result.stderr
            assert all("calibrated on" in line for line in result.stderr.splitlines() if "warning" in line)
        elif language == "text":
            assert [line for line in text.splitlines() if not is_printed(line, result.stdout)] == []
        else:
            (tmp_path / {"toml": "sheet.toml", "csv": "load.csv"}[language]).write_text(text)

    (tmp_path / "input.csv").write_text('"time","signals.load"\n0,12e3\n10,12e3\n10,24e3\n200,24e3\n')
    options = ["--stop-time=200", "--output-interval=1", "--input-file=input.csv", "--output-file=out.csv"]
    assert python("-m", "fmpy.cli", "simulate", "module.fmu", *options, cwd=tmp_path).returncode == 0
    served = fmpy.util.read_csv(tmp_path / "out.csv")["battery.power"]
    assert served[12:] == pytest.approx(24e3)
