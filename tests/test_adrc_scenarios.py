"""The claims of Sun et al., and ADRC on the reforming stack, through real .fmu files."""

import numpy as np
import pytest

from tests.support import cli

SCENARIOS = ["adrc-voltage", "adrc-voltage-perturbed", "adrc-voltage-noisy"]
CONTROLLERS = [(), ("--controller", "OffsetFreeMpc"), ("--controller", "VoltagePid")]
LOAD_STEPS = [40, 60, 80, 170]


def error(run):
    return run["stack.voltage"] - run["signals.voltage_setpoint"]


def excess(run):
    """How far the utilisation is outside its band, leaving out the recovery from a load step's jump."""
    outside = (run["stack.fuel_utilization"] - 0.8).abs() - 0.1
    for step in LOAD_STEPS:
        after = outside.loc[step + 0.01 :]
        back = after.index[after <= 0][0]
        outside = outside.drop(outside.loc[step + 0.01 : back].index)
    return outside.max()


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_stack_unlike_the_model_starts_at_rest_and_ends_with_no_offset(run, controller):
    changes = ["stack.resistance=0.14", "signals.voltage_setpoint.steps=[]", "signals.load.steps=[[10, 310]]"]
    result = run("adrc-voltage", *controller, *(word for change in changes for word in ("--set", change)))
    assert result.document["warnings"] == []
    assert error(result).loc[:10].abs().max() < 1e-5
    assert error(result).abs().max() > 1
    assert abs(error(result).iloc[-1]) < 0.01


def test_plain_adrc_leaves_the_band_at_both_ends(run):
    utilization = run("adrc-voltage", "--set", "controller.utilization_switch=false")[
        "stack.fuel_utilization"
    ]
    assert utilization.loc[10:39].min() < 0.69
    assert utilization.loc[120:169].max() > 0.95


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_switch_holds_the_band(run, scenario):
    result = run(scenario)
    assert excess(result) <= 0.005
    outside = (result["stack.fuel_utilization"] - 0.8).abs() - 0.1
    for step in LOAD_STEPS:  # the jump is all there is to it, and is over within 1.5 s
        assert outside.loc[step : step + 1.5].max() <= max(
            outside.loc[step + 0.01 : step + 0.11].max(), 0.005
        )
        assert outside.loc[step + 1.5 : step + 10].max() <= 0.005
    assert result["stack.status"].max() == 0


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_no_chatter_and_no_move_beyond_the_rate_limit(run, scenario):
    result = run(scenario)
    loop = result["controller.active_loop"]
    assert set(loop) == {0, 1, 2}
    takeovers = loop.index[(loop.diff() != 0) & (loop != 0)]
    # At most one for each of the six steps, and none in quick succession.
    assert len(takeovers) <= 6
    assert np.diff(takeovers).min() > 5
    assert result["stack.fuel_flow"].diff().abs().max() <= 0.7 * 0.05 + 1e-6


def test_the_published_triggers_leave_the_band_and_track_worse(run):
    published = run("adrc-voltage", "--set", "controller.early_switch=false")
    assert excess(published) > 0.015
    assert published.kpis["error_integral"] > 1.1 * run("adrc-voltage").kpis["error_integral"]


def test_the_feed_forward_shortens_the_recovery_from_load_steps(run):
    def after_load_steps(result):
        return sum(error(result).loc[step : step + 20].abs().sum() for step in LOAD_STEPS)

    without = run("adrc-voltage", "--set", "controller.feed_forward=false")
    assert after_load_steps(run("adrc-voltage")) < after_load_steps(without)


def test_the_mpc_tracks_best_but_loses_the_band_on_the_perturbed_stack(run):
    nominal, perturbed = (run(scenario, *CONTROLLERS[1]) for scenario in SCENARIOS[:2])
    assert nominal.kpis["error_integral"] < run("adrc-voltage").kpis["error_integral"]
    assert excess(nominal) < 0.01
    assert excess(perturbed) > 0.05
    assert perturbed["controller.solver_failures"].max() == 0


def test_a_users_fmu_is_wired_by_name_and_scored_like_the_others(run, tmp_path):
    assert cli("build", "VoltagePid", "--out", tmp_path).returncode == 0
    own = run("adrc-voltage", "--controller", str(tmp_path / "VoltagePid.fmu"))
    shipped = run("adrc-voltage", *CONTROLLERS[2])
    assert own.document["warnings"] == []
    for key in ("error_integral", "steps", "limits", "extra", "efficiency"):
        assert own.kpis[key] == shipped.kpis[key]
    assert len(own.kpis["steps"]) == 6


@pytest.mark.parametrize(("controller", "offset"), [(CONTROLLERS[0], 0.02), (CONTROLLERS[2], 0.1)])
def test_the_reforming_stack_holds_its_voltage_and_never_starves(run, controller, offset):
    result = run("adrc-dir-stack", *controller)
    assert result.document["warnings"] == []
    assert error(result).loc[:20].abs().max() < 1e-4
    assert [abs(step["final_error"]) < offset for step in result.kpis["steps"]] == [True] * 5
    assert result["stack.status"].max() == 0
    utilization = result["stack.fuel_utilization"]
    assert utilization.max() < 1
    assert (utilization > 0.905).sum() * 0.05 < 0.5
