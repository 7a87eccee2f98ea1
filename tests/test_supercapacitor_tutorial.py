"""The tutorial's answer, from the files as it prints them."""

import re

import pytest

import cosim
from cosim.catalogue import shipped_scenarios
from tests.support import ROOT

PAGE = (ROOT / "docs" / "supercapacitor-tutorial.md").read_text()


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.mark.filterwarnings("error")
def test_the_answer_is_enough_at_the_worst_moment_and_one_size_less_is_not(tmp_path):
    farads = int(re.search(r"\*\*(\d+) F\*\*", PAGE)[1])
    (tmp_path / "load.csv").write_text(block("csv"))
    (tmp_path / "bus.toml").write_text(shipped_scenarios()["dc-voltage-supercap"].read_text() + block("toml"))
    cases = cosim.sweep(
        tmp_path / "bus.toml",
        {"supercapacitor.capacitance": [farads - 50, farads]},
        settings={"controller.max_temperature_rate": 0.19},
        profile=tmp_path / "load.csv",
        read={"interpolation": "hold", "start": 0.95},
        stop=290,
        jobs=1,
    )
    assert list(cases["peak_error"] <= 2) == [False, True] and cases["peak_temperature_rate"].max() <= 0.2
    quoted = [[float(cell) for cell in line.split()] for line in block("text").splitlines()[2:4]]
    found = cases[["supercapacitor.capacitance", "peak_error", "peak_temperature_rate"]].to_numpy()
    assert found.tolist() == [pytest.approx(row, rel=0.01) for row in quoted]
