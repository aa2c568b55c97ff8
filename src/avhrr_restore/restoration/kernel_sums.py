"""Kernel-weighted sums over training points: exactly in O(n²), or binned in O(n)."""

from typing import Annotated

import numpy as np

from avhrr_restore.restoration.compiled.arrays import DoubleImage, Doubles, Form
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import fmax, fmin
from avhrr_restore.restoration.compiled.ordering import least
from avhrr_restore.restoration.settings import Kernel

NODES_BY_DIMENSION = {1: 256, 2: 64, 3: 24, 4: 14}
_Corners = Annotated[np.ndarray, Form("uint32", 2)]
_NEGLIGIBLE_SQUARE = 300.0  # of a distance in bandwidths; beyond it lie slow subnormal numbers
_PAIRS_PER_BLOCK = 2_000_000


def kernel_weight(kernel: Kernel, distance: np.ndarray) -> np.ndarray:
    """K(u), scaled so that K(0) = 1: a sum of weights then counts points."""
    if kernel == "gaussian":
        return np.exp(-0.5 * np.minimum(distance**2, _NEGLIGIBLE_SQUARE))
    return np.maximum(1 - distance**2, 0)


class ExactSums:
    """Σ W_j(x) and Σ Y_j W_j(x), pair by pair."""

    def __init__(self, predictors: np.ndarray, target: np.ndarray, kernel: Kernel) -> None:
        self._predictors, self._kernel = predictors, kernel
        self._values = np.stack([np.ones_like(target), target])
        self.finest_bandwidth = np.ptp(predictors, axis=0) / len(target) + 1e-12

    def at(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Both sums at the points, shape (2, m)."""
        sums = np.empty((2, len(points)))
        step = max(1, _PAIRS_PER_BLOCK // len(self._predictors))
        for start in range(0, len(points), step):
            block = points[start : start + step]
            weight = np.ones((len(self._predictors), len(block)))
            for axis, width in enumerate(bandwidth):
                weight *= kernel_weight(self._kernel, (self._predictors[:, [axis]] - block[:, axis]) / width)
            sums[:, start : start + step] = self._values @ weight
        return sums

    def leaving_one_out(self, bandwidth: np.ndarray) -> np.ndarray:
        """Both sums at each training point, without that point."""
        return self.at(self._predictors, bandwidth) - self._values


class BinnedSums:
    """The same sums from points shared linearly among the nodes of a grid, which the kernel then smooths."""

    def __init__(self, predictors: np.ndarray, target: np.ndarray, kernel: Kernel) -> None:
        self._kernel = kernel
        self._nodes = NODES_BY_DIMENSION[predictors.shape[1]]
        self._low, self._spacing = _bulk_grid(predictors.T, self._nodes)
        self.finest_bandwidth = self._spacing * (0.7 if kernel == "gaussian" else 1.5)
        corners, shares, fraction, _ = self._located(predictors)
        self._target, self._points = target, (corners, shares, fraction)
        self._binned = _binned(corners, shares, target, self._nodes ** predictors.shape[1])

    def at(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Both sums at the points, shape (2, m). Beyond the grid they fade as the kernel does."""
        corners, shares, _, overshoot = self._located(points)
        sums = _interpolated(self._smoothed(bandwidth)[0], corners, shares)
        if overshoot.any():
            beyond = np.flatnonzero(overshoot.any(axis=0))
            fade = kernel_weight(self._kernel, overshoot[:, beyond] * (self._spacing / bandwidth)[:, None])
            sums[:, beyond] *= fade.prod(axis=0)
        return sums

    def leaving_one_out(self, bandwidth: np.ndarray) -> np.ndarray:
        """Both sums at each training point, without that point."""
        return _without_own(*self._smoothed(bandwidth), *self._points, self._target)

    def _smoothed(self, bandwidth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The grid, and the kernel at a lag of one node along each axis."""
        return _smoothed(self._binned, self._spacing / bandwidth, self._nodes, self._kernel == "gaussian")

    def _located(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        return _located(points, self._low, self._spacing, self._nodes)


@compiled
def _located(points: DoubleImage, low: Doubles, spacing: Doubles, nodes: int) -> tuple[np.ndarray, ...]:
    """Each point's cell corners, share in each, place in the cell, and distance off the grid."""
    count, axes = points.shape
    corners, shares = np.zeros((1 << axes, count), np.uint32), np.ones((1 << axes, count))
    fraction, overshoot = np.empty((axes, count)), np.empty((axes, count))
    cells, flat = np.empty(count, np.int32), points.reshape(-1)
    for axis in range(axes):
        per_step = 1.0 / spacing[axis]
        for point in range(count):
            place = (flat[np.uint64(point * axes + axis)] - low[axis]) * per_step
            held = fmin(fmax(place, 0.0), np.float64(nodes - 1))
            cells[point] = np.minimum(np.int32(held), nodes - 2)
            fraction[axis, point], overshoot[axis, point] = held - cells[point], place - held
        for before in range(1 << axis):
            after = before + (1 << axis)
            for point in range(count):
                corners[before, point] = corners[before, point] * nodes + cells[point]
                corners[after, point] = corners[before, point] + 1
            for point in range(count):
                shares[after, point] = shares[before, point] * fraction[axis, point]
                shares[before, point] -= shares[after, point]
    return corners, shares, fraction, overshoot


@compiled
def _binned(corners: _Corners, shares: DoubleImage, target: Doubles, size: int) -> np.ndarray:
    grid = np.zeros((2, size))
    for corner in range(len(corners)):
        for point in range(len(target)):
            grid[0, corners[corner, point]] += shares[corner, point]
            grid[1, corners[corner, point]] += shares[corner, point] * target[point]
    return grid


@compiled
def _interpolated(grid: DoubleImage, corners: _Corners, shares: DoubleImage) -> np.ndarray:
    sums = np.zeros((2, corners.shape[1]))
    for corner in range(len(corners)):
        for point in range(corners.shape[1]):
            sums[0, point] += shares[corner, point] * grid[0, corners[corner, point]]
            sums[1, point] += shares[corner, point] * grid[1, corners[corner, point]]
    return sums


@compiled
def _without_own(
    grid: DoubleImage,
    at_lag_1: Doubles,
    corners: _Corners,
    shares: DoubleImage,
    fraction: DoubleImage,
    target: Doubles,
) -> np.ndarray:
    """A point shared between two nodes meets itself partly at lag 1, so its own weight is below K(0)."""
    sums, own = _interpolated(grid, corners, shares), np.ones(len(target))
    for axis in range(len(fraction)):
        for point in range(len(own)):
            own[point] *= 1.0 - 2.0 * fraction[axis, point] * (1.0 - fraction[axis, point]) * (
                1.0 - at_lag_1[axis]
            )
    for point in range(len(own)):
        sums[0, point] -= own[point]
        sums[1, point] -= own[point] * target[point]
    return sums


@compiled
def _smoothed(
    binned: DoubleImage, steps: Doubles, nodes: int, gaussian: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`steps` are those of the grid in bandwidths. Each round smooths the first axis and moves it last."""
    grid, weights, at_lag_1 = binned.copy().reshape(-1), np.empty(2 * nodes - 1), np.empty(len(steps))
    others = binned.shape[1] // nodes
    for axis in range(len(steps)):
        reach = 1
        for lag in range(nodes):
            square = (lag * steps[axis]) ** 2
            weight = (
                np.exp(-0.5 * square) * (square < _NEGLIGIBLE_SQUARE) if gaussian else max(1.0 - square, 0.0)
            )
            weights[nodes - 1 + lag] = weights[nodes - 1 - lag] = weight
            if weight == 0.0 and lag:
                break
            reach = lag + 1
        at_lag_1[axis], spread = weights[nodes], np.zeros(len(grid))
        for row in range(2 * others):
            for source in range(nodes):
                value = grid[(row // others * nodes + source) * others + row % others]
                if value != 0.0:
                    first = max(source - reach + 1, 0)
                    sums, shares = (
                        spread[row * nodes + first : row * nodes + min(source + reach, nodes)],
                        weights[nodes - 1 - source + first :],
                    )
                    for node in range(len(sums)):
                        sums[node] += value * shares[node]
        grid = spread
    return grid.reshape(2, -1), at_lag_1


@compiled
def _bulk_grid(predictors: DoubleImage, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The start and step for each (predictor, point), without the far outliers that would make it coarse."""
    starts, steps, kept = np.empty(len(predictors)), np.empty(len(predictors)), predictors.shape[1] // 200 + 1
    negated = np.empty(predictors.shape[1])
    for axis in range(len(predictors)):
        for point in range(len(negated)):
            negated[point] = -predictors[axis, point]
        lowest, highest = least(predictors[axis], kept), least(negated, kept)
        low, high = lowest[-1], -highest[-1]
        margin = 0.5 * (high - low) if high > low else np.inf
        starts[axis] = max(lowest[0], low - margin)
        steps[axis] = max(min(-highest[0], high + margin) - starts[axis], 1e-12) / (nodes - 1)
    return starts, steps
