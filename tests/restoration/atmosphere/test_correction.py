from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from avhrr_restore.restoration.atmosphere.adjacency import Adjacency
from avhrr_restore.restoration.atmosphere.column import clear_column
from avhrr_restore.restoration.atmosphere.correction import correct_atmosphere
from avhrr_restore.restoration.atmosphere.settings import AtmosphereSettings
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.flags import Quality, Sky
from tests.hazy_scenes import (
    BANDS,
    FIELD,
    FOREST,
    WATER,
    clear_sky,
    closed_loop,
    correct,
    disort_albedo,
    make_scene,
    swath,
    to_albedo,
)

pytestmark = pytest.mark.filterwarnings("error")
ANGLES = (40.0, 20.0, 120.0)


def uniform(ground, depth, shape=(60, 60), **more):
    albedos = {name: disort_albedo(name, ground[name], depth, *ANGLES) for name in "12"}
    return make_scene(albedos | more, shape, *ANGLES, water=ground is WATER)


def joined(left, right, sample):
    scene = replace(left, channels={name: image.copy() for name, image in left.channels.items()})
    for name, image in scene.channels.items():
        image[:, sample:] = right.channels[name][:, sample:]
    return scene


@pytest.mark.parametrize("reference", ["vegetation", "ultraviolet", "water"])
@pytest.mark.parametrize(
    ("depth", "angles"), [(0.08, (61, 41, 70)), (0.6, (32, 55, 160)), (0.7, (61, 41, 70))]
)
def test_closed_loop_with_disort(reference, depth, angles):
    assert (closed_loop(reference, depth, angles) < (0.01, 0.002, 0.002)).all()


@pytest.mark.parametrize("reference", ["vegetation", "ultraviolet"])
@pytest.mark.parametrize("error", [-0.01, 0.01])
def test_a_reference_that_is_off_by_a_hundredth_costs_less_than_that(reference, error):
    depth_error, *reflectance_errors = closed_loop(reference, 0.3, ANGLES, error)
    assert depth_error > 0.02
    assert max(reflectance_errors) < 0.01


@pytest.mark.parametrize("channel", ["3a", "3b"])
def test_the_short_wave_infrared_tells_how_dark_the_vegetation_is(channel):
    band, cos_sun = BANDS["3b"], np.cos(np.radians(ANGLES[0]))
    values = {
        "3a": 100 * cos_sun * 0.04 / 0.23,
        "3b": band.temperature_k(0.94 * band.radiance(290.0) + 0.06 * 0.8 * cos_sun * 11.6 / np.pi),
    }
    # The other channel is there but switched off, as on AVHRR/3.
    more = dict.fromkeys(values, np.nan) | {channel: values[channel]}
    found = correct(uniform(FOREST | {"1": 0.04}, 0.2, **more)).layers
    np.testing.assert_allclose(found["aerosol_optical_depth"], 0.2, atol=0.01)
    np.testing.assert_allclose(found["ndvi"], 0.41 / 0.49, atol=0.005)


@pytest.mark.parametrize("pixel_km", [1.1, 4.0])
def test_holds_across_the_scan_to_its_last_pixel(pixel_km):
    scan = np.linspace(-68, 68, int(2250 / pixel_km))
    view, albedos = np.abs(scan), {}
    for name in "12":
        top = (
            clear_column(BANDS[name].wavelength_um, 0.2)
            .transfer(55, view, (40, 140))
            .top_reflectance(FIELD[name])
        )
        albedos[name] = to_albedo(name, np.where(scan < 0, *top[0].T), 55, view)
    scene = make_scene(albedos, (33, len(scan)), 55, view, np.where(scan < 0, 40, 140), pixel_km=pixel_km)
    found = correct(scene, default_aerosol_depth=0.2, reference={"use": "none"}).layers
    for name in "12":
        np.testing.assert_allclose(found[f"surface_reflectance_{name}"], FIELD[name], atol=0.002)


