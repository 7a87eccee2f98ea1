"""Values that would have no effect, or are out of range, are named or refused."""

import copy
import math
import pickle

import pytest

from cosim.catalogue import FMUS, model_of
from cosim.loading.scenario import load_scenario
from fmus import Block, Input, Output, Parameter, Status
from fmus.runner import Runner

DIR_RTO = {
    "stack_model": "DirStack", "min_cell_voltage": 0.55, "max_temperature": 1500, "max_current": 600,
    "max_fuel_flow": 3, "max_air_flow": 30, "power_setpoint": 40e3,
}  # fmt: skip
DIR_THERMAL = {"stack_model": "DirStack", "cell_count": 384, "rated_power": 1e4}


def started(name, **values):
    block = model_of(name)(**values)
    block.start()
    return block


@pytest.mark.parametrize(
    ("name", "values", "warning"),
    [
        ("ThermalMpc", DIR_THERMAL | {"reforming_energy": 9e4}, "did you mean 'dir_reforming_energy'?"),
        ("ThermalMpc", DIR_THERMAL | {"cell_length": 0.2}, "it belongs to another model"),
        ("ThermalMpc", {"dir_reforming_energy": 9e4}, "lumped: did you mean 'reforming_energy'?"),
        ("ThermalMpc", {"min_temperature": 950}, "min_temperature has no effect with stack_model = lumped"),
        ("HccRto", DIR_RTO | {"hydrogen_cell_count": 9}, "DirStack: did you mean 'dir_cell_count'?"),
        ("HccRto", {"dir_blower_coefficient": 9}, "did you mean 'hydrogen_blower_coefficient'?"),
        ("HccRto", {"mode": "rto", "max_temperature_rate": 1}, "rate has no effect with mode = rto"),
        ("Adrc", {"feed_forward": False, "feed_forward_lag": 2}, "no effect with feed_forward = false"),
        ("DirStack", {"initial_age": 1e7}, "initial_age has no effect with ageing_resistance = 0"),
        ("BalanceOfPlant", {"blower_torque": 1}, "blower_torque has no effect with drive = flow"),
        ("Supercapacitor", {"initial_voltage": 100}, "no effect with stack_connected = true"),
    ],
)  # fmt: skip
def test_an_unused_value_is_named_once(name, values, warning):
    (message,) = started(name, **values).messages
    assert message.endswith(warning)


def test_adrc_names_the_parameter_that_was_meant():
    with pytest.raises(ValueError, match="did you mean 'dir_resistance'"):
        started("Adrc", stack_model="DirStack", resistance=0.2)


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("ThermalMpc", {}),
        ("ThermalMpc", {"stack_model": "1D", "volumes": 3}),
        ("ThermalMpc", DIR_THERMAL | {"voltage": 280, "measured_fuel_flow": 0.057, "measured_air_flow": 0.6}),
        ("HccRto", {"mode": "rto"}),
        ("HccRto", {"mode": "scc"}),
        ("HccRto", DIR_RTO),
        ("HydrogenStack", {}),
        ("BalanceOfPlant", {}),
        ("Supercapacitor", {}),
    ],
)
def test_what_is_called_unused_changes_no_output(name, choices):
    def outputs(block):
        for demand in {"power_setpoint", "load_current"} & block.variables.keys():
            setattr(block, demand, 1.2 * getattr(block, demand))
        block.advance(5.0)
        return [getattr(block, n) for n, v in block.variables.items() if v.causality == "output"]

    plain = started(name, **choices)
    unused = [plain.variables[n] for group in plain.unused_variables() for n in group.names]
    changed = {
        v.name: v.default + 1
        if isinstance(v.default, int)
        else 0.98 * v.default or min(0.5, 0.5 * (v.max or 1))
        for v in unused
    }
    changed |= {v.name: not v.default for v in unused if isinstance(v.default, bool)}
    other = started(name, **choices, **changed)
    assert len(other.messages) - len(plain.messages) == len(changed) > 0
    assert outputs(other) == outputs(plain)


@pytest.mark.parametrize("name", FMUS)
def test_every_choice_says_what_it_leaves_unused(name):
    model = model_of(name)
    for variable in model.variables.values():
        groups = [g for c in variable.choices for g in model(**{variable.name: c}).unused_variables()]
        assert not variable.choices or variable.name in {group.choice for group in groups}


