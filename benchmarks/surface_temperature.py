"""Surface temperature on the real scenes, under a modelled veil on one, and against a simulated skin."""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr
from figures import SAME, Table, run
from globe import PLACES, WEATHER
from real_scenes import scene_path

from avhrr_restore import Overpass, Quality, Sky, render, restore
from avhrr_restore.catalogs.inputs.split_windows import split_window_of
from avhrr_restore.restoration.band import NOMINAL_BANDS
from avhrr_restore.restoration.surface_temperature.split_window import absorbed_k

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.error_measures import rms
from tests.misplaced_scenes import as_read
from tests.veiled_scenes import channels_of, cirrus_depth, cos_sun_of, restore_changed, under_cirrus

REAL = Table("validation", "Clear ground", quoted=("Imager",))
VEILED = Table("validation", "Under modelled cirrus")
SIMULATED = Table("validation", "Against the simulated skin")
CALIFORNIA = "20191027"
GROUNDS = {  # the scene, and whether it is the water
    "Sea off California, October, noon": (CALIFORNIA, True),
    "California, the same": (CALIFORNIA, False),
    "Sea off Tunisia, January, afternoon": ("NSS.HRPT", True),
    "Tunisia and the Sahara, the same": ("NSS.HRPT", False),
    "Sea off Carolina, August, morning": ("20170813", True),
    "Lakes Tanganyika and Rukwa, August, morning": ("20210827074436-2", True),
}


def cleanest(product):
    return (product.sky.values == Sky.CLEAR) & ~Quality.NEAR_VEIL.is_set(product.quality.values)


def real():
    for row, (key, is_water) in GROUNDS.items():
        product = restore(scene_path(key))
        ground = cleanest(product) & (Quality.WATER.is_set(product.quality.values) == is_water)
        for column, name in (
            ("Channel 4, K", "CHANNEL_4"),
            ("Surface, K", "surface_temperature"),
            ("Uncertainty, K", "surface_temperature_uncertainty"),
        ):
            yield REAL.figure(row, column, np.median(product[name].values[ground]), SAME)


def veiled():
    """The truth is the same scene's surface temperature without the veil, so only added variance counts."""
    scene, before, found = xr.load_dataset(path := scene_path(CALIFORNIA)), restore(path), []
    window = split_window_of(scene.CHANNEL_4.platform_name, NOMINAL_BANDS)
    for seed in range(3):
        depth = cirrus_depth(cleanest(before), np.random.default_rng(seed))
        seen = under_cirrus(channels_of(scene), cos_sun_of(scene), depth)
        with tempfile.TemporaryDirectory() as folder:
            after = restore_changed(scene, seen, Path(folder) / "veiled")
        scored = cleanest(before) & (after.sky.values == Sky.VEILED) & (depth > 0.1)
        own, clear = (each.CHANNEL_4.values - each.CHANNEL_5.values for each in (after, before))
        rest_k = (
            before.surface_temperature.values
            - before.CHANNEL_4.values
            - absorbed_k(window.coefficients, clear)
        )
        estimates = (
            seen["4"] + absorbed_k(window.coefficients, seen["4"] - seen["5"]) + rest_k,
            after.CHANNEL_4.values + absorbed_k(window.coefficients, own) + rest_k,
            after.surface_temperature.values,
        )
        errors = [each - before.surface_temperature.values for each in estimates]
        added = after.surface_temperature_uncertainty**2 - before.surface_temperature_uncertainty**2
        found.append(np.array([*errors, np.sqrt(added.clip(0))])[:, scored])
    unrestored, apart, ours, sigma = np.concatenate(found, axis=1)
    yield VEILED.figure("The formula on the veiled channels", "RMSE, K", rms(unrestored), SAME)
    yield VEILED.figure("On the two restored channels", "RMSE, K", rms(apart), SAME)
    yield VEILED.figure("The product", "RMSE, K", rms(ours))
    yield VEILED.figure("The product", "Inside 95 %", (np.abs(ours) < 1.96 * sigma).mean(), best=0.95)


def simulated():
    for platform, year in (("NOAA-17", 2005), ("NOAA-19", 2012)):
        found = {}
        for place, (longitude, latitude, month) in PLACES.items():
            for hour in (1.5, 13.5):
                start = datetime(year, month, 15) + timedelta(
                    minutes=int(60 * (hour - longitude / 15)) % 1440
                )
                view = render(
                    Overpass(platform, "GAC", start, 200, (longitude, latitude), hour > 12), WEATHER
                )
                product = restore(as_read(view.overpass, view.observed))
                clear, sky = cleanest(product), product.sky.values
                slant = product.sensor_zenith_angle.values > 55
                rows = {
                    f"Clear, at {'01' if hour < 12 else '13'}:30": clear & ~slant,
                    "Clear, beyond 55° of view": clear & slant,
                    "Clear, but near_veil": (sky == Sky.CLEAR) & ~clear,
                    "Restored": sky == Sky.VEILED,
                    "Clear, the Sahara at 13:30": clear & (place.startswith("Sahara") and hour > 12),
                }
                error_k = product.surface_temperature.values - view.ground.skin_k
                plain_k = view.observed["4"] - view.ground.skin_k
                pairs = np.array([error_k, product.surface_temperature_uncertainty.values, plain_k])
                for row, pixels in rows.items():
                    found.setdefault(row, []).append(pairs[:, pixels])
        for row, parts in found.items():
            error_k, sigma_k, plain_k = np.concatenate(parts, axis=1)
            row = f"{platform}: {row[0].lower()}{row[1:]}"
            yield SIMULATED.figure(row, "Too cold by, K", -error_k.mean(), SAME)
            yield SIMULATED.figure(row, "RMSE, K", rms(error_k))
            yield SIMULATED.figure(row, "RMSE of channel 4 as observed, K", rms(plain_k), SAME)
            yield SIMULATED.figure(row, "Stated, K", rms(sigma_k), SAME)
            yield SIMULATED.figure(row, "Inside 95 %", (np.abs(error_k) < 1.96 * sigma_k).mean(), best=0.95)


if __name__ == "__main__":
    run(__doc__, real, veiled, simulated)
