"""Mean surface temperatures, kept apart by the time of day and each with its mean local solar time."""

from collections import defaultdict

import numpy as np

from avhrr_restore.restoration.compositing import (
    SPOILS_THERMAL,
    Observations,
    Pixels,
    RankedMean,
    only,
    rank_of,
)
from avhrr_restore.restoration.flags import Sky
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
        rank = rank_of(pixels, SPOILS_THERMAL, restored=pixels["sky"] == Sky.VEILED)
        rank *= np.isfinite(pixels["surface_temperature"])
        # Hours run from 5 to 29, so that a night's mean is not at noon.
        hour = (pixels["time_s"] / 3600 + pixels["longitude"] / 15 - _FIRST_H) % 24 + _FIRST_H
        for time, first_h in TIMES_OF_DAY.items():
            if (taken := np.flatnonzero((rank > 0) & (hour >= first_h) & (hour < first_h + EACH_H))).size:
                kelvin, sigma = (pixels[name][taken] for name in PIXEL_VARIABLES[:2])
                temperatures, hours = self._means[time]
                temperatures.add(cells[taken], Observations(kelvin, sigma, rank[taken]))
                hours.add(cells[taken], Observations(hour[taken], np.zeros_like(sigma), rank[taken]))

    def bands(self, lowest_rank: int) -> dict[str, np.ndarray]:
        """Those of `BANDS` that hold any value."""
        bands = {}
        for time, (temperatures, hours) in self._means.items():
            if (shown := temperatures.rank >= lowest_rank).any():
                bands[f"surface_temperature_{time}"] = only(temperatures.value(), shown)
                bands[f"surface_temperature_{time}_uncertainty"] = only(temperatures.uncertainty(), shown)
                bands[f"local_time_{time}"] = only(hours.value() % 24, shown)
        return bands
