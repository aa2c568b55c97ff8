from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

from avhrr_restore import (
    Overpass,
    Quality,
    Sky,
    SkySettings,
    Weather,
    classify_sky,
    read_scene,
    render,
    write_level1b,
    write_scene,
)
from avhrr_restore.catalogs.expected.expect import expect, with_terrain
from avhrr_restore.restoration.cloud_mask.classify import CloudMask, classify_lines
from avhrr_restore.restoration.cloud_mask.survey import survey_scene
from avhrr_restore.restoration.terrain import Terrain
from tests.veiled_scenes import BANDS, disc, ground, mixed, under_haze, veiled

SHAPE = (200, 200)
PATCH = disc(SHAPE, (100, 100), 35)
CORE, AWAY = PATCH == 1, disc(SHAPE, (100, 100), 50) == 0
KINDS = ["fields", "desert", "sea", "snow"]


def classes(scene):
    return classify_sky(scene).sky


def changed(scene, where, **values):
    channels = dict(scene.channels)
    for name, value in values.items():
        channels[name[1:]] = np.where(where, value, channels[name[1:]]).astype(np.float32)
    return replace(scene, channels=channels)


@pytest.mark.parametrize("sun_deg", [20, 70, 88, 120])
@pytest.mark.parametrize("kind", KINDS)
def test_clear_ground_is_clear(kind, sun_deg):
    assert (classes(ground(kind, sun_deg=sun_deg)) == Sky.CLEAR).mean() > 0.995


@pytest.mark.parametrize(("kind", "bit"), [("sea", Quality.WATER), ("snow", Quality.SNOW)])
def test_surfaces_are_flagged_and_their_shores_are_clear(kind, bit):
    fields = ground("fields", home="snow" if kind == "snow" else None)
    if kind == "snow":
        fields = changed(
            fields, True, **{f"c{name}": fields.channels[name] - 22 for name in ("3b", "4", "5")}
        )
    mask = classify_sky(mixed(fields, ground(kind), CORE))
    assert (bit.is_set(mask.quality) == CORE).mean() > 0.999
    assert (mask.sky == Sky.CLEAR).mean() > 0.995


@pytest.mark.parametrize("kind", KINDS)
def test_thin_cirrus_is_a_veil(kind):
    sky = classes(veiled(ground(kind), 0.7 * PATCH))
    assert (sky[CORE] == Sky.VEILED).mean() > 0.95
    assert (sky[AWAY] == Sky.CLEAR).mean() > 0.995


@pytest.mark.parametrize("missing", [("2",), ("5",), ("3b",), ("1",), ("2", "3b", "5"), ("1", "3b")])
def test_a_veil_is_found_with_channels_missing(missing):
    scene = veiled(ground("fields"), 0.7 * PATCH)
    sky = classes(
        replace(
            scene, channels={name: image for name, image in scene.channels.items() if name not in missing}
        )
    )
    assert (sky[CORE] == Sky.VEILED).mean() > 0.9
    assert (sky[AWAY] == Sky.CLEAR).mean() > 0.98


def test_channel_4_alone_screens_cloud_and_restores_nothing():
    scene = veiled(ground("fields"), PATCH)
    sky = classes(replace(scene, channels={"4": scene.channels["4"]}))
    assert (sky[CORE] == Sky.CLOUD).all() and (sky[AWAY] == Sky.CLEAR).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("depth", "sun_deg"), [(12, 45), (0.8, 120), (0.8, 83)])
def test_thick_or_unlit_cirrus_is_cloud(kind, depth, sun_deg):
    assert (classes(veiled(ground(kind, sun_deg=sun_deg), depth * PATCH))[CORE] == Sky.CLOUD).mean() > 0.99


