"""FMUs of an SSP export that keep their own step under a single-rate master."""

import zipfile

import pytest
from fmpy.validation import validate_fmu
from hypothesis import given
from hypothesis import strategies as st

from cosim.export import export_scenario
from cosim.export.plans import shipped_fmu
from cosim.loading.scenario import load_scenario
from fmus import Status
from fmus.held import held
from fmus.runner import Runner
from tests.fmi_host import OK, Instance, built
from tests.fmi_models import Tank


@given(st.lists(st.tuples(st.integers(0, 25), st.integers(0, 10)), max_size=30), st.sampled_from([0.0, 7.3]))
def test_inputs_count_as_each_own_step_begins_and_outputs_change_as_it_ends(steps, start):
    runner = Runner(held(Tank))
    runner.set(runner.block.variables["communication_step"], 0.1)
    runner.set_start_time(start)
    runner.begin()
    flows = []  # in each hundredth of a second
    for hundredths, flow in steps:
        runner.set(Tank.variables["inflow"], float(flow))
        runner.step(runner.block.time, hundredths / 100)
        flows += [flow] * hundredths
        ended = len(flows) // 10
        assert runner.block.amount == pytest.approx(0.1 * sum(flows[: 10 * ended : 10]))
        assert (runner.block.steps, runner.block.inflow) == (ended, flow)


@pytest.mark.parametrize(
    ("name", "port", "value"), [("DirStack", "current", 900.0), ("Supercapacitor", "load_current", 50.0)]
)
def test_a_held_fmu_equals_the_plain_one_at_its_step_and_restores_in_the_middle_of_it(name, port, value):
    path = shipped_fmu(load_scenario("grid-power"), name, {}, 0.5)
    assert validate_fmu(str(path)) == []
    with Instance(built(name)) as plain, Instance(path) as slow, Instance(path) as restored:
        before = plain.start().outputs()
        plain[port] = slow.start()[port] = value
        plain.step(0.5)
        slow.step(0.25)
        slow[port] = 1.0
        assert slow.outputs() == before != plain.outputs()
        assert restored.status_of_restore(slow.serialised()) == OK
        restored.time = 0.25
        for instance in (slow, restored):
            for _ in range(2):  # the status, too, is held into the next step
                instance.step(0.25)
                assert instance.outputs() == plain.outputs()
        assert plain["status"] == (Status.STARVED if name == "DirStack" else Status.OK)


def test_our_master_takes_the_steps_back_and_may_change_them(tmp_path):
    original = load_scenario("grid-power")
    path, warnings = export_scenario(original, "ssp", tmp_path)
    with (
        zipfile.ZipFile(path) as archive,
        Instance(archive.extract("resources/stack.fmu", tmp_path)) as fmu,
    ):
        assert fmu["communication_step"] == 0.1 and warnings == original.warnings
    again = load_scenario(path, {"components.inverter.step": 0.025})
    system = again.system
    assert {name: system.seconds(c.step) for name, c in system.components.items()} == {
        "controller": 0.05, "stack": 0.1, "inverter": 0.025,
    }  # fmt: skip
    assert system.components["stack"].values["communication_step"] == 0.0
    _, warnings = export_scenario(again, "ssp", tmp_path / "again.ssp")
    assert [warning.split()[4] for warning in warnings] == ["controller"]  # now slower than the base step
