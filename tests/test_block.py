"""Declarations: what they refuse, and what they promise."""

import pytest

from fmus import Block, Input, Output, Parameter


class Gain(Block):
    given = Input(1.0, "V", "Input", min=0)
    taken = Output("V", "Output")
    gain = Parameter(2.0, "1", "Gain", min=0, max=10)

    def initialise(self):
        self.taken = self.gain * self.given


def test_a_misspelt_keyword_is_an_error():
    with pytest.raises(ValueError, match="did you mean 'gain'"):
        Gain(gian=1.0)


@pytest.mark.parametrize("value", [11, -1, float("nan"), float("inf"), 10**400, "2", True, None])
def test_a_bad_value_says_what_is_allowed(value):
    with pytest.raises(ValueError, match="it must be a finite number from 0 to 10"):
        Gain(gain=value)


def test_value_references_stay_when_variables_are_added():
    class Later(Gain):
        added = Input(0.0, "A", "New")

    assert all(Later.variables[name].reference == old.reference for name, old in Gain.variables.items())
    assert Gain.variables["status"].reference == 0x7B00651C  # CRC-32 of the name, less its top bit


def test_a_wrong_declaration_fails_when_the_class_is_made():
    with pytest.raises(ValueError, match="unknown unit 'kW'"):
        type("Wrong", (Block,), {"power": Output("kW", "Power")})
    with pytest.raises(ValueError, match="size = 3.0 is not allowed"):
        type("Wrong", (Block,), {"size": Parameter(3.0, "m", "Size", max=2)})
    with pytest.raises(TypeError, match="hides a declared variable"):
        type("Wrong", (Gain,), {"gain": 3.0})
