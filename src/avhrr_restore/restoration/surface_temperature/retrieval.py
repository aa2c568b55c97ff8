"""The skin temperature of a scene, clear and restored, with its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.atmosphere.gases import is_red
from avhrr_restore.restoration.atmosphere.settings import AtmosphereSettings
from avhrr_restore.restoration.band import SECOND_RADIATION_CONSTANT
from avhrr_restore.restoration.compiled.arrays import Bits, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, cos_deg, exp, maximum
from avhrr_restore.restoration.compiled.picking import picked, pixels_of, where
from avhrr_restore.restoration.compiled.scattered_means import scattered_means
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.image_filters import gaussian_taps, normalised_convolution
from avhrr_restore.restoration.scene import Box, Scene
from avhrr_restore.restoration.surface_temperature.emissivity import surface_emissivity
from avhrr_restore.restoration.surface_temperature.split_window import (
    Coefficients,
    SplitWindow,
    absorbed_k,
    emissivity_weights_k,
    gain,
    k_per_cm,
)
from avhrr_restore.restoration.terrain import Terrain
from avhrr_restore.restoration.veil.results import RestoredScene

HALO_PX = 12
"""Lines beyond a strip that its values depend on."""
_SMOOTH_KM, _MOST_SMOOTH_PX = 8.0, 3.5  # a wider blur would reach past the halo
_IN_SQUARES_FROM_PX = 3.0  # so smooth a field can be shared by squares of four pixels
_EVEN_GROUND_K = 0.3
_LOWEST_SUN_DEG = 75.0
_UNLIT = Quality.SHADOW | Quality.GLINT

_ALGORITHM_K, _ALGORITHM_SHARE, _ALGORITHM_K_PER_CM = 0.5, 0.2, 0.25
"""The formula's own error grows with its correction and the vapour: 1.1 K for a usual 4 K and 2 cm."""
_FITTED_SECANT, _UNKNOWN_SECANT, _SLANT_K, _SLANT_K_PER_CM = 1.3, 1.5, 0.3, 0.5
"""Beyond a view of 40°, each further air mass adds this error."""
_D_PER_K_CM = 0.05
"""What d rises by with a kelvin of channel 4, for each cm of vapour along the view."""
_RESTORED_D_K = 0.2
_NEAR_VEIL_K = 1.5
"""Fitted to simulated passes, in which such pixels hold some cloud."""
_HAZE_K = 0.5
_MAY_SATURATE_K = 320.0


@dataclass(frozen=True)
class SurfaceTemperature:
    """Float32 images in K, NaN where no ground is seen."""

    skin_k: np.ndarray
    uncertainty_k: np.ndarray
    """One standard deviation."""
    window: SplitWindow


def retrieve_surface_temperature(
    restored: RestoredScene,
    window: SplitWindow,
    expectation: Expectation,
    surface: Mapping[str, np.ndarray],
    air: AtmosphereSettings,
    box: Box | None = None,
) -> SurfaceTemperature:
    """Of a scene with channel 5 and terrain, or a `box` of one. `surface` has any atmospheric layers."""
    scene, restoration_k, conditions = restored.scene, restored.uncertainty["4"], expectation.conditions
    assert scene.terrain
    d_k = _channel_difference_k(scene, np.isfinite(restoration_k))
    seen = (restored.sky <= np.uint8(Sky.VEILED)) & np.isfinite(d_k)
    air_k, vapour_cm, vapour_error_cm = (
        expectation.grid.interpolate(field, box)
        for field in (conditions.monthly_air_k, conditions.water_vapour_cm, conditions.water_vapour_spread_cm)
    )
    if "water_vapour_cm" in air.fixed:
        vapour_cm[:] = air.water_vapour_cm
    if {"water_vapour_cm", "water_vapour_uncertainty_cm"} & set(air.fixed):
        vapour_error_cm[:] = air.water_vapour_uncertainty_cm
    t4_k, view_deg = where(seen, scene.channels["4"], NAN), scene.sensor_zenith_deg
    skin_k, uncertainty_k = _skin_k(
        _Pixel(
            t4_k,
            d_k,
            restoration_k,
            NAN if view_deg is None else view_deg,
            scene.quality,
            *_greenness(scene, surface),
        ),
        scene.terrain.float32(),
        (air_k, vapour_cm, vapour_error_cm),
        window.coefficients,  # type: ignore[arg-type]
        window.borrowed_share,
        *((scene.bands[name].noise, scene.bands[name].wavelength_um) for name in ("4", "5")),
    )
    if (burning := Quality.FIRE.is_set(scene.quality) & seen).any():  # flames add an unknown part of this
        excess_k = skin_k[burning] - normalised_convolution(skin_k, seen & ~burning, 2.0)[burning]
        uncertainty_k[burning] = np.hypot(uncertainty_k[burning], np.nan_to_num(excess_k))
    return SurfaceTemperature(skin_k, uncertainty_k, window)


class _Pixel(NamedTuple):
    t4_k: Real
    d_k: Real
    restoration_k: Real
    """The uncertainty of channel 4; NaN if it is as observed."""
    view_deg: Real
    quality: Bits
    ndvi: Real
    red: Real


