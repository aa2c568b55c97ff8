from dataclasses import replace

import numpy as np
import pytest

from avhrr_restore.restoration.fires.background import Background
from avhrr_restore.restoration.fires.images import FireImages
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.settings import ALGORITHMS
from tests.fire_scenes import (
    BANDS,
    DAY,
    NIGHT,
    add_radiance,
    burn,
    fire_pixels,
    forest,
    places,
    saturate,
    search,
    seen_at_glint,
    without,
)
from tests.veiled_scenes import smooth_noise

MIDDLE, EVERYWHERE, SOLAR = (40, 40), np.s_[:, :], ("1", "2")


def texture(shape, width_px, seed=2):
    return smooth_noise(np.random.default_rng(seed), shape, width_px)


def cover(scene, where, t4, r1, r3):
    """Lay a surface of that temperature and those reflectances (in %) over some pixels."""
    cos_sun, emitted = max(np.cos(np.radians(scene.solar_zenith_deg[0, 0])), 0), BANDS["3b"].radiance(t4)
    t3 = BANDS["3b"].temperature_k(emitted + r3 / 100 * (2.95 * cos_sun - emitted))
    for name, image in {"1": r1 * cos_sun, "2": r1 * cos_sun, "3b": t3, "4": t4, "5": t4 - 1}.items():
        scene.channels[name][where] = np.broadcast_to(image, scene.shape)[where]
    return scene


@pytest.mark.parametrize("ground_k", [278, 295, 310])
@pytest.mark.parametrize(("sun_deg", "area_m2"), [(DAY, 200), (84, 120), (NIGHT, 100)])
def test_one_size_of_fire_is_found_on_cold_and_on_hot_ground(ground_k, sun_deg, area_m2):
    assert places(burn(forest(sun_deg, ground_k=ground_k), MIDDLE, area_m2)) == [MIDDLE]
    assert places(burn(forest(sun_deg, ground_k=ground_k), MIDDLE, area_m2 / 2)) == []


def test_a_fire_is_found_on_frozen_ground():
    assert places(burn(forest(NIGHT, ground_k=250), MIDDLE, 300)) == [MIDDLE]


@pytest.mark.parametrize("corner", [(0, 0), (80, 80), (0, 80)])
def test_a_fire_is_found_in_a_corner(corner):
    assert places(burn(forest(), corner, 300)) == [corner]


@pytest.mark.parametrize("sun_deg", [DAY, NIGHT])
@pytest.mark.parametrize("ceiling_k", [321, 500])
def test_a_large_fire_is_found_whole(sun_deg, ceiling_k):
    scene = saturate(burn(forest(sun_deg), np.s_[36:44, 36:44], 20_000), ceiling_k)
    fires = fire_pixels(scene)
    assert len(fires) == 64
    assert (fires["saturated"] == (ceiling_k == 321)).all()


def test_a_fire_wider_than_the_neighbourhood_is_found_whole():
    assert len(places(burn(forest(), np.s_[30:50, 30:50], 3000))) == 400


def test_a_saturated_fire_is_found_though_channel_4_is_as_hot():
    scene = saturate(burn(forest(), MIDDLE, 30_000))
    assert scene.channels["4"][MIDDLE] > scene.channels["3b"][MIDDLE]
    assert places(scene) == [MIDDLE]


def test_hot_bare_fields_are_explained_and_a_fire_among_them_is_not():
    scene = forest(shape=(160, 160))
    bare = np.clip(texture(scene.shape, 0.8) - 1, 0, 1)
    cover(scene, EVERYWHERE, scene.channels["4"] + 10 * bare, 5 + 9 * bare, 4 + 24 * bare)
    assert len(places(scene, algorithm="kaufman")) > 500
    assert places(burn(scene, MIDDLE, 300)) == [MIDDLE]


def savanna(pixel_km=1.0):
    """Channel 3b lies near 312 K, and in the last lines the ground itself takes it to its ceiling."""
    scene = replace(forest(35, shape=(120, 120)), nadir_pixel_km=pixel_km)
    bare = texture(scene.shape, 1.5 / pixel_km)
    t4 = np.interp(np.arange(120), (80, 120), (305, 320))[:, None] + bare
    return cover(scene, EVERYWHERE, t4, 9 + bare, 10 + bare + texture(scene.shape, 0, seed=4))


@pytest.mark.parametrize("missing", [(), SOLAR])
@pytest.mark.parametrize("pixel_km", [1, 4])
def test_saturated_fires_are_told_from_saturated_ground_on_hot_savanna(missing, pixel_km):
    scene, spots = savanna(pixel_km=pixel_km), tuple(np.mgrid[10:80:20, 10:120:20].reshape(2, -1))
    assert (scene.channels["3b"] > 321).sum() > 500
    fires = fire_pixels(without(saturate(burn(scene, spots, 1000)), *missing))
    assert set(fires[["line", "sample"]].tolist()) <= set(zip(*spots, strict=True))
    assert len(fires) >= 0.75 * len(spots[0])
    assert fires["saturated"].all()
    assert (fires["confidence"] >= 50).all()


