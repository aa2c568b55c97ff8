import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, ndimage

from avhrr_restore.restoration.psf.models import NO_BLUR, Ellipse, Gaussian, Halo

SIGMAS = st.floats(0.2, 5)
PSFS = st.one_of(
    st.builds(Gaussian, SIGMAS),
    st.builds(Ellipse.from_axes, SIGMAS, SIGMAS, st.floats(-400, 400)),
    st.builds(Halo, st.floats(0.3, 1), st.floats(1.5, 8)),
)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(PSFS, st.integers(9, 70), st.integers(9, 70))
def test_the_transfer_function_is_that_of_a_convolution_of_unit_sum(psf, lines, samples):
    image = np.random.default_rng(0).normal(size=(lines, samples))
    kernel, transfer = psf.kernel(), psf.transfer(image.shape)
    wrapped = np.pad(image, len(kernel) // 2, "wrap")[: len(kernel), : len(kernel)]
    assert fft.irfft2(transfer * fft.rfft2(image), image.shape)[0, 0] == pytest.approx(
        (wrapped * kernel).sum(), abs=1e-5
    )
    assert transfer[0, 0] == pytest.approx(1, abs=1e-5)


def test_a_gaussian_matches_scipy_and_its_analytic_mtf():
    image = np.random.default_rng(0).normal(size=(40, 50))
    assert Gaussian(1.5).blur(image) == pytest.approx(ndimage.gaussian_filter(image, 1.5), abs=1e-4)
    assert Gaussian(1.5).mtf(0.1) == pytest.approx(np.exp(-2 * (np.pi * 1.5 * 0.1) ** 2), rel=1e-3)


def test_the_angle_of_an_ellipse_turns_from_samples_towards_lines():
    kernel = Ellipse(3, 1, 30).kernel()
    lines, samples = np.indices(kernel.shape).reshape(2, -1)
    variances, axes = np.linalg.eigh(np.cov(samples, lines, aweights=kernel.ravel(), ddof=0))
    assert np.sqrt(variances) == pytest.approx([1, 3], rel=1e-2)
    assert np.degrees(np.arctan(axes[1, 1] / axes[0, 1])) == pytest.approx(30, abs=0.1)
    assert Ellipse.from_axes(1, 3, 120) == Ellipse(3, 1, 30)


def test_no_blur_passes_everything():
    assert NO_BLUR.transfer((8, 8)) == pytest.approx(1)
