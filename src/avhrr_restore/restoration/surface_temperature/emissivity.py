"""The emissivity of land, water and snow in channels 4 and 5.

Land follows the NDVI thresholds of Sobrino and Raissouni (2000), but with each pixel's own soil under its
leaves, so that there is no step at a threshold. Their figures are from memory; the others are round ones.
"""

from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.cloud_mask.evidence import ramp
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.terrain import Terrain

_BARE_NDVI, _FULL_NDVI = 0.2, 0.5
_GREEN_PERCENT, _BARE_PERCENT, _ICE_PERCENT = 4.0, 16.0, 55.0
_BRIGHTEST_SOIL = 0.5
_SNOWY_AIR_K, _BARE_AIR_K, _MELTING_K, _SEA_FREEZING_K = 263.0, 276.0, 273.0, 271.0


class Emissivity(NamedTuple):
    """Numbers, or arrays with a value for each pixel."""

    mean: np.ndarray
    difference: np.ndarray
    """Channel 4's less channel 5's."""
    mean_variance: np.ndarray
    difference_variance: np.ndarray

    def mixed(self, other: "Emissivity", share: np.ndarray, doubt: np.ndarray | float = 0.0) -> "Emissivity":
        """With a share of another surface; `doubt` is the variance of that share."""
        steps = [theirs - ours for ours, theirs in zip(self, other, strict=True)]
        mean, difference, mean_variance, difference_variance = (
            ours + share * step for ours, step in zip(self, steps, strict=True)
        )
        return Emissivity(
            mean,
            difference,
            mean_variance + doubt * steps[0] ** 2,
            difference_variance + doubt * steps[1] ** 2,
        )


def _surface(*values: np.ndarray | float) -> Emissivity:
    """From the mean, the difference and the standard deviation of each."""
    mean, difference, mean_error, difference_error = (np.asarray(each, np.float32) for each in values)
    return Emissivity(mean, difference, mean_error**2, difference_error**2)


_LEAVES = _surface(0.989, 0.0, 0.006, 0.003)
_WATER = _surface(0.99, 0.005, 0.003, 0.002)
_SNOW = _surface(0.985, 0.01, 0.006, 0.004)


def surface_emissivity(
    ndvi: np.ndarray,
    red: np.ndarray,
    t4_k: np.ndarray,
    air_k: np.ndarray,
    quality: np.ndarray,
    terrain: Terrain,
) -> Emissivity:
    """Of some pixels. `red` is a reflectance from 0 to 1, and `air_k` the month's mean air temperature.

    Where `ndvi` is NaN, as at night, the map's brightness stands in for it, with more doubt.
    """
    unseen, mapped_percent = np.isnan(ndvi + red), terrain.land_reflectance_percent
    cover = np.where(
        unseen,
        ramp(mapped_percent, _BARE_PERCENT, _GREEN_PERCENT - _BARE_PERCENT),
        ramp(ndvi, _BARE_NDVI, _FULL_NDVI - _BARE_NDVI) ** 2,
    )
    red = np.clip(np.where(unseen, mapped_percent / 100, red), 0, _BRIGHTEST_SOIL)
    soil = _surface(
        0.98 - 0.042 * red, -0.003 - 0.029 * red, 0.012, 0.004 + 0.02 * red
    )  # quartz sand varies most
    # The map is of one season: what is green in it may be bare now, but a desert stays one.
    land = soil.mixed(_LEAVES, cover, np.float32(0.02) + np.float32(0.2) * unseen * cover)

    # The mask sees snow and ice only by day. At night the climate and the cold must tell.
    night, may_be_frozen = Quality.NIGHT.is_set(quality), ramp(t4_k, _MELTING_K + 2, -2)
    snowy = np.maximum(
        ramp(air_k, _BARE_AIR_K, _SNOWY_AIR_K - _BARE_AIR_K) * np.float32(0.9), mapped_percent > _ICE_PERCENT
    )
    snowy *= night * may_be_frozen
    land = land.mixed(_SNOW, snowy, snowy * (1 - snowy))
    water = _WATER.mixed(_SNOW, night * ramp(t4_k, _SEA_FREEZING_K - 2, -4))

    # The mask knows a lake that has dried; the map knows how much of a shore's pixel is wet.
    mapped = terrain.water_share
    shore = (mapped > 0) & (mapped < 1)
    wet = np.where(shore, mapped, Quality.WATER.is_set(quality))
    return land.mixed(water, wet, np.float32(0.06) * shore).mixed(_SNOW, Quality.SNOW.is_set(quality))
