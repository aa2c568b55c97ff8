"""Haze and smoke: a veil over the solar channels that the thermal ones do not see."""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.cloud_mask.features import Features
from avhrr_restore.restoration.image_filters import (
    box_mean,
    dilate,
    fill_gaps,
    gaussian_blur,
    local_max,
    local_min,
    normalised_convolution,
    zero_outside,
)

_WIDEST_KM = 330.0
"""A haze wider than this in both directions passes for the ground's own level."""
_CORE_KM = {"land": 12.0, "water": 4.0}
_FRINGE_KM, _FRINGE_SHARE = 40.0, 0.55
_BESIDE_CLOUD_KM, _REGION_KM = 10.0, 150.0
_USUAL_SLANT = 2.5
_COLDEST_K, _BRIGHTEST_PERCENT, _BRIGHTEST_SOIL_PERCENT = 278.0, 20.0, 5.0
_SOIL_VISIBLE_PER_MIDWAVE = 0.5
_SOIL_VISIBLE_PER_SHORTWAVE = 0.25
_MOST_PERCENT_PER_KM = 4.0


@dataclass(frozen=True)
class Haze:
    """On cells: above a half where there is haze, over each surface."""

    over_land: np.ndarray
    over_water: np.ndarray


def may_show_haze(features: Features, water: np.ndarray) -> np.ndarray:
    """Thin snow would look like haze, so freezing ground is left out, as are glint, desert and salt."""
    return (features.t4_k > _COLDEST_K) & (
        water & ~features.seen.glints | ~water & (features.seen.visible < _BRIGHTEST_PERCENT)
    )


def find_haze(
    features: Features, clear: np.ndarray, water: np.ndarray, cell_km: float, excess_percent: float
) -> Haze | None:
    """Broad patches of dark ground that are brighter than the region's floor, in a way that soil is not.

    The images hold one pixel of each cell. Bare soil that is bright in the visible is bright at 1.6 and
    3.7 µm too, where fine particles are transparent. Over water the near infrared is used, which sediment
    hardly brightens.
    """
    # Clouds scatter light sideways onto the ground near them.
    beside_cloud = box_mean(features.seen.valid & ~clear, 2 * _cells(_BESIDE_CLOUD_KM, cell_km) + 1) > 0.1
    if not (usable := clear & may_show_haze(features, water) & ~beside_cloud).any():
        return None
    soil = np.where(
        np.isnan(features.seen.midwave),
        _SOIL_VISIBLE_PER_SHORTWAVE * features.seen.shortwave,
        _SOIL_VISIBLE_PER_MIDWAVE * features.seen.midwave,
    )
    vegetated = (
        ~water
        & (features.instrument.leaves_percent == 0)
        & (soil < _BRIGHTEST_SOIL_PERCENT)
        & ~(features.seen.near_infrared < 1.5 * features.seen.visible)
    )
    green = usable & vegetated
    unexplained = _without_soil(features.seen.visible, soil, green, cell_km)
    unexplained = _without_relief(unexplained, features.terrain.elevation_km, green, cell_km)
    # At a slant the usual aerosol is brighter, and so is its unevenness.
    per_slant = 1 / np.maximum(features.light.aerosol / _USUAL_SLANT, 1)
    haze = Haze(
        _raised(unexplained * per_slant, green, excess_percent, _CORE_KM["land"], cell_km),
        _raised(
            features.seen.near_infrared * per_slant,
            usable & water,
            excess_percent,
            _CORE_KM["water"],
            cell_km,
        ),
    )
    return haze if haze.over_land.any() or haze.over_water.any() else None


def _without_soil(visible: np.ndarray, soil: np.ndarray, usable: np.ndarray, cell_km: float) -> np.ndarray:
    """Soils differ, so the region's own detail tells how its soil shows."""
    shared, power = _detail_moments(visible, soil, usable, cell_km)
    return visible - soil * np.clip((shared + 1e-3) / (power + 1e-3), 1, 3.5)


def _without_relief(
    index: np.ndarray, height_km: np.ndarray, usable: np.ndarray, cell_km: float
) -> np.ndarray:
    """Vapour dims channel 4 more than 3b, and so passes for soil. Dry heights would then pass for hazy."""
    shared, power = _detail_moments(index, height_km, usable, cell_km)
    percent_per_km = np.clip(shared / (power + 1e-3), 0, _MOST_PERCENT_PER_KM)
    region_km = normalised_convolution(height_km, usable, _REGION_KM / cell_km)
    return index - percent_per_km * (height_km - region_km)


def _detail_moments(
    image: np.ndarray, cause: np.ndarray, usable: np.ndarray, cell_km: float
) -> tuple[np.ndarray, np.ndarray]:
    """Regional covariance of the fine detail, and the variance of the cause's. Haze has no fine detail."""
    usable = usable & np.isfinite(image + cause)
    fine_image, fine_cause = (
        zero_outside(one - normalised_convolution(one, usable, 2), usable) for one in (image, cause)
    )
    shared, power = (
        gaussian_blur(fine_cause * one, _REGION_KM / cell_km) for one in (fine_image, fine_cause)
    )
    return shared, power


def _raised(
    index: np.ndarray, usable: np.ndarray, excess_percent: float, core_km: float, cell_km: float
) -> np.ndarray:
    """Cores of at least this radius whose index exceeds the floor, with their fainter fringe."""
    if not (known := usable & np.isfinite(index)).any():
        return np.zeros(index.shape, np.float32)
    level, pad = fill_gaps(index, known, (48 / cell_km, 12 / cell_km)), _cells(_WIDEST_KM / 2, cell_km)
    # An opening keeps ramps, such as the brightening towards the edge of the scan, and shaves off humps.
    floor = local_max(local_min(np.pad(level, pad, mode="edge"), 2 * pad + 1), 2 * pad + 1)[
        pad:-pad, pad:-pad
    ]
    excess = np.nan_to_num(normalised_convolution(index, known, 1) - gaussian_blur(floor, 12 / cell_km))
    hazy = ~dilate(~((excess > excess_percent) & (box_mean(known, 3) > 0.6)), _cells(core_km, cell_km))
    fringe = (excess > _FRINGE_SHARE * excess_percent) & dilate(hazy, _cells(_FRINGE_KM, cell_km))
    for _ in range(_cells(_FRINGE_KM, cell_km)):
        hazy = dilate(hazy, 1) & fringe
    return gaussian_blur(hazy, 1)


def _cells(km: float, cell_km: float) -> int:
    return max(round(km / cell_km), 1)
