import numpy as np
import pytest
from scipy import ndimage, stats

from avhrr_restore.restoration.psf.blind import edge_widths, estimate_blind
from avhrr_restore.restoration.psf.edge_pairs import estimate_from_edges, paint_map
from avhrr_restore.restoration.psf.edges import edge_threshold, select_edges
from avhrr_restore.restoration.psf.estimate import Estimate, NoBlurError, RefusalError
from avhrr_restore.restoration.psf.gate import check_estimate
from avhrr_restore.restoration.psf.models import NO_BLUR, Ellipse, Gaussian, Halo
from avhrr_restore.restoration.psf.projections import estimate_from_projections, reconstruct_psf
from avhrr_restore.restoration.psf.spectral import estimate_from_neighbour, estimate_from_spectra
from avhrr_restore.restoration.psf.spectrum import power_spectrum
from tests.blurred_ground import NOISE_SD, fields, through

GROUND, NEIGHBOUR = fields(), fields(seed=1)
OTHER_PASS = 1.3 * GROUND + np.random.default_rng(2).normal(0, 0.1, GROUND.shape).astype(np.float32)
ESTIMATORS = {
    "blind": (lambda image: estimate_blind(image, edge_widths(NEIGHBOUR)), 0.2),
    "neighbour": (lambda image: estimate_from_neighbour(image, NEIGHBOUR, NOISE_SD), 0.1),
    "spectral": (lambda image: estimate_from_spectra(image, OTHER_PASS, NOISE_SD), 0.05),
    "edges": (lambda image: estimate_from_edges(image, OTHER_PASS), 0.05),
    "axisymmetric": (lambda image: estimate_from_projections(image, OTHER_PASS, "axisymmetric"), 0.1),
    "tomography": (lambda image: estimate_from_projections(image, OTHER_PASS, "tomography"), 0.1),
}


@pytest.mark.parametrize("sigma_px", [0.8, 1.5, 2.5])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_gaussian_is_found(name, sigma_px):
    estimator, tolerance = ESTIMATORS[name]
    estimate = check_estimate(estimator(through(Gaussian(sigma_px), GROUND)))
    assert estimate.estimator == name
    assert estimate.psf.sigma_px == pytest.approx(sigma_px, rel=tolerance)


@pytest.mark.parametrize("angle_deg", [0, 65, 140])
@pytest.mark.parametrize("name", ["blind", "neighbour", "spectral", "edges", "tomography"])
def test_an_ellipse_is_found_at_any_angle(name, angle_deg):
    psf = check_estimate(ESTIMATORS[name][0](through(Ellipse(2, 1, angle_deg), GROUND))).psf
    assert (psf.major_px, psf.minor_px) == pytest.approx((2, 1), rel=0.25 if name == "blind" else 0.1)
    assert abs((psf.angle_deg - angle_deg + 90) % 180 - 90) < 10


@pytest.mark.parametrize("name", ["spectral", "edges"])
def test_a_halo_is_found_with_a_reference(name):
    psf = check_estimate(ESTIMATORS[name][0](through(Halo(0.5, 3), GROUND))).psf
    assert (psf.direct_share, psf.length_px) == pytest.approx((0.5, 3), rel=0.15)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_gain_offset_and_noise_are_no_blur(name):
    with pytest.raises(NoBlurError):
        check_estimate(ESTIMATORS[name][0](through(NO_BLUR, GROUND)))


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("value", [7.0, np.nan])
def test_an_empty_image_is_refused(name, value):
    with pytest.raises(RefusalError):
        check_estimate(ESTIMATORS[name][0](np.full(GROUND.shape, value, np.float32)))


def test_neither_holes_nor_the_veils_texture_bias_the_edges():
    rng = np.random.default_rng(3)
    holes, veil = (ndimage.gaussian_filter(rng.normal(size=GROUND.shape), 7) for _ in range(2))
    image = through(Gaussian(1.5), GROUND) + 1.5 * veil / veil.std()
    image[holes > np.quantile(holes, 0.75)] = np.nan
    assert estimate_from_edges(image, OTHER_PASS).psf.sigma_px == pytest.approx(1.5, rel=0.07)


def test_tomography_sees_a_shape_that_the_axisymmetric_form_rounds_off():
    truth = Ellipse(2.2, 0.8, 30)
    image = through(truth, GROUND)
    errors = {
        method: np.abs(
            reconstruct_psf(image, OTHER_PASS, method).transfer((64, 64)) - truth.transfer((64, 64))
        ).max()
        for method in ("tomography", "axisymmetric")
    }
    assert errors["tomography"] < 0.12
    assert errors["axisymmetric"] > 0.25


def test_the_threshold_is_where_bayes_puts_it():
    texture, edge = stats.rayleigh(scale=1), stats.gumbel_r(4, 1)
    slopes = np.r_[texture.rvs(40_000, random_state=0), edge.rvs(10_000, random_state=1)]
    x = np.linspace(1, 6, 1000)
    assert edge_threshold(slopes) == pytest.approx(
        x[0.8 * texture.pdf(x) > 0.2 * edge.pdf(x)].max(), rel=0.04
    )


def test_a_round_lake_gives_its_shore_to_a_fraction_of_a_pixel():
    lines, samples = np.indices((80, 80)) - 40
    image = stats.norm.cdf(np.hypot(lines, samples) - 25.3)
    edges = select_edges(image)
    assert len(edges.lines) > 120
    assert np.hypot(edges.lines - 40, edges.samples - 40) + edges.offset_px == pytest.approx(25.3, abs=0.15)
    assert np.cos(edges.normal_rad - np.arctan2(edges.lines - 40, edges.samples - 40)).min() > 0.99
    assert edge_widths(image).overall_px == pytest.approx(1, abs=0.08)


def test_a_map_is_painted_with_class_means():
    painted = paint_map(np.array([[7, 7, 2, np.nan, 5]]), np.array([[1, 3, 8, 9, np.nan]]))
    np.testing.assert_array_equal(painted, [[2, 2, 8, np.nan, np.nan]])


def test_white_noise_has_its_variance_as_spectrum_despite_a_slope_and_a_hole():
    image = np.random.default_rng(0).normal(0, 0.3, (160, 160)) + np.arange(160)
    image[70:85, 70:85] = np.nan
    assert power_spectrum(image).floor == pytest.approx(0.09, rel=0.05)


@pytest.mark.parametrize(
    ("estimate", "reason"),
    [
        (Estimate("edges", Gaussian(1.5), 40 * 40, 0.02, 0.4), "too small"),
        (Estimate("neighbour", Gaussian(1.5), 100 * 100, 0.2, 1.8), "too small"),
        (Estimate("spectral", Halo(0.5, 3), 64 * 64, 0.05, 0.2), "too small for a halo"),
        (Estimate("spectral", Halo(0.8, 3), 128 * 128, 0.05, 0.2), "too faint"),
        (Estimate("edges", Ellipse(0.55, 0.3, 0), 128 * 128, 0.02, 0.4), "sigma"),
        (Estimate("spectral", Gaussian(1), 128 * 128, 0.3, 0.35), "without"),
        (Estimate("edges", Gaussian(1), 128 * 128, 0.2, 0.6), "poor fit"),
        (Estimate("spectral", Gaussian(1), 128 * 128, np.nan, 0.6), "misfit nan"),
        (Estimate("blind", Ellipse(0.7, 0.2, 0), 128 * 128, None, None, 0.75, 0.66), "edges are"),
    ],
)
def test_the_gate_says_why(estimate, reason):
    with pytest.raises(RefusalError, match=reason):
        check_estimate(estimate)
