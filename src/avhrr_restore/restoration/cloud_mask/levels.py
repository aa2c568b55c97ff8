"""The smooth level of weighted samples, and the patterns that it follows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, maximum
from avhrr_restore.restoration.image_filters import GapFiller, coarse_blur, decimation, upsample, zero_outside

_GAIN_KM = 150
_DAMPING = 0.01


class Samples:
    """An image that is smoothed under several weights, none of which reaches beyond the `candidates`."""

    def __init__(self, image: np.ndarray, candidates: np.ndarray) -> None:
        self.image, self.known = image, np.isfinite(image)
        self.any_known = bool(self.known.any())
        self.lacking = bool((~self.known & (candidates > 0)).any())
        self.zeroed = image if self.known.all() else zero_outside(image, self.known)


@dataclass(frozen=True, eq=False)
class Pattern:
    """A field that the level may follow, such as the map's brightness, as far as clear ground bears out."""

    samples: Samples
    usual_gain: float
    beyond: float | None = None
    """If given, only detail that is this much like cloud counts: it can then excuse, but never accuse."""


class Smoother:
    """Weighted interpolation at some scales."""

    def __init__(self, weight: np.ndarray, scales_km: Sequence[float], cell_km: float) -> None:
        self._weight, self._scales_km, self._cell_km = weight, scales_km, cell_km
        self._fill = GapFiller(weight, [km / cell_km for km in scales_km], _DAMPING, cell_km)
        self._patterns: dict[Pattern, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def level(self, samples: Samples, patterns: Sequence[Pattern] = ()) -> np.ndarray:
        """The smooth level of an image, plus the patterns that it shares."""
        if not samples.any_known:
            return samples.image
        own = (
            Smoother(self._weight * samples.known, self._scales_km, self._cell_km)
            if samples.lacking
            else self
        )
        level, region_px = own._fill(samples.zeroed, own._weight), _GAIN_KM / self._cell_km
        for pattern in patterns:
            detail, weighted, power = own._detail(pattern)
            prior = 0.3 * coarse_blur(own._weight, region_px) + 1e-4  # as if the pattern had this much power
            shared = coarse_blur(samples.zeroed - level, region_px, weighted)
            gain = np.clip((shared + pattern.usual_gain * prior) / (power + prior), 0, 1.3)
            level = _plus(level, upsample(gain, decimation(region_px), level.shape), detail)
        return level

    def _detail(self, pattern: Pattern) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pattern less its own level; that times the weight; and its power in the region."""
        if pattern not in self._patterns:
            beyond = NAN if pattern.beyond is None else pattern.beyond
            detail, weighted = _detail(
                pattern.samples.image, self.level(pattern.samples), self._weight, beyond
            )
            self._patterns[pattern] = (
                detail,
                weighted,
                coarse_blur(detail, _GAIN_KM / self._cell_km, weighted),
            )
        return self._patterns[pattern]


@per_pixel
def _detail(value: Real, level: Real, weight: Real, beyond: float) -> tuple[Real, Real]:
    detail = 0.0 if np.isnan(value - level) else value - level
    if not np.isnan(beyond):
        detail = maximum(detail - beyond, 0.0)
    return detail, detail * weight


@per_pixel
def _plus(level: Real, gain: Real, detail: Real) -> Real:
    return level + gain * detail
