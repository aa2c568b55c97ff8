"""Mean surface temperatures, kept apart by the time of day and each with its mean local solar time."""

from collections import defaultdict

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Doubles, Floats
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import minimum
from avhrr_restore.restoration.compositing import SPOILS_THERMAL, Observations, Pixels, RankedMean, observed
from avhrr_restore.restoration.record.times_of_day import EACH_H, TIMES_OF_DAY

PIXEL_VARIABLES = ("surface_temperature", "surface_temperature_uncertainty", "longitude")
BANDS = tuple(
    name
    for time in TIMES_OF_DAY
    for name in (
        f"surface_temperature_{time}",
        f"surface_temperature_{time}_uncertainty",
        f"local_time_{time}",
    )
)

_FIRST_H = min(TIMES_OF_DAY.values())


class TemperatureMeans:
    """Of a set of cells, by the ranks of a composite."""

    def __init__(self, cells: int) -> None:
        self._means: dict[str, tuple[RankedMean, RankedMean]] = defaultdict(
            lambda: (RankedMean(cells), RankedMean(cells))
        )

    def add(self, cells: np.ndarray, pixels: Pixels) -> None:
        """Take in one pass, whose `time_s` counts from 1970."""
        if "surface_temperature" not in pixels:
            return
        kelvin, sigma, rank = observed(pixels, "surface_temperature", SPOILS_THERMAL, 0)
        hour, no_error = _local_hour(pixels["time_s"], pixels["longitude"]), np.zeros_like(sigma)
        rank *= np.isfinite(kelvin)
        for time, first_h in TIMES_OF_DAY.items():
            if (own := rank * ((hour >= first_h) & (hour < first_h + EACH_H))).any():
                temperatures, hours = self._means[time]
                temperatures.add(cells, Observations(kelvin, sigma, own))
                hours.add(cells, Observations(hour, no_error, own))

    def bands(self, lowest_rank: int) -> dict[str, np.ndarray]:
        """Those of `BANDS` that hold any value."""
        bands = {}
        for time, (temperatures, hours) in self._means.items():
            if (temperatures.rank >= lowest_rank).any():
                name = f"surface_temperature_{time}"
                bands[name], bands[f"{name}_uncertainty"] = temperatures.result(lowest_rank)
                hour = hours.result(lowest_rank)[0]
                bands[f"local_time_{time}"] = hour - np.float32(24) * (hour >= 24)
        return bands


@compiled
def _local_hour(time_s: Doubles, longitude_deg: Floats) -> np.ndarray:
    """From 5 to 29, so that a night's mean is not at noon."""
    hour = np.empty(len(time_s), np.float32)
    for at in range(len(hour)):
        since_first_h = time_s[at] / 3600 + longitude_deg[at] / 15 - _FIRST_H
        hour[at] = minimum(np.float32(since_first_h - 24 * np.floor(since_first_h / 24)), 23.99999) + _FIRST_H
    return hour
