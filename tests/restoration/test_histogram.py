import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.exposure import match_histograms

from avhrr_restore import HistogramTransform

CLEAR = np.random.default_rng(0).gamma(4, 2, 20_000)


def test_a_monotone_veil_is_undone():
    veiled = 10 + 3 * np.sqrt(CLEAR)
    restored = HistogramTransform().fit(veiled, CLEAR).predict(veiled)
    assert np.percentile(np.abs(restored - CLEAR), 97) < 0.03


def test_it_agrees_with_scikit_image():
    veiled = np.random.default_rng(1).normal(20, 1, 5000)
    difference = HistogramTransform().fit(veiled, CLEAR).predict(veiled) - match_histograms(veiled, CLEAR)
    assert np.percentile(np.abs(difference), 95) < 0.1


def test_ties_go_to_the_mean_of_what_they_span_and_values_between_are_interpolated():
    transform = HistogramTransform().fit([1] * 500 + [2] * 500, np.linspace(0, 100, 1000))
    assert transform.predict([1, 1.5, 2]) == pytest.approx([25, 50, 75], abs=0.1)


def test_shape_float32_and_nan_are_kept():
    image = np.array([[1, 2], [np.nan, 3]], np.float32)
    restored = HistogramTransform().fit(image, CLEAR).predict(image)
    assert restored.dtype == np.float32
    assert (np.isnan(restored) == np.isnan(image)).all()


@settings(derandomize=True, deadline=None)
@given(*[st.lists(st.integers(0, 1023), min_size=1, max_size=60)] * 2)
def test_it_is_monotone_on_any_ten_bit_samples(veiled, clear):
    assert (np.diff(HistogramTransform().fit(veiled, clear).predict(np.arange(-50, 1100))) >= -1e-9).all()


def test_an_empty_sample_is_refused():
    with pytest.raises(ValueError, match="no finite value"):
        HistogramTransform().fit([np.nan], CLEAR)