def test_fog_is_cloud_by_day_and_night():
    by_day = changed(ground("fields"), CORE, c1=35, c2=38, c3b=308, c4=288, c5=287.5)
    by_night = changed(ground("fields", sun_deg=120), CORE, c3b=290, c4=293, c5=292.5)
    assert (classes(by_day)[CORE] == Sky.CLOUD).all()
    assert (classes(by_night)[CORE] == Sky.CLOUD).mean() > 0.99


def mapped(scene, water_share=0.0, elevation_km=0.1, land_reflectance_percent=4.0):
    images = (
        np.full(scene.shape, value, np.float32)
        for value in (water_share, elevation_km, land_reflectance_percent)
    )
    return replace(scene, terrain=Terrain(*images))


def cooled(scene, kelvin):
    """Ground that is colder, and reflects the same sunlight."""
    band, t4 = BANDS["3b"], scene.channels["4"] - kelvin
    sunlight = band.radiance(scene.channels["3b"]) - band.radiance(scene.channels["4"])
    return changed(
        scene, True, c4=t4, c5=t4 - 1 + kelvin / 28, c3b=band.temperature_k(band.radiance(t4) + sunlight)
    )


@pytest.mark.parametrize("sun_deg", [45, 120])
def test_a_mountain_that_is_on_the_map_is_clear(sun_deg):
    mountain = mapped(cooled(ground("fields", sun_deg=sun_deg), 16 * PATCH), elevation_km=2.6 * PATCH)
    assert (classes(mountain) == Sky.CLEAR).mean() > 0.995


def test_cold_ground_that_is_not_on_the_map_is_no_veil():
    assert (classes(cooled(ground("fields"), 9 * PATCH))[CORE] == Sky.CLEAR).mean() > 0.5
    assert (classes(cooled(ground("fields"), 14 * PATCH))[PATCH > 0] == Sky.VEILED).mean() < 0.02


def test_cold_ground_is_clear_once_another_pass_has_shown_it():
    scene = mapped(cooled(ground("fields"), 18 * PATCH))
    earlier = {name: cooled(ground("fields"), 17 * PATCH - 3).channels[name] for name in ("3b", "4")}
    alone, guided = (
        classify_lines(scene, survey_scene(scene, expect(scene), SkySettings(), reference), slice(0, 200)).sky
        for reference in (None, earlier)
    )
    assert (alone[CORE] == Sky.CLOUD).mean() > 0.9
    assert (guided == Sky.CLEAR).mean() > 0.99


def test_a_lake_on_the_map_is_clear_water_without_any_sunlight():
    lake = mixed(ground("desert", sun_deg=120), cooled(ground("sea", sun_deg=120), -10), CORE)  # 17 K colder
    mask = classify_sky(mapped(lake, water_share=CORE, land_reflectance_percent=35))
    assert (Quality.WATER.is_set(mask.quality) == CORE).all()
    assert (mask.sky == Sky.CLEAR).mean() > 0.98


@pytest.mark.parametrize(
    ("kind", "home"),
    [("fields", "sea"), ("fields", "desert"), ("fields", "snow"), ("sea", "fields"), ("desert", "sea")],
)
def test_strong_evidence_wins_over_a_wrong_map(kind, home):
    mask = classify_sky(veiled(ground(kind, home=home), 0.7 * PATCH))
    assert (mask.sky[AWAY] == Sky.CLEAR).mean() > 0.99
    assert (mask.sky[CORE] == Sky.VEILED).mean() > 0.9
    assert (Quality.WATER.is_set(mask.quality) == (kind == "sea")).mean() > 0.99


def test_an_even_overcast_is_known_by_its_cold_alone():
    night = ground("sea", sun_deg=120)
    overcast = changed(night, True, **{f"c{name}": night.channels[name] - 15 for name in ("3b", "4", "5")})
    assert (classes(overcast) == Sky.CLOUD).all()


def test_a_noisy_channel_3b_does_not_speckle_the_night():
    night = ground("fields", sun_deg=120)
    noisy = changed(night, True, c3b=night.channels["3b"] + np.random.default_rng(1).normal(0, 2.5, SHAPE))
    assert (classes(noisy) == Sky.CLEAR).mean() > 0.97


