"""How near the products of a synthetic season come to its truth."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from avhrr_restore.catalogs.netcdf_lock import NETCDF_LOCK
from avhrr_restore.catalogs.scene_record import stored_scenes
from avhrr_restore.catalogs.synthetic.rendering import View
from avhrr_restore.catalogs.synthetic.season import SyntheticSeason
from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.scene import CHANNELS, SOLAR_CHANNELS


@dataclass(frozen=True)
class ChannelScore:
    """Root-mean-square error against the clear-sky truth, over the pixels that a product calls restored."""

    channel: str
    unit: str
    """K, or % reflectance (albedo over the cosine of the solar zenith angle)."""
    pixels: int
    error_before: float
    error_after: float


def score_season(season: SyntheticSeason, out: Path) -> list[ChannelScore]:
    """Score the season's products under `out`; other scenes there are ignored.

    A channel with no restored pixel has no score, so the list is empty if nothing was restored.
    """
    errors = defaultdict(list)
    for view, path in _products(season, out):
        with NETCDF_LOCK:
            product = xr.load_dataset(path)
        for channel in CHANNELS:
            if f"CHANNEL_{channel}" in product:
                errors[channel].append(_errors(view, product, channel))
    scores = []
    for channel in filter(errors.__contains__, CHANNELS):
        both = np.hstack(errors[channel])
        if both.size:
            before, after = np.sqrt(np.mean(both**2, axis=1)).tolist()
            unit = "% reflectance" if channel in SOLAR_CHANNELS else "K"
            scores.append(ChannelScore(channel, unit, both.shape[1], before, after))
    return scores


def _products(season: SyntheticSeason, out: Path) -> Iterator[tuple[View, Path]]:
    for folder, record in stored_scenes(out):
        for view, file in zip(season.views, season.files, strict=True):
            if record.info.input_name == file.name:
                yield view, folder / record.product


def _errors(view: View, product: xr.Dataset, channel: str) -> np.ndarray:
    """Before and after: (2, restored pixel)."""
    after = product[f"CHANNEL_{channel}"].values
    restored = (product["sky"].values == Sky.VEILED) & np.isfinite(after)
    errors = np.stack([view.observed[channel][restored], after[restored]]) - view.clear[channel][restored]
    return errors / view.cos_sun[restored] if channel in SOLAR_CHANNELS else errors
