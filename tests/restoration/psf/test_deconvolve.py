from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.image_filters import dilate
from avhrr_restore.restoration.psf.deconvolve import deconvolve_zone
from avhrr_restore.restoration.psf.estimators import footprint_blur
from avhrr_restore.restoration.psf.models import NO_BLUR, Ellipse, Gaussian, Halo
from avhrr_restore.restoration.settings import PsfSettings
from avhrr_restore.restoration.zone_window import Reference
from tests.blurred_ground import error_ratio, fields, scene_of, through, window_of
from tests.veiled_scenes import smooth_noise

GROUND = fields((150, 260))
LINES, SAMPLES = np.indices(GROUND.shape)
LEFT = SAMPLES < 130
PASS = Reference({"1": 2 * GROUND})
MAP = Reference(classes=np.digitize(GROUND, [10.5, 12, 13.5]).astype(np.float32))
SCAN_EDGE = {"where": (SAMPLES * 0.0414, LINES * 0.01), "sensor_zenith_deg": 67}


def sharpen(albedo, veiled=True, reference=None, scene=(), **chosen):
    window = window_of(scene_of(albedo, **dict(scene)), veiled, reference)
    return deconvolve_zone(window, "1", window.sky == Sky.VEILED, PsfSettings(**chosen))


def texture(sigma_px):
    return smooth_noise(np.random.default_rng(0), GROUND.shape, sigma_px).astype(np.float32)


@pytest.mark.parametrize(
    ("estimator", "veiled", "reference"),
    [
        ("blind", True, None),
        ("neighbour", LEFT, None),
        ("spectral", LEFT, PASS),
        ("edges", texture(6) < 0.6, PASS),
        ("map", LEFT, MAP),
        ("map", True, MAP),
        ("blind", True, Reference({"1": GROUND[::-1].copy()})),
        ("blind", True, Reference({"1": GROUND * np.nan, "4": GROUND})),
    ],
)
def test_the_best_estimator_to_hand_is_used(estimator, veiled, reference):
    veiled = np.broadcast_to(veiled, GROUND.shape)
    observed = np.where(veiled, through(Gaussian(1.5), GROUND), GROUND)
    result = sharpen(observed, veiled, reference)
    assert result.fields()["estimator"] == estimator, result.refusal
    assert result.estimate.psf.sigma_px == pytest.approx(1.5, rel=0.2)
    assert result.changed.sum() > 0.97 * veiled.sum()
    assert not (result.changed & ~veiled).any()
    assert np.array_equal(result.albedo[~result.changed], observed[~result.changed])
    assert error_ratio(result.albedo, observed, GROUND, veiled) < 0.85


@pytest.mark.parametrize(
    "chosen",
    [
        {"estimator": "tomography"},
        {"estimator": "axisymmetric"},
        {"filter": "wiener"},
        {"filter": "equalisation"},
    ],
)
def test_estimator_and_filter_can_be_chosen(chosen):
    observed = through(Halo(0.5, 3), GROUND)
    result = sharpen(observed, reference=PASS, **chosen)
    assert result.estimate.estimator == chosen.get("estimator", "spectral")
    assert not np.array_equal(result.albedo, sharpen(observed, reference=PASS).albedo)
    assert error_ratio(result.albedo, observed, GROUND) < 0.5


def test_fields_have_the_same_columns_whatever_happens():
    observed = through(Gaussian(1.5), GROUND)
    done = sharpen(observed, reference=PASS).fields()
    assert (done["family"], done["refusal"]) == ("gaussian", "")
    assert done["parameters"].startswith("sigma_px=1.")
    assert 0 < float(done["misfit"]) < 0.4
    for result, reason in (
        (sharpen(observed, enabled=False), "turned off"),
        (
            sharpen(observed, (LINES < 30) & (SAMPLES < 30)),
            "blind: too small: 900 usable pixels of 3072 needed",
        ),
        (sharpen(observed, estimator="edges"), "edges: no clear pass of this channel"),
        (sharpen(observed, estimator="map"), "map: no map"),
    ):
        assert result.albedo is result.changed is None
        assert result.fields() == dict.fromkeys(done, "") | {"refusal": reason}


