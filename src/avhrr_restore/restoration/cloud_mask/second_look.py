"""The second look: each pixel against the scene's own clear ground."""

import numpy as np

from avhrr_restore.restoration.cloud_mask.clear_ground import ClearGround
from avhrr_restore.restoration.cloud_mask.evidence import DECISIVE, FIRM, evidence, probability
from avhrr_restore.restoration.cloud_mask.features import Features
from avhrr_restore.restoration.cloud_mask.first_guess import MELTING_K, FirstGuess
from avhrr_restore.restoration.cloud_mask.parameters import MaskParameters
from avhrr_restore.restoration.cloud_mask.signs import (
    LOW_SUN_COS,
    Signs,
    less,
    observed_signs,
    spectral_k,
    veil_k,
)
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import clip, fmax, fmin, maximum, minimum
from avhrr_restore.restoration.image_filters import box_mean, dilate, gaussian_blur
from avhrr_restore.restoration.settings import SkySettings

_SURE = 2.0 * FIRM
"""The log-odds of a pixel without any anomaly. They fall to 0 at a limit."""
_COLDEST_VEIL_K, _THICKEST_OVER_SNOW_K = 240.0, 20.0
_FRINGE, _RIM = 0.7, 0.3
"""Beside a veil these shares of the threshold suffice; the second only beside a thick one."""
_TRACE_K = 0.6
_WIDEST_RADIUS_PX = 8