@pytest.mark.parametrize("value", [9, 5])  # 5 is the default, which the FMU cannot tell from no value
def test_a_run_warns_and_goes_on(run, value):
    done = run("rto-dir-stack", "--stop", "8", "--set", f"controller.hydrogen_cell_count={value}")
    (warning,) = [warning for warning in done.document["warnings"] if "no effect" in warning]
    assert "controller" in warning and "hydrogen_cell_count" in warning and "'dir_cell_count'" in warning


def test_a_direct_run_clamps_inputs_until_they_are_mended():
    stack, idle = started("DirStack"), started("DirStack")
    stack.current, idle.current = -50.0, 0.0
    for _ in range(2):
        stack.advance(0.1)
        idle.advance(0.1)
        assert (stack.status, stack.voltage, stack.power) == (Status.BAD_INPUT, idle.voltage, 0.0)
    assert len(stack.messages) == 1 and "current = -50 is clamped to 0" in stack.messages[0]
    stack.start()
    assert stack.status == Status.BAD_INPUT
    stack.current = 100.0
    stack.advance(0.1)
    assert stack.status == Status.OK


@pytest.mark.parametrize("call", ["start", "advance"])
@pytest.mark.parametrize(("name", "value"), [("current", math.nan), ("mass", -1.0), ("cell_count", 2.5)])
def test_a_direct_run_refuses_what_an_fmu_refuses(call, name, value):
    stack = started("DirStack")
    setattr(stack, name, value)
    with pytest.raises(ValueError, match=f"{name} .* it must be"):
        getattr(stack, call)(1.0)


def test_a_fixed_parameter_changed_while_running_is_named():
    stack = started("DirStack")
    stack.mass = 10.0
    stack.advance(0.1)
    stack.advance(0.1)
    assert stack.messages == ["mass is not tunable: call start() for it to take full effect"]


def remember(block):
    block.givens = [block.given]


class Own(Block):
    given = Input(1.0, "V", "Input", min=0)
    taken = Output("V", "Output")
    gain = Parameter(2.0, "1", "Gain", tunable=True)

    def __init__(self, **values):
        super().__init__(**values)
        self.gains = []

    def initialise(self):
        remember(self)

    def step(self, duration):
        self.last_taken, self.taken = self.taken, self.gain * self.given


def test_a_mistyped_attribute_is_refused():
    with pytest.raises(AttributeError, match="DirStack has no variable 'curent': did you mean 'current'"):
        started("DirStack").curent = 300
    block = Own()
    with pytest.warns(UserWarning, match="no variable 'label'"):
        block.label = "first"
    assert block.label == "first"


@pytest.mark.filterwarnings("error")
def test_a_blocks_own_code_may_add_attributes():
    block = Own()
    block.initialise()
    block._note, block.gain = "mine", 3.0
    for twin in (copy.deepcopy(block), pickle.loads(pickle.dumps(block))):
        twin.advance(1.0)
        assert (twin.givens, twin.last_taken, twin.taken, twin.messages) == ([1.0], 0.0, 3.0, [])


def test_an_fmu_does_not_pay_for_the_guard():
    block = Runner(Own).block
    assert isinstance(block, Own) and type(block).__name__ == "Own"
    assert type(block).__setattr__ is object.__setattr__


@pytest.mark.parametrize(
    ("signal", "warned"),
    [
        ({"steps": [[1.03, 9e4], [1.07, 4e4]]}, True),
        ({"steps": [[1.03, 0], [1.07, 4e4]]}, True),
        ({"steps": [], "ramps": [[1.01, 1.04, 9e4], [1.04, 1.09, 4e4]]}, True),
        ({"steps": [[1.03, 9e4], [1.13, 4e4]]}, False),
        ({"steps": [[0.3, 9e4], [0.33, 4e4]]}, False),
        ({"steps": [[1.03, 41e3], [1.07, 4e4]]}, False),
        ({"steps": [[7.03, 9e4], [7.07, 4e4]]}, False),
    ],
)
def test_a_peak_between_two_steps_is_named(signal, warned):
    settings = {f"signals.demand.{key}": value for key, value in signal.items()}
    settings |= {f"components.{name}.step": 0.1 for name in ("controller", "inverter")}
    warnings = load_scenario("grid-power", settings, 5).warnings
    assert any("between two steps" in warning for warning in warnings) == warned
