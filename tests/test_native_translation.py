"""Python itself is the reference for what a translated construct does."""

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.native.generated import generated
from cosim.native.twin import build_twin
from tests.fmi_host import ERROR, Instance
from tests.native_models import Catching, Constructs, Dice, Growing, Libraries, Lookup


@pytest.mark.parametrize("values", [{}, {"style": "hard", "gain": 0.5}])
def test_each_construct_gives_what_python_gives(values):
    python = Constructs(**values)
    python.start()
    with Instance(build_twin(Constructs)) as native:
        native.start(values=values)
        for x in np.round(np.random.default_rng(0).uniform(-9, 9, 300), 1).tolist() + [0.0, 2.5]:
            native["x"] = python.x = x
            native.step(0.5)
            python.advance(0.5)
            assert native.outputs() == {name: getattr(python, name) for name in native.named("output")}, x
        assert native.log == python.messages != []


def test_a_check_keeps_its_message():
    with Instance(build_twin(Constructs)) as native:
        native["gain"], native["style"] = 8.5, "off"
        native.fmu.enterInitializationMode()
        assert native.status_of("fmi2ExitInitializationMode") == ERROR
        assert native.log == ["off with 100% of gain = 8.50 is too much"]


def test_only_a_size_makes_another_build():
    usual = generated(Constructs, {})
    assert usual.built_in == {"taps": 3} and generated(Constructs, {"gain": 5.0}) == usual
    assert generated(Constructs, {"taps": 5}).built_in == {"taps": 5}


@pytest.mark.parametrize(
    ("model", "line"),
    [
        (Growing, "self.history.append"),
        (Catching, "try:"),
        (Libraries, "math.gamma"),
        (Dice, "random()"),
        (Lookup, ".get("),
    ],
)
def test_what_has_no_c_form_is_refused_with_its_line(model, line):
    with pytest.raises(InputError, match=r"native_models\.py, line \d+") as refusal:
        build_twin(model)
    assert line in str(refusal.value)