class SecondLook:
    """The tests of one strip. None reaches farther than a few times `_WIDEST_RADIUS_PX`."""

    def __init__(
        self,
        features: Features,
        guess: FirstGuess,
        ground: ClearGround,
        pixel_km: float,
        settings: SkySettings,
        parameters: MaskParameters,
    ) -> None:
        self._features, self._ground, self._pixel_km = features, ground, pixel_km
        self._settings, self._parameters = settings, parameters
        water, snow = guess.water, guess.snow
        self._shore = (dilate(water, 1) & dilate(~water, 1)) | (dilate(snow, 1) & ~snow)
        seen, faintest_k = features.seen, settings.faintest_veil_k
        self._anomaly, own_k, capped_k = _anomalies(
            observed_signs(features, guess), ground.level, seen.cos_sun, ground.arid, faintest_k, parameters
        )
        near_k, spread_k = gaussian_blur(capped_k, min(1 / pixel_km, 1)), ground.veil_spread_k
        self._veil_k, self._strength = _strength(
            near_k, own_k, seen.sunlit, water, self._shore, spread_k, faintest_k, parameters
        )

    def radius_px(self, km: float, least_px: int = 1) -> int:
        """A short distance in pixels."""
        return min(max(round(km / self._pixel_km), least_px), _WIDEST_RADIUS_PX)

    def clear_probability(self, guess: FirstGuess, vapour_cm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And where the sky is more likely cirrus than not: a veil, or thicker cloud with the same signs."""
        features, ground, parameters = self._features, self._ground, self._parameters
        other = _other_cloud_log_odds(
            features, self._anomaly, ground.arid, ground.cold_spread_k, self._shore, vapour_cm, parameters
        )
        return _judged(
            guess.log_odds, self._strength, dilate(self._strength > 1, self.radius_px(2, 0)), other
        )

    def veil(self, cirrus: np.ndarray) -> np.ndarray:
        """The part of the cirrus that is thin, and wide enough not to be a cumulus or its rim."""
        features, anomaly, settings, ground = self._features, self._anomaly, self._settings, self._ground
        thin = cirrus & (ground.support > 0.5) & (anomaly.cold_k < settings.thickest_veil_k)
        thin &= (features.t4_k > _COLDEST_VEIL_K) & ~(
            anomaly.bright_percent > settings.brightest_veil_percent
        )
        if not thin.any():
            return thin
        surplus_k, high = _like_a_veil(thin, anomaly, ground.level, features.seen.cos_sun, self._parameters)
        thin &= high & (box_mean(surplus_k, 5) > 1e-4)
        return thin & dilate(box_mean(thin, 2 * self.radius_px(3) + 1) > 0.6, self.radius_px(5))

    def rim(self, veiled: np.ndarray) -> np.ndarray:
        """A sharp edge leaves a rim of faint pixels, which would outline the restored patch."""
        return dilate(veiled & (self._strength > 1.5), self.radius_px(2, 0)) & (self._strength > _RIM)

    def trace(self) -> np.ndarray:
        """Where there is a veil that is too faint to be called one."""
        smooth_k = gaussian_blur(self._veil_k, min(2.5 / self._pixel_km, 3.9))
        return smooth_k > _TRACE_K + 0.3 * self._ground.veil_spread_k

    def dimmed(self) -> np.ndarray:
        """Darker and cooler than the ground, as shadow is."""
        darker = self._anomaly.bright_percent < -0.6 * self._features.seen.visible
        return darker & (self._anomaly.bright_percent < -2) & (self._anomaly.cold_k > 0)


@per_pixel
def _anomalies(
    observed: Signs, level: Signs, cos_sun: Real, arid: Real, faintest_k: float, parameters: MaskParameters
) -> tuple[Signs, Real, Real]:
    """With the pixel's own veil; and that capped, so that a cloud does not spill when it is smoothed."""
    anomaly = less(observed, level)
    own_k = fmax(veil_k(anomaly, level, cos_sun, arid, parameters), -3.0)
    return anomaly, own_k, minimum(own_k, 3.0 * faintest_k)


@per_pixel
def _strength(
    near_k: Real,
    own_k: Real,
    sunlit: Flag,
    water: Flag,
    shore: Flag,
    spread_k: Real,
    faintest_k: float,
    parameters: MaskParameters,
) -> tuple[Real, Real]:
    """The veil, never far above the pixel's own value: within ±3 K, and over its threshold."""
    cooling_k = minimum(near_k, own_k + 1.0) * sunlit
    threshold_k = maximum(faintest_k * (0.5 if water else 1.0), parameters.veil_sigmas * spread_k)
    return clip(cooling_k, -3.0, 3.0), cooling_k / (threshold_k + parameters.shore_k * shore)


@per_pixel
def _other_cloud_log_odds(
    features: Features,
    anomaly: Signs,
    arid: Real,
    cold_spread_k: Real,
    shore: Flag,
    vapour_cm: Real,
    parameters: MaskParameters,
) -> Real:
    """Against cloud that is not like cirrus: low and bright, in shadow, or seen without the sun."""
    seen, cold_k = features.seen, anomaly.cold_k - parameters.shore_k * shore
    limit = (
        parameters.low_cloud_percent * (1.0 + arid) * (0.5 if features.terrain.water_share > 0.99 else 1.0)
    )
    low = minimum(
        anomaly.bright_percent / limit,
        fmin(0.5 + anomaly.cold_k / 2.0, anomaly.t34_k / parameters.low_cloud_34_k),
    )
    dry_k, per_cm = parameters.split_anomaly_k
    split = minimum(anomaly.t45_k / (dry_k + per_cm * vapour_cm), 3.0 * cold_k / parameters.cold_k)
    limit_k = maximum(parameters.cold_k, parameters.cold_spreads * cold_spread_k)
    # The sun heats the ground unevenly, and what is darker than the rest may be a lake or an oasis.
    cold = cold_k / (limit_k + seen.cos_sun * (5.0 + 3.0 * fmax(-anomaly.bright_percent, 0.0)))
    if np.isnan(seen.visible):
        by_night_k = parameters.night_34_weight * (abs(anomaly.t34_k) - 1.5 * features.t34_noise_k)
        odd_k = fmax(0.8 * anomaly.t34_k if seen.sunlit else by_night_k, 0.0)
        cold = minimum((cold_k + odd_k) / limit_k, 0.5 + 2.0 * cold_k / parameters.cold_k)
    return _SURE + evidence(_SURE * fmax(fmax(low, split), cold), 0.0, _SURE + DECISIVE)


@per_pixel
def _judged(first_log_odds: Real, strength: Real, fringe: Flag, other_log_odds: Real) -> tuple[Real, Flag]:
    cirrus = _SURE * (1.0 - strength * (1.0 / _FRINGE if fringe else 1.0))
    # The three judgements share their channels, so the least favourable counts, and not their sum.
    return probability(minimum(minimum(1.5 * first_log_odds, cirrus), other_log_odds)), cirrus < 0.0


@per_pixel
def _like_a_veil(
    thin: Flag, anomaly: Signs, level: Signs, cos_sun: Real, parameters: MaskParameters
) -> tuple[Real, Flag]:
    """By how much a thin pixel's spectral signs exceed a veil's least; and whether it is high cloud."""
    cold_k, bright = anomaly.cold_k, anomaly.bright_percent
    signs_k = spectral_k(anomaly, level, cos_sun, parameters)
    least_k = cold_k * (parameters.frozen_signs if level.cold_k > -MELTING_K else parameters.least_signs)
    # Low cloud is far brighter than it is cold. Over snow or glint, it gives itself away in 3b or 4 − 5.
    icy = anomaly.t45_k > 0.1 * cold_k if np.isnan(anomaly.t34_k) else anomaly.t34_k < 2.0 + 0.9 * cold_k
    dim = bright < 5.0 + 0.63 * cold_k / maximum(cos_sun, LOW_SUN_COS)
    high = dim | np.isnan(bright) & icy & (cold_k < _THICKEST_OVER_SNOW_K)
    return signs_k - least_k if thin & np.isfinite(signs_k) else 0.0, high
