"""Each plant's equations are written once: floats, our own traces and CasADi all give the same."""

import casadi
import control
import numpy as np
import pytest

import cosim
from cosim.catalogue import FMUS, model_of
from fmus.numerics.maths import exp, where
from fmus.numerics.tracing import specialise
from fmus.plant.model_block import through_ports

PLANTS = [name for name, entry in FMUS.items() if entry.module.startswith("fmus.")]
CHANGES = {"DirStack1D": {"volumes": 4}, "DirStack": {"ageing_resistance": 1e-5, "initial_age": 1e6}}


def boxed(symbols):
    """CasADi takes over any numpy array that meets one of its symbols, unless the symbol is in one too."""
    array = np.empty(symbols.numel(), object)
    for i in range(len(array)):
        array[i] = symbols[i]
    return array


def flat(rates, outputs, names):
    values = [rates, *(outputs[name] for name in names)]
    return [x for value in values for x in (np.ravel(value) if isinstance(value, np.ndarray) else [value])]


@pytest.mark.filterwarnings(r"ignore:\s*casadi:FutureWarning")
@pytest.mark.parametrize("name", PLANTS)
def test_floats_traces_and_casadi_agree(name):
    block = model_of(name)(**CHANGES.get(name, {}))
    dynamics, random = through_ports(model := block.make_model(), block), np.random.default_rng(0)
    rest_inputs = np.array([getattr(block, key) for key in dynamics.inputs], float)
    rest = np.array(dynamics.steady_state(rest_inputs.tolist()))

    def equations(state, inputs):
        rates, outputs = model.equations(state, dynamics.named(inputs))
        return (
            flat(rates, outputs, dynamics.outputs)
            if model.volumes
            else [*rates, *map(outputs.get, dynamics.outputs)]
        )

    x, u = casadi.SX.sym("x", rest.size), casadi.SX.sym("u", len(rest_inputs))
    if model.volumes:
        symbolic = equations(boxed(x).reshape(rest.shape), list(boxed(u).reshape(-1, 1)))
    else:
        symbolic = equations(casadi.vertsplit(x), casadi.vertsplit(u))
    in_casadi = casadi.Function("f", [x, u], [casadi.vertcat(*(value + 0.0 for value in symbolic))])
    traced = specialise(dynamics.traced, rest.size, len(rest_inputs))
    for _ in range(20):
        state = rest * random.uniform(0.97, 1.03, rest.shape)
        # A fifth of the inputs are far off, to reach the other side of each `where`.
        far = np.where(
            random.random(len(rest_inputs)) < 0.2, random.choice([0.3, 3.0], len(rest_inputs)), 1.0
        )
        inputs = (rest_inputs * far + random.uniform(0, 1e-6, len(far))).tolist()
        expected = np.array(equations(state if model.volumes else state.tolist(), inputs), float)
        np.testing.assert_allclose(traced(inputs)(state.ravel().tolist()), expected, 1e-7, 1e-9)
        np.testing.assert_allclose(np.ravel(in_casadi(state.ravel(), inputs)), expected, 1e-7, 1e-9)


def test_a_trace_refuses_a_branch_and_skips_the_side_not_taken():
    with pytest.raises(TypeError, match="use `where`"):
        specialise(lambda x, u: [1.0 if x[0] > 0 else 0.0], 1, 0)
    lazy = specialise(lambda x, u: [where(x[0] < u[0], exp(x[0]), -1.0) + 0.0 * exp(1 / x[0])], 1, 1)([5.0])
    assert (lazy([0.0]), lazy([1e9])) == ([1.0], [-1.0])


@pytest.mark.parametrize("name", ["DirStack", "HydrogenStack", "PadullesStack", "DirStack1D"])
def test_a_linear_model_predicts_a_small_step_of_the_block(name):
    parameters = {"volumes": 30} if name == "DirStack1D" else {}
    plant, block = cosim.plant(name, parameters), model_of(name)(**parameters)
    point = plant.steady_state()
    system = plant.linearize(point, ["current", "fuel_flow"], ["temperature", "voltage"]).to_control()
    assert (system.input_labels, system.output_labels) == (
        ["current", "fuel_flow"],
        ["temperature", "voltage"],
    )
    block.start()
    assert block.voltage == pytest.approx(point.outputs["voltage"])
    change, block.current = 1e-3 * block.current, 1.001 * block.current
    times, found = np.arange(0.0, 200.0, 0.5), []
    for _ in times[1:]:
        block.advance(0.5)
        found.append(
            [block.temperature - point.outputs["temperature"], block.voltage - point.outputs["voltage"]]
        )
    expected = change * control.step_response(system, times, input=0).outputs[:, 0, 1:].T
    assert (np.abs(found - expected) <= 0.02 * np.abs(expected).max(axis=0)).all()


def test_a_steady_state_is_the_one_that_the_thesis_has():
    point = cosim.plant("DirStack").steady_state(current=250, fuel_flow=0.59119, air_flow=4.73795)
    assert point.outputs["fuel_utilization"] == pytest.approx(0.85, abs=1e-4)
    assert point.outputs["power"] == pytest.approx(60e3, rel=0.01)  # Horálek figure 5.1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cosim.plant("Adrc"), "is a controller"),
        (lambda: cosim.plant("DirStack", {"mas": 1}), "mass"),
        (lambda: cosim.plant("DirStack", {"fuel_h2": 0.9}), "add up to"),
        (lambda: cosim.plant("DirStack").steady_state(curent=1), "current"),
        (lambda: cosim.plant("DirStack").steady_state(current=-1), "not allowed"),
        (lambda: cosim.plant("DirStack").linearize(outputs=["volts"]), "no output 'volts'"),
        (lambda: cosim.plant("DirStack").linearize(cosim.plant("Inverter").steady_state()), "not one of"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(cosim.InputError, match=message):
        call()


def test_a_plant_takes_the_parameter_set_of_a_design(tmp_path):
    (tmp_path / "own.toml").write_text('format = 1\nextends = "horalek"\nparameters.cell_count = 192')
    whole, half = (
        cosim.plant("DirStack", name).steady_state(current=250, fuel_flow=0.6 * size, air_flow=4.7 * size)
        for name, size in (("horalek", 1), (tmp_path / "own.toml", 0.5))
    )
    # The paper's concentration loss, 8 mV here, is not counted per cell.
    assert half.outputs["voltage"] == pytest.approx(whole.outputs["voltage"] / 2, abs=0.005)


def test_a_starved_steady_state_warns():
    with pytest.warns(UserWarning, match="starved"):
        cosim.plant("DirStack").steady_state(current=900)
