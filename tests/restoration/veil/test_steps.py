from dataclasses import replace

import numpy as np
import pytest

from avhrr_restore import Method, Quality, RestorationSettings, Sky
from avhrr_restore.restoration.background import fit_backgrounds
from avhrr_restore.restoration.terrain import Terrain
from avhrr_restore.restoration.veil.blend import blend
from avhrr_restore.restoration.veil.steps import correct_solar, mask_fires, predict_thermal
from avhrr_restore.restoration.zone_window import Reference, cut_window
from tests.veiled_scenes import disc, ground, mixed, rmse, smooth_noise, under_haze, veiled

SHAPE = (200, 200)
PATCH = disc(SHAPE, (100, 100), 40)
TEXTURE = sum(
    share * smooth_noise(np.random.default_rng(3), SHAPE, px) for share, px in ((0.2, 5), (0.06, 1.5))
)
DEPTH = 0.8 * PATCH * np.exp(TEXTURE)
CORE, TRUTH = PATCH == 1, ground("fields")
SEEN = veiled(TRUTH, DEPTH)
NO_FIRES = (np.empty(0, int),) * 2


def restore(scene, under=PATCH > 0, labels=None, fires=NO_FIRES, reference=None, boxes=None, **settings):
    """Restore with the true mask. Unless `boxes` has it, a zone's window is the whole scene."""
    sky, labels = under.astype(np.uint8), np.ones(scene.shape, int) if labels is None else labels
    settings, whole = RestorationSettings(**settings), np.s_[0 : scene.shape[0], 0 : scene.shape[1]]
    backgrounds, veils = fit_backgrounds(scene, sky, reference.channels if reference else {}), []
    for number in np.unique(labels):
        window = cut_window(
            scene, sky, labels, reference, number, (boxes or {}).get(number, whole), backgrounds
        )
        veils += predict_thermal(correct_solar(mask_fires(window, *fires), {}, settings, 300))
    return blend(scene, sky, veils, settings.largest_error_k).lines(whole[0]), veils


def error(restored, name, truth=TRUTH, where=CORE):
    return rmse(restored.scene.channels[name], truth.channels[name], where)


def flagged(scene, bit, where):
    return replace(scene, quality=scene.quality | bit.where(where))


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_the_ground_comes_back_with_its_texture_and_an_honest_uncertainty(kernel):
    restored, (veil,) = restore(SEEN, kernel=kernel)
    for name, truth in TRUTH.channels.items():
        assert error(restored, name) < 0.65 * truth[CORE].std()
        inside = np.abs(restored.scene.channels[name] - truth) < 1.96 * restored.uncertainty[name]
        assert inside[CORE].mean() > 0.88
        assert veil.estimates[name].held_out_error < 2.2 * error(restored, name)
        # The uncertainty also allows for unseen veil in the training pixels, of which there is none here.
        assert restored.uncertainty[name][CORE].mean() < 0.8 * truth[CORE].std()
        assert (
            restored.method[name][CORE] == (Method.HISTOGRAM if name in "12" else Method.REGRESSION)
        ).all()


def test_clear_pixels_and_the_input_are_left_alone():
    before = {name: image.copy() for name, image in SEEN.channels.items()}
    restored, _ = restore(SEEN)
    for name, image in before.items():
        assert (SEEN.channels[name] == image).all()
        assert (restored.scene.channels[name] == image)[PATCH == 0].all()
        assert (np.isnan(restored.uncertainty[name]) == (PATCH == 0)).all()
        assert not restored.method[name][PATCH == 0].any()


@pytest.mark.parametrize("options", [{}, {"smooth_target": True}, {"predictors": (1, 2)}])
def test_the_published_method_helps_and_the_default_helps_more(options):
    published, default = restore(SEEN, method="published", **options)[0], restore(SEEN)[0]
    for name in ("1", "4"):
        assert (
            error(default, name)
            < error(published, name)
            < 0.35 * rmse(SEEN.channels[name], TRUTH.channels[name], CORE)
        )


def test_the_published_transform_takes_its_histogram_from_a_reference():
    brighter = Reference({"1": TRUTH.channels["1"] / TRUTH.cos_sun() + 2})
    plain, guided = (
        restore(SEEN, method="published", reference=reference)[0] for reference in (None, brighter)
    )
    assert (guided.scene.channels["1"] - plain.scene.channels["1"])[CORE].mean() == pytest.approx(
        2 * 0.707, abs=0.3
    )


