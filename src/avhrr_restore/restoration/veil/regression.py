"""The regressions of both methods, and the cross-validation that gives their uncertainty and verdict."""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.kernel_regression import KernelRegression
from avhrr_restore.restoration.settings import RestorationSettings

_PRIOR_WEIGHT = 0.5
_FEWEST_IN_A_FOLD = 15


@dataclass(frozen=True)
class CrossValidatedFit:
    """A regression's prediction for the pixels to restore, and its errors on blocks left out of its fit."""

    prediction: np.ndarray
    extrapolation_variance: np.ndarray
    """Grows to the target's whole variance outside the range that it was fitted on."""
    residuals: np.ndarray
    bandwidth: tuple[float, ...]


@dataclass(frozen=True)
class CrossValidation:
    """How the validation pixels stand in for the pixels that are to be restored."""

    fold: np.ndarray
    """Splits the validation pixels in two, by whole blocks."""
    validation_distance_km: np.ndarray
    """How far each is from a training pixel that is not held out."""
    veil_distance_km: np.ndarray
    """How far each pixel to restore is from a training pixel."""

    def variance(self, residuals: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """At the pixels to restore, from the residuals of the validation pixels in `rows`."""
        return _variance_at_distance(residuals, self.validation_distance_km[rows], self.veil_distance_km)


def rms(values: np.ndarray) -> float:
    """Root mean square of the finite values; zero if there are none."""
    finite = values if (known := np.isfinite(values)).all() else values[known]
    return float(np.sqrt(finite @ finite / finite.size)) if finite.size else 0.0


def cross_validated_fit(
    predictors: np.ndarray,
    target: np.ndarray,
    fold: np.ndarray,
    to_restore: np.ndarray,
    settings: RestorationSettings,
) -> CrossValidatedFit:
    """Choose the bandwidth by leave-one-out; cross-validate by fitting each fold and testing the other."""

    def trained(rows: np.ndarray | slice, bandwidth: np.ndarray | None) -> KernelRegression:
        model = KernelRegression(
            settings.kernel, bandwidth, smooth_target=settings.smooth_target, prior_weight=_PRIOR_WEIGHT
        )
        return model.fit(predictors[rows], target[rows])

    model, residuals = trained(slice(None), None), np.empty(target.shape)
    for test in (fold, ~fold):
        residuals[test] = target[test] - trained(~test, model.bandwidth_).predict(predictors[test])
    prediction, support = model.predict_with_support(to_restore)
    extrapolation_variance = target.var() * _PRIOR_WEIGHT / (support + _PRIOR_WEIGHT)
    return CrossValidatedFit(prediction, extrapolation_variance, residuals, tuple(model.bandwidth_.tolist()))


def can_cross_validate(fold: np.ndarray) -> bool:
    """Whether both folds have enough pixels to fit on."""
    return bool(min(np.count_nonzero(fold), np.count_nonzero(~fold)) >= _FEWEST_IN_A_FOLD)


def _variance_at_distance(
    residuals: np.ndarray, distance_km: np.ndarray, veil_distance_km: np.ndarray
) -> np.ndarray:
    """Held-out variance as a + b √distance from clear ground, with b ≥ 0.

    Where the veil lies deeper than any held-out pixel did, the trend is unproven, so the variance grows
    at least with the root of the excess.
    """
    squares, root = residuals**2, np.sqrt(distance_km)
    mean, centred = squares.mean(), root - root.mean()
    slope = np.clip(centred @ squares / (centred @ centred + 1e-6), 0, mean / root.mean())
    fitted = np.maximum(mean + slope * (np.sqrt(veil_distance_km) - root.mean()), 0.5 * mean)
    return np.maximum(
        fitted,
        np.where(veil_distance_km > distance_km.max(), mean, 0)
        * np.sqrt(veil_distance_km / distance_km.max()),
    )
