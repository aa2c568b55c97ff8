"""The few quantities that every test of the cloud mask reads, whichever channels the scene has."""

from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.atmosphere.column import rayleigh_depth
from avhrr_restore.restoration.band import NOMINAL_BANDS, Planck, pixel_radiance
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, clip, cos_deg, exp, fmax, maximum, minimum
from avhrr_restore.restoration.compiled.picking import where
from avhrr_restore.restoration.image_filters import box_mean, zero_outside
from avhrr_restore.restoration.scene import LEAST_SUNLIGHT_3B, SUNLIGHT_3B, TWILIGHT_ZENITH_DEG, Scene
from avhrr_restore.restoration.terrain import Terrain

_USUAL_COS_VIEW = 0.8
_CALM_SLOPES, _WINDY_SLOPES = 0.01, 0.05
"""The variance of the sea's facets in winds of 1.5 and 9 m/s (Cox and Munk, 1954)."""
_GLINT_PERCENT, _LEAVES_PERCENT = 2.0, 30.0
_AIR_HEIGHT_KM = 8.4
_CARBON_DIOXIDE_UM = (4.0, 4.35)


class Light(NamedTuple):
    """What the angles alone decide. It is smooth, so it is worked out on cells."""

    cos_view: Real
    backscatter: Real
    """Reflectance in % for each unit of Rayleigh optical depth, were the air thin."""
    aerosol: Real
    """How much brighter an aerosol looks than under a high sun at nadir."""
    glint_percent: Real
    """The most that water mirrors in any usual wind."""

    @classmethod
    def of(cls, scene: Scene) -> "Light":
        """Unknown angles are taken as usual ones, without glint."""
        angles = scene.sensor_zenith_deg, scene.solar_azimuth_deg, scene.sensor_azimuth_deg
        return _light(scene.solar_zenith_deg, *(NAN if angle is None else angle for angle in angles))


@per_pixel
def _light(sun_deg: Real, view_deg: Real, sun_azimuth_deg: Real, view_azimuth_deg: Real) -> Light:
    cos_sun = fmax(cos_deg(sun_deg), 0.1)
    cos_view = _USUAL_COS_VIEW if np.isnan(view_deg) else maximum(cos_deg(view_deg), 0.15)
    aside = cos_deg(90.0 - sun_deg) * cos_deg(90.0 - view_deg) * cos_deg(sun_azimuth_deg - view_azimuth_deg)
    cos_back = 2.0 * cos_sun * cos_view - (cos_deg(sun_deg) * cos_deg(view_deg) - aside)
    glint = _glint_percent(cos_sun, cos_view, cos_back)
    if np.isnan(cos_back):
        cos_back, glint = cos_sun * cos_view, 0.0
    slant, forward = 1.0 / (cos_sun * cos_view), 1.0 + 3.0 * maximum(-cos_back, 0.0)
    return Light(
        cos_view, 75 / 4 * (1.0 + cos_back**2) * slant, forward * slant / (1.0 + slant / 12.0), glint
    )


def _glint_percent(cos_sun: Real, cos_view: Real, cos_back: Real) -> Real:
    cos_incidence = np.sqrt(maximum(1.0 + cos_back, 0.01) / 2.0)
    cos_tilt_2 = minimum((cos_sun + cos_view) / (2.0 * cos_incidence), 1.0) ** 2
    slope_2 = 1.0 / cos_tilt_2 - 1.0
    variance = clip(slope_2, _CALM_SLOPES, _WINDY_SLOPES)
    fresnel = 2.1 + 98.0 * (1.0 - cos_incidence) ** 5
    return fresnel * exp(-slope_2 / variance) / (4.0 * variance * cos_sun * cos_view * cos_tilt_2**2)


class Instrument(NamedTuple):
    """What the tests must know of the channels."""

    law_3b: Planck
    carbon_dioxide: float
    """From 0 to 1: how far channel 3b reaches into its band."""
    leaves_percent: float
    """What green leaves add to `visible`: nothing, unless channel 2 stands in for channel 1."""

    @classmethod
    def of(cls, scene: Scene) -> "Instrument":
        """That of a scene."""
        band = scene.bands.get("3b", NOMINAL_BANDS["3b"])
        reach = np.interp(band.wavelength_um + (band.width_um or 0) / 2, _CARBON_DIOXIDE_UM, (0, 1))
        return cls(Planck.of(band), float(reach), 0 if "1" in scene.channels else _LEAVES_PERCENT)


