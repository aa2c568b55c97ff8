from datetime import datetime

import numpy as np
import pytest
from scipy.integrate import trapezoid

from avhrr_restore.catalogs.seasons import season_bounds
from avhrr_restore.restoration.compositing import SURFACE, Rank
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.record.kernels import li_sparse, ross_thick
from tests.error_measures import inside_95, rms
from tests.record_scores import CHANNEL_2, dekads_of, false_trend, look_noise, nadir_looks
from tests.simulated_record import SimulatedRecord
from tests.stored_cube import surface

DAY = datetime(2001, 4, 2)


def look(ndvi=0.5, **others):
    images = {"sky": 0, "quality": 0} | surface(ndvi, **others)
    types = {"sky": np.uint8, "quality": np.uint16}
    return (
        DAY,
        np.array([0]),
        {name: np.array([value], types.get(name, np.float32)) for name, value in images.items()},
    )


def mean_of(*looks):
    mean = nadir_looks(1, looks).fit().mean()
    return {name: float(image[0]) for name, image in mean.layers.items()} | {"rank": mean.rank[0]}


@pytest.mark.parametrize(("kernel", "white_sky"), [(ross_thick, 0.189184), (li_sparse, -1.377622)])
def test_the_kernels_integrate_to_the_white_sky_albedos_of_modis(kernel, white_sky):
    zenith, azimuth = np.linspace(0, 89.9, 120), np.linspace(0, 180, 91)
    weight = np.sin(np.radians(2 * zenith))
    values = kernel(zenith[:, None, None], zenith[:, None], azimuth)
    assert weight @ trapezoid(values, dx=1 / 90) @ weight / weight.sum() ** 2 == pytest.approx(
        white_sky, abs=0.004
    )
    np.testing.assert_allclose(values, values.swapaxes(0, 1), rtol=1e-6, atol=1e-6)


def test_a_look_from_the_reference_is_left_alone():
    assert mean_of(look())["ndvi"] == pytest.approx(0.5) and mean_of(look())[CHANNEL_2] == pytest.approx(0.3)


def test_a_lone_look_goes_by_the_published_weights_and_is_less_sure():
    def modis(*angles):
        return 0.3093 + 0.1535 * ross_thick(*angles) + 0.0330 * li_sparse(*angles)

    slanting = mean_of(look(solar_zenith_angle=30, sensor_zenith_angle=50, sensor_azimuth_angle=170))
    assert slanting[CHANNEL_2] == pytest.approx(0.3 * modis(45, 0, 0) / modis(30, 50, 10), rel=1e-5)
    assert slanting[CHANNEL_2] < 0.27 and slanting["ndvi_uncertainty"] > mean_of(look())["ndvi_uncertainty"]


@pytest.mark.parametrize("bit", [Quality.SNOW, Quality.WATER])
def test_snow_and_water_are_not_turned_and_water_has_no_ndvi(bit):
    mean = mean_of(look(sensor_zenith_angle=60, sensor_azimuth_angle=180, quality=bit))
    assert mean[CHANNEL_2] == pytest.approx(0.3) and np.isnan(mean["ndvi"]) == (bit == Quality.WATER)


def test_clear_displaces_restored_which_keeps_its_whole_uncertainty():
    restored, shaded = look(0.2, sky=1, ndvi_uncertainty=0.2), look(0.9, quality=Quality.SHADOW)
    assert mean_of(restored, look(), shaded, restored)["ndvi"] == pytest.approx(0.5)
    mean = mean_of(*[restored] * 9, look(0.7, quality=Quality.NEAR_VEIL))
    assert mean["rank"] == Rank.RESTORED + SURFACE and 0.2 < mean["ndvi_uncertainty"] < 0.21


def test_a_scene_without_angles_gives_ndvi_above_the_air_and_no_reflectance():
    images = {"solar_zenith_angle": 60, "CHANNEL_1": 5, "CHANNEL_2": 15}
    pixels = {name: np.float32([value]) for name, value in images.items()}
    bare = DAY, np.array([0]), pixels | {"sky": np.uint8([0]), "quality": np.uint16([0])}
    mean = mean_of(bare)
    assert (mean["ndvi"], mean["rank"]) == pytest.approx((0.5, Rank.CLEAR)) and np.isnan(mean[CHANNEL_2])
    assert mean_of(bare, look(0.6))["ndvi"] == pytest.approx(0.6)


def test_the_regions_own_looks_halve_the_noise_and_beat_the_published_weights():
    seen, normalised = look_noise(record := SimulatedRecord(cells=150, seed=1), "1996-JJA")
    assert normalised < seen / 2
    looks = list(record.looks(*season_bounds("1996-JJA")))
    model, (time, cells, _) = (
        nadir_looks(150, looks).fit(),
        (slanting := max(looks, key=lambda one: one[2]["sensor_zenith_angle"][0])),
    )
    alone = nadir_looks(150, [slanting]).fit()
    refined = type(model)(150, alone.sums, model.refinement)
    errors = [
        rms(each.mean().layers[CHANNEL_2][cells] - record.reflectances(time)[1, cells])
        for each in (refined, alone)
    ]
    assert errors[0] < 0.7 * errors[1]


def test_a_drifting_orbit_leaves_no_trend_and_the_intervals_hold():
    dekads = dekads_of(SimulatedRecord(cells=200, seed=2), [f"{year}-JJA" for year in (1995, 1998, 2000)])
    for name, plain, truth in ((CHANNEL_2, "plain 2", "true 2"), ("ndvi", "plain ndvi", "true ndvi")):
        assert abs(false_trend(dekads, name, truth)) < abs(false_trend(dekads, plain, truth)) / 3
        assert 90 < inside_95(dekads[name] - dekads[truth], dekads[f"{name}_uncertainty"]) < 99.5


def test_hundreds_of_looks_that_are_all_alike_give_what_one_does():
    random, (time, _, pixels) = np.random.default_rng(0), look()
    pixels = {name: np.repeat(value, 500) for name, value in pixels.items()}
    for name, widest in (
        ("solar_zenith_angle", 70),
        ("sensor_zenith_angle", 65),
        ("sensor_azimuth_angle", 360),
    ):
        pixels[name] = random.uniform(0, widest, 500).astype(np.float32)
    one, many = (
        nadir_looks(500, [(time, np.arange(500), pixels)] * count).fit().mean().layers for count in (1, 200)
    )
    np.testing.assert_allclose(many[CHANNEL_2], one[CHANNEL_2], rtol=1e-4)
    assert (many["ndvi_uncertainty"] < one["ndvi_uncertainty"]).all()
