"""Which pixels are open water: the map, unless the pixel plainly says otherwise.

Lakes dry and fill, and positions are off. A veil is grey, so differences of channels hold under it too.
"""

from dataclasses import replace

import numpy as np

from avhrr_restore.restoration.cloud_mask.clear_sky import ClearSky
from avhrr_restore.restoration.cloud_mask.evidence import FIRM, evidence
from avhrr_restore.restoration.cloud_mask.features import Features
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.maths import clip, fmax, maximum, ramp
from avhrr_restore.restoration.image_filters import gaussian_blur
from avhrr_restore.restoration.terrain import Terrain

_MORE_THAN_THE_MAP = 2.0 * FIRM
_FROZEN_K = 271.0
_HIGH_SUN_COS = 0.35
_FROM_SHORE_KM, _WRONG_MAP_KM = 15.0, (150.0, 50.0)
_WARMEST_WATER_K = 295.0, 10.0
"""Water is hardly warmer than both the first and its expected temperature, by the second."""
# What water reflects at most under a clean sky, in %: channel 2 beyond channel 1, 3a, and 3b.
_COLOUR_PERCENT, _3A_PERCENT, _3B_PERCENT = 2.0, 4.0, 2.0


def open_water(features: Features, sky: ClearSky, aerosol: Real) -> Flag:
    """`aerosol` is what it may add to a reflectance, in %."""
    seen, t4_k, glint = features.seen, features.t4_k, features.light.glint_percent
    visible, (warm_k, margin_k) = seen.visible, _WARMEST_WATER_K
    log_odds = FIRM * (2.0 * features.terrain.water_share - 1.0)
    log_odds += evidence((t4_k - maximum(sky.water_k, warm_k) - margin_k) / 2.0, 0.0, _MORE_THAN_THE_MAP)
    if np.isnan(visible):
        # With 3b alone only the blackest pixels tell, since a closed forest is nearly as black.
        alone = evidence((seen.midwave - 0.8 * _3B_PERCENT) / 0.15, FIRM + 1.0, 0.0)
        return log_odds + alone * (t4_k > _FROZEN_K + 2.0) > 0.0
    colour = (seen.near_infrared - 1.1 * visible - _COLOUR_PERCENT - 0.8 * aerosol) / 0.7
    # Dark rock and shadow are as grey as water, but not as black at the longer wavelengths.
    longer = (seen.shortwave - clip(visible, _3A_PERCENT, 2.0 + _3A_PERCENT + glint) - 0.3 * aerosol) / 0.7
    if np.isnan(longer):
        longer = (seen.midwave - _3B_PERCENT - 1.5 * glint) / 0.5
    for_water = evidence(fmax(colour, longer - 2.0 * np.isfinite(colour)), _MORE_THAN_THE_MAP, 0.0)
    for_land = evidence(colour, 0.0, _MORE_THAN_THE_MAP)
    if np.isnan(colour):
        # Cloud over water raises 3a and 3b too, so they speak for land only in a pixel that is very dark.
        for_land = evidence(longer, 0.0, _MORE_THAN_THE_MAP) * ramp(-visible, -9.0 - aerosol, 3.0)
    return log_odds + (for_water * (t4_k > _FROZEN_K) + for_land) * ramp(-visible, -21.0 - aerosol, 8.0) > 0.0


def wrong_map(
    features: Features, water: np.ndarray, likely_clear: np.ndarray, cell_km: float
) -> np.ndarray | None:
    """On cells: above a half where clear pixels far from any shore gainsay the map, as over a dried sea."""
    mapped = features.terrain.water_share
    around = gaussian_blur(mapped, _FROM_SHORE_KM / cell_km)
    # Under a low sun, shaded cloud over the sea can pass for clear land.
    weight = likely_clear * (np.abs(around - 0.5) > 0.45) * (features.seen.cos_sun > _HIGH_SUN_COS)
    gainsaid = weight * (water != (mapped > 0.5))
    wrong = np.zeros_like(mapped)
    for sigma in (km / cell_km for km in _WRONG_MAP_KM):
        wrong += gaussian_blur(gainsaid - weight * wrong, sigma) / (gaussian_blur(weight, sigma) + 0.03)
    return wrong if wrong.max() > 0.5 else None


def with_map_mended(terrain: Terrain, wrong: np.ndarray) -> Terrain:
    """Land for water and water for land, where the map is `wrong`."""
    return replace(
        terrain, water_share=np.where(wrong > 0.5, 1 - np.rint(terrain.water_share), terrain.water_share)
    )
