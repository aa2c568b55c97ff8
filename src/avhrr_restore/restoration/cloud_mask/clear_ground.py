"""The clear level of one surface, fitted to a sample of the scene's own pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.cloud_mask.evidence import ramp
from avhrr_restore.restoration.cloud_mask.features import Features
from avhrr_restore.restoration.cloud_mask.first_guess import MELTING_K
from avhrr_restore.restoration.cloud_mask.parameters import MaskParameters
from avhrr_restore.restoration.cloud_mask.signs import Signs
from avhrr_restore.restoration.image_filters import (
    GapFiller,
    gaussian_blur,
    local_max,
    local_min,
    zero_outside,
)

_ROUNDS_KM = ((300, 128), (256, 96), (200, 64), (128, 48), (128, 40), (96, 32))
"""Scales of each round's level: wide at first, so that a whole veil stands out."""
_SPREAD_KM, _GAIN_KM, _SUPPORT_KM = (96, 32), 150, 100
_DAMPING = 0.01
_WARMING_COS_SUN = 0.25
_LARGEST_OUTLIER_K = 8.0
_UNBROKEN_SNOW_PERCENT = 45.0
_ARID_PERCENT, _ARID_MAP_PERCENT, _ARID_K = 8.0, 4.0, 295.0
"""Ground is taken for sand if it is brighter, and if the map or its warmth bears that out."""


@dataclass(frozen=True)
class Pattern:
    """A field that the level may follow, such as the map's brightness, as far as clear ground bears out."""

    values: np.ndarray
    usual_gain: float
    beyond: float | None = None
    """If given, only detail that is this much like cloud counts: it can then excuse, but never accuse."""


@dataclass(frozen=True)
class ClearGround:
    """One surface under a clear sky."""

    level: Signs
    veil_spread_k: np.ndarray
    """Of `veil_k`, as the ground alone causes it: large in mountains, small at sea."""
    cold_spread_k: np.ndarray
    arid: np.ndarray
    """From 0 to 1, as is `support`."""
    support: np.ndarray
    """Above a half where there is clear ground in reach."""

    def images(self) -> list[np.ndarray]:
        """All of them, in the order of the fields."""
        return [*self.level, self.veil_spread_k, self.cold_spread_k, self.arid, self.support]


def fit_clear_ground(
    features: Features,
    observed: Signs,
    candidates: np.ndarray,
    patterns: Mapping[str, Sequence[Pattern]],
    is_water: bool,
    cell_km: float,
    parameters: MaskParameters,
) -> tuple[ClearGround, np.ndarray]:
    """The clear ground, and each sample's doubt: 1 for a trace of cloud. `patterns` go by the signs' names.

    `candidates` weighs the samples at first. Each round gives less weight to what looks veiled against the
    last, smoothly, so that a small change in the input makes a small change in the result.
    """
    weight, usable = candidates, candidates > 0
    per_near = 1 / (gaussian_blur(candidates, 1) + 1e-6)
    trace_cold_k = np.where(
        features.cos_sun > _WARMING_COS_SUN, *np.array(parameters.trace_cold_k, np.float32)
    )
    aerosol, mapped = (
        parameters.aerosol_percent * features.light.aerosol,
        features.terrain.land_reflectance_percent,
    )
    for scales_km in _ROUNDS_KM:
        smoother = _Smoother(weight, scales_km, cell_km)
        level = Signs(
            *(smoother.level(image, patterns.get(name, ())) for name, image in observed._asdict().items())
        )
        anomaly = observed.less(level)
        arid = ramp(level.bright_percent, _ARID_PERCENT + features.leaves_percent + aerosol, 4) * (
            not is_water
        )
        arid *= np.maximum(ramp(mapped, _ARID_MAP_PERCENT, 4), ramp(-level.cold_k, _ARID_K, 1))
        veil_k = anomaly.veil_k(level, features.cos_sun, arid, parameters)
        near_k = gaussian_blur(zero_outside(veil_k, usable) * candidates, 1) * per_near
        doubt = np.maximum(np.maximum(near_k, veil_k / 2) / parameters.trace_k, anomaly.cold_k / trace_cold_k)
        weight = candidates * np.fmax(np.minimum(1.5 - doubt, 1), 1e-3) ** 2

    # Warm, dark outliers cannot be cloud, so they measure the ground's own spread.
    mirrored, spread = level.less(observed), _Smoother(weight, _SPREAD_KM, cell_km)
    veil_spread_k, cold_spread_k = (
        np.sqrt(2 * np.abs(spread.level(np.minimum(np.fmax(side_k, 0), _LARGEST_OUTLIER_K) ** 2)))
        for side_k in (mirrored.veil_k(level, features.cos_sun, arid, parameters), mirrored.cold_k)
    )
    if not is_water:
        frozen, height_km = ramp(level.cold_k, -MELTING_K - 4, 4), features.terrain.elevation_km
        patchy = frozen * (1 - ramp(spread.level(features.visible), _UNBROKEN_SNOW_PERCENT, 15))
        least_k = np.maximum(parameters.arid_spread_k * arid, parameters.frozen_spread_k * patchy)
        veil_spread_k = np.maximum(veil_spread_k, least_k)
        cold_spread_k = np.maximum(cold_spread_k, parameters.frozen_cold_k * frozen)
        cold_spread_k += parameters.relief_k_per_km * (local_max(height_km, 5) - local_min(height_km, 5))
    near = gaussian_blur(weight, _SUPPORT_KM / cell_km)
    return ClearGround(level, veil_spread_k, cold_spread_k, arid, near / (near + 2e-4)), doubt


class _Smoother:
    """Weighted interpolation at some scales."""

    def __init__(self, weight: np.ndarray, scales_km: Sequence[float], cell_km: float) -> None:
        self._weight, self._scales_km, self._cell_km = weight, scales_km, cell_km
        self._fill = GapFiller(weight, [km / cell_km for km in scales_km], _DAMPING, cell_km)
        self._prior = 0.3 * self._regional(weight) + 1e-4  # as if the pattern had this much power
        self._patterns: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def level(self, image: np.ndarray, patterns: Sequence[Pattern] = ()) -> np.ndarray:
        """The smooth level of an image, plus the patterns that it shares."""
        if not (known := np.isfinite(image)).any():
            return image
        if self._weight[~known].any():
            return _Smoother(self._weight * known, self._scales_km, self._cell_km).level(image, patterns)
        image = zero_outside(image, known)
        level = self._fill(image * self._weight)
        for pattern in patterns:
            detail, power = self._detail(pattern)
            shared = self._regional(self._weight * detail * (image - level))
            level += (
                np.clip((shared + pattern.usual_gain * self._prior) / (power + self._prior), 0, 1.3) * detail
            )
        return level

    def _detail(self, pattern: Pattern) -> tuple[np.ndarray, np.ndarray]:
        if id(pattern) not in self._patterns:
            detail = np.nan_to_num(pattern.values - self.level(pattern.values))
            if pattern.beyond is not None:
                detail = np.maximum(detail - pattern.beyond, 0)
            self._patterns[id(pattern)] = detail, self._regional(self._weight * detail**2)
        return self._patterns[id(pattern)]

    def _regional(self, image: np.ndarray) -> np.ndarray:
        return gaussian_blur(image, _GAIN_KM / self._cell_km)
