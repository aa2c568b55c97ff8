import numpy as np
import pytest
from scipy import ndimage

from avhrr_restore.restoration.image_filters import dilate, distance_to, downsample, fill_gaps, gaussian_blur

IMAGE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(150, 131)), 2).astype(np.float32)


@pytest.mark.parametrize("sigma_px", [1, 3, 6, 16])
def test_blur_agrees_with_scipy_at_every_decimation(sigma_px):
    expected, inner = ndimage.gaussian_filter(IMAGE, sigma_px), np.s_[20:-20, 20:-20]
    assert (gaussian_blur(IMAGE, sigma_px) - expected)[inner].std() < 0.12 * expected.std()


def test_downsampling_takes_block_means():
    assert downsample(IMAGE, 4)[:37, :32] == pytest.approx(
        IMAGE[:148, :128].reshape(37, 4, 32, 4).mean(axis=(1, 3)), abs=1e-6
    )


def test_filling_carries_a_slope_across_a_hole_whatever_lies_in_it():
    slope, known = 0.05 * np.indices((200, 200), np.float32)[1], np.ones((200, 200), bool)
    known[80:120, 80:120] = False
    assert fill_gaps(np.where(known, slope, np.nan), known)[~known] == pytest.approx(slope[~known], abs=0.1)


def test_filling_from_nothing_is_nan():
    assert np.isnan(fill_gaps(IMAGE, np.zeros(IMAGE.shape, bool))).all()


def test_distances_and_discs():
    mask = IMAGE > 0.35
    exact = ndimage.distance_transform_edt(~mask)
    assert distance_to(mask) == pytest.approx(exact, rel=0.025)
    assert (dilate(mask, 3) == (exact <= 3.5)).all()
