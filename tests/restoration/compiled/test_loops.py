"""The compiled loops against NumPy and SciPy."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import ndimage

from avhrr_restore.restoration.compiled import maths
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.bilinear import interpolated, interpolated_among, interpolated_at
from avhrr_restore.restoration.compiled.block_means import block_means
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import arctan2_deg, cos_deg, exp, log
from avhrr_restore.restoration.compiled.ordering import least, rising_order
from avhrr_restore.restoration.compiled.picking import picked, pixels_of
from avhrr_restore.restoration.compiled.scattered_means import scattered_means
from avhrr_restore.restoration.image_filters import gaussian_taps


@pytest.fixture
def random():
    return np.random.default_rng(0)


class Elementary(NamedTuple):
    exp: Real
    log: Real
    cos: Real
    angle_deg: Real
    positive: Flag


@per_pixel
def elementary(x: Real, y: Real) -> Elementary:
    return Elementary(exp(x), log(x), cos_deg(y), arctan2_deg(y, x), x > 0.0)


def test_elementary_functions_are_as_good_as_float32(random):
    x, y = (random.uniform(-span, span, 100_000).astype(np.float32).astype(float) for span in (80, 720))
    found = elementary(x, y)
    np.testing.assert_allclose(found.exp, np.exp(x), rtol=5e-7)
    np.testing.assert_allclose(found.log, np.log(np.where(x > 0, x, np.nan)), rtol=5e-7, atol=1e-7)
    np.testing.assert_allclose(found.cos, np.cos(np.radians(y)), atol=4e-7)
    np.testing.assert_allclose(found.angle_deg, np.degrees(np.arctan2(y, x)), atol=2e-5)
    assert np.isnan(elementary(np.nan, np.nan)[:4]).all()


@pytest.mark.parametrize("name", ["maximum", "minimum", "fmax", "fmin"])
def test_extremes_treat_nan_as_numpy_does(name):
    pairs = [(a, b) for a in (1.0, 2.0, np.nan) for b in (1.5, np.nan)]
    np.testing.assert_array_equal(
        [getattr(maths, name)(*pair) for pair in pairs], getattr(np, name)(*np.transpose(pairs))
    )


def test_a_pixels_value_does_not_depend_on_its_place_or_on_the_layout(random):
    x, y = random.normal(0, 5, (37, 41)), random.normal(0, 90, 41)
    whole = elementary(x, y)
    for image, part, one in zip(
        whole, elementary(x[::-2, 3:], y[3:]), elementary(x[5, 7], y[7]), strict=True
    ):
        np.testing.assert_array_equal(image[::-2, 3:], part)
        np.testing.assert_array_equal(image[5, 7], one)
    assert whole.positive.dtype == bool and elementary(x[:0], y).exp.shape == (0, 41)
    with pytest.raises(ValueError, match="broadcast"):
        elementary(x, y[1:])


@pytest.mark.parametrize("factor", [2, 3, 4, 16])
def test_block_means_mirror_the_edges(factor, random):
    image, weight = random.random((2, 13, 22))
    padded = np.pad(image * weight, [(0, -size % factor) for size in image.shape], "symmetric")
    expected = padded.reshape(-1, factor, padded.shape[1] // factor, factor).mean(axis=(1, 3))
    np.testing.assert_allclose(block_means(image, weight, factor), expected, rtol=1e-5)


@pytest.mark.parametrize(("side_px", "leads_px"), [(1, (0, 0)), (2, (1, 0)), (8, (3, 7))])
def test_the_three_interpolations_are_bilinear(side_px, leads_px, random):
    fields = random.random((2, 5, 6))
    shape = 5 * side_px - leads_px[0], 6 * side_px - leads_px[1]
    places = (np.indices(shape) + np.reshape(leads_px, (2, 1, 1)) + 0.5) / side_px - 0.5
    expected = np.array([ndimage.map_coordinates(field, places, order=1, mode="nearest") for field in fields])
    chosen = random.random(shape) < 0.5
    pixels = pixels_of(chosen)
    np.testing.assert_allclose(interpolated(fields[0], side_px, *leads_px, *shape), expected[0], atol=1e-6)
    np.testing.assert_allclose(
        interpolated_among(fields, chosen, side_px, *leads_px), np.choose(chosen, expected), atol=1e-6
    )
    found = interpolated_at(np.moveaxis(fields, 0, -1), side_px, *leads_px, *pixels)
    np.testing.assert_allclose(found, expected[:, chosen], atol=1e-6)


@pytest.mark.parametrize("share", [0.01, 0.5, 1])
def test_scattered_means_are_a_normalised_convolution(share, random):
    images, known = random.random((3, 70, 50)), random.random((70, 50)) < share
    known[20:45] = False
    pixels = pixels_of(known)

    def smooth(image):
        return ndimage.gaussian_filter(image * known, 2.0, mode="constant", truncate=3)[known]

    found = scattered_means(
        np.array([picked(image, *pixels) for image in images]), *pixels, gaussian_taps(2.0)
    )
    np.testing.assert_allclose(found, [smooth(image) / smooth(1.0) for image in images], rtol=1e-5)


@pytest.mark.parametrize("size", [0, 1, 5000])
def test_ordering_is_stable_and_leaves_out_nan(size, random):
    values = random.choice([*random.normal(0, 1e3, 300), np.nan, np.inf, -np.inf, 0.0], size).astype(
        np.float32
    )
    expected = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    np.testing.assert_array_equal(rising_order(values), expected)
    np.testing.assert_array_equal(least(values, 40)[: len(expected)], values[expected[:40]])
