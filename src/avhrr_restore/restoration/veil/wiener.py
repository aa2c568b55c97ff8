"""A Wiener filter across the channels, which tells the ground's anomalies from a veil's.

Under a veil the anomalies are y = g + v. Clear ground gives the covariance C of g. What the veiled pixels
have beyond it is the veil's, N, and grows with its thickness. The best linear estimate is C (C + N)⁻¹ y.
It drops whatever moves the channels together as this veil does, and keeps what moves them as ground does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dsygvd

_RIDGE = 0.02
_LEAST_EXCESS, _CHANCE_PIXELS = 0.05, 50
"""N is at least this share of C, and more in a small veil, which may look like ground by chance."""
_NONLINEARITY = 0.03
"""By this share a veil's effect on each channel departs from proportion to the others."""


@dataclass(frozen=True)
class WienerFilter:
    """For anomalies of (channel, pixel)."""

    ground: np.ndarray
    """C."""
    veil: np.ndarray
    """N, at the veil's mean strength."""
    lost: np.ndarray
    """By channel, the variance that clear ground has and the veil has blurred away."""
    _axes: tuple[np.ndarray, np.ndarray]
    """N over C on the axes where both are diagonal, so that each pixel can have its own strength."""

    @classmethod
    def fit(
        cls, under: np.ndarray, strength: np.ndarray, clear: np.ndarray, least: np.ndarray
    ) -> "WienerFilter":
        """`strength` scales N in each pixel, with a mean of 1. `least` is added to N's diagonal."""
        ground = products(clear, clear) / clear.shape[1]
        ground += np.diag(_RIDGE * ground.diagonal() + 1e-4)
        weight = 1 / (strength + 0.5)
        seen = products(under * weight, under) / weight.sum()
        ratios, axes = _eigh(seen, ground)
        # Less variance than the ground's is no reason for trust either.
        excess = np.maximum(
            np.maximum(ratios - 1, (1 - ratios) / 2), _LEAST_EXCESS + _CHANCE_PIXELS / under.shape[1]
        )
        back = ground @ axes
        veil = (back * excess) @ back.T * (weight.sum() / (strength @ weight))
        veil += np.diag(_NONLINEARITY**2 * veil.diagonal() + least)
        return cls(ground, veil, np.maximum(ground.diagonal() - seen.diagonal(), 0), _eigh(veil, ground))

    def apply(
        self, under: np.ndarray, strength: np.ndarray | float, predictors: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every channel's ground anomaly as some of the channels tell it, and its error variance."""
        variance = self.ground.diagonal().astype(np.float32)[:, None]
        if not predictors:
            return np.zeros_like(under), variance + np.zeros_like(under)
        every = len(predictors) == len(under)
        ratios, axes = (
            self._axes
            if every
            else _eigh(*(each[np.ix_(predictors, predictors)] for each in (self.veil, self.ground)))
        )
        back = ((self.ground if every else self.ground[:, predictors]) @ axes).astype(np.float32)
        passed = 1 / (1 + ratios.astype(np.float32)[:, None] * strength)
        along = axes.T.astype(np.float32) @ (under if every else under[predictors])
        return back @ (passed * along), np.maximum(variance - back**2 @ passed, 0)

    def strength_seen(self, under: np.ndarray) -> np.ndarray:
        """Each pixel's own, very noisy, estimate of the factor on N. It is one step of maximum likelihood."""
        ratios, axes = self._axes
        weights = ratios / (1 + ratios) ** 2
        return (weights / (weights @ ratios)).astype(np.float32) @ (
            (axes.T.astype(np.float32) @ under) ** 2 - 1
        )

    def noise(self, draws: np.ndarray) -> np.ndarray:
        """A veil's anomalies, from standard normal draws of (channel, pixel)."""
        return np.linalg.cholesky(self.veil).astype(np.float32) @ draws


def products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first @ second.T` as float64. NumPy's way with an array times itself is far slower at these shapes."""
    return ((first.copy() if first is second else first) @ second.T).astype(float)


def _eigh(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`scipy.linalg.eigh` of a pair, whose checks take ten times as long as so small a problem."""
    ratios, axes, failure = dsygvd(first, second)
    if failure:
        raise np.linalg.LinAlgError("the ground's covariance is not positive definite")
    return ratios, axes
