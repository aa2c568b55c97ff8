import numpy as np
import pytest

from avhrr_restore.restoration.record.filling import Filling, fill_ndvi
from avhrr_restore.restoration.record.whittaker import smooth
from tests.error_measures import inside_95, rms
from tests.record_scores import dekads_of, held_out_filling
from tests.simulated_record import SimulatedRecord

NAN = np.nan


@pytest.mark.parametrize("steps", [3, 9, 27])
def test_the_smoother_is_the_dense_solution_with_its_variance(steps):
    random = np.random.default_rng(steps)
    values, weights = (
        random.random((steps, 5)),
        random.uniform(1, 500, (steps, 5)) * (random.random((steps, 5)) < 0.6),
    )
    weights[0] += 1
    line, variance = smooth(values, weights, 30, 800)
    first, second = (np.diff(np.eye(steps), order, axis=0) for order in (1, 2))
    for cell in range(5):
        inverse = np.linalg.inv(np.diag(weights[:, cell]) + 30 * first.T @ first + 800 * second.T @ second)
        np.testing.assert_allclose(line[:, cell], inverse @ (weights * values)[:, cell], atol=1e-4)
        np.testing.assert_allclose(variance[:, cell], inverse.diagonal(), rtol=1e-4)


def filled(values, sigma=0.02, longest_gap=3):
    values = np.array(values, float)[:, None]
    return [part[:, 0] for part in fill_ndvi(values, values * 0 + np.reshape(sigma, (-1, 1)), longest_gap)]


def test_only_short_gaps_with_a_value_on_both_sides_are_filled():
    value, sigma, flag = filled([NAN, 0.2, NAN, NAN, NAN, 0.6, NAN, NAN, NAN, NAN, 0.5, NAN])
    assert flag.tolist() == [2, 0, 1, 1, 1, 0, 2, 2, 2, 2, 0, 2]
    assert (np.isnan(value) == (flag == Filling.NOT_FILLED)).all() and (
        np.isnan(sigma) == np.isnan(value)
    ).all()
    assert value[[1, 5, 10]].tolist() == [0.2, 0.6, 0.5] and (np.diff(value[1:6]) > 0).all()
    assert sigma[3] > max(sigma[2], sigma[4]) > sigma[1]


@pytest.mark.parametrize("values", [[NAN] * 4, [NAN, 0.3, NAN, NAN]])
def test_a_series_with_next_to_nothing_stays_as_it_is(values):
    np.testing.assert_array_equal(filled(values)[0], values)


def test_an_unsure_value_pulls_less():
    values = [0.5, 0.5, 0.1, NAN, 0.5, 0.5]
    assert filled(values)[0][3] < 0.35 and filled(values, [0.02, 0.02, 0.4, 1, 0.02, 0.02])[0][3] > 0.47


def test_held_out_dekads_are_filled_better_than_by_a_line_and_lie_in_their_intervals():
    dekads = dekads_of(SimulatedRecord(cells=300, seed=3), [f"1995-{name}" for name in ("MAM", "JJA", "SON")])
    errors = held_out_filling(dekads, run=2)
    assert rms(errors["filled"]) < 0.95 * rms(errors["line"])
    assert inside_95(errors["filled"], errors["stated"]) > 93 and rms(errors["stated"]) < 1.7 * rms(
        errors["filled"]
    )
