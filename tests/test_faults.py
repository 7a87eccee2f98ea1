"""`[[faults]]`: what arrives, what stays true, how they are set, and that each export keeps them."""

import importlib.util
import shutil

import numpy as np
import pytest

from cosim.errors import InputError
from cosim.export import export_scenario
from cosim.loading.scenario import load_scenario
from cosim.simulation import simulate
from cosim.study.fingerprint import fingerprint
from fmus.fmu_builder.builder import build_fmu
from tests.fmi_host import OK, Instance
from tests.fmi_models import Tank
from tests.support import Run, python, require

# A converter with no lag puts out the setpoint that it read one step before.
CHAIN = """
format = 1
stop = 10
connections = [
    "signals.ramp -> first.current_setpoint",
    "signals.ramp -> healthy.current_setpoint",
    "first.current -> second.current_setpoint",
]
components.first = { fmu = "DcDcConverter", step = 0.5, parameters = { time_constant = 0 } }
components.second = { fmu = "DcDcConverter", step = 1, parameters = { time_constant = 0 } }
components.healthy = { fmu = "DcDcConverter", step = 0.5, parameters = { time_constant = 0 } }
signals.ramp = { unit = "A", value = 10, ramps = [[0, 10, 20]] }
limits = [{ variable = "first.current", max = 50 }]
faults = [
    { source = "signals.ramp", targets = ["first"], kind = "stuck", start = 1, end = 3 },
    { source = "first.current", targets = ["second", "healthy"], kind = "value", value = 99, start = 4, duration = 1 },
    { source = "first.current", targets = ["second.current_setpoint"], kind = "offset", value = 1, start = 6 },
    { source = "first.current", targets = ["second"], kind = "gain", value = 2, start = 8, end = 9 },
]
"""  # noqa: E501
SECOND = [10, 10, 10.5, 11, 11, 99, 14.5, 16.5, 17.5, 37, 19.5]  # its current at each whole second

LIBCOSIM = """
import sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimObserver import CosimObserver

path = sys.argv[1]
load = CosimExecution.from_ssp_file if path.endswith(".ssp") else CosimExecution.from_osp_config_file
execution, observer = load(path), CosimObserver.create_last_value()
execution.add_observer(observer)
index = execution.slave_index_from_instance_name(sys.argv[2])
wanted = [v.reference for v in execution.slave_variables(index) if v.name.decode() == sys.argv[3]]
for _ in range(10):
    assert execution.step(2)
    print("value", observer.last_real_values(index, wanted)[0])
"""


@pytest.fixture
def chain(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN)
    return tmp_path / "chain.toml"


def results(path, settings=None):
    assert simulate(load_scenario(path, settings), path.parent / "out").state == "finished"
    return Run(path.parent / "out")


def in_libcosim(path, component, variable):
    require(importlib.util.find_spec("libcosimpy"), "libcosimpy")
    result = python("-c", LIBCOSIM, path, component, variable)
    assert result.returncode == 0, result.stderr
    return [float(line.split()[1]) for line in result.stdout.splitlines() if line.startswith("value")]


def test_each_kind_reaches_its_targets_and_no_one_else(chain):
    run = results(chain)
    assert run["second.current"][::2].tolist() == SECOND
    assert run["healthy.current_setpoint"].tolist() == np.arange(10, 20.5, 0.5).tolist()
    assert (run.document["verdict"], run.document["warnings"]) == ("ok", [])
    assert run.document["settings"]["faults"][1]["end"] == 5


def test_a_dead_sensor_has_no_noise_and_the_run_starts_healthy(chain):
    dead = {"faults.2.start": 0, "faults[2].end": 5, "noise.inputs.second.current_setpoint": 1.0}
    assert results(chain, dead)["second.current"][:11:2].tolist() == [10, *[99] * 5]


