import numpy as np
import pytest

from avhrr_restore import AtmosphereSettings, Quality, Scene, Sky
from avhrr_restore.catalogs.expected.expect import expect
from avhrr_restore.catalogs.inputs.platforms import PLATFORMS, find_platform
from avhrr_restore.catalogs.inputs.split_windows import split_window_of
from avhrr_restore.restoration.band import NOMINAL_BANDS
from avhrr_restore.restoration.surface_temperature import retrieval
from avhrr_restore.restoration.terrain import Terrain
from avhrr_restore.restoration.veil.results import RestoredScene

SHAPE = (40, 40)
DAMP = AtmosphereSettings(water_vapour_cm=2)
# With T4 = 300 K, d = 2 K, w = 2 cm, and water's ε = 0.99 and Δε = 0.005. For NOAA-7:
# 300 − 0.060 + 3.504 + 1.304 + 43.44 × 0.01 − 114.2 × 0.005.
BY_HAND_K = {
    "NOAA-7": 304.611,
    "NOAA-9": 305.263,
    "NOAA-11": 304.917,
    "NOAA-12": 304.511,
    "NOAA-14": 303.963,
    "NOAA-15": 304.780,
    "NOAA-16": 303.639,
    "NOAA-17": 304.646,
    "NOAA-18": 303.504,
    "NOAA-19": 303.299,
    "Metop-A": 304.517,
    "Metop-B": 304.517,
    "Metop-C": 304.517,
    "Meteosat-9": 303.999,
    "Meteosat-11": 303.999,
}


def image(value, dtype=np.float32):
    return np.broadcast_to(value, SHAPE).astype(dtype)


def retrieve(
    t4=300,
    d=2,
    *,
    platform="NOAA-14",
    bits=0,
    sky=Sky.CLEAR,
    restored_k=np.nan,
    air=DAMP,
    surface=None,
    **ground,
):
    """Over even ground at 50° N, 80° E in July, unless `ground` says otherwise."""
    ground = {"water": 0, "mapped_percent": 4, "view_deg": 0, "month": "07", "solar": {}} | ground
    channels = {"4": t4, "5": np.subtract(t4, d), **ground["solar"]}
    scene = Scene(
        channels={name: image(value) for name, value in channels.items()},
        bands=NOMINAL_BANDS,
        latitude_deg=image(50),
        longitude_deg=image(80),
        solar_zenith_deg=image(120 if np.any(bits & Quality.NIGHT) else 60),
        line_times=np.full(SHAPE[0], f"2000-{ground['month']}-15", "M8[ms]"),
        quality=image(bits, np.uint16),
        sensor_zenith_deg=image(ground["view_deg"]),
        terrain=Terrain(image(ground["water"]), image(0), image(ground["mapped_percent"])),
    )
    restored = RestoredScene(scene, image(sky, np.uint8), {"4": image(restored_k)}, {})
    layers = {name: image(value) for name, value in (surface or {}).items()}
    window = split_window_of(platform, NOMINAL_BANDS)
    return retrieval.retrieve_surface_temperature(restored, window, expect(scene), layers, air)


def noaa14_k(emissivity, difference, t4=300):
    return pytest.approx(t4 + 4.033 + 43.06 * (1 - emissivity) - 100.2 * difference, abs=0.002)


@pytest.mark.parametrize("platform", BY_HAND_K)
def test_each_platform_matches_the_formula_by_hand(platform):
    found = retrieve(platform=platform, water=1, bits=Quality.WATER)
    assert found.skin_k == pytest.approx(BY_HAND_K[platform], abs=0.001)


def test_every_avhrr_with_channel_5_is_among_them():
    assert {each.name for each in PLATFORMS if "5" in each.channels} <= BY_HAND_K.keys()


def test_borrowed_coefficients_are_named_and_less_sure():
    own, kin, stranger = (retrieve(platform=name) for name in ("Meteosat-9", "Meteosat-10", "Sentinel-3A"))
    assert [each.window.origin for each in (own, kin, stranger)] == [
        "Meteosat-9",
        *["Meteosat-9, borrowed"] * 2,
    ]
    assert own.uncertainty_k[0, 0] < kin.uncertainty_k[0, 0] < stranger.uncertainty_k[0, 0]


def test_a_nameless_scene_is_known_by_its_bands():
    bands = {name: find_platform("NOAA-11").band(name) for name in "45"}
    assert split_window_of("unknown", bands).origin == "NOAA-11"