@pytest.mark.parametrize("pixel_km", [1.1, 4.0])
def test_removes_the_blur_of_the_exact_mtf(pixel_km):
    random, column = np.random.default_rng(1), clear_column(0.83, 0.6)
    ground = sum(
        np.kron(random.random((240 // side,) * 2) > 0.5, np.full((side, side), 0.04)) for side in (1, 5, 40)
    )
    top = column.transfer(40, 0).top_reflectance(Adjacency(column).blur(ground, pixel_km))[0]
    scene = make_scene({"2": to_albedo("2", top, 40, 0)}, ground.shape, 40, 0, pixel_km=pixel_km)
    sharp, blurred = (
        correct(scene, default_aerosol_depth=0.6, remove_adjacency=remove).layers["surface_reflectance_2"]
        - ground
        for remove in (True, False)
    )
    assert sharp.std() < blurred.std() / 5


def test_uncertainty_covers_errors_of_the_stated_size():
    random, scores = np.random.default_rng(0), []
    transfers = {name: clear_column(BANDS[name].wavelength_um, 0.25).transfer(*ANGLES) for name in "12"}
    for _ in range(60):
        forest = FOREST | {"1": random.normal(0.025, 0.01)}
        albedos = {
            name: to_albedo(
                name, each.top_reflectance(np.repeat([forest[name], FIELD[name]], 20)), *ANGLES[:2]
            )[0]
            * random.normal(1, 0.03)
            for name, each in transfers.items()
        }
        scene = make_scene(albedos, (20, 40), *ANGLES)
        found = correct(scene, remove_adjacency=False, water_vapour_uncertainty_cm=0).layers
        truth = {
            "aerosol_optical_depth": 0.25,
            "surface_reflectance_1": 0.1,
            "surface_reflectance_2": 0.25,
            "ndvi": 3 / 7,
        }
        scores.append(
            [
                (found[name] - value)[10, 30] / found[f"{name}_uncertainty"][10, 30]
                for name, value in truth.items()
            ]
        )
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    assert ((spread > 0.55) & (spread < 1.25)).all(), spread


def test_restored_pixels_take_the_aerosol_of_clear_ones_and_keep_their_uncertainty():
    observed, sky = joined(uniform(FOREST, 0.2), uniform(FOREST, 0.7), 15), np.zeros((60, 60), np.uint8)
    sky[:, 15:] = Sky.VEILED
    restored = joined(observed, uniform(FIELD, 0.2), 15)
    sigma = {"1": np.where(sky, np.float32(2), np.nan)}
    found = correct_atmosphere(restored, observed, sky, sigma, AtmosphereSettings()).layers
    np.testing.assert_allclose(found["aerosol_optical_depth"][:, :15], 0.2, atol=0.01)
    assert np.isnan(found["aerosol_optical_depth"][:, 15:]).all()
    np.testing.assert_allclose(found["surface_reflectance_1"][:, 40:], 0.1, atol=0.002)
    assert (found["surface_reflectance_1_uncertainty"][:, 15:] > 0.02 / np.cos(np.radians(40))).all()
    assert (found["surface_reflectance_1_uncertainty"][:, :15] < 0.015).all()


def test_far_from_any_reference_the_default_is_used_and_flagged():
    found = correct(joined(uniform(FOREST, 0.3, (40, 1000)), uniform(FIELD, 0.3, (40, 1000)), 90))
    depth = found.layers["aerosol_optical_depth"][20]
    np.testing.assert_allclose(depth[:300], 0.3, atol=0.01)
    np.testing.assert_allclose(depth[800:], 0.1, atol=1e-6)
    assert np.abs(np.diff(depth)).max() < 0.002
    assert not found.default_aerosol[:, :300].any()
    assert found.default_aerosol[:, 400:].all()


@pytest.mark.parametrize("bit", [Quality.SNOW, Quality.HAZE, Quality.FIRE, Quality.NEAR_VEIL])
def test_spoilt_pixels_are_no_reference(bit):
    scene = uniform(FOREST, 0.3)
    found = correct(replace(scene, quality=scene.quality | np.uint16(bit)))
    assert found.default_aerosol.all()
    assert "default aerosol" in found.notes[0]


def test_water_towards_the_glint_is_no_reference():
    scene = uniform(WATER, 0.3)
    assert correct(scene).default_aerosol is None
    assert correct(make_scene(scene.channels, scene.shape, 40, 20, 0, water=True)).default_aerosol.all()


def test_smoke_does_not_turn_the_clean_water_beside_it_darker_than_black():
    found = correct(joined(uniform(WATER, 1.2, (60, 180)), uniform(WATER, 0.05, (60, 180)), 60)).layers
    assert found["aerosol_optical_depth"][30, 10] == pytest.approx(1.2, abs=0.02)
    assert found["surface_reflectance_2"][:, 70:].min() > -0.002


def test_cloud_shadow_night_and_missing_values_stay_empty_and_spoil_nothing():
    scene = uniform(FOREST, 0.2, (150, 90))
    whole, sky = correct(scene).layers, clear_sky(scene)
    sky[20:40, 20:40], scene.channels["1"][20:40, 20:40] = Sky.CLOUD, 70
    scene.quality[60:65] = Quality.SHADOW
    scene.solar_zenith_deg[82] = scene.sensor_azimuth_deg[97] = scene.sensor_zenith_deg[:, 7] = np.nan
    scene.solar_zenith_deg[120], scene.channels["1"][50, 50] = 100, np.nan
    empty = sky > 0
    empty[[*range(60, 65), 82, 97, 120]] = empty[:, 7] = empty[50, 50] = True
    found = correct(scene, sky).layers
    for name in ("surface_reflectance_1", "surface_reflectance_1_uncertainty", "ndvi"):
        np.testing.assert_allclose(found[name], np.where(empty, np.nan, whole[name]), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "settings", "reason"),
    [
        ({"sensor_zenith_deg": None}, {}, "no sensor angles"),
        ({"solar_zenith_deg": np.full((60, 60), 76, np.float32)}, {}, "within 75° of the zenith"),
        ({"channels": {"4": np.full((60, 60), 280, np.float32)}}, {}, "neither channel"),
        ({}, {"max_sensor_zenith_deg": 10}, "no clear or restored pixel"),
        ({}, {"enabled": False}, "turned off"),
    ],
)
def test_is_skipped_with_the_reason(change, settings, reason):
    found = correct(replace(uniform(FOREST, 0.2), **change), **settings)
    assert not found.layers
    assert found.default_aerosol is None
    assert reason in found.notes[0]


def test_a_blue_channel_1_gives_aerosol_but_no_ndvi():
    top = clear_column(0.47, 0.2).transfer(*ANGLES).top_reflectance(0.0125).item()
    scene = uniform(FOREST, 0.2, **{"1": 100 * np.cos(np.radians(ANGLES[0])) * top})
    found = correct(replace(scene, bands=BANDS | {"1": Band(0.47)}))
    np.testing.assert_allclose(found.layers["aerosol_optical_depth"], 0.2, atol=0.01)
    assert "ndvi" not in found.layers
    assert "not red" in found.notes[0]


@pytest.mark.parametrize("shape", [(1, 1), (1, 409), (4, 3), (7, 22), (121, 16), (127, 23), (248, 4)])
def test_any_shape_is_corrected_to_its_corners(shape):
    found = correct(uniform(FIELD, 0.1, shape)).layers
    np.testing.assert_allclose(found["surface_reflectance_2"], np.full(shape, FIELD["2"]), atol=0.001)
    assert {layer.dtype for layer in found.values()} == {np.dtype(np.float32)}


def test_threads_agree_and_leave_the_scene_alone():
    scene = swath(130, 200)
    for image in (*scene.channels.values(), scene.quality, scene.solar_zenith_deg, scene.sensor_zenith_deg):
        image.flags.writeable = False
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: correct(scene, pressure_hpa=990).layers, range(2))
    np.testing.assert_equal(first, second)
