"""The discrete ordinates of the solver: the double-Gauss grid, and a layer's eigenmodes on it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np


def harmonics(cosines: np.ndarray, streams: int, modes: int) -> np.ndarray:
    """Q_k^m(μ) = √((k − m)! / (k + m)!) P_k^m(μ) for m < `modes` and k < `streams`, indexed (m, k, μ)."""
    diagonal, first, second = _recurrence(streams, modes)
    order = np.arange(modes)
    values = np.zeros((streams + 1, modes, len(cosines)))  # the spare last row serves as k = −1
    values[order, order] = diagonal * np.sqrt(1 - cosines**2) ** order[:, None]
    rising = first * cosines
    for k in range(1, streams):
        values[k] += rising[k] * values[k - 1] - second[k] * values[k - 2]
    return np.ascontiguousarray(values[:streams].swapaxes(0, 1))


@cache
def _recurrence(streams: int, modes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q_m^m / sin^m, and the factors of μ Q_(k−1) and Q_(k−2) in Q_k, which are zero unless k > m."""
    k, m = np.arange(streams)[:, None, None], np.arange(modes)[:, None]
    diagonal = np.sqrt(np.cumprod(np.where(m > 0, 1 - 0.5 / np.maximum(m, 1), 1), axis=0))
    scale = (k > m) / np.sqrt(np.maximum(k**2 - m**2, 1))
    return diagonal, (2 * k - 1) * scale, np.sqrt(np.maximum((k - 1) ** 2 - m**2, 0)) * scale


@dataclass(frozen=True, eq=False)
class Ordinates:
    """Directions of the grid: the downward half, then its mirror image."""

    cosines: np.ndarray
    weights: np.ndarray
    """They sum to one in each hemisphere."""
    harmonics: np.ndarray

    @cached_property
    def half(self) -> int:
        """Directions in one hemisphere."""
        return len(self.cosines) // 2

    @cached_property
    def flux_weights(self) -> np.ndarray:
        """Turn the mean radiance of one hemisphere's directions into a flux."""
        return 2 * np.pi * (self.weights * self.cosines)[: self.half]

    @cached_property
    def by_direction(self) -> np.ndarray:
        """The harmonics, indexed (m, i, k)."""
        return np.ascontiguousarray(self.harmonics.mT)

    @cached_property
    def _by_parity(self) -> np.ndarray:
        """√w Q_k^m of the downward half (m, i, k): the terms with even k + m, then those with odd."""
        basis = (self.harmonics * np.sqrt(self.weights))[..., : self.half].mT
        odd = np.add.outer(np.arange(len(basis)), np.arange(basis.shape[2]))[:, None] % 2
        return np.ascontiguousarray([basis * (1 - odd), basis * odd])

    def eigenmodes(self, extinction: float, scattering: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rates λ (m, j) and shapes U (m, direction, j) of the solutions U exp(−λt) without a source.

        The first half decay downward, the second half upward. `scattering` is ω (2k + 1)(x_k − f).
        Taking singular values of Cholesky factors, not eigenvalues of their product, keeps the
        slowest mode accurate when nothing is absorbed.
        """
        cosines, basis = self.cosines[: self.half, None], self._by_parity
        even, odd = np.linalg.cholesky(extinction * np.eye(self.half) - (basis * scattering) @ basis.mT)
        left, rates, right = np.linalg.svd(even.mT @ (odd / cosines))
        symmetric, skew = odd @ right.mT, even @ left
        scale = 0.5 / (cosines * np.sqrt(self.weights[: self.half, None]))
        along, against = (symmetric + skew) * scale, (symmetric - skew) * scale
        shapes = np.concatenate([np.concatenate([along, against], 2), np.concatenate([against, along], 2)], 1)
        return np.concatenate([rates, -rates], 1), shapes


@cache
def double_gauss(streams: int, modes: int) -> Ordinates:
    """One Gauss rule in each hemisphere."""
    nodes, weights = np.polynomial.legendre.leggauss(streams // 2)
    cosines = np.concatenate([nodes + 1, -nodes - 1]) / 2
    return Ordinates(cosines, np.tile(weights / 2, 2), harmonics(cosines, streams, modes))
