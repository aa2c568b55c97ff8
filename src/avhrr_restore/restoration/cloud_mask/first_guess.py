"""The first guess: each pixel against what the maps and the climate lead one to expect of clear ground."""

from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.band import pixel_radiance, pixel_temperature_k
from avhrr_restore.restoration.cloud_mask.clear_sky import ClearSky
from avhrr_restore.restoration.cloud_mask.evidence import DECISIVE, FIRM, WEAK, evidence
from avhrr_restore.restoration.cloud_mask.features import Features
from avhrr_restore.restoration.cloud_mask.parameters import MaskParameters
from avhrr_restore.restoration.cloud_mask.water import open_water
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import clip, fmax, fmin, log, maximum, minimum, ramp
from avhrr_restore.restoration.scene import SUNLIGHT_3B

MELTING_K = 273.15
_PATCHY_SNOW_K = MELTING_K + 4
_DARKEST_SNOW_PERCENT = 12.0
_DARKEST_CLOUD_PERCENT = 20.0
_DARKEST_LAND_PERCENT = 4.0
_SHADOWY_COS_SUN = 0.2


class FirstGuess(NamedTuple):
    """Images of the scene's shape."""

    log_odds: Real
    """Of a clear sky."""
    water: Flag
    """Open water, under cloud too."""
    snow: Flag
    """If the pixel is clear, it is snow or ice."""

    def surfaces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Land, water and snow, of which each pixel is one."""
        return ~self.water & ~self.snow, self.water & ~self.snow, self.snow


@per_pixel
def first_guess(features: Features, sky: ClearSky, parameters: MaskParameters) -> FirstGuess:
    """Weigh bare ground or open water, snow or ice, and cloud against each other.

    The evidence of all tests is summed, as in a naive Bayesian classifier.
    """
    t4_k, visible = features.t4_k, features.seen.visible
    aerosol = parameters.aerosol_percent * features.light.aerosol
    water = open_water(features, sky, aerosol)
    sigmas = (sky.water_k - t4_k) / sky.water_spread_k if water else (sky.land_k - t4_k) / sky.land_spread_k
    cold_squared = (maximum(sigmas, 0.0) / parameters.cold_sigmas) ** 2
    limit_k = parameters.split_k + parameters.split_k_per_cm * sky.slant_vapour_cm
    limit_k += parameters.split_k_per_k * maximum(t4_k - sky.air_k, 0.0)
    split_window = evidence(10.0 * (features.seen.t45_k / limit_k - 1.0), 0.0)
    # Student's t with four degrees of freedom, since weather has heavy tails.
    ground = 2.5 * log(2.33 / (1.0 + 1.33 * cold_squared)) + split_window
    ground += _bare_ground(features, sky, parameters, aerosol, water)
    # Ice cloud can be as dark as snow, and only its cold tells it apart: so that tail is a normal one.
    snow = 1.0 - 2.0 * cold_squared + split_window + _snow(features, sky, parameters, aerosol)
    if not np.isfinite(visible) & (t4_k < _PATCHY_SNOW_K + 1.0):
        return FirstGuess(ground, water, False)
    white = (snow > minimum(ground - 2.0, 0.0)) & (visible > _DARKEST_SNOW_PERCENT + aerosol)
    return FirstGuess(maximum(ground, snow), water & (not white & (snow > 0.0)), white)


def _bare_ground(
    features: Features, sky: ClearSky, parameters: MaskParameters, aerosol: Real, water: Flag
) -> Real:
    """What heat, brightness and channel 3b say for clear land or open water."""
    seen, mapped, visible = features.seen, features.terrain.land_reflectance_percent, features.seen.visible
    if (mapped > parameters.mapped_ice_percent) & (sky.air_k < parameters.snow_season_k):
        mapped = parameters.tundra_percent
    limit = parameters.land_visible_percent + mapped + features.instrument.leaves_percent
    limit_3b = parameters.land_3b_percent
    # A shore may be either, and is given the wider limits of land.
    if water & (abs(features.terrain.water_share - 0.5) > 0.4):
        mapped, glint, black = 0.0, features.light.glint_percent, parameters.water_3b_percent
        smoky = fmax(seen.midwave - black / 2.0, seen.shortwave - black) < 0.0
        limit = parameters.water_visible_percent + parameters.smoke_visible_percent * smoky + glint
        limit_3b = black + parameters.mirror_ratio * glint
        visible = seen.near_infrared if seen.near_infrared < visible else visible
    warmest_k, above_air_k = parameters.warmest_cloud_k
    hot = DECISIVE * ramp(features.t4_k, maximum(sky.air_k + above_air_k, warmest_k), 1.5 * DECISIVE)
    # Cloud can be as dim as a desert, so only true darkness speaks firmly for a clear sky.
    dark = clip((_DARKEST_CLOUD_PERCENT + aerosol - visible) / 3.0, WEAK, FIRM)
    # So can shaded cloud, of which a low sun makes much.
    dark *= ramp(seen.cos_sun, _SHADOWY_COS_SUN / 2.0, _SHADOWY_COS_SUN)
    limit_3b += fmin(maximum(mapped, 3.0 * hot), maximum(seen.visible, _DARKEST_LAND_PERCENT)) + aerosol / 4.0
    return (
        hot
        + evidence(DECISIVE * (visible / (limit + aerosol) - 1.0), dark)
        + _channel_3b(features, sky, parameters, limit_3b, clip(mapped - _DARKEST_LAND_PERCENT, 0.0, 30.0))
    )


def _snow(features: Features, sky: ClearSky, parameters: MaskParameters, aerosol: Real) -> Real:
    """For clear snow or ice, whole or patchy: the brighter, the darker at 1.6 and 3.7 µm."""
    visible, (darkening_3a, darkening_3b) = clip(features.seen.visible, 0.0, 90.0), parameters.snow_darkening
    # Peaks rise above the map's mean height, by about half of it.
    season = evidence((sky.air_k - parameters.snow_season_k) / 3.0 - features.terrain.elevation_km, 0.0, FIRM)
    melting = evidence(features.t4_k - _PATCHY_SNOW_K + 0.02 * visible, 0.0)
    limit = parameters.snow_3a_percent - darkening_3a * visible + aerosol / 2.0
    dark = evidence((features.seen.shortwave - limit) / 1.2, FIRM)
    limit = parameters.snow_3b_percent - darkening_3b * visible + aerosol / 4.0
    return season + melting + minimum(dark + 2.0 * _channel_3b(features, sky, parameters, limit, 0.0), FIRM)


def _channel_3b(
    features: Features, sky: ClearSky, parameters: MaskParameters, most_percent: Real, sand_percent: Real
) -> Real:
    """3b − 4 lies between what the ground emits and what it adds by reflection, from noon to midnight.

    Thin ice cloud and sunlit droplets raise it; droplets in the dark lower it, as sand does.
    """
    seen, law, absorbed = features.seen, features.instrument.law_3b, features.instrument.carbon_dioxide
    vapour_cm, (linear, square) = sky.slant_vapour_cm, parameters.vapour_34_k
    usual_k = vapour_cm * (linear + square * vapour_cm)
    usual_k -= absorbed * parameters.carbon_dioxide_k / np.sqrt(features.light.cos_view)
    # A low sun shines through much air.
    sunlight = SUNLIGHT_3B * (1.0 - absorbed / 4.0) * maximum(seen.cos_sun - 0.04, 0.0)
    noise_k = 2.0 * features.t34_noise_k
    most = pixel_radiance(law, features.t4_k + usual_k + parameters.night_above_k + noise_k)
    most += most_percent / 100.0 * maximum(sunlight - most / 2.0, 0.0)
    above_k = seen.t34_k + features.t4_k - pixel_temperature_k(law, most)
    least_k = minimum(usual_k, 0.0) - absorbed * parameters.carbon_dioxide_k / 2.0 - parameters.night_below_k
    least_k -= noise_k + parameters.sand_34_k_per_percent * sand_percent + 30.0 * seen.cos_sun
    width_k = 0.25 + 0.3 * noise_k + 1.5 * seen.cos_sun
    # Opaque cloud has an ordinary 3b − 4 at night.
    return evidence(maximum(above_k, least_k - seen.t34_k) / width_k, (1.25 if seen.sunlit else 0.5) * WEAK)