def test_the_probability_falls_with_the_veil_and_agrees_with_the_classes():
    depth = np.linspace(0, 0.5, 140).clip(0)[None] * np.ones((200, 1))
    mask = classify_sky(changed(veiled(ground("fields"), np.pad(depth, ((0, 0), (60, 0)))), CORE, c4=np.nan))
    assert ((mask.clear_probability > 0.5) == (mask.sky == Sky.CLEAR)).all()
    assert (np.isnan(mask.clear_probability) == CORE).all()
    by_depth = mask.clear_probability[:50].reshape(50, 5, 40).mean(axis=(0, 2))
    assert by_depth[0] > 0.95 and by_depth[-1] < 0.05 and (np.diff(by_depth) < 0).all()


def test_the_settings_keep_their_meaning():
    scene = veiled(ground("fields"), 0.35 * PATCH)  # cools by about 7 K, and brightens by 3 %

    def core(**settings):
        return np.median(classify_sky(scene, SkySettings(**settings)).sky[CORE])

    assert core() == Sky.VEILED
    assert core(faintest_veil_k=12) == Sky.CLEAR
    assert core(thickest_veil_k=4) == core(brightest_veil_percent=1) == core(lowest_sun_deg=40) == Sky.CLOUD


def test_a_long_scene_is_classed_the_same_in_strips_as_whole(tmp_path):
    overpass = Overpass(lines=900, over=(50, 55), start=datetime(2012, 2, 15, 10))  # desert to polar night
    scene = with_terrain(read_scene(write_scene(tmp_path, overpass))[0])
    survey = survey_scene(scene, expect(scene), SkySettings())
    whole = classify_lines(scene, survey, slice(0, 900))
    strips = CloudMask.joined(
        [classify_lines(scene, survey, slice(*ends)) for ends in pairwise((0, 301, 302, 650, 900))]
    )
    assert set(np.unique(whole.sky)) == {Sky.CLEAR, Sky.VEILED, Sky.CLOUD}
    np.testing.assert_array_equal(strips.sky, whole.sky)
    np.testing.assert_array_equal(strips.quality, whole.quality)
    np.testing.assert_allclose(strips.clear_probability, whole.clear_probability, atol=1e-4)


def test_glint_is_flagged_and_not_restored():
    scene, flat = ground("sea"), np.ones(SHAPE, np.float32)
    shine = 15 * np.exp(-(((np.indices(SHAPE)[1] - 100) / 40) ** 2))
    scene = changed(
        scene,
        True,
        c1=scene.channels["1"] + shine,
        c2=scene.channels["2"] + shine,
        c3b=scene.channels["3b"] + shine,
    )
    mask = classify_sky(
        replace(scene, solar_azimuth_deg=0 * flat, sensor_azimuth_deg=180 * flat, sensor_zenith_deg=40 * flat)
    )
    assert (mask.sky == Sky.CLEAR).all() and Quality.GLINT.is_set(mask.quality).all()


@pytest.mark.parametrize(("kind", "found"), [("fields", True), ("sea", True), ("desert", False)])
def test_haze_is_found_over_dark_ground_only(kind, found):
    scene = ground(kind)
    mask = classify_sky(replace(scene, channels=under_haze(scene.channels, PATCH)))
    haze = Quality.HAZE.is_set(mask.quality)
    assert haze[CORE].mean() == pytest.approx(float(found), abs=0.02) and not haze[AWAY].any()
    assert (mask.sky[haze] == Sky.VEILED).all()


@pytest.mark.parametrize("over", [(-100, 19), (-75, 5)], ids=["Mexico", "Colombia"])
def test_dry_heights_above_humid_lowland_are_not_haze(over, tmp_path):
    overpass = Overpass(start=datetime(2012, 8, 11, 19, 30), lines=160, over=over)
    clean = render(overpass, Weather(0, 0, 0, 0)).observed
    mask = classify_sky(read_scene(write_level1b(tmp_path, overpass, clean))[0])
    assert Quality.HAZE.is_set(mask.quality).mean() < 0.003


