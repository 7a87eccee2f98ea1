"""The Wiener model against the stack that it stands for, and its bounds against a direct solve."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from controllers.robust.planner import voltage_cases
from controllers.robust.wiener import COEFFICIENTS, WienerModel, WienerParameters, band, regressors
from cosim.identification.experiment import DYNAMICS, Alignment, Experiment, Log
from cosim.identification.fit import coefficient_bounds
from fmus.plant.padulles_stack import PadullesStack

seeds = st.integers(0, 2**32)


def corners(below, above):
    return np.array(list(product(*zip(-below, above, strict=True))))


@given(seeds, st.sampled_from([5.0, 26.1, 0.01]), st.sampled_from(list(Alignment)[:3]))
def test_uneven_samples_match_the_stack_in_each_alignment(seed, fuel_lag, alignment):
    random = np.random.default_rng(seed)
    durations = random.choice([0.0, 0.01, 0.5, 40.0], 30)
    flows, currents = random.uniform(0.8, 1.0, 30), random.uniform(340, 360, 30)
    stack = PadullesStack(standard_potential=1.0, reference_pressure=1.0, time_constant_fuel=fuel_lag)
    stack.fuel_flow, stack.current = flows[0], currents[0]
    stack.start()
    rows = []
    for duration, flow, current in zip(durations, flows, currents, strict=True):
        earlier = (stack.fuel_flow, stack.current, stack.voltage)
        stack.fuel_flow, stack.current = flow, current
        stack.advance(0.0)
        row = {
            Alignment.AFTER_READING: (flow, current, earlier[2]),
            Alignment.BEFORE_READING: (flow, current, stack.voltage),
            Alignment.LAST_ROW: earlier,
        }
        rows.append((stack.time, *row[alignment]))
        stack.advance(duration)
    log = Log(*np.array(rows).T)
    p = WienerParameters(time_constant_fuel=fuel_lag)
    experiment = Experiment.aligned(log, alignment)
    outflows = experiment.outflows(np.array([getattr(p, name) for name in DYNAMICS]))
    voltage = experiment.regressors(outflows) @ [getattr(p, name) for name in COEFFICIENTS]
    np.testing.assert_allclose(voltage, log.voltage, atol=0.005)  # the defaults have five digits


def test_thinning_keeps_the_charge_and_the_fuel():
    random = np.random.default_rng(0)
    log = Log(np.cumsum(random.uniform(0.1, 1, 101)), *random.uniform(1, 2, (3, 101)))
    thin = Experiment.aligned(log, Alignment.AFTER_READING).thinned(10)
    assert thin.current[1:] @ np.diff(thin.time) == pytest.approx(log.current[:-1] @ np.diff(log.time))
    assert thin.fuel_flow[1:] @ np.diff(thin.time) == pytest.approx(log.fuel_flow[:-1] @ np.diff(log.time))


@given(seeds, st.sampled_from([0.1, 2.0, 400.0]))
def test_the_bounds_hold_every_sample_and_are_the_smallest(seed, amps):
    random = np.random.default_rng(seed)
    rows = regressors(random.uniform(-4, 4, 400), random.uniform(0.5, 1, 400) * amps)
    errors = random.normal(0, 0.1, 400) * (0.1 + np.abs(rows[:, 1]))
    below, above = coefficient_bounds(rows, errors)
    reached = rows @ corners(below, above).T
    assert (reached.min(axis=1) <= errors).all() and (errors <= reached.max(axis=1)).all()
    np.testing.assert_allclose(band(rows, below, above), [-reached.min(axis=1), reached.max(axis=1)])
    # Eq. 15 in one piece, with its signs put right.
    plus, minus = np.maximum(rows, 0), np.minimum(rows, 0)
    direct = linprog(np.ones(6), np.block([[-plus, minus], [minus, -plus]]), np.append(-errors, errors))
    assert below.sum() + above.sum() == pytest.approx(direct.fun, rel=1e-3)


@given(seeds)
def test_the_worst_case_covers_every_stack_inside_the_bounds(seed):
    random = np.random.default_rng(seed)
    sizes = random.uniform(0, [5, 1, 0.02], (2, 3)) * random.integers(0, 2, (2, 3))
    names = [name + side for side in ("_below", "_above") for name in COEFFICIENTS]
    model = WienerModel(WienerParameters(**dict(zip(names, sizes.ravel(), strict=True))), 1e-3)
    rows = regressors(random.uniform(-3, 1, 50), random.uniform(200, 500, 50))
    sides, cases = voltage_cases(model, rows[0], robust=True)
    for error in corners(*sizes):
        disturbance = rows[0] @ error
        true, predicted = rows @ (model.coefficients + error), rows @ cases.T + disturbance
        assert (true <= predicted[:, sides > 0].max(axis=1) + 1e-9).all()
        assert (true >= predicted[:, sides < 0].min(axis=1) - 1e-9).all()
