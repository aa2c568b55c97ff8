import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.nonparametric.kernel_regression import KernelReg

from avhrr_restore import KernelRegression

KERNELS = ["gaussian", "epanechnikov"]


def sample(count, dimensions, seed=0):
    random = np.random.default_rng(seed)
    x = random.uniform(-2, 2, (count, dimensions))
    return x, np.sin(2 * x[:, 0]) + 0.3 * x[:, -1] + 0.1 * random.standard_normal(count)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_both_forms_agree_with_statsmodels(dimensions):
    x, y = sample(400, dimensions)
    bandwidth, points = [0.4] * dimensions, sample(50, dimensions, seed=1)[0] * 0.9
    expected = KernelReg(y, x, "c" * dimensions, reg_type="lc", bw=bandwidth).fit(points)[0]
    assert KernelRegression(bandwidth=bandwidth, exact=True).fit(x, y).predict(points) == pytest.approx(
        expected, abs=1e-5
    )
    assert KernelRegression(bandwidth=bandwidth).fit(x, y).predict(points) == pytest.approx(
        expected, abs=0.03
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_binned_form_agrees_with_the_exact_one(kernel, dimensions):
    x, y = sample(1500, dimensions)
    fast, exact = (KernelRegression(kernel, 0.4, exact=exact).fit(x, y) for exact in (False, True))
    assert fast.predict(x) == pytest.approx(exact.predict(x), abs=0.02)
    assert fast.leave_one_out_rmse_ == pytest.approx(exact.leave_one_out_rmse_, rel=0.02)


def test_epanechnikov_weights_by_hand():
    model = KernelRegression("epanechnikov", 2.0, exact=True).fit([0, 1, 5], [10, 20, 99])
    assert model.predict([0.0])[0] == pytest.approx((10 + 0.75 * 20) / 1.75, abs=1e-3)


def test_the_leave_one_out_error_is_that_of_refitting():
    x, y = sample(40, 1)
    weights = np.linspace(0, 2, 40)
    left_out = [
        KernelRegression(bandwidth=0.5, exact=True).fit(np.delete(x, j), np.delete(y, j)).predict(x[j])[0]
        for j in range(40)
    ]
    model = KernelRegression(bandwidth=0.5, exact=True).fit(x, y, weights)
    assert model.leave_one_out_rmse_**2 == pytest.approx(np.mean(weights * (y - left_out) ** 2), rel=1e-4)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_search_finds_the_best_bandwidth(kernel):
    x, y = sample(2000, 1)
    best = min(KernelRegression(kernel, h).fit(x, y).leave_one_out_rmse_ for h in np.geomspace(0.02, 1, 30))
    assert KernelRegression(kernel).fit(x, y).leave_one_out_rmse_ < 1.005 * best


def test_a_useless_predictor_is_smoothed_away():
    x, _ = sample(2000, 2)
    y = np.sin(2 * x[:, 0]) + 0.1 * np.random.default_rng(1).standard_normal(2000)
    useful, useless = KernelRegression().fit(x, y).bandwidth_
    assert useless > 10 * useful


def test_five_predictors_explain_most_of_the_target():
    x, y = sample(400, 5)
    assert KernelRegression().fit(x, y).leave_one_out_rmse_ < 0.4 * y.std()


@pytest.mark.parametrize("exact", [False, True])
def test_far_from_the_training_range_it_falls_back_to_the_mean(exact):
    x, y = sample(300, 1)
    prediction, support = KernelRegression(exact=exact).fit(x, y).predict_with_support([0.0, 50.0])
    assert prediction[1] == pytest.approx(y.mean())
    assert support[0] > 5 and support[1] < 1e-9


def test_smoothing_the_target_pulls_in_its_extremes():
    x = np.linspace(0, 1, 500)
    plain, smooth = (
        KernelRegression(bandwidth=0.005, smooth_target=on).fit(x, x).predict([0, 0.5])
        for on in (False, True)
    )
    assert smooth[0] > plain[0] + 0.03
    assert smooth[1] == pytest.approx(0.5, abs=1e-3)


def test_nan_is_left_out_and_passed_on():
    x, y = sample(300, 1)
    clean = KernelRegression().fit(x, y).predict([0.3])
    dirty = (
        KernelRegression().fit(np.append(x, [np.nan, 1]), np.append(y, [1, np.nan])).predict([0.3, np.nan])
    )
    assert dirty[0] == clean[0] and np.isnan(dirty[1])


def test_an_outlier_does_not_coarsen_the_grid():
    x, y = sample(1000, 1)
    x[0] = 1e6
    assert KernelRegression().fit(x, y).leave_one_out_rmse_ < 0.15


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.tuples(st.floats(-1e3, 1e3), st.floats(-1e3, 1e3)), min_size=2, max_size=30),
    st.sampled_from(KERNELS),
)
def test_a_prediction_lies_within_the_targets(points, kernel):
    x, y = np.array(points).T
    prediction = KernelRegression(kernel).fit(x, y).predict(np.linspace(-2e3, 2e3, 21))
    assert (prediction >= y.min() - 1e-6).all() and (prediction <= y.max() + 1e-6).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: KernelRegression("box"), "kernel must be"),
        (lambda: KernelRegression(bandwidth=0), "positive"),
        (lambda: KernelRegression().fit([1, 2], [1]), "as many targets"),
        (lambda: KernelRegression().fit([1], [1]), "at least two"),
        (lambda: KernelRegression().predict([1]), "fit before"),
        (lambda: KernelRegression().fit([1, 2], [1, 2]).predict([[1, 2]]), "trained on 1"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