@pytest.mark.parametrize("missing", [(), SOLAR])
@pytest.mark.parametrize(("ground_k", "ceiling_k"), [(300, 321), (312, 321), (312, 327), (325, 321)])
def test_a_desert_that_saturates_raises_nothing_even_on_its_coast_and_islets(missing, ground_k, ceiling_k):
    scene = forest(20, shape=(160, 160))
    sand = texture(scene.shape, 2)
    cover(scene, EVERYWHERE, ground_k + 4 * texture(scene.shape, 3, seed=3), 33 + 4 * sand, 26 + 4 * sand)
    sea = texture(scene.shape, 8, seed=4) + 0.5 * texture(scene.shape, 1, seed=5) > 0.5
    saturate(cover(scene, sea, 293.0, 3, 1), ceiling_k)
    assert Quality.SATURATED.is_set(scene.quality).mean() > 0.05
    if missing:  # nothing but the map then tells an islet from a fire
        scene.quality[sea] = Quality.WATER
    assert places(without(scene, *missing)) == []


@pytest.mark.parametrize("missing", [(), SOLAR])
def test_small_clouds_that_saturate_raise_nothing(missing):
    scene = forest(15, shape=(160, 160))
    cloud = np.clip(texture(scene.shape, 0.7) - 2, 0, 1)
    saturate(cover(scene, EVERYWHERE, 305 - 18 * cloud, 5 + 40 * cloud, 4 + 32 * cloud))
    assert Quality.SATURATED.is_set(scene.quality).sum() > 50
    assert places(without(scene, *missing)) == []


def test_a_gap_in_cloud_over_ground_that_saturates_raises_nothing():
    scene = forest(20)
    gap = np.exp(-(((np.indices(scene.shape) - 40) / 3) ** 2).sum(axis=0))
    saturate(cover(scene, EVERYWHERE, 285 + 35 * gap, 40 - 25 * gap, 10))
    assert Quality.SATURATED.is_set(scene.quality[MIDDLE])
    assert places(scene) == []


@pytest.mark.parametrize(("angle_deg", "water_bit"), [(4, 0), (25, Quality.WATER)])
def test_glint_that_saturates_raises_nothing_without_channel_1(angle_deg, water_bit):
    scene, ponds = forest(ground_k=305), np.s_[10::12, 10::12]
    scene.quality[ponds] = water_bit
    saturate(cover(scene, ponds, 303.0, 30, 45))
    assert Quality.SATURATED.is_set(scene.quality[ponds]).all()
    assert places(without(seen_at_glint(scene, angle_deg), *SOLAR)) == []


def test_the_regression_trains_on_the_same_pixels_however_the_scene_is_cut():
    scene = savanna()
    scene.channels["3b"][:7] = scene.channels["3b"][:, :5] = np.nan
    whole, cut = (Background(FireImages.of(part)) for part in (scene, scene.cut(np.s_[7:120, 5:120])))
    albedo, t4 = np.linspace(5, 9, 20), np.linspace(304, 312, 20)
    np.testing.assert_array_equal(whole.excess(albedo, t4), cut.excess(albedo, t4))


@pytest.mark.parametrize("angles_known", [True, False])
@pytest.mark.parametrize("ceiling_k", [321, 500])
def test_glint_on_ponds_rivers_and_the_sea_raises_nothing(angles_known, ceiling_k):
    scene = forest(shape=(120, 120))
    water = np.zeros(scene.shape, bool)
    water[10:60:12, 10:60:12] = water[:, 70] = water[80:] = True
    mirror = np.random.default_rng(0).uniform(10, 50, scene.shape)
    saturate(cover(scene, water, 292.0, 3 + mirror, 1.6 * mirror), ceiling_k)
    assert places(seen_at_glint(scene, 4) if angles_known else scene) == []


def test_a_fire_is_still_found_in_the_direction_of_glint():
    assert places(seen_at_glint(burn(forest(), MIDDLE, 400), 4)) == [MIDDLE]


def test_a_flare_at_sea_is_found_and_marked():
    scene = burn(forest(NIGHT), MIDDLE, 200)
    scene.quality[:] = Quality.WATER
    assert fire_pixels(scene)["water"].tolist() == [True]


@pytest.mark.parametrize("sun_deg", [20, 60, 80])
def test_small_sunlit_clouds_raise_nothing(sun_deg):
    scene = forest(sun_deg, shape=(160, 160))
    cloud = np.clip(texture(scene.shape, 0.7) - 2, 0, 1)
    assert places(cover(scene, EVERYWHERE, 295 - 14 * cloud, 5 + 40 * cloud, 4 + 32 * cloud)) == []