def test_a_reference_helps_and_an_unrelated_one_does_no_harm():
    def with_reference(scene):
        channels = {"1": scene.channels["1"] / scene.cos_sun() + 1, "4": scene.channels["4"] + 3}
        return error(restore(SEEN, reference=Reference(channels))[0], "4")

    plain = error(restore(SEEN)[0], "4")
    assert with_reference(TRUTH) < 0.3 * plain
    assert with_reference(ground("fields", seed=9)) < 1.05 * plain


@pytest.mark.parametrize("method", ["anomaly", "published"])
def test_a_regression_without_skill_gives_way_to_the_background(method):
    unrelated = replace(TRUTH, channels={**TRUTH.channels, "2": ground("fields", seed=5).channels["2"]})
    restored, (veil,) = restore(veiled(unrelated, DEPTH), predictors=["2"], method=method)
    assert veil.estimates["4"].held_out_error <= veil.estimates["4"].background_error
    assert error(restored, "4") < 1.2 * TRUTH.channels["4"].std()
    assert Method.BACKGROUND in {veil.estimates[name].method for name in ("3b", "4", "5")}


def test_a_veil_too_faint_to_improve_on_is_refused():
    restored, _ = restore(veiled(TRUTH, 0.003 * PATCH), method="published")
    assert (restored.sky[CORE] == Sky.CLOUD).mean() > 0.9


def test_the_limit_on_the_error_refuses_pixel_by_pixel():
    uncertainty = restore(SEEN)[0].uncertainty["4"]
    limit_k = float(np.nanmedian(uncertainty))
    strict, _ = restore(SEEN, largest_error_k=limit_k)
    assert ((strict.sky == Sky.VEILED) == (uncertainty < limit_k)).mean() > 0.999
    assert (Quality.VEIL_REFUSED.is_set(strict.scene.quality) == (strict.sky == Sky.CLOUD)).all()
    assert (strict.scene.channels["4"] == SEEN.channels["4"])[strict.sky == Sky.CLOUD].all()


def test_a_veil_without_training_pixels_is_refused_and_left_as_observed():
    restored, (veil,) = restore(SEEN, under=np.ones(SHAPE, bool))
    assert "only 0 clear pixels" in veil.refusal
    assert (restored.sky == Sky.CLOUD).all() and Quality.VEIL_REFUSED.is_set(restored.scene.quality).all()
    assert (restored.scene.channels["4"] == SEEN.channels["4"]).all()


def test_fires_are_neither_restored_nor_trained_on():
    fires, hot = (np.array([100, 100, 20]), np.array([100, 145, 30])), SEEN.channels["3b"].copy()
    hot[fires] += 60
    burning, _ = restore(replace(SEEN, channels={**SEEN.channels, "3b": hot}), fires=fires)
    quiet, _ = restore(SEEN, fires=fires)
    assert (burning.scene.channels["3b"][fires] == hot[fires]).all()
    assert np.count_nonzero(np.abs(burning.scene.channels["3b"] - quiet.scene.channels["3b"]) > 0.1) == 3


def test_haze_leaves_the_thermal_channels_as_observed():
    hazy = flagged(replace(TRUTH, channels=under_haze(TRUTH.channels, PATCH, 0.3)), Quality.HAZE, PATCH > 0)
    restored, _ = restore(hazy)
    assert error(restored, "1") < 0.25 * rmse(hazy.channels["1"], TRUTH.channels["1"], CORE)
    assert (restored.scene.channels["4"] == TRUTH.channels["4"]).all() and not restored.method["4"].any()


def test_land_and_water_under_one_veil_keep_their_own_levels():
    sea = np.indices(SHAPE)[1] < 100
    truth = flagged(mixed(TRUTH, ground("sea"), sea), Quality.WATER, sea)
    restored, _ = restore(veiled(truth, DEPTH))
    assert error(restored, "4", truth, CORE & sea) < 0.2 and error(restored, "2", truth, CORE & sea) < 0.3
    assert error(restored, "4", truth, CORE & ~sea) < 0.8