def test_a_variant_replaces_the_faults_and_a_sweep_notices_a_change(chain):
    variant = chain.with_name("variant.toml")
    variant.write_text('format = 1\nextends = "chain.toml"\n')
    assert fingerprint(load_scenario(variant)) == fingerprint(load_scenario(chain))
    assert fingerprint(load_scenario(variant, {"faults.4.value": 3})) != fingerprint(load_scenario(chain))
    variant.write_text('format = 1\nextends = "chain.toml"\nfaults = []\n')
    assert not any(wire.faults for wire in load_scenario(variant).system.wires)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"faults.0.start": 1}, "they count from 1, and there are 4"),
        ({"faults.start": 1}, "as in faults.1.start"),
        ({"faults.1.kind": "dead"}, "'value', 'stuck', 'offset' or 'gain'"),
        ({"faults.1.kind": "gain"}, r"'faults\[1\].value' is missing"),
        ({"faults.1.start": 3}, "must come after its start"),
        ({"faults.1.source": "first.curent"}, "did you mean 'first.current'"),
        ({"faults.1.source": "second.current_setpoint"}, "give its source, first.current"),
    ],
)
def test_a_wrong_fault_is_refused(chain, settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(chain, settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"faults.2.start": 4.2, "faults.2.duration": 0.5}, "too short for second.current_setpoint"),
        ({"faults.3.start": 10}, "the run ends before it starts"),
        ({"faults.1.targets": ["second"]}, "wired to none of its targets"),
        ({"faults.1.targets": ["first", "helthy"]}, "did you mean 'healthy'"),
    ],
)
def test_a_fault_that_cannot_act_is_named(chain, settings, message):
    (warning,) = load_scenario(chain, settings).warnings
    assert message in warning


def test_a_component_may_still_be_called_faults(chain):
    chain.write_text(CHAIN.partition("faults =")[0].replace("healthy", "faults"))
    assert load_scenario(chain, {"faults.resistance": 0.1}).parts["faults"].values["resistance"] == 0.1


def test_ssp_and_osp_keep_them_and_an_ssp_gives_them_back(chain):
    scenario = load_scenario(chain)
    ssp, osp = (export_scenario(scenario, format, chain.parent)[0] for format in ("ssp", "osp"))
    for path in (ssp, osp):
        assert in_libcosim(path, "second", "current") == SECOND[1:]
    assert results(ssp)["second.current"][::2].tolist() == SECOND
    assert results(ssp, {"faults.2.value": 77})["second.current"][5.0] == 77
    assert results(ssp, {"faults": []})["second.current"].max() == 18.5


def test_the_closed_loop_fmu_keeps_them_through_a_saved_state(chain):
    path = export_scenario(load_scenario(chain), "fmu", chain.parent)[0]

    def play(fmu, halves):
        for half in halves:
            fmu["signals.ramp"] = 10 + half / 2
            fmu.step(0.5)
            yield fmu["second.current"]

    with Instance(path) as one, Instance(path) as other:
        one.start()
        early = list(play(one, range(4)))  # into the stuck fault
        other.start()
        assert other.status_of_restore(one.serialised()) == OK
        other.time = one.time
        assert (early + list(play(other, range(4, 20))))[1::2] == SECOND[1:]


def test_a_users_fmu_gets_its_faults_through_a_relay(tmp_path):
    shutil.copy(build_fmu(Tank), tmp_path / "Tank.fmu")
    (tmp_path / "tank.toml").write_text("""
        format = 1
        stop = 10
        connections = ["signals.flow -> tank.inflow"]
        components.tank = { fmu = "Tank.fmu", step = 0.5 }
        signals.flow = { value = 1.0 }
        faults = [{ source = "signals.flow", targets = ["tank"], kind = "gain", value = 3, start = 2, end = 4 }]
    """)  # noqa: E501
    ssp, warnings = export_scenario(load_scenario(tmp_path / "tank.toml"), "ssp", tmp_path)
    assert "delays that input by 0.5 s" in warnings[0]
    assert in_libcosim(ssp, "fault1", "delivered") == [1, 1, 3, 3, 1, 1, 1, 1, 1, 1]
    assert results(ssp)["tank.inflow"][2.0:4.5].tolist() == [1, 3, 3, 3, 3, 1]


def test_a_faulted_component_in_an_ssp_is_named_once(chain):
    scenario = load_scenario(chain, {"faults.2.value": -5})
    built_in = {"faults": [], "second.apply_faults": True}  # as in another master
    ssp = load_scenario(export_scenario(scenario, "ssp", chain.parent)[0], built_in)
    for outcome in (simulate(scenario), simulate(ssp)):
        (warning,) = (warning for warning in outcome.warnings if "clamped" in warning)
        assert warning.startswith("second: input current_setpoint = -5")
