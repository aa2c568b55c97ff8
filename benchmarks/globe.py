"""The whole pipeline on simulated GAC passes over many climates, where the truth is exact.

The simulation shares the maps and the monthly climate with the cloud mask, but not its physics.
"""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from figures import HIGH, SAME, Table, run

from avhrr_restore import Overpass, Quality, Sky, Weather, render, restore, write_level1b

GLOBE = Table("validation", "Simulated GAC")
PLACES = {  # longitude, latitude, month
    "Sahara, July": (15, 23, 7),
    "Australia, January": (135, -25, 1),
    "Amazon, March": (-60, -4, 3),
    "Europe, October": (15, 48, 10),
    "Andes, August": (-68, -22, 8),
    "Tibet, January": (88, 33, 1),
    "Siberia, March": (110, 62, 3),
    "Greenland, June": (-40, 72, 6),
    "Antarctica, January": (100, -75, 1),
    "Arctic Ocean, May": (170, 78, 5),
    "Pacific, April": (-150, 5, 4),
    "Southern Ocean, January": (60, -55, 1),
}
HAZE = Table("validation", "Simulated haze over land")
GREEN_PLACES = {
    "Plains": [(28, 54, 7), (85, 57, 7), (-88, 36, 6), (80, 24, 10), (-60, -4, 8), (22, 0, 6)],
    "Temperate mountains": [(47, 41, 8), (10, 46, 7), (-112, 47, 7), (138, 36, 8), (-72, -39, 1)],
    "Tropical mountains": [(-100, 19, 8), (-75, 5, 2), (38, 9, 10), (101, 26, 9), (143, -6, 6), (30, -2, 1)],
}
WEATHER = Weather(cloud=0.15, cirrus=0.2, haze=0, fires=0)


def simulated(longitude, latitude, month, local_hour, weather=WEATHER):
    start = datetime(2012, month, 15) + timedelta(minutes=int(60 * (local_hour - longitude / 15)) % 1440)
    view = render(
        Overpass(start=start, lines=300, over=(longitude, latitude), ascending=local_hour > 12), weather
    )
    with tempfile.TemporaryDirectory() as folder:
        return view, restore(write_level1b(Path(folder), view.overpass, view.observed))


def skill(view, product):
    clear = (view.air.cirrus_depth < 0.01) & (view.air.cloud_depth == 0)
    cloud, covered = (
        (view.air.cloud_depth > 2) | (view.air.cirrus_depth > 0.5),
        product.sky.values != Sky.CLEAR,
    )
    return covered[cloud].mean() - covered[clear].mean()


def places():
    for row, place in PLACES.items():
        yield GLOBE.figure(row, "Skill at 01:30", skill(*simulated(*place, 1.5)), HIGH)
        view, product = simulated(*place, 13.5)
        yield GLOBE.figure(row, "Skill at 13:30", skill(view, product), HIGH)
        restored = product.sky.values == Sky.VEILED
        thin = (
            (view.air.cirrus_depth > 0.4)
            & (view.air.cloud_depth == 0)
            & (product.solar_zenith_angle.values < 80)
        )
        errors_k = (product.CHANNEL_4.values - view.clear["4"])[restored]
        yield GLOBE.figure(row, "Cirrus restored", restored[thin].mean(), HIGH)
        yield GLOBE.figure(row, "RMSE of channel 4, K", np.sqrt(np.mean(errors_k**2)))
        unrestored_k = (view.observed["4"] - view.clear["4"])[restored]
        yield GLOBE.figure(row, "Left as observed, K", np.sqrt(np.mean(unrestored_k**2)), SAME)
        inside = np.abs(errors_k) < 1.96 * product.CHANNEL_4_uncertainty.values[restored]
        yield GLOBE.figure(row, "Inside the 95 % interval", inside.mean(), best=0.95)


def haze():
    for row, places in GREEN_PLACES.items():
        found, false = [], []
        for place in places:
            view, product = simulated(*place, 13.5, Weather(cloud=0.05, cirrus=0.05, haze=0.15, fires=0))
            open_land = (
                (view.ground.water == 0) & (view.air.cirrus_depth < 0.01) & (view.air.cloud_depth == 0)
            )
            flagged = Quality.HAZE.is_set(product.quality.values)
            found.append(flagged[open_land & (view.air.haze_depth > 0.35)])
            false.append(flagged[open_land & (view.air.haze_depth < 0.02)])
        yield HAZE.figure(row, "Haze found, %", 100 * np.concatenate(found).mean(), HIGH)
        yield HAZE.figure(row, "Clean land taken for hazy, %", 100 * np.concatenate(false).mean())
        yield HAZE.figure(row, "In the worst pass, %", 100 * max(map(np.mean, false)))


if __name__ == "__main__":
    run(__doc__, places, haze)
