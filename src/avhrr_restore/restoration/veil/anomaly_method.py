"""The default method: the clear background, plus the ground's anomaly as it is seen through the veil."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from avhrr_restore.restoration.background import SQUARE_KM
from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import maximum
from avhrr_restore.restoration.flags import Method
from avhrr_restore.restoration.histogram import StratifiedTransform, central_range
from avhrr_restore.restoration.image_filters import zero_for_nan
from avhrr_restore.restoration.scene import SOLAR_CHANNELS
from avhrr_restore.restoration.settings import RestorationSettings
from avhrr_restore.restoration.veil.anomalies import find_anomalies
from avhrr_restore.restoration.veil.ground_signal import separate_ground
from avhrr_restore.restoration.veil.pixel_split import PixelSplit
from avhrr_restore.restoration.veil.regression import can_cross_validate, cross_validated_fit, rms
from avhrr_restore.restoration.veil.results import ChannelEstimate
from avhrr_restore.restoration.zone_window import ZoneWindow

_MATCHED_SHARE = 0.3
"""Of the differences between the strata's histograms, this share is taken for the veil's."""
_UNSEEN_VEIL = 0.012
"""Share of the veil's cooling that is taken to linger, unseen, in the training pixels round it."""
# The next two are fitted to the errors under real cloud over Belarus, on 29 and 30 August 2023.
_LEVERAGE_SHARE = 0.6
_SHADE_DOUBT_K = 4.2
"""How unsure the land's temperature is beside unbroken cloud, if all clear ground lies far from any."""


@dataclass(frozen=True)
class _Channel:
    """One channel at the pixels to restore, and at the validation pixels."""

    level: np.ndarray
    anomaly: np.ndarray
    variance: np.ndarray
    clear: np.ndarray
    """The true anomaly of the validation pixels."""
    validation: np.ndarray
    """Its estimate under a simulated veil; all NaN if only the background serves."""
    spread: float
    """The error of the background alone."""

    def estimate(self, method: Method) -> ChannelEstimate:
        error = min(rms(self.clear - self.validation) or self.spread, self.spread)
        method = method if error < 0.99 * self.spread else Method.BACKGROUND
        return ChannelEstimate(self.level + self.anomaly, np.sqrt(self.variance), method, error, self.spread)


@dataclass(frozen=True)
class AnomalyMethod:
    """A zone's veil, with the ground separated from it. It holds samples only, no images."""

    channels: Mapping[str, _Channel]
    fold: np.ndarray | None
    settings: RestorationSettings

    @classmethod
    def prepare(
        cls,
        images: np.ndarray,
        deconvolved: Mapping[str, np.ndarray],
        kind: str,
        window: ZoneWindow,
        split: PixelSplit,
        settings: RestorationSettings,
    ) -> "AnomalyMethod":
        """Filter the anomalies of the `window_images`. `deconvolved` marks veiled pixels."""
        anomalies, own, background = find_anomalies(window, split, images), split.to_restore, split.background
        signal = separate_ground(anomalies, kind, window.scene, split, settings.predictors, deconvolved)
        strata, channels = StratifiedTransform(signal.thickness[own], settings.strata), {}
        spreads, drifts = np.split(background.smoothly_at(background.errors, split.veiled[own].index), 2)
        level, under, estimated, variances = (
            each.take(own, axis=1)
            for each in (anomalies.level, anomalies.under, signal.anomaly, signal.variance)
        )
        place = (
            split.distance_km,
            anomalies.leverage[own],
            anomalies.unseen_shade[own] * (split.surface != "water"),
        )
        for row, name in enumerate(anomalies.channels):
            if (kind == "haze" and name not in SOLAR_CHANNELS) or np.isnan(under[row]).all():
                continue
            clear, anomaly, solar = anomalies.clear[row], estimated[row], name in SOLAR_CHANNELS
            variance = _variance(
                anomaly, variances[row], under[row], spreads[row], drifts[row], *place, solar
            )
            if (filtered := np.isfinite(anomaly).any()) and solar:
                anomaly = _matched(anomaly, strata, clear)
            channels[name] = _Channel(
                level=level[row],
                anomaly=zero_for_nan(anomaly),
                variance=variance,
                clear=clear[split.validation],
                validation=signal.validation[row],
                spread=rms(clear if filtered else spreads[row]),
            )
        return cls(channels, split.fold, settings)

    def solar(self) -> dict[str, ChannelEstimate]:
        """The solar channels."""
        return {
            name: each.estimate(Method.HISTOGRAM)
            for name, each in self.channels.items()
            if name in SOLAR_CHANNELS
        }

    def thermal(self) -> dict[str, ChannelEstimate]:
        """The filter's estimate is an index of all predictors; kernel regression adds what is not linear."""
        return {
            name: self._regressed(each) for name, each in self.channels.items() if name not in SOLAR_CHANNELS
        }

    def _regressed(self, channel: _Channel) -> ChannelEstimate:
        rows = np.isfinite(left := channel.clear - channel.validation)
        if not (self.fold is not None and can_cross_validate(fold := self.fold[rows])):
            return channel.estimate(Method.REGRESSION)
        left, validation = left[rows] - left[rows].mean(), channel.validation.copy()
        fit = cross_validated_fit(validation[rows], left, fold, channel.anomaly, self.settings)
        # The correction counts as far as each fold bears out the other's.
        foretold = left - fit.residuals
        trust = float(np.clip(foretold @ left / (foretold @ foretold + 0.01 * left @ left + 1e-12), 0, 1))
        validation[rows] += trust * foretold
        corrected = replace(channel, anomaly=channel.anomaly + trust * fit.prediction, validation=validation)
        return replace(corrected.estimate(Method.REGRESSION), bandwidth=fit.bandwidth)


@per_pixel
def _variance(
    anomaly: Real,
    filtered: Real,
    under: Real,
    spread: Real,
    drift: Real,
    distance_km: Real,
    leverage: Real,
    shade: Real,
    solar: bool,
) -> Real:
    """That of the filter, or without an `anomaly` the background's; and what the level adds."""
    variance = filtered if np.isfinite(anomaly) else spread**2 * np.sqrt(1.0 + distance_km / SQUARE_KM)
    variance += _LEVERAGE_SHARE * drift**2 * leverage
    if solar:
        return variance
    # Temperature keeps drifting with distance, past the depth that the held-out squares have tried.
    depth = 2.0 * distance_km / SQUARE_KM
    variance += drift**2 * maximum(depth * np.sqrt(depth) - 1.0, 0.0) / 2.0
    return variance + (_UNSEEN_VEIL * under) ** 2 + (_SHADE_DOUBT_K * shade) ** 2


def _matched(anomaly: np.ndarray, strata: StratifiedTransform, clear: np.ndarray) -> np.ndarray:
    """Thick and thin veil lie over like ground: their histograms are drawn together, in the clear range."""
    low, high = central_range(clear, 0.002)
    return np.clip(anomaly + _MATCHED_SHARE * (strata.match(anomaly, anomaly) - anomaly), low, high)
