"""Smoothing of values at scattered pixels, line by line, so that no image of them is ever made."""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Floats, Image, Indices
from avhrr_restore.restoration.compiled.loops import compiled


@compiled
def scattered_means(values: Image, lines: Indices, samples: Indices, taps: Floats) -> np.ndarray:
    """Of (channel, pixel), under a symmetric, separable kernel. Lines rise, and pixels may repeat.

    A line holds each sample's channels and weight side by side, so that one long loop smooths them all.
    """
    (channels, count), reach = values.shape, len(taps) // 2
    left, lanes = samples.min() - reach, channels + 1
    width = (samples.max() - left + reach + 1) * lanes
    means, recent = np.empty(values.shape, np.float32), np.zeros((len(taps), width), np.float32)
    down, across = np.empty(width, np.float32), np.empty(width, np.float32)
    pixel, ahead, loaded = 0, 0, lines[0] + reach
    while pixel < count:
        line, end = lines[pixel], pixel
        for stale in range(max(loaded + 1, line - reach), line + reach + 1):
            recent[stale % len(taps)] = 0.0
        loaded = line + reach
        while ahead < count and lines[ahead] <= loaded:
            slot, start = np.uint32(lines[ahead]) % np.uint32(len(taps)), (samples[ahead] - left) * lanes
            for channel in range(channels):
                recent[slot, np.uint32(start + channel)] += values[channel, ahead]
            recent[slot, np.uint32(start + channels)] += 1.0
            ahead += 1
        lowest = highest = samples[pixel]
        while end < count and lines[end] == line:
            lowest, highest, end = min(lowest, samples[end]), max(highest, samples[end]), end + 1
        first, size = (lowest - left) * lanes, (highest - lowest + 1) * lanes
        wide, margin = down[: size + 2 * reach * lanes], first - reach * lanes
        _start(wide, taps[reach], recent[line % len(taps), margin:])
        for lag in range(1, reach + 1):
            above, below = (
                recent[(line - lag) % len(taps), margin:],
                recent[(line + lag) % len(taps), margin:],
            )
            _add(wide, taps[reach + lag], above, below)
        _start(across[:size], taps[reach], down[reach * lanes :])
        for lag in range(1, reach + 1):
            _add(
                across[:size], taps[reach + lag], down[(reach - lag) * lanes :], down[(reach + lag) * lanes :]
            )
        for own in range(pixel, end):
            start = (samples[own] - left) * lanes - first
            per_weight = 1.0 / across[np.uint32(start + channels)]
            for channel in range(channels):
                means[channel, own] = across[np.uint32(start + channel)] * per_weight
        pixel = end
    return means


def _start(sums: np.ndarray, tap: float, middle: np.ndarray) -> None:
    for at in range(len(sums)):
        sums[at] = tap * middle[at]


def _add(sums: np.ndarray, tap: float, before: np.ndarray, after: np.ndarray) -> None:
    for at in range(len(sums)):
        sums[at] += tap * (before[at] + after[at])
