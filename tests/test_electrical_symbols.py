"""The inverter, the capacitor and the converter: their steps on CasADi symbols, and against their models."""

import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fmus.plant.dc_dc_converter import DcDcConverter
from fmus.plant.inverter import Inverter
from fmus.plant.supercapacitor import Supercapacitor

BUS = {"load_current": (0, 300), "load_power": (0, 3e4), "charging_current": (0, 100)}
LOSSY = {"capacitance": 20.0, "series_resistance": 0.02, "leakage_conductance": 0.01}
CASES = [
    (DcDcConverter, {}, {"current_setpoint": (0, 60), "stack_voltage": (0, 1), "parasitic_power": (0, 5)}),
    (Inverter, {}, {"current_setpoint": (50, 600), "dc_voltage": (200, 300)}),
    (Supercapacitor, LOSSY, BUS | {"source_voltage": (200, 280)}),
    (Supercapacitor, {"stack_connected": False}, BUS),
]
STEP = 0.05


def after_one_step(kind, parameters, names, first, second, step=STEP):
    block = kind(**parameters)
    block.design()
    vars(block).update(zip(names, first, strict=True))
    block.initialise()
    vars(block).update(zip(names, second, strict=True))
    block.step(step)
    return {name: getattr(block, name) for name, v in kind.variables.items() if v.causality == "output"}


def draws(ranges, count):
    low, high = np.array(list(ranges.values()), float).T
    return np.random.default_rng(1).uniform(low, high, (count, 2, len(low))).tolist()


@pytest.mark.parametrize(("kind", "parameters", "ranges"), CASES)
def test_symbols_give_what_floats_do(kind, parameters, ranges):
    first, second, step = casadi.SX.sym("a", len(ranges)), casadi.SX.sym("b", len(ranges)), casadi.SX.sym("h")
    outputs = after_one_step(kind, parameters, ranges, first.elements(), second.elements(), step)
    traced = casadi.Function("step", [first, second, step], [casadi.vertcat(*outputs.values())])
    for a, b in draws(ranges, 20):
        expected = after_one_step(kind, parameters, ranges, a, b)
        found = dict(zip(outputs, traced(a, b, STEP).elements(), strict=True))
        # On symbols the inverter's first sub-steps are longer.
        assert found == pytest.approx(expected, rel=3e-3 if kind is Inverter else 1e-9, abs=1e-9)


@pytest.mark.parametrize(("kind", "parameters", "ranges"), CASES)
def test_a_step_solves_the_model(kind, parameters, ranges):
    block = kind(**parameters)
    model = block.make_model()
    defaults = model.Inputs(*(getattr(block, name) for name in model.Inputs._fields))
    ((a, b),) = draws(ranges, 1)
    before, after = (defaults._replace(**dict(zip(ranges, values, strict=True))) for values in (a, b))
    solution = solve_ivp(
        lambda _, x: model.rates(x.tolist(), after),
        (0, 0.3),
        model.guess(before),
        "Radau",
        rtol=1e-7,
        atol=1e-9,
    )
    expected = model.equations(solution.y[:, -1].tolist(), after)[1]
    found = after_one_step(kind, parameters, ranges, a, b, 0.3)
    assert found["power"] == pytest.approx(expected["power"], rel=1e-4)
