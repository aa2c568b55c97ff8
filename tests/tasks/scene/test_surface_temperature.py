"""Surface temperature in a scene's product."""

from datetime import datetime

import numpy as np
import pytest

from avhrr_restore import (
    Overpass,
    Quality,
    SceneSettings,
    Sky,
    Weather,
    render,
    restore,
    write_level1b,
    write_scene,
)
from tests.error_measures import rms


@pytest.mark.parametrize("hour", [12, 0])
def test_it_meets_the_simulated_skin_within_its_uncertainty(tmp_path, hour):
    view = render(
        Overpass("NOAA-17", start=datetime(2005, 6, 15, hour), lines=100, over=(12, 52)), Weather(haze=0)
    )
    product = restore(write_level1b(tmp_path, view.overpass, view.observed))
    skin, sigma, sky = (
        product.surface_temperature,
        product.surface_temperature_uncertainty,
        product.sky.values,
    )
    assert (skin.standard_name, skin.units, skin.coefficients_of) == ("surface_temperature", "K", "NOAA-17")
    assert np.array_equal(np.isfinite(skin + sigma), sky <= Sky.VEILED)
    for code in (Sky.CLEAR, Sky.VEILED) if hour else (Sky.CLEAR,):
        error_k = (skin.values - view.ground.skin_k)[sky == code]
        assert rms(error_k) < min(1.8, rms((product.CHANNEL_4.values - view.ground.skin_k)[sky == code]) / 2)
        assert (np.abs(error_k) < 1.96 * sigma.values[sky == code]).mean() > 0.9
        assert np.median(sigma.values[sky == code]) < 2.5


@pytest.mark.parametrize(
    ("overpass", "enabled", "reason"),
    [
        (Overpass("NOAA-10", start=datetime(1988, 6, 1, 7), lines=10), True, "the scene has no channel 5"),
        (Overpass(lines=10), False, "it is turned off"),
    ],
)
def test_its_absence_is_explained(tmp_path, overpass, enabled, reason):
    settings = SceneSettings(surface_temperature={"enabled": enabled})
    product = restore(write_scene(tmp_path, overpass), settings=settings)
    assert not [name for name in product if name.startswith("surface_temperature")]
    assert f"no surface temperature: {reason}" in product.notes


@pytest.mark.parametrize(
    ("pattern", "sea_k", "land_k"),
    [("scenes/*20191027*", (284, 293), (270, 322)), ("world/scenes/NSS.HRPT*", (285, 290), (280, 305))],
    ids=["California in October", "Tunisia and the Sahara in January"],
)
def test_real_scenes_are_plausible(data, pattern, sea_k, land_k):
    product = restore(next(data.glob(pattern)))
    quality, skin_k = product.quality.values, product.surface_temperature.values
    clear = (product.sky.values == Sky.CLEAR) & ~Quality.NEAR_VEIL.is_set(quality)
    for is_water, (low, high) in ((True, sea_k), (False, land_k)):
        coldest, warmest = np.quantile(
            skin_k[clear & (Quality.WATER.is_set(quality) == is_water)], (0.05, 0.95)
        )
        assert low < coldest < warmest < high
