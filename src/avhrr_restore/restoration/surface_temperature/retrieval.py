"""The skin temperature of a whole scene, clear and restored, with its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.atmosphere.gases import is_red
from avhrr_restore.restoration.atmosphere.settings import AtmosphereSettings
from avhrr_restore.restoration.band import SECOND_RADIATION_CONSTANT, Band
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.image_filters import normalised_convolution
from avhrr_restore.restoration.scene import Box, Scene
from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE
from avhrr_restore.restoration.surface_temperature.emissivity import surface_emissivity
from avhrr_restore.restoration.surface_temperature.split_window import SplitWindow
from avhrr_restore.restoration.veil.results import RestoredScene

_STRIP_PIXELS, _HALO_PX = 1 << 18, 12
_SMOOTH_KM, _MOST_SMOOTH_PX = 8.0, 3.5  # a wider blur would be decimated, and differ from cut to cut
_EVEN_GROUND_K = 0.3
_LOWEST_SUN_DEG = 75.0
_UNLIT = np.uint16(Quality.SHADOW | Quality.GLINT)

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
) -> SurfaceTemperature:
    """Of a scene with channel 5 and its terrain. `surface` has the atmospheric layers, if any."""
    lines, samples = restored.sky.shape
    images = np.full((2, lines, samples), np.nan, np.float32)
    step = max(_STRIP_PIXELS // samples, 8 * _HALO_PX)
    for top in range(0, lines, step):
        if not (restored.sky[top : top + step] <= np.uint8(Sky.VEILED)).any():
            continue
        box = np.s_[max(top - _HALO_PX, 0) : min(top + step + _HALO_PX, lines), 0:samples]
        own = slice(top - box[0].start, top + step - box[0].start)
        images[:, top : top + step] = _strip(restored, box, window, expectation, surface, air)[:, own]
    return SurfaceTemperature(images[0], images[1], window)


def _strip(
    restored: RestoredScene,
    box: Box,
    window: SplitWindow,
    expectation: Expectation,
    surface: Mapping[str, np.ndarray],
    air: AtmosphereSettings,
) -> np.ndarray:
    """The temperature and its uncertainty, stacked."""
    scene, sky, restoration_k = restored.scene.cut(box), restored.sky[box], restored.uncertainty["4"][box]
    assert scene.terrain
    d_k = _channel_difference_k(scene, np.isfinite(restoration_k))
    seen = (sky <= np.uint8(Sky.VEILED)) & np.isfinite(d_k)
    t4_k, d_k, quality, restoration_k = (
        each[seen] for each in (scene.channels["4"], d_k, scene.quality, restoration_k)
    )
    conditions = expectation.conditions
    air_k, vapour_cm, vapour_error_cm = (
        expectation.grid.interpolate(field, box)[seen]
        for field in (conditions.monthly_air_k, conditions.water_vapour_cm, conditions.water_vapour_spread_cm)
    )
    if "water_vapour_cm" in air.fixed:
        vapour_cm[:] = air.water_vapour_cm
    if {"water_vapour_cm", "water_vapour_uncertainty_cm"} & set(air.fixed):
        vapour_error_cm[:] = air.water_vapour_uncertainty_cm
    ndvi, red = _greenness(scene, seen, {name: image[box] for name, image in surface.items()})
    emissivity = surface_emissivity(ndvi, red, t4_k, air_k, quality, scene.terrain.cut(seen).float32())

    secant, gain = _secant(scene, seen), window.gain(d_k)
    of_mean, of_difference = window.emissivity_weights_k(vapour_cm)
    slant_k = np.maximum(secant - _FITTED_SECANT, 0) * (_SLANT_K + _SLANT_K_PER_CM * vapour_cm)
    observed_variance = ((1 + gain) * _noise_k(scene.bands["4"], t4_k)) ** 2
    observed_variance += (gain * _noise_k(scene.bands["5"], t4_k)) ** 2
    # Ground that is warmer than restored has a larger d too, so the two errors add.
    restored_variance = (restoration_k * (1 + gain * _D_PER_K_CM * vapour_cm * secant)) ** 2
    restored_variance += (gain * _RESTORED_D_K) ** 2
    variance = (
        _ALGORITHM_K**2
        + (_ALGORITHM_SHARE**2 + window.borrowed_share**2) * window.absorbed_k(d_k) ** 2
        + (_ALGORITHM_K_PER_CM * vapour_cm) ** 2
        + slant_k**2
        + of_mean**2 * emissivity.mean_variance
        + of_difference**2 * emissivity.difference_variance
        + (window.k_per_cm(emissivity.mean, emissivity.difference) * vapour_error_cm) ** 2
        + np.where(np.isnan(restoration_k), observed_variance, restored_variance)
        + np.float32(_NEAR_VEIL_K**2) * Quality.NEAR_VEIL.is_set(quality)
        + np.float32(_HAZE_K**2) * Quality.HAZE.is_set(quality)
        + np.maximum(t4_k - _MAY_SATURATE_K, 0) ** 2
    )
    skin_k, uncertainty_k = images = np.full((2, *scene.shape), np.nan, np.float32)
    skin_k[seen] = window.skin_k(t4_k, d_k, emissivity.mean, emissivity.difference, vapour_cm)
    uncertainty_k[seen] = np.sqrt(variance)
    if (burning := Quality.FIRE.is_set(scene.quality) & seen).any():  # flames add an unknown part of this
        excess_k = skin_k - normalised_convolution(skin_k, seen & ~burning, 2.0)
        uncertainty_k[burning] = np.hypot(uncertainty_k, np.nan_to_num(excess_k))[burning]
    return images


def _channel_difference_k(scene: Scene, is_restored: np.ndarray) -> np.ndarray:
    """T4 − T5. Under a veil it is a smooth field over each surface, since the formula triples its noise.

    Warmer ground has a larger difference, so the detail that follows channel 4 is kept: a guided filter.
    """
    d_k = scene.channels["4"] - scene.channels["5"]
    if not (known := is_restored & np.isfinite(d_k)).any():
        return d_k
    snow, water = Quality.SNOW.is_set(scene.quality), Quality.WATER.is_set(scene.quality)
    warmth_k, sigma_px = scene.channels["4"] - 280, min(scene.pixels(_SMOOTH_KM), _MOST_SMOOTH_PX)
    for surface in (snow, water & ~snow, ~water & ~snow):
        if (veiled := known & surface).any():
            mean_d, mean, product, square = (
                normalised_convolution(image, veiled, sigma_px)[veiled]
                for image in (d_k, warmth_k, d_k * warmth_k, warmth_k**2)
            )
            slope = (product - mean_d * mean) / (square - mean**2 + _EVEN_GROUND_K**2)
            d_k[veiled] = mean_d + slope * (warmth_k[veiled] - mean)
    return d_k


def _greenness(
    scene: Scene, seen: np.ndarray, surface: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """NDVI and red reflectance: the surface's where the air is corrected for, else as seen, else NaN."""
    ndvi, red = np.full((2, np.count_nonzero(seen)), np.nan, np.float32)
    sun_deg = scene.solar_zenith_deg[seen]
    lit = (sun_deg < _LOWEST_SUN_DEG) & (scene.quality[seen] & _UNLIT == 0)
    if lit.any() and {"1", "2"} <= scene.channels.keys() and is_red(scene.bands["1"]):
        first, second = scene.channels["1"][seen], scene.channels["2"][seen]
        np.divide(second - first, second + first, out=ndvi, where=lit & (second + first > 0))
        red = first / (100 * np.cos(sun_deg * RADIANS_PER_DEGREE))
    if "ndvi" in surface:
        corrected = np.isfinite(surface_ndvi := surface["ndvi"][seen])
        ndvi, red = (
            np.where(corrected, surface_ndvi, ndvi),
            np.where(corrected, surface["surface_reflectance_1"][seen], red),
        )
    return ndvi, red


def _secant(scene: Scene, seen: np.ndarray) -> np.ndarray:
    if scene.sensor_zenith_deg is None:
        return np.asarray(_UNKNOWN_SECANT, np.float32)
    secant = 1 / np.maximum(np.cos(scene.sensor_zenith_deg[seen] * RADIANS_PER_DEGREE), 0.1)
    return np.where(np.isnan(secant), _UNKNOWN_SECANT, secant)


def _noise_k(band: Band, kelvin: np.ndarray) -> np.ndarray:
    """The noise is one of radiance, and so is more kelvins in the cold. This is Wien's approximation."""
    colder = SECOND_RADIATION_CONSTANT / band.wavelength_um * (1 / kelvin - 1 / 300)
    return band.noise * (kelvin / 300) ** 2 * np.exp(colder)