@pytest.mark.parametrize("reference", [None, PASS, MAP])
@pytest.mark.parametrize("veiled", [True, LEFT])
def test_undegraded_ground_is_left_alone_at_nadir_and_at_the_scan_edge(reference, veiled):
    assert sharpen(through(NO_BLUR, GROUND), veiled, reference).albedo is None
    assert sharpen(through(Ellipse(0.8, 0.4, 90), GROUND), veiled, reference, SCAN_EDGE).albedo is None


def test_without_its_angles_the_scan_edge_would_read_as_blur():
    assert sharpen(through(Ellipse(0.8, 0.4, 90), GROUND), reference=PASS).albedo is not None


@pytest.mark.parametrize("reference", [None, PASS, MAP])
def test_a_blur_that_clear_ground_shares_is_not_the_veils(reference):
    assert sharpen(through(Gaussian(1.2), GROUND), LEFT, reference).albedo is None


def test_the_footprint_follows_the_scan():
    edge = footprint_blur(scene_of(GROUND, **SCAN_EDGE))
    assert (edge.major_px, edge.angle_deg) == pytest.approx((0.76, 90), abs=0.05)
    gac = scene_of(GROUND, (SAMPLES * 0.2, LINES * 0.03), sensor_zenith_deg=67)
    assert footprint_blur(gac).major_px == 0
    assert footprint_blur(scene_of(GROUND, sensor_zenith_deg=np.nan)) is None


@pytest.mark.parametrize("estimator", ["edges", "map"])
def test_a_misregistered_reference_is_not_taken_for_blur(estimator):
    moved = ndimage.shift(GROUND, (1.4, -0.8), mode="reflect")
    reference = replace(MAP, channels=PASS.channels)
    assert sharpen(through(NO_BLUR, moved), reference=reference, estimator=estimator).albedo is None
    result = sharpen(through(Gaussian(1.5), moved), reference=reference, estimator=estimator)
    assert result.estimate.psf.sigma_px == pytest.approx(1.5, rel=0.12)


@pytest.mark.parametrize("reference", [None, PASS])
@pytest.mark.parametrize(("sigma_px", "strength"), [(1.5, 2), (3, 4), (6, 8), (2, 10)])
def test_a_veils_own_texture_is_not_taken_for_blur(reference, sigma_px, strength):
    observed = through(NO_BLUR, GROUND) + strength * (4 + texture(sigma_px))
    assert sharpen(observed, reference=reference).albedo is None


def test_cirrus_over_the_sea_is_not_sharpened():
    cirrus = texture(2)
    result = sharpen(through(NO_BLUR, 8 + cirrus), scene={"temperature_k": 275 - 3 * cirrus})
    assert "the cloud's" in result.refusal


def test_a_gap_in_the_veil_is_left_as_observed():
    gap = np.hypot(LINES - 70, SAMPLES - 90) < 15
    observed = np.where(gap, through(NO_BLUR, GROUND), through(Gaussian(1.5), GROUND))
    result = sharpen(observed)
    assert result.changed[gap].mean() < 0.05
    assert result.changed[~dilate(gap, 8)].mean() > 0.98
    assert error_ratio(result.albedo, observed, GROUND) < 0.85


def test_ringing_does_not_make_water_negative():
    coast = np.where(SAMPLES + 20 * texture(8) < 130, 0, 3 * GROUND)
    observed = through(Gaussian(1.5), coast) - 2.8
    result = sharpen(observed, reference=Reference({"1": coast}))
    assert result.albedo.min() >= min(observed.min(), 0)
    assert error_ratio(result.albedo, observed, coast) < 0.8


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from([1, 4, 13, 30, 150]),
    st.sampled_from([2, 60, 260]),
    st.sampled_from([NO_BLUR, Gaussian(1), Gaussian(5), Halo(0.4, 2)]),
    st.sampled_from([0.0, 0.01, 0.3, 1.0]),
    st.sampled_from([None, PASS, MAP]),
)
def test_any_window_gives_a_result_or_a_reason(lines, samples, psf, missing, reference):
    box = np.s_[0:lines, 0:samples]
    observed = through(psf, GROUND)
    observed[np.random.default_rng(0).random(GROUND.shape) < missing] = np.nan
    result = sharpen(observed[box], reference=reference and reference.cut(box))
    if result.albedo is None:
        assert result.refusal
    else:
        assert np.array_equal(np.isfinite(result.albedo), np.isfinite(observed[box]))
        assert error_ratio(result.albedo, observed[box], GROUND[box]) < 1