def test_shadow_beside_a_cloud_is_flagged():
    scene, shade = ground("fields"), np.zeros(SHAPE, bool)
    shade[95:105, 128:134] = True
    scene = changed(scene, shade, c1=2.5, c2=9, c3b=294, c4=292, c5=291)
    mask = classify_sky(changed(scene, CORE, c1=50, c2=52, c3b=300, c4=270, c5=269))
    assert (
        Quality.SHADOW.is_set(mask.quality)[shade].all()
        and not Quality.SHADOW.is_set(mask.quality)[AWAY].any()
    )


def test_no_channel_4_is_no_data():
    assert ((classes(changed(ground("fields"), CORE, c4=np.nan)) == Sky.NO_DATA) == CORE).all()
    assert (classes(changed(ground("fields"), True, c4=np.nan)) == Sky.NO_DATA).all()


@pytest.mark.parametrize(
    "key", ["20220120", "0829013000", "0829093600", "0829111800", "0829233000", "0830091800"]
)
def test_real_scenes_against_nasas_mask(data, key):
    (path,) = (data / "scenes").glob(f"*{key}*")
    cloudy = classes(read_scene(path)[0]) != Sky.CLEAR
    cloud = xr.load_dataset(data / "reference" / path.name).cloud.values
    assert cloudy[cloud == 1].mean() - cloudy[cloud == 0].mean() > 0.9


@pytest.mark.parametrize(
    ("key", "box"),
    [
        pytest.param("20191027", np.s_[20:160, 0:50], id="sea"),
        pytest.param("20191027", np.s_[10:110, 190:290], id="high desert"),
        pytest.param("20191027", np.s_[325:350, 440:490], id="low desert"),
        pytest.param("seviri", np.s_[125:141, 170:260], id="Alpine snow"),
    ],
)
def test_real_desert_snow_and_sea_are_not_veils(data, key, box):
    (path,) = (data / "scenes").glob(f"*{key}*")
    assert (classes(read_scene(path)[0])[box] == Sky.VEILED).mean() < 0.02


@pytest.mark.parametrize(
    ("key", "least_skill", "most_veiled"),
    [
        pytest.param("NSS.HRPT", 0.9, 0.005, id="Sahara"),
        pytest.param("20220120110600", 0.85, 0.02, id="winter day"),
        pytest.param("20150710", 0.82, 0.01, id="Greenland"),
        pytest.param("20170813", 0.87, 0.02, id="Carolina"),
        pytest.param("20231220113400", 0.96, 0.02, id="Britain"),
        pytest.param("20210827074336", 0.9, 0, id="East Africa"),
    ],
)
def test_other_climates_against_their_reference_masks(data, key, least_skill, most_veiled):
    (path,), (reference,) = ((data / "world" / part).glob(f"*{key}*") for part in ("scenes", "reference"))
    sky, cloud = classes(read_scene(path)[0]), xr.load_dataset(reference).cloud.values
    cloudy, clear = ((cloud == code) & (sky != Sky.NO_DATA) for code in (1, 0))
    assert (sky[cloudy] != Sky.CLEAR).mean() - (sky[clear] != Sky.CLEAR).mean() > least_skill
    assert (sky[clear] == Sky.VEILED).mean() <= most_veiled


def test_cloud_tops_do_not_pass_for_the_ground_of_a_winter_night(data):
    scene = read_scene(next((data / "world" / "scenes").glob("*20220120231200*")))[0]
    clear_k = scene.channels["4"][classes(scene) == Sky.CLEAR]
    assert clear_k.size > 10_000 and (clear_k < 250).mean() < 0.03  # the ground has 263 K