def test_gaps_and_noise_in_very_cold_cloud_raise_nothing_at_night():
    scene = forest(NIGHT, shape=(160, 160))
    gap = np.clip(texture(scene.shape, 0.7) - 2, 0, 1)
    for name in ("3b", "4"):
        band = BANDS[name]
        scene.channels[name][:] = band.temperature_k(
            gap * band.radiance(303) + (1 - gap) * band.radiance(195)
        )
    add_radiance(scene, EVERYWHERE, 0.01 * texture(scene.shape, 0))
    assert np.nanmax(scene.channels["3b"] - scene.channels["4"]) > 40
    assert places(scene) == []


@pytest.mark.parametrize("noise_k", [1, 3, 6])
def test_a_noisy_channel_3_raises_the_threshold_and_no_alarm(noise_k):
    scene = forest(NIGHT, shape=(240, 240))
    random = np.random.default_rng(noise_k)
    herringbone = np.sin(1.1 * np.arange(240) + random.uniform(0, 7, (240, 1))) * random.uniform(
        0, 1.5, (240, 1)
    )
    add_radiance(scene, EVERYWHERE, 0.019 * noise_k * (herringbone + random.normal(size=scene.shape)) / 1.3)
    assert places(burn(scene, MIDDLE, 1500)) == [MIDDLE]


@pytest.mark.parametrize("sun_deg", [DAY, NIGHT])
@pytest.mark.parametrize(
    ("where", "radiance"),
    [
        pytest.param(np.s_[20], 0.22, id="stripe"),
        pytest.param(np.s_[20:22], 5, id="two saturated lines"),
        pytest.param(np.s_[10:25], 5, id="a block of saturated lines"),
        pytest.param(np.s_[20, 30:45], 5, id="streak"),
        pytest.param(np.s_[20], np.random.default_rng(0).uniform(-0.3, 0.8, 81), id="garbled line"),
    ],
)
def test_faulty_lines_that_no_flag_marks_raise_nothing(sun_deg, where, radiance):
    assert places(burn(saturate(add_radiance(forest(sun_deg), where, radiance), 335), MIDDLE, 300)) == [
        MIDDLE
    ]


def test_a_front_along_one_scan_line_is_no_streak():
    assert len(places(burn(forest(), np.s_[20, 30:45], 4000))) == 15


def test_spikes_that_go_both_ways_are_no_fires():
    scene, random = forest(NIGHT), np.random.default_rng(0)
    add_radiance(scene, tuple(random.integers(1, 80, (2, 30))), np.resize([0.5, -0.5, 0.25, -0.25], 30))
    assert places(burn(scene, MIDDLE, 4000)) == [MIDDLE]


def test_lines_with_3a_are_not_searched_and_their_neighbours_are():
    scene = burn(forest(), MIDDLE, 300)
    scene.channels["3b"][:40] = np.nan
    (zone,) = search(scene)
    assert (zone.lines.tolist(), zone.searched_pixels) == ([40], 41 * 81)


@pytest.mark.parametrize("missing", [("1",), ("1", "2", "5")])
def test_the_default_needs_only_channels_3b_and_4(missing):
    assert places(burn(without(forest(), *missing), MIDDLE, 600)) == [MIDDLE]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_no_fire_is_lost_or_doubled_at_a_zone_border(algorithm):
    scene = burn(burn(forest(), np.s_[38:42, 38:42], 2000), (19, 60), 600)
    whole, cut = fire_pixels(scene, algorithm=algorithm), fire_pixels(scene, width_px=20, algorithm=algorithm)
    cut.sort(order=["line", "sample"])
    assert len(whole) == 17
    assert cut[["line", "sample"]].tolist() == whole[["line", "sample"]].tolist()
    assert cut["power_mw_per_km2"] == pytest.approx(whole["power_mw_per_km2"], rel=0.01)


@pytest.mark.parametrize("chosen", ALGORITHMS)
def test_agreement_is_what_each_algorithm_finds_by_itself(chosen):
    scene = forest()
    for sample, area_m2 in zip(range(5, 80, 12), (140, 200, 300, 360, 450, 600, 2000), strict=True):
        burn(scene, (40, sample), area_m2)
    fires = fire_pixels(scene, algorithm=chosen)
    assert len(fires)
    for column, algorithm in enumerate(ALGORITHMS):
        own = places(scene, algorithm=algorithm)
        assert fires["agrees"][:, column].tolist() == [
            place in own for place in fires[["line", "sample"]].tolist()
        ]


def test_confidence_grows_with_the_fire():
    low, middle, high = (
        fire_pixels(burn(forest(), MIDDLE, area))["confidence"][0] for area in (180, 400, 3000)
    )
    assert 50 <= low < middle < high <= 100


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (2, 2)])
def test_slivers_and_empty_scenes_are_searched_without_a_warning(algorithm, shape, recwarn):
    scene = burn(forest(NIGHT, shape), (0, 0), 3000)
    assert places(scene, algorithm=algorithm) in ([], [(0, 0)])
    unlocated = replace(scene, latitude_deg=scene.latitude_deg * np.nan)
    assert search(unlocated, algorithm=algorithm)[0].searched_pixels == 0
    assert not recwarn