@per_pixel
def _skin_k(
    pixel: _Pixel,
    terrain: Terrain,
    air: tuple[Real, Real, Real],
    coefficients: Coefficients,
    borrowed_share: float,
    band_4: tuple[float, float],
    band_5: tuple[float, float],
) -> tuple[Real, Real]:
    """With its uncertainty. A band is its noise and its wavelength."""
    t4_k, (air_k, vapour_cm, vapour_error_cm) = pixel.t4_k, air
    emissivity = surface_emissivity(pixel.ndvi, pixel.red, t4_k, air_k, pixel.quality, terrain)
    secant = _UNKNOWN_SECANT if np.isnan(pixel.view_deg) else 1.0 / maximum(cos_deg(pixel.view_deg), 0.1)
    taken_k, slope = absorbed_k(coefficients, pixel.d_k), gain(coefficients, pixel.d_k)
    of_mean, of_difference = emissivity_weights_k(coefficients, vapour_cm)
    slant_k = maximum(secant - _FITTED_SECANT, 0.0) * (_SLANT_K + _SLANT_K_PER_CM * vapour_cm)
    if np.isnan(pixel.restoration_k):
        variance = ((1.0 + slope) * _noise_k(band_4, t4_k)) ** 2 + (slope * _noise_k(band_5, t4_k)) ** 2
    else:
        # Ground that is warmer than restored has a larger d too, so the two errors add.
        variance = (pixel.restoration_k * (1.0 + slope * _D_PER_K_CM * vapour_cm * secant)) ** 2
        variance += (slope * _RESTORED_D_K) ** 2
    variance += (
        _ALGORITHM_K**2
        + (_ALGORITHM_SHARE**2 + borrowed_share**2) * taken_k**2
        + (_ALGORITHM_K_PER_CM * vapour_cm) ** 2
        + slant_k**2
        + of_mean**2 * emissivity.mean_variance
        + of_difference**2 * emissivity.difference_variance
        + (k_per_cm(coefficients, emissivity.mean, emissivity.difference) * vapour_error_cm) ** 2
        + (_NEAR_VEIL_K**2 if pixel.quality & Quality.NEAR_VEIL.value else 0.0)
        + (_HAZE_K**2 if pixel.quality & Quality.HAZE.value else 0.0)
        + maximum(t4_k - _MAY_SATURATE_K, 0.0) ** 2
    )
    return t4_k + taken_k + of_mean * (
        1.0 - emissivity.mean
    ) + of_difference * emissivity.difference, np.sqrt(variance)


def _channel_difference_k(scene: Scene, is_restored: np.ndarray) -> np.ndarray:
    """T4 − T5. Under a veil it is a smooth field over each surface, since the formula triples its noise.

    Warmer ground has a larger difference, so the detail that follows channel 4 is kept: a guided filter.
    """
    d_k = scene.channels["4"] - scene.channels["5"]
    if not (known := is_restored & np.isfinite(d_k)).any():
        return d_k
    snow, water = Quality.SNOW.is_set(scene.quality), Quality.WATER.is_set(scene.quality)
    sigma_px = min(scene.pixels(_SMOOTH_KM), _MOST_SMOOTH_PX)
    shift = int(sigma_px >= _IN_SQUARES_FROM_PX)
    for surface in (snow, water & ~snow, ~water & ~snow):
        if len((pixels := pixels_of(known & surface))[0]):
            own_k, warmth_k = picked(d_k, *pixels), picked(scene.channels["4"], *pixels) - 280
            lines, samples = (
                (at + first % 2) >> shift for at, first in zip(pixels, scene.origin, strict=True)
            )
            moments = np.array([own_k, warmth_k, own_k * warmth_k, warmth_k**2])
            d_k[pixels] = _guided_k(
                warmth_k, *scattered_means(moments, lines, samples, gaussian_taps(sigma_px / 2**shift))
            )
    return d_k


@per_pixel
def _guided_k(warmth_k: Real, mean_d: Real, mean: Real, product: Real, square: Real) -> Real:
    slope = (product - mean_d * mean) / (square - mean**2 + _EVEN_GROUND_K**2)
    return mean_d + slope * (warmth_k - mean)


def _greenness(scene: Scene, surface: Mapping[str, np.ndarray]) -> tuple[Real, Real]:
    """NDVI and red reflectance: the surface's where the air is corrected for, else as seen, else NaN."""
    has_red = {"1", "2"} <= scene.channels.keys() and is_red(scene.bands["1"])
    red, infrared = (scene.channels[name] if has_red else NAN for name in ("1", "2"))
    ndvi, surface_red = (surface.get(name, NAN) for name in ("ndvi", "surface_reflectance_1"))
    return _best_greenness(red, infrared, ndvi, surface_red, scene.solar_zenith_deg, scene.quality)


@per_pixel
def _best_greenness(
    first: Real, second: Real, ndvi: Real, red: Real, sun_deg: Real, quality: Bits
) -> tuple[Real, Real]:
    if np.isfinite(ndvi):
        return ndvi, red
    lit = (sun_deg < _LOWEST_SUN_DEG) & (quality & _UNLIT == 0) & (second + first > 0.0)
    return (second - first) / (second + first) if lit else NAN, first / (100.0 * cos_deg(sun_deg))


def _noise_k(band: tuple[float, float], kelvin: Real) -> Real:
    """The noise is one of radiance, and so is more kelvins in the cold. This is Wien's approximation."""
    noise_k, wavelength_um = band
    colder = SECOND_RADIATION_CONSTANT / wavelength_um * (1.0 / kelvin - 1 / 300)
    return noise_k * (kelvin / 300.0) ** 2 * exp(colder)
