"""Weighted sums of the looks at each cell, from which their mean at any kernel weights follows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

KERNELS = 2
TERMS = 2 + KERNELS
"""Of a look: the reflectances of channels 1 and 2, and its distance from the reference in each kernel."""
EXTRAS = 6
"""Averaged along with them: the last fields of `Moments`."""

_ROUNDING = 3e-5
_PAIRS = np.triu_indices(TERMS)
_MEANS, _PRODUCTS = slice(3, 3 + TERMS), slice(3 + TERMS, -EXTRAS)
_COLUMNS = 3 + TERMS + len(_PAIRS[0]) + EXTRAS


@dataclass(frozen=True)
class Moments:
    """Of the cells that have looks, which run along the first axis."""

    cells: np.ndarray
    rank: np.ndarray
    count: np.ndarray
    weight: np.ndarray
    effective_count: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    """About the mean, and not corrected for the number of looks."""
    stated: np.ndarray
    """The uncertainties of both channels and of NDVI."""
    solar_zenith_deg: np.ndarray
    water_share: np.ndarray
    snow_share: np.ndarray


class LookSums:
    """As in `RankedMean`, a look of a higher rank displaces all of a lower."""

    def __init__(self, cells: int) -> None:
        self._rank, self._sums = np.zeros(cells, np.uint8), np.zeros((cells, _COLUMNS), np.float32)

    def add(
        self, cells: np.ndarray, rank: np.ndarray, weight: np.ndarray, terms: np.ndarray, extras: np.ndarray
    ) -> None:
        """Take in one look at each of the distinct `cells`, which run along the last axis."""
        summed = [
            1 / weight,
            np.ones_like(weight),
            weight,
            *terms,
            *terms[_PAIRS[0]] * terms[_PAIRS[1]],
            *extras,
        ]
        self._take(cells, rank, (np.array(summed, np.float32) * weight).T)

    def merge(self, other: Self) -> None:
        """Take in all of another's looks."""
        cells = np.flatnonzero(other._rank)
        self._take(cells, other._rank[cells], other._sums[cells])

    def _take(self, cells: np.ndarray, rank: np.ndarray, sums: np.ndarray) -> None:
        best = self._rank[cells]
        self._sums[cells] = self._sums[cells] * (best >= rank)[:, None] + sums * (rank >= best)[:, None]
        self._rank[cells] = np.maximum(rank, best)

    def moments(self) -> Moments:
        """What the sums say."""
        cells = np.flatnonzero(self._rank)
        count, weight, squared_weight = (sums := self._sums[cells])[:, :3].T
        means = sums / weight[:, None]
        mean, products = means[:, _MEANS], np.empty((len(cells), TERMS, TERMS), np.float32)
        products[:, *_PAIRS] = products[:, *_PAIRS[::-1]] = means[:, _PRODUCTS]
        covariance = products - mean[:, :, None] * mean[:, None]
        # Of looks that are all alike only rounding is left, which must not pass for a spread of angles.
        varies = covariance.diagonal(0, 1, 2) > _ROUNDING * products.diagonal(0, 1, 2)
        covariance *= varies[:, :, None] & varies[:, None]
        effective, extras = weight**2 / squared_weight, means[:, -EXTRAS:]
        return Moments(
            cells,
            self._rank[cells],
            np.rint(count),
            weight,
            effective,
            mean,
            covariance,
            extras[:, :3],
            *extras.T[3:],
        )