def test_no_seam_at_a_zone_border():
    restored, _ = restore(SEEN, labels=1 + (np.indices(SHAPE)[1] >= 100))
    step = np.diff((restored.scene.channels["4"] - TRUTH.channels["4"])[80:120], axis=1)
    assert np.abs(step[:, 99]).mean() < 1.4 * np.abs(step[:, 80:120]).mean()


def test_lines_without_a_channel_stay_without_it():
    gappy = SEEN.channels["3b"].copy()
    gappy[:100] = np.nan
    restored, _ = restore(replace(SEEN, channels={**SEEN.channels, "3b": gappy}))
    assert (np.isnan(restored.scene.channels["3b"]) == np.isnan(gappy)).all()
    assert error(restored, "4") < 0.7 and error(restored, "3b", where=CORE & np.isfinite(gappy)) < 1.3


def test_uncertainty_grows_away_from_clear_ground():
    swell = 1.5 * smooth_noise(np.random.default_rng(2), SHAPE, 12).astype(np.float32)
    rolling = replace(
        TRUTH,
        channels={**TRUTH.channels, **{name: TRUTH.channels[name] + swell for name in ("3b", "4", "5")}},
    )
    uncertainty = restore(veiled(rolling, 0.8 * PATCH))[0].uncertainty["4"]
    middle = disc(SHAPE, (100, 100), 20) == 1
    assert uncertainty[middle].mean() > 1.1 * uncertainty[CORE & (disc(SHAPE, (100, 100), 25) == 0)].mean()


def warmed(scene, kelvin):
    thermal = {name: (scene.channels[name] + kelvin).astype(np.float32) for name in ("3b", "4", "5")}
    return replace(scene, channels={**scene.channels, **thermal})


def test_the_level_is_less_sure_where_clear_ground_lies_on_one_side_only():
    lines, samples = np.indices(SHAPE)
    truth = warmed(TRUTH, smooth_noise(np.random.default_rng(2), SHAPE, 25))
    between, beyond = (samples > 70) & (samples < 130), samples > 70
    middle = (samples == 100) & (lines > 20) & (lines < 180)
    interpolated, extrapolated = (
        restore(veiled(truth, 0.8 * under), under)[0].uncertainty["4"] for under in (between, beyond)
    )
    assert extrapolated[middle].mean() > 1.05 * interpolated[middle].mean()
    assert extrapolated[:, 190].mean() > 1.5 * extrapolated[middle].mean()


def test_a_hill_under_the_veil_comes_back_as_cold_as_it_is_high():
    hill_km, flat = disc(SHAPE, (100, 100), 35, 25).astype(np.float32), np.zeros(SHAPE, np.float32)
    truth = replace(warmed(TRUTH, -6 * hill_km), terrain=Terrain(flat, hill_km, flat + 4))
    restored, _ = restore(veiled(truth, DEPTH))
    top = hill_km == 1
    assert (
        error(restored, "4", truth, top)
        < 1.5
        < 4
        < error(restore(replace(veiled(truth, DEPTH), terrain=None))[0], "4", truth, top)
    )
    assert (np.abs(restored.scene.channels["4"] - truth.channels["4"]) < 1.96 * restored.uncertainty["4"])[
        top
    ].mean() > 0.85


def test_a_zone_without_clear_ground_of_its_own_gets_the_scenes_level_without_a_step():
    samples = np.indices(SHAPE)[1]
    truth, under = warmed(TRUTH, samples / 50), samples > 60
    labels, boxes = 1 + (samples >= 130), {1: np.s_[0:200, 0:170], 2: np.s_[0:200, 90:200]}
    restored, _ = restore(veiled(truth, 0.8 * under), under, labels, boxes=boxes)
    assert (restored.sky[under] == Sky.VEILED).all()
    assert (restored.method["4"][:, 150:] == Method.BACKGROUND).all()
    assert np.abs(np.diff(restored.scene.channels["4"].mean(axis=0)[100:160])).max() < 0.25


def test_snow_nearby_does_not_whiten_the_fields_under_a_veil():
    white = disc(SHAPE, (100, 165), 25) > 0
    restored, _ = restore(veiled(flagged(mixed(TRUTH, ground("snow"), white), Quality.SNOW, white), DEPTH))
    assert error(restored, "1") < 0.5 and error(restored, "4") < 0.5
