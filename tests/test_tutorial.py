"""The tutorial's answers, from the files as it prints them."""

import re

import pytest

import cosim
from cosim.catalogue import shipped_scenarios
from cosim.loading.complete_text import complete_text
from tests.support import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.mark.filterwarnings("ignore:load.csv")
@pytest.mark.parametrize(
    ("answer", "late", "step", "broken"),
    [(0, 0.0, 10, "supercapacitor.voltage"), (1, 0.95, 100, "rate(stack.temperature)")],
)
def test_the_answer_is_enough_and_one_step_less_is_not(tmp_path, answer, late, step, broken):
    farads = int(re.findall(r"\*\*(\d+) F\*\*", PAGE)[answer])
    (tmp_path / "load.csv").write_text(block("csv"))
    (tmp_path / "bus.toml").write_text(
        complete_text(shipped_scenarios()["dc-voltage-supercap"]) + block("toml")
    )
    cases = cosim.sweep(
        tmp_path / "bus.toml",
        {"supercapacitor.capacitance": [farads - step, farads]},
        settings={"controller.max_temperature_rate": 0.19},
        profile=tmp_path / "load.csv",
        read={"interpolation": "hold", "start": late},
        jobs=1,
    )
    assert list(cases["broken_limits"]) == [broken, ""]
    assert cases["peak_error"][2] <= 2 and cases["peak_temperature_rate"][2] <= 0.2
