"""The clear level of one surface, fitted to a sample of the scene's own pixels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.cloud_mask.features import Features
from avhrr_restore.restoration.cloud_mask.first_guess import MELTING_K
from avhrr_restore.restoration.cloud_mask.levels import Pattern, Samples, Smoother
from avhrr_restore.restoration.cloud_mask.parameters import MaskParameters
from avhrr_restore.restoration.cloud_mask.signs import Signs, less, veil_k
from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import fmax, maximum, minimum, ramp
from avhrr_restore.restoration.image_filters import gaussian_blur, local_max, local_min

_ROUNDS_KM = ((300, 128), (256, 96), (200, 64), (128, 48), (128, 40), (96, 32))
"""Scales of each round's level: wide at first, so that a whole veil stands out."""
_SPREAD_KM, _SUPPORT_KM = (96, 32), 100
_WARMING_COS_SUN = 0.25
_LARGEST_OUTLIER_K = 8.0
_UNBROKEN_SNOW_PERCENT = 45.0
_ARID_PERCENT, _ARID_MAP_PERCENT, _ARID_K = 8.0, 4.0, 295.0
"""Ground is taken for sand if it is brighter, and if the map or its warmth bears that out."""


class ClearGround(NamedTuple):
    """One surface under a clear sky."""

    level: Signs
    veil_spread_k: Real
    """Of `veil_k`, as the ground alone causes it: large in mountains, small at sea."""
    cold_spread_k: Real
    arid: Real
    """From 0 to 1, as is `support`."""
    support: Real
    """Above a half where there is clear ground in reach."""

    @classmethod
    def of(cls, images: Sequence[np.ndarray] | np.ndarray) -> "ClearGround":
        """The reverse of `images`."""
        return cls(Signs(*images[:4]), *images[4:])

    def images(self) -> list[np.ndarray]:
        """All of them, in the order of the fields."""
        return [*self.level, *self[1:]]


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
    weight, cos_sun, terrain = candidates, features.seen.cos_sun, features.terrain
    per_near = 1 / (gaussian_blur(candidates, 1) + 1e-6)
    sand_percent = np.inf if is_water else _ARID_PERCENT + features.instrument.leaves_percent
    sand_percent += parameters.aerosol_percent * features.light.aerosol
    signs = {name: Samples(image, candidates) for name, image in observed._asdict().items()}
    for scales_km in _ROUNDS_KM:
        smoother = Smoother(weight, scales_km, cell_km)
        level = Signs(*(smoother.level(samples, patterns.get(name, ())) for name, samples in signs.items()))
        arid, weighted_k, own_doubt = _against_level(
            observed, level, candidates, cos_sun, sand_percent, terrain.land_reflectance_percent, parameters
        )
        doubt, weight = _doubt(
            gaussian_blur(weighted_k, 1), per_near, own_doubt, candidates, parameters.trace_k
        )

    spread = Smoother(weight, _SPREAD_KM, cell_km)
    veil_spread_k, cold_spread_k = (
        np.sqrt(2 * np.abs(spread.level(Samples(square, candidates))))
        for square in _outliers(observed, level, cos_sun, arid, parameters)
    )
    if not is_water:
        visible = spread.level(Samples(features.seen.visible, candidates))
        relief_km = local_max(terrain.elevation_km, 5) - local_min(terrain.elevation_km, 5)
        veil_spread_k, cold_spread_k = _widened(
            veil_spread_k, cold_spread_k, level.cold_k, visible, arid, relief_km, parameters
        )
    near = gaussian_blur(weight, _SUPPORT_KM / cell_km)
    return ClearGround(level, veil_spread_k, cold_spread_k, arid, near / (near + 2e-4)), doubt


@per_pixel
def _against_level(
    observed: Signs,
    level: Signs,
    candidacy: Real,
    cos_sun: Real,
    sand_percent: Real,
    mapped_percent: Real,
    parameters: MaskParameters,
) -> tuple[Real, Real, Real]:
    """How arid the level is; the sample's veil, times its candidacy; and the doubt that it raises alone."""
    anomaly, arid = less(observed, level), ramp(level.bright_percent, sand_percent, 4.0)
    arid *= maximum(ramp(mapped_percent, _ARID_MAP_PERCENT, 4.0), ramp(-level.cold_k, _ARID_K, 1.0))
    own_k, (sunny_k, dull_k) = veil_k(anomaly, level, cos_sun, arid, parameters), parameters.trace_cold_k
    cold = anomaly.cold_k / (sunny_k if cos_sun > _WARMING_COS_SUN else dull_k)
    return (
        arid,
        own_k * candidacy if candidacy > 0.0 else 0.0,
        maximum(own_k / 2.0 / parameters.trace_k, cold),
    )


@per_pixel
def _doubt(
    sum_k: Real, per_weight: Real, own_doubt: Real, candidacy: Real, trace_k: float
) -> tuple[Real, Real]:
    """With that of the samples nearby; and the weight that it leaves."""
    doubt = maximum(sum_k * per_weight / trace_k, own_doubt)
    return doubt, candidacy * fmax(minimum(1.5 - doubt, 1.0), 1e-3) ** 2


@per_pixel
def _outliers(
    observed: Signs, level: Signs, cos_sun: Real, arid: Real, parameters: MaskParameters
) -> tuple[Real, Real]:
    """Squared. Warm, dark outliers cannot be cloud, so they measure the ground's own spread."""
    mirrored = less(level, observed)
    return (
        minimum(fmax(veil_k(mirrored, level, cos_sun, arid, parameters), 0.0), _LARGEST_OUTLIER_K) ** 2,
        minimum(fmax(mirrored.cold_k, 0.0), _LARGEST_OUTLIER_K) ** 2,
    )


@per_pixel
def _widened(
    veil_spread_k: Real,
    cold_spread_k: Real,
    cold_k: Real,
    visible: Real,
    arid: Real,
    relief_km: Real,
    parameters: MaskParameters,
) -> tuple[Real, Real]:
    """The spreads of land, which is uneven where it is sandy, frozen or steep."""
    frozen = ramp(cold_k, -MELTING_K - 4.0, 4.0)
    patchy = frozen * (1.0 - ramp(visible, _UNBROKEN_SNOW_PERCENT, 15.0))
    least_k = maximum(parameters.arid_spread_k * arid, parameters.frozen_spread_k * patchy)
    cold_spread_k = maximum(cold_spread_k, parameters.frozen_cold_k * frozen)
    return maximum(veil_spread_k, least_k), cold_spread_k + parameters.relief_k_per_km * relief_km
