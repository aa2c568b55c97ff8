"""Filling the gaps of NDVI in time. The smoother's stiffness and its intervals are set on held-out values."""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import product
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.record.whittaker import smooth

_SWINGS = (0.04, 0.08, 0.16)
"""Cells are tuned in classes of their standard deviation in time: a desert takes a stiffer line."""
_MOST_TUNED_CELLS, _FEWEST_HELD_OUT = 600, 100
_CELLS_AT_ONCE = 8192
_DECIMALS = 4
_INSIDE, _SIGMAS = 0.95, 1.96


class Filling(IntEnum):
    """Where a filled NDVI comes from. Values are part of the cube's format."""

    OBSERVED = 0
    FILLED = 1
    NOT_FILLED = 2
    """The gap is too long, or has no value on one side."""


class Filled(NamedTuple):
    """Arrays of (time, cell)."""

    value: np.ndarray
    uncertainty: np.ndarray
    flag: np.ndarray


@dataclass(frozen=True)
class _Smoother:
    """Standard deviations of NDVI, for one step of time. The defaults serve if little can be held out."""

    slope: float = 0.12
    bend: float = 0.06
    rough: float = 0.02
    """Of what no smooth line follows."""
    independent: float = 0.5
    """The share of the stated variances that changes from step to step. The rest is not smoothed away."""
    widening: float = 1.0

    def noise(self, sigma: np.ndarray) -> np.ndarray:
        return self.independent * sigma**2 + self.rough**2

    def smooth(self, values: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.nan_to_num(1 / self.noise(sigma))
        return smooth(np.nan_to_num(values), weights, self.slope**-2, self.bend**-2)

    def held_out(
        self, values: np.ndarray, sigma: np.ndarray, held: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The error at each `held` value if it alone is left out, and its expected variance."""
        line, variance = self.smooth(values, sigma)
        noise = self.noise(sigma[held])
        kept = np.maximum(1 - variance[held] / noise, 1e-6)
        return (values - line)[held] / kept, noise / kept


_TRIED = [
    _Smoother(slope, bend, rough, independent)
    for slope, bend, rough, independent in product(
        (0.02, 0.06, 0.2), (0.005, 0.015, 0.04, 0.1), (0.005, 0.02), (0.15, 0.4, 0.75)
    )
]


def fill_ndvi(values: np.ndarray, sigma: np.ndarray, longest_gap: int) -> Filled:
    """Fill gaps of up to `longest_gap` steps that have a value on both sides. Values are kept as they are.

    `values` and their uncertainties `sigma` are (time, cell), with NaN in the gaps.
    """
    known = np.isfinite(values)
    bridged = ~known & (_gap_steps(known) <= longest_gap)
    filled, uncertainty = values.copy(), np.where(known, sigma, np.nan)
    cells = np.flatnonzero(known.sum(axis=0) > 1)
    classes = np.digitize(np.nanstd(values[:, cells], axis=0), _SWINGS)
    for own in (cells[classes == number] for number in np.unique(classes)):
        if not (gappy := own[bridged[:, own].any(axis=0)]).size:
            continue
        smoother = _tuned(values[:, own], uncertainty[:, own], longest_gap)
        for some in np.array_split(gappy, gappy.size // _CELLS_AT_ONCE + 1):
            line, variance = smoother.smooth(values[:, some], uncertainty[:, some])
            lasting = (1 - smoother.independent) * np.nanmean(uncertainty[:, some], axis=0) ** 2
            error = np.sqrt(smoother.widening**2 * (variance + smoother.rough**2) + lasting)
            for whole, part in ((filled, np.clip(line, -1, 1)), (uncertainty, np.minimum(error, 1))):
                whole[:, some] = np.where(bridged[:, some], part, whole[:, some])
    return Filled(filled, uncertainty, np.select([known, bridged], list(Filling)[:2], Filling.NOT_FILLED))


def _gap_steps(known: np.ndarray) -> np.ndarray:
    """The length of the gap that each step lies in, or would if it were unknown; endless if that is open."""
    steps = np.arange(len(known), dtype=np.float32)[:, None]
    before, after = np.full((2, *known.shape), np.inf, np.float32)
    before[1:] = -np.maximum.accumulate(np.where(known, steps, -np.inf))[:-1]
    after[:-1] = np.minimum.accumulate(np.where(known, steps, np.inf)[::-1])[::-1][1:]
    return after + before - 1


def _tuned(values: np.ndarray, sigma: np.ndarray, longest_gap: int) -> _Smoother:
    """That under which held-out values are likeliest, widened until its intervals hold 95 % of them."""
    some = np.s_[:, :: -(-values.shape[1] // _MOST_TUNED_CELLS)]
    values, sigma = values[some], sigma[some]
    held = np.isfinite(values) & (_gap_steps(np.isfinite(values)) <= longest_gap)
    if held.sum() < _FEWEST_HELD_OUT:
        return _Smoother()

    def misfit(smoother: _Smoother) -> float:
        error, variance = smoother.held_out(values, sigma, held)
        # Student's t with six degrees of freedom, since a missed cloud is no normal error.
        return round(float(np.mean(np.log(variance) + 7 * np.log1p(error**2 / variance / 4))), _DECIMALS)

    best = min(_TRIED, key=misfit)
    error, variance = best.held_out(values, sigma, held)
    return replace(
        best, widening=max(float(np.quantile(np.abs(error) / np.sqrt(variance), _INSIDE)) / _SIGMAS, 1)
    )
