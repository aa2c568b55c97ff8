"""The demo's two years of passes over one region, and how near its products come to the truth."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

from avhrr_restore.catalogs.scene_products.scene_record import stored_scenes
from avhrr_restore.catalogs.synthetic.level1b import write_level1b
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import render
from avhrr_restore.catalogs.synthetic.weather import Weather
from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.scene import CHANNELS, SOLAR_CHANNELS

REGION = "45,39.5,50.5,42.5"
"""From the snow of the Caucasus and Lake Sevan to the Caspian."""
PLACE = 41.62, 46.02
"""Latitude and longitude of the series that the demo ends with."""

_FIRST_DAY, _DAYS = datetime(2001, 3, 1), 730
_EVERY_DAYS, _NIGHT_EVERY_DAYS = 14, 42
_MIDDLE = 47.75, 41.0
_LINES = 150
_WEATHER = Weather(cloud=0.15, cirrus=0.25)


@dataclass(frozen=True)
class Truth:
    """What a pass showed, and what it would have shown under a clear sky."""

    observed: dict[str, np.ndarray]
    clear: dict[str, np.ndarray]
    cos_sun: np.ndarray


def overpasses() -> Iterator[Overpass]:
    """By day NOAA-14 (POD) for a spring, and then NOAA-16 (KLM), which also has the nights."""
    for count, day in enumerate(range(2, _DAYS, _EVERY_DAYS)):
        east_deg = (0, 5, -3, 2, -6)[count % 5]
        yield _overpass("NOAA-14" if day < 90 else "NOAA-16", day, 14.0, east_deg, ascending=True)
    for day in range(5, _DAYS, _NIGHT_EVERY_DAYS):
        yield _overpass("NOAA-16", day, 2.0, 0, ascending=False)


def _overpass(platform: str, day: int, local_hour: float, east_deg: float, ascending: bool) -> Overpass:
    longitude = _MIDDLE[0] + east_deg
    start = _FIRST_DAY + timedelta(days=day, minutes=round(60 * local_hour - 4 * longitude))
    # The scan is tilted against the parallels, so a pass to one side must lie further north or south.
    return Overpass(platform, "GAC", start, _LINES, (longitude, _MIDDLE[1] + 0.15 * east_deg), ascending)


def write_archive(folder: Path, passes: Iterable[Overpass]) -> dict[str, Truth]:
    """Write GAC files, always the same, and give the truth of each by its name."""
    truths = {}
    for overpass in passes:
        view = render(overpass, _WEATHER, lifelike=True)
        truths[write_level1b(folder, overpass, view.observed).name] = Truth(
            view.observed, view.clear, view.cos_sun
        )
    return truths


@dataclass(frozen=True)
class ChannelScore:
    """Root-mean-square error against the clear-sky truth, over the pixels that a product calls restored."""

    channel: str
    unit: str
    """K, or % reflectance (albedo over the cosine of the solar zenith angle)."""
    pixels: int
    error_before: float
    error_after: float


def score_products(truths: Mapping[str, Truth], out: Path) -> list[ChannelScore]:
    """Score the regional products of these files under `out`; other scenes there are ignored.

    A channel with no restored pixel has no score, so the list is empty if nothing was restored.
    """
    errors = defaultdict(list)
    for folder, record in stored_scenes(out):
        if not (truth := truths.get(record.info.input_name)):
            continue
        with xr.open_dataset(folder / record.product) as product:
            for channel in CHANNELS:
                if f"CHANNEL_{channel}" in product:
                    errors[channel].append(_errors(truth, product, channel))
    scores = []
    for channel in filter(errors.__contains__, CHANNELS):
        both = np.hstack(errors[channel])
        if both.size:
            before, after = np.sqrt(np.mean(both**2, axis=1)).tolist()
            unit = "% reflectance" if channel in SOLAR_CHANNELS else "K"
            scores.append(ChannelScore(channel, unit, both.shape[1], before, after))
    return scores


def _errors(truth: Truth, product: xr.Dataset, channel: str) -> np.ndarray:
    """Before and after: (2, restored pixel)."""
    after = product[f"CHANNEL_{channel}"].to_numpy()
    lines, samples = np.nonzero(restored := (product["sky"].to_numpy() == Sky.VEILED) & np.isfinite(after))
    in_input = product["line"].to_numpy()[lines], product["sample"].to_numpy()[samples]
    errors = np.stack([truth.observed[channel][in_input], after[restored]]) - truth.clear[channel][in_input]
    return errors / truth.cos_sun[in_input] if channel in SOLAR_CHANNELS else errors