@pytest.mark.parametrize(
    ("ground", "expected"),
    [
        ({"surface": {"ndvi": 0.8, "surface_reflectance_1": 0.03}}, noaa14_k(0.989, 0)),
        ({"surface": {"ndvi": 0.1, "surface_reflectance_1": 0.3}}, noaa14_k(0.9674, -0.0117)),
        ({"surface": {"ndvi": 0.35, "surface_reflectance_1": 0.1}}, noaa14_k(0.9791, -0.004425)),
        ({"solar": {"1": 15, "2": 18}}, noaa14_k(0.9674, -0.0117)),
        ({"bits": Quality.NIGHT, "mapped_percent": 30}, noaa14_k(0.9674, -0.0117)),
        ({"bits": Quality.NIGHT}, noaa14_k(0.989, 0)),
        ({"bits": Quality.SNOW, "t4": 260}, noaa14_k(0.985, 0.01, 260)),
        ({"bits": Quality.NIGHT | Quality.WATER, "water": 1, "t4": 250}, noaa14_k(0.985, 0.01, 250)),
        ({"bits": Quality.NIGHT, "t4": 250, "month": "01"}, noaa14_k(0.9854, 0.009, 250)),
        ({"water": 0.5}, noaa14_k(0.9895, 0.0025)),
        ({"water": 1, "solar": {"1": 15, "2": 18}}, noaa14_k(0.9674, -0.0117)),
    ],
    ids=[
        *("leaves", "sand", "part covered", "uncorrected NDVI", "desert by night", "forest by night", "snow"),
        *("sea ice by night", "winter by night", "shore", "dried lake"),
    ],
)
def test_emissivity_follows_the_ground(ground, expected):
    assert retrieve(**ground).skin_k == expected


def test_the_vapour_is_the_expected_one_unless_it_is_set():
    found = retrieve(water=1, bits=Quality.WATER, air=AtmosphereSettings()).skin_k
    dry, wet = (
        retrieve(water=1, bits=Quality.WATER, air=AtmosphereSettings(water_vapour_cm=cm)).skin_k
        for cm in (1, 4)
    )
    assert wet - dry == pytest.approx(3 * (-0.47 * 0.01 + 16.4 * 0.005), abs=0.001)
    assert (dry < found).all()
    assert (found < wet).all()


@pytest.mark.parametrize(
    "doubt",
    [
        {"view_deg": 60},
        {"bits": Quality.NEAR_VEIL},
        {"bits": Quality.HAZE, "sky": Sky.VEILED},
        {"sky": Sky.VEILED, "restored_k": 1},
        {"surface": None},
        {"d": 4},
        {"t4": 240},
        {"t4": 324},
    ],
    ids=str,
)
def test_each_doubt_widens_the_uncertainty(doubt):
    leaves = {"surface": {"ndvi": 0.8, "surface_reflectance_1": 0.03}}
    assert (retrieve(**leaves | doubt).uncertainty_k > retrieve(**leaves).uncertainty_k + 0.03).all()


def test_only_ground_with_both_channels_has_a_value():
    sky, d = np.arange(1600).reshape(SHAPE) % 4, np.where(np.arange(40) < 8, np.nan, 2)
    found = retrieve(d=d, sky=sky, restored_k=np.where(sky == Sky.VEILED, 1, np.nan))
    for values in (found.skin_k, found.uncertainty_k):
        assert np.array_equal(np.isfinite(values), (sky <= Sky.VEILED) & np.isfinite(d))


def test_a_fire_is_as_unsure_as_it_is_warm():
    burning = np.zeros(SHAPE, bool)
    burning[20, 20] = True
    found = retrieve(300 + 12 * burning, bits=Quality.FIRE.where(burning))
    assert found.uncertainty_k[20, 20] == pytest.approx(12, abs=0.2)
    assert found.uncertainty_k[~burning].max() < 2


def test_under_a_veil_the_difference_loses_its_noise_but_follows_the_ground():
    random, water = np.random.default_rng(0), image(np.arange(40) < 15, bool)
    t4 = 300 + random.normal(0, 2, SHAPE) * ~water
    d = np.where(water, 0.5, 2 + 0.1 * (t4 - 300))
    noisy, ground = d + random.normal(0, 0.3, SHAPE), {"water": water, "bits": Quality.WATER.where(water)}
    true_k = retrieve(t4, d, **ground).skin_k
    assert np.std(retrieve(t4, noisy, **ground).skin_k - true_k) > 0.6
    assert np.std(retrieve(t4, noisy, sky=Sky.VEILED, restored_k=1, **ground).skin_k - true_k) < 0.12
