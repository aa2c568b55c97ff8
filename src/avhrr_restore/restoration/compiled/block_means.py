"""Means over square blocks of pixels."""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Image, Mask, WrittenImage
from avhrr_restore.restoration.compiled.loops import compiled


def _mirrored(index: int, size: int) -> int:
    if not 0 <= index < size:
        index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@compiled
def block_means(image: Image, weight: Image, factor: int) -> np.ndarray:
    """Of the image times the weight, mirrored at its edges. An empty `weight` stands for 1."""
    lines, samples = image.shape
    means = np.empty((-(-lines // factor), -(-samples // factor)), np.float32)
    sums = np.empty(means.shape[1] * factor, np.float32)
    for row in range(len(means)):
        for at in range(len(sums)):
            sums[at] = 0.0
        for step in range(factor):
            line = _mirrored(row * factor + step, lines)
            if len(weight):
                for at in range(samples):
                    sums[at] += image[line, at] * weight[line, at]
            else:
                for at in range(samples):
                    sums[at] += image[line, at]
        for at in range(samples, len(sums)):
            sums[at] = sums[_mirrored(at, samples)]
        _run_means(sums, factor, means[row])
    return means


@compiled
def known_means(
    image: Image,
    known: Mask,
    side_px: int,
    lead_lines: int,
    lead_samples: int,
    means: WrittenImage,
    shares: WrittenImage,
) -> None:
    """Write the rows of cells that an image touches: its mean, with zero where it is not known or not finite,
    and the share of the other pixels. A `lead` counts the pixels by which the cells begin before the image.
    """
    lines, samples = image.shape
    sums = np.empty((2, means.shape[1] * side_px), np.float32)
    for row in range(lead_lines // side_px, -(-(lead_lines + lines) // side_px)):
        for at in range(sums.shape[1]):
            sums[0, at] = sums[1, at] = 0.0
        total, count, top = sums[0, lead_samples:], sums[1, lead_samples:], row * side_px - lead_lines
        for line in range(max(top, 0), min(top + side_px, lines)):
            for at in range(samples):
                counts = known[line, at] & (abs(image[line, at]) < np.inf)
                total[at] += image[line, at] if counts else 0.0
                count[at] += 1.0 if counts else 0.0
        _run_means(sums[0], side_px, means[row])
        _run_means(sums[1], side_px, shares[row])


def _run_means(sums: np.ndarray, factor: int, means: np.ndarray) -> None:
    if factor == 2:  # with a constant factor the loop is vectorised
        _sum_runs(sums, 2, means)
    elif factor == 4:
        _sum_runs(sums, 4, means)
    else:
        _sum_runs(sums, factor, means)


def _sum_runs(sums: np.ndarray, factor: int, means: np.ndarray) -> None:
    for column in range(len(means)):
        total = 0.0
        for step in range(factor):
            total += sums[np.uint64(column * factor + step)]
        means[column] = total / np.float32(factor * factor)
