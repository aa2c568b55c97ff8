"""Weighted sums of the looks at each cell, from which their mean at any kernel weights follows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from avhrr_restore.restoration.compiled.arrays import (
    Bytes,
    Floats,
    Image,
    Indices,
    WrittenBytes,
    WrittenImage,
)
from avhrr_restore.restoration.compiled.loops import compiled

KERNELS = 2
TERMS = 2 + KERNELS
"""Of a look: the reflectances of channels 1 and 2, and its distance from the reference in each kernel."""
EXTRAS = 6
"""Averaged along with them: the last fields of `Moments`."""

_ROUNDING = 3e-5
_FIRST_MEAN, _FIRST_PRODUCT = 3, 3 + TERMS  # after the count, the weight and its square
_COLUMNS = _FIRST_PRODUCT + TERMS * (TERMS + 1) // 2 + EXTRAS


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
        _add_looks(self._rank, self._sums, cells, rank, weight, terms, extras)

    def merge(self, other: Self) -> None:
        """Take in all of another's looks."""
        _merge(self._rank, self._sums, other._rank, other._sums)

    def moments(self) -> Moments:
        """What the sums say."""
        cells = np.flatnonzero(self._rank)
        (count, weight, effective), mean, covariance, extras = _moments(self._sums, cells)
        return Moments(
            cells, self._rank[cells], count, weight, effective, mean, covariance, extras[:3].T, *extras[3:]
        )


def _makes_room(best: np.ndarray, sums: np.ndarray, cell: int, rank: int) -> bool:
    if rank > best[cell]:
        best[cell] = rank
        for column in range(_COLUMNS):
            sums[cell, column] = 0.0
    return rank > 0 and rank == best[cell]


@compiled
def _add_looks(
    best: WrittenBytes,
    sums: WrittenImage,
    cells: Indices,
    rank: Bytes,
    weights: Floats,
    terms: Image,
    extras: Image,
) -> None:
    for at in range(len(cells)):
        cell, weight, column = cells[at], weights[at], _FIRST_PRODUCT
        if _makes_room(best, sums, cell, rank[at]):
            sums[cell, 0] += 1.0
            sums[cell, 1] += weight
            sums[cell, 2] += weight * weight
            for term in range(TERMS):
                sums[cell, _FIRST_MEAN + term] += terms[term, at] * weight
                for other in range(term, TERMS):
                    sums[cell, column] += terms[term, at] * terms[other, at] * weight
                    column += 1
            for extra in range(EXTRAS):
                sums[cell, column + extra] += extras[extra, at] * weight


@compiled
def _merge(best: WrittenBytes, sums: WrittenImage, rank: Bytes, more: Image) -> None:
    for cell in range(len(best)):
        if _makes_room(best, sums, cell, rank[cell]):
            for column in range(_COLUMNS):
                sums[cell, column] += more[cell, column]


@compiled
def _moments(sums: Image, cells: Indices) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(cells)
    totals, extras = np.empty((3, count), np.float32), np.empty((EXTRAS, count), np.float32)
    mean, covariance = np.empty((count, TERMS), np.float32), np.empty((count, TERMS, TERMS), np.float32)
    varies = np.empty(TERMS, np.bool_)
    for at in range(count):
        cell, column = cells[at], _FIRST_PRODUCT
        weight = sums[cell, 1]
        totals[0, at], totals[1, at], totals[2, at] = sums[cell, 0], weight, weight * weight / sums[cell, 2]
        for term in range(TERMS):
            mean[at, term] = sums[cell, _FIRST_MEAN + term] / weight
        for term in range(TERMS):
            # Of looks that are all alike only rounding is left, which must not pass for a spread of angles.
            square = sums[cell, column] / weight
            varies[term] = square - mean[at, term] ** 2 > _ROUNDING * square
            for other in range(term, TERMS):
                covariance[at, term, other] = sums[cell, column] / weight - mean[at, term] * mean[at, other]
                column += 1
        for term in range(TERMS):
            for other in range(term, TERMS):
                own = covariance[at, term, other] if varies[term] and varies[other] else 0.0
                covariance[at, term, other] = covariance[at, other, term] = own
        for extra in range(EXTRAS):
            extras[extra, at] = sums[cell, column + extra] / weight
    return totals, mean, covariance, extras
