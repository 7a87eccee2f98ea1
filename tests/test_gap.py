"""The gap metric against an independent computation, and the gap tables against Horálek's."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import sqrtm

from controllers.multilinear.bank import gaps_between, operating_point
from controllers.multilinear.power import MultilinearMpcPower
from controllers.multilinear.voltage import MultilinearMpcVoltage
from controllers.toolbox.gap import Bank, choose_bank, gap_table
from fmus.numerics.linearise import LinearModel

# The currents, and the entries above the diagonal in hundredths.
TABLE_5_2 = [100, 170, 250, 355, 500], "17 33 49 63  17 33 48  17 33  17"
TABLE_5_4 = (
    [100, 130, 170, 215, 270, 325, 390, 450, 500],
    "16 32 45 57 66 74 80 83  17 32 46 57 67 74 78  16 32 45 57 66 72  17 31 46 57 64  15 32 45 55  "
    "17 32 44  16 30  16",
)


def model(numerator, denominator):
    return LinearModel(*control.ssdata(control.tf(numerator, denominator)))


def points_of(controller, currents):
    controller.design()
    stack = controller.stack
    return [operating_point(stack, controller.rest_inputs(stack, current)) for current in currents]


def chordal_distance(first, second):
    """Vinnicombe's definition as written, on python-control's responses and a far denser grid."""
    frequencies = np.append(0.0, np.logspace(-5, 5, 600))
    p1, p2 = (np.moveaxis(control.ss(*m)(1j * frequencies, squeeze=False), 2, 0) for m in (first, second))

    def inverse_root(gram):
        return np.linalg.inv(sqrtm(np.eye(len(gram)) + gram))

    return max(
        np.linalg.norm(inverse_root(b @ b.conj().T) @ (b - a) @ inverse_root(a.conj().T @ a), 2)
        for a, b in zip(p1, p2, strict=True)
    )


@given(st.floats(0.01, 100), st.floats(0.01, 100))
def test_two_lags_of_different_gain_have_the_closed_form(k1, k2):
    # The distance peaks where the gains' product is 1, or at zero frequency if it never gets there.
    expected = abs(k1 - k2) / (k1 + k2 if k1 * k2 > 1 else np.sqrt((1 + k1**2) * (1 + k2**2)))
    assert gap_table([model([k1], [1, 1]), model([k2], [1, 1])])[0, 1] == pytest.approx(expected, abs=0.005)


def test_opposite_high_gains_are_as_far_apart_as_can_be():
    assert gap_table([model([100], [1, 1]), model([-100], [1, 1])])[0, 1] == 1


def test_an_all_pass_is_caught_by_its_winding_although_the_responses_are_close():
    plain, all_pass = model([10, 10], [1, 1]), model([-10, 10], [1, 1])
    assert chordal_distance(plain, all_pass) < 0.2
    assert gap_table([plain, all_pass])[0, 1] == 1


def test_unstable_models_are_refused():
    with pytest.raises(ValueError, match="stable"):
        gap_table([model([1], [1, -1])])


@pytest.mark.parametrize("controller", [MultilinearMpcPower, MultilinearMpcVoltage])
def test_the_stacks_gaps_agree_with_the_definition(controller):
    models = [point.model for point in points_of(controller(), [100, 170, 500])]
    table = gap_table(models)
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        assert table[i, j] == table[j, i] == pytest.approx(chordal_distance(models[i], models[j]), abs=0.003)


@pytest.mark.parametrize(
    ("controller", "table"), [(MultilinearMpcPower(), TABLE_5_2), (MultilinearMpcVoltage(), TABLE_5_4)]
)
def test_the_tables_of_the_thesis(controller, table):
    currents, entries = table
    gaps = gaps_between(points_of(controller, currents), controller.size)
    above = gaps[np.triu_indices(len(currents), 1)]
    np.testing.assert_allclose(above, np.array(entries.split(), float) / 100, rtol=0, atol=0.08)


@given(st.lists(st.floats(0.01, 0.3), min_size=1, max_size=20), st.floats(0.02, 1))
def test_a_bank_covers_every_candidate(spacings, max_gap):
    points = np.cumsum(spacings)
    gaps = np.abs(points[:, None] - points)
    bank = choose_bank(points.tolist(), gaps, max_gap)
    for i, point in enumerate(points):
        assert gaps[i, bank.members[bank.select(point)]] <= max_gap + 1e-12


def test_the_model_changes_only_past_the_hysteresis():
    bank = Bank([0, 1], [250.0])
    assert [bank.select(current, 0, 5.0) for current in (254, 256)] == [0, 1]
    assert [bank.select(current, 1, 5.0) for current in (246, 244)] == [1, 0]
