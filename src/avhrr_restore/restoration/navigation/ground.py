"""The channels that tell land from water, at the pixels that may show either.

The cloud mask cannot serve: it judges each pixel by the map, and so takes a misplaced shore for cloud.
These tests ask only whether a pixel could be clear land *or* clear water.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from avhrr_restore.restoration.cloud_mask.clear_sky import ClearSky
from avhrr_restore.restoration.cloud_mask.parameters import PARAMETERS
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.image_filters import box_mean
from avhrr_restore.restoration.scene import Pixels, Scene
from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE

_USUAL_COS_VIEW = np.float32(0.7)
_COLDER_SPREADS = 2.5
_FREEZING_K = 272.0
_LOWEST_SUN_DEG = 83.0
_BRIGHTER_PERCENT, _BRIGHTER_FACTOR, _LEAVES_PERCENT, _AIR_PERCENT = 8.0, 1.4, 30.0, 4.0
_FOG_K, _SAND_K_PER_PERCENT = -2.0, -0.15


@dataclass(frozen=True)
class Limits:
    """What the climate allows at some places."""

    coldest_k: np.ndarray
    """The least that channel 4 reads over clear land or water."""
    frozen: np.ndarray
    """Water is likely to bear ice, whose edge would pass for the shore."""

    @classmethod
    def at(cls, pixels: Pixels, expectation: Expectation) -> Self:
        """At pixels of the scene."""
        grid, conditions = expectation.grid, expectation.conditions
        cells = tuple((at + lead) // grid.side_px for at, lead in zip(pixels, grid.lead_px, strict=True))
        sky = ClearSky.under(conditions, np.asarray(_USUAL_COS_VIEW), PARAMETERS)
        coldest_k = np.minimum(
            sky.land_k - _COLDER_SPREADS * sky.land_spread_k,
            sky.water_k - _COLDER_SPREADS * sky.water_spread_k,
        )
        return cls(coldest_k[cells], conditions.water_k[cells] < _FREEZING_K)


def ground_channels(scene: Scene, rows: np.ndarray, samples: slice, coldest_k: float) -> np.ndarray:
    """Images (channel, line, sample) of a chip, NaN under cloud, snow and strong glint, and in rows of −1.

    They are reflectances in % and temperatures in K: unlike NDVI, these mix in proportion at a shore.
    """
    assert scene.terrain
    images = {name: image[rows, samples] for name, image in scene.channels.items() if name != "5"}
    seen = (images["4"] > coldest_k) & (rows >= 0)[:, None]
    if not seen.any():
        return np.full((1, *seen.shape), np.nan, np.float32)
    sun_deg = scene.solar_zenith_deg[rows, samples]
    land_percent = min(float(scene.terrain.land_reflectance_percent[rows[::4], samples][:, ::4].max()), 50)
    images = {name: image for name, image in images.items() if np.isfinite(image[seen]).mean() > 0.5}
    solar = [name for name in ("1", "2", "3a") if name in images]
    if (sun_deg[seen] < _LOWEST_SUN_DEG).all():
        per_sun = 1 / np.cos(sun_deg * RADIANS_PER_DEGREE)
        images |= {name: images[name] * per_sun for name in solar}
        if solar:
            brightest = _BRIGHTER_FACTOR * land_percent + _BRIGHTER_PERCENT + _AIR_PERCENT * per_sun
            seen &= images[solar[0]] < brightest + _LEAVES_PERCENT * (solar[0] != "1")
    else:
        images = {name: image for name, image in images.items() if name not in solar}
        if "3b" in images:  # droplets, and sand less so, are poor emitters there
            difference_k = box_mean(np.nan_to_num(images["3b"] - images["4"]), 3)
            seen &= difference_k > _FOG_K + _SAND_K_PER_PERCENT * land_percent
    stack = np.array(list(images.values()), np.float32)
    stack[:, ~(seen & np.isfinite(stack).all(axis=0))] = np.nan
    return stack
