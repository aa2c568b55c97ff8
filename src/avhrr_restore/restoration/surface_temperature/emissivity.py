"""The emissivity of land, water and snow in channels 4 and 5.

Land follows the NDVI thresholds of Sobrino and Raissouni (2000), but with each pixel's own soil under its
leaves, so that there is no step at a threshold. Their figures are from memory; the others are round ones.
"""

from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Bits, Real
from avhrr_restore.restoration.compiled.maths import clip, ramp
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.terrain import Terrain

_BARE_NDVI, _FULL_NDVI = 0.2, 0.5
_GREEN_PERCENT, _BARE_PERCENT, _ICE_PERCENT = 4.0, 16.0, 55.0
_BRIGHTEST_SOIL = 0.5
_SNOWY_AIR_K, _BARE_AIR_K, _MELTING_K, _SEA_FREEZING_K = 263.0, 276.0, 273.0, 271.0


class Emissivity(NamedTuple):
    """Of one pixel."""

    mean: float
    difference: float
    """Channel 4's less channel 5's."""
    mean_variance: float
    difference_variance: float


_LEAVES = Emissivity(0.989, 0.0, 0.006**2, 0.003**2)
_WATER = Emissivity(0.99, 0.005, 0.003**2, 0.002**2)
_SNOW = Emissivity(0.985, 0.01, 0.006**2, 0.004**2)


def surface_emissivity(
    ndvi: Real, red: Real, t4_k: Real, air_k: Real, quality: Bits, terrain: Terrain
) -> Emissivity:
    """Of one pixel. `red` is a reflectance from 0 to 1, and `air_k` the month's mean air temperature.

    Where `ndvi` is NaN, as at night, the map's brightness stands in for it, with more doubt.
    """
    cover, doubt = ramp(ndvi, _BARE_NDVI, _FULL_NDVI - _BARE_NDVI) ** 2, 0.02
    mapped_percent = terrain.land_reflectance_percent
    if np.isnan(ndvi + red):
        cover, red = (
            ramp(mapped_percent, _BARE_PERCENT, _GREEN_PERCENT - _BARE_PERCENT),
            mapped_percent / 100.0,
        )
        # The map is of one season: what is green in it may be bare now, but a desert stays one.
        doubt += 0.2 * cover
    red = clip(red, 0.0, _BRIGHTEST_SOIL)
    # Quartz sand varies most.
    soil = Emissivity(0.98 - 0.042 * red, -0.003 - 0.029 * red, 0.012**2, (0.004 + 0.02 * red) ** 2)
    land = _mixed(soil, _LEAVES, cover, doubt)

    # The mask sees snow and ice only by day. At night the climate and the cold must tell.
    night, may_be_frozen = _share(quality, Quality.NIGHT.value), ramp(t4_k, _MELTING_K + 2.0, -2.0)
    snowy = (
        1.0 if mapped_percent > _ICE_PERCENT else 0.9 * ramp(air_k, _BARE_AIR_K, _SNOWY_AIR_K - _BARE_AIR_K)
    )
    snowy *= night * may_be_frozen
    land = _mixed(land, _SNOW, snowy, snowy * (1.0 - snowy))
    water = _mixed(_WATER, _SNOW, night * ramp(t4_k, _SEA_FREEZING_K - 2.0, -4.0), 0.0)

    # The mask knows a lake that has dried; the map knows how much of a shore's pixel is wet.
    shore = (terrain.water_share > 0.0) & (terrain.water_share < 1.0)
    bare = _mixed(
        land, water, terrain.water_share if shore else _share(quality, Quality.WATER.value), 0.06 * shore
    )
    return _mixed(bare, _SNOW, _share(quality, Quality.SNOW.value), 0.0)


def _share(quality: Bits, bit: int) -> float:
    return 1.0 if quality & bit else 0.0


def _mixed(own: Emissivity, other: Emissivity, share: Real, doubt: Real) -> Emissivity:
    """With a share of another surface; `doubt` is the variance of that share."""
    mean_step, difference_step = other.mean - own.mean, other.difference - own.difference
    return Emissivity(
        own.mean + share * mean_step,
        own.difference + share * difference_step,
        own.mean_variance + share * (other.mean_variance - own.mean_variance) + doubt * mean_step**2,
        own.difference_variance
        + share * (other.difference_variance - own.difference_variance)
        + doubt * difference_step**2,
    )