class Seen(NamedTuple):
    """NaN where a channel is missing; the solar ones are NaN without daylight too."""

    valid: Flag
    sunlit: Flag
    """The sun is high enough for the solar channels."""
    glints: Flag
    """Water would mirror enough sunlight to hide a veil."""
    cos_sun: Real
    """Zero at night."""
    visible: Real
    """Reflectance in % of channel 1 (or else 2), less the air's own and undimmed by it."""
    near_infrared: Real
    """Likewise of channel 2, where channel 1 is there too."""
    shortwave: Real
    """Reflectance in % of channel 3a."""
    midwave: Real
    """Reflective part in % of channel 3b."""
    t34_k: Real
    """Without the sun it is a mean of nine pixels, since channel 3b is noisy in the cold."""
    t45_k: Real


class Features(NamedTuple):
    """All that is known of a pixel."""

    seen: Seen
    t4_k: Real
    t34_noise_k: Real
    light: Light
    terrain: Terrain
    instrument: Instrument


def derive_features(scene: Scene, light: Light) -> Features:
    """Derive the features of a scene that has its terrain."""
    assert scene.terrain
    channels, t4_k, terrain = scene.channels, scene.channels["4"], scene.terrain.float32()
    instrument = Instrument.of(scene)
    solar = [
        (channels[name], rayleigh_depth(scene.bands[name].wavelength_um))
        for name in ("1", "2")
        if name in channels
    ]
    first, second = [*solar, (NAN, 0), (NAN, 0)][:2]
    albedo_3a, t3_k, t5_k = (channels.get(name, NAN) for name in ("3a", "3b", "5"))
    seen = _seen(
        first,
        second,
        albedo_3a,
        t3_k,
        t4_k,
        t5_k,
        scene.solar_zenith_deg,
        terrain.elevation_km,
        light,
        instrument.law_3b,
    )
    noise_k: Real = 0.0
    if (dark := np.isfinite(seen.t34_k) & ~seen.sunlit).any():
        t34_k, noise_k = _denoised(seen.t34_k, t4_k, dark)
        seen = seen._replace(t34_k=t34_k)
    return Features(seen, t4_k, noise_k, light, terrain, instrument)


@per_pixel
def _seen(
    first: tuple[Real, float],
    second: tuple[Real, float],
    albedo_3a: Real,
    t3_k: Real,
    t4_k: Real,
    t5_k: Real,
    sun_deg: Real,
    elevation_km: Real,
    light: Light,
    law_3b: Planck,
) -> Seen:
    """The first two solar channels come as their albedo and their Rayleigh depth at sea level."""
    valid, cos_sun = np.isfinite(t4_k), fmax(cos_deg(sun_deg), 0.0)
    sunlit = valid & (sun_deg < TWILIGHT_ZENITH_DEG)
    per_sun, air = 1.0 / cos_sun if sunlit else NAN, exp(-elevation_km / _AIR_HEIGHT_KM)
    emitted = pixel_radiance(law_3b, t4_k)
    sunlight = maximum(SUNLIGHT_3B * cos_sun - emitted, LEAST_SUNLIGHT_3B) if sunlit else NAN
    return Seen(
        valid,
        sunlit,
        sunlit & (light.glint_percent > _GLINT_PERCENT),
        cos_sun,
        _without_air(first[0], first[1] * air, per_sun, light),
        _without_air(second[0], second[1] * air, per_sun, light),
        albedo_3a * per_sun,
        100.0 * (pixel_radiance(law_3b, t3_k) - emitted) / sunlight,
        t3_k - t4_k,
        t4_k - t5_k,
    )


def _without_air(albedo: Real, depth: Real, per_sun: Real, light: Light) -> Real:
    lost = 0.5 * depth * (per_sun + 1.0 / light.cos_view)  # half of what the air scatters goes on forwards
    return (albedo * per_sun - light.backscatter * depth / (1.0 + lost)) * (1.0 + 0.7 * lost)


def _denoised(t34_k: np.ndarray, t4_k: np.ndarray, dark: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of nine, and its noise: the speckle that channel 4 lacks. It differs widely over the fleet."""
    per_share = 1 / np.maximum(box_mean(dark, 3), np.float32(0.1))
    mean_34, mean_4 = (box_mean(zero_outside(image, dark), 3) * per_share for image in (t34_k, t4_k))
    speckle = box_mean(zero_outside((t34_k - mean_34) ** 2 - (t4_k - mean_4) ** 2, dark), 9)
    return where(dark, mean_34, t34_k), np.sqrt(np.maximum(speckle, 0)) * dark / 3
