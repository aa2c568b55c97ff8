"""The method of Protasov and Artamonov (1999): one histogram for the zone, and regression on levels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.background import black_squares
from avhrr_restore.restoration.flags import Method
from avhrr_restore.restoration.histogram import HistogramTransform
from avhrr_restore.restoration.image_filters import distance_to
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, THERMAL_CHANNELS, Scene
from avhrr_restore.restoration.settings import RestorationSettings
from avhrr_restore.restoration.veil.pixel_split import PixelSplit
from avhrr_restore.restoration.veil.regression import (
    CrossValidation,
    can_cross_validate,
    cross_validated_fit,
    rms,
)
from avhrr_restore.restoration.veil.results import ChannelEstimate
from avhrr_restore.restoration.zone_window import ZoneWindow


@dataclass(frozen=True)
class PublishedMethod:
    """A zone's veil, with its solar channels transformed."""

    transformed: dict[str, ChannelEstimate]
    validation: Mapping[str, np.ndarray]
    cross_validation: CrossValidation
    settings: RestorationSettings

    @classmethod
    def prepare(
        cls,
        images: Mapping[str, np.ndarray],
        window: ZoneWindow,
        split: PixelSplit,
        settings: RestorationSettings,
    ) -> "PublishedMethod":
        """Transform the solar reflectances in `images`, towards a reference if there is one."""
        held_out = split.training[split.validation]
        validation = {channel: held_out.pick(image) for channel, image in images.items()}
        references = window.reference.channels if window.reference else {}
        to_restore, transformed = split.veiled[split.to_restore], {}
        for channel in (name for name in SOLAR_CHANNELS if name in images):
            veiled, clear = to_restore.pick(images[channel]), validation[channel]
            if (
                channel in references
                and np.isfinite(earlier := to_restore.pick(references[channel])).mean() > 0.5
            ):
                clear = earlier
            if np.isfinite(veiled).any() and np.isfinite(clear).any():
                transformed[channel] = _transform(veiled, clear)
        return cls(transformed, validation, _cross_validation(window.scene, split), settings)

    def solar(self) -> dict[str, ChannelEstimate]:
        """The transformed channels."""
        return self.transformed

    def thermal(self) -> dict[str, ChannelEstimate]:
        """Each thermal channel from the transformed solar ones, where that beats the zone's mean."""
        names = [
            name
            for name in self.settings.predictors or list(self.transformed)[:1]
            if name in self.transformed
        ]
        if not names:
            return {}
        predictors = np.stack([self.validation[name] for name in names], axis=1)
        to_restore = np.stack([self.transformed[name].values for name in names], axis=1)
        estimates = {}
        for channel in (name for name in THERMAL_CHANNELS if name in self.validation):
            rows = np.isfinite(predictors.sum(axis=1) + self.validation[channel])
            if can_cross_validate(self.cross_validation.fold[rows]):
                estimates[channel] = self._regressed(
                    predictors[rows], self.validation[channel][rows], rows, to_restore
                )
        return estimates

    def _regressed(
        self, predictors: np.ndarray, target: np.ndarray, rows: np.ndarray, to_restore: np.ndarray
    ) -> ChannelEstimate:
        fit, spread = (
            cross_validated_fit(
                predictors, target, self.cross_validation.fold[rows], to_restore, self.settings
            ),
            float(target.std()),
        )
        if (error := rms(fit.residuals)) >= spread:
            flat = np.ones(len(to_restore), np.float32)
            return ChannelEstimate(target.mean() * flat, spread * flat, Method.BACKGROUND, spread, spread)
        variance = self.cross_validation.variance(fit.residuals, rows)
        # The predictors are themselves restored, so what they explain is in doubt too.
        variance += fit.extrapolation_variance + spread**2 - error**2
        return ChannelEstimate(
            fit.prediction, np.sqrt(variance), Method.REGRESSION, error, spread, fit.bandwidth
        )


def _cross_validation(scene: Scene, split: PixelSplit) -> CrossValidation:
    assert split.fold is not None
    training, sample = np.zeros(scene.shape, bool), split.training[split.validation]
    training[split.training.index] = True
    black = black_squares(scene, *np.indices(scene.shape, sparse=True), split.fold_px)
    from_black, from_white = (sample.pick(distance_to(training & colour)) for colour in (black, ~black))
    distance_km = np.where(split.fold, from_white, from_black) * np.float32(scene.nadir_pixel_km)
    return CrossValidation(split.fold, distance_km, split.distance_km)


def _transform(veiled: np.ndarray, clear: np.ndarray) -> ChannelEstimate:
    """Variance that the veil adds is noise; if a share ρ² is ground, the error variance is 2 σ² (1 − ρ)."""
    spread = float(np.nanstd(clear))
    correlation = min(
        0.7 * spread / (float(np.nanstd(veiled)) + 1e-6), 0.9
    )  # a veil passes about 0.7 of the contrast
    error = spread * (2 * (1 - correlation)) ** 0.5
    values = HistogramTransform().fit(veiled, clear).predict(veiled)
    return ChannelEstimate(values, np.full_like(values, error), Method.HISTOGRAM, error, spread)
