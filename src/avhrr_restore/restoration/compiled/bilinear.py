"""Bilinear interpolation from square cells to pixels. A cell's value lies at its centre.

Beyond the outermost centres the field is level. A `lead` counts the pixels by which the cells begin earlier.
"""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Codes, Image, Indices, Stack
from avhrr_restore.restoration.compiled.loops import compiled


def _between(first: int, count: int, side_px: int, cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a run of pixels: the cell before each, the cell after, and the share of the latter."""
    before, after, share = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count, np.float32)
    for at in range(count):
        cell, halves = divmod(2 * (first + at) + 1 - side_px, 2 * side_px)
        before[at], after[at] = min(max(cell, 0), cells - 1), min(max(cell + 1, 0), cells - 1)
        share[at] = np.float32(halves) / np.float32(2 * side_px)
    return before, after, share


@compiled
def interpolated(
    field: Image, side_px: int, lead_lines: int, lead_samples: int, lines: int, samples: int
) -> np.ndarray:
    """An image of these many lines and samples."""
    above, below, down = _between(lead_lines, lines, side_px, field.shape[0])
    left, right, across = _between(lead_samples, samples, side_px, field.shape[1])
    image, widened = np.empty((lines, samples), np.float32), np.empty((2, samples), np.float32)
    ready = np.int64(above[0]) - 1
    for line in range(lines):
        while ready < below[line]:
            ready += 1
            for at in range(samples):
                start = field[ready, left[at]]
                widened[ready & 1, at] = start + across[at] * (field[ready, right[at]] - start)
        upper, lower, share = above[line] & 1, below[line] & 1, down[line]
        for at in range(samples):
            image[line, at] = widened[upper, at] + share * (widened[lower, at] - widened[upper, at])
    return image


@compiled
def interpolated_among(
    fields: Stack, chosen: Codes, side_px: int, lead_lines: int, lead_samples: int
) -> np.ndarray:
    """An image in which each pixel has the field that is `chosen` for it."""
    (lines, samples), (count, rows, columns) = chosen.shape, fields.shape
    above, below, down = _between(lead_lines, lines, side_px, rows)
    left, right, across = _between(lead_samples, samples, side_px, columns)
    image, along = np.empty((lines, samples), np.float32), np.empty((count, columns), np.float32)
    for line in range(lines):
        upper, lower, share = above[line], below[line], down[line]
        for field in range(count):
            for at in range(columns):
                start = fields[field, upper, at]
                along[field, at] = start + share * (fields[field, lower, at] - start)
        for at in range(samples):
            start = along[chosen[line, at], left[at]]
            image[line, at] = start + across[at] * (along[chosen[line, at], right[at]] - start)
    return image


@compiled
def interpolated_at(
    fields: Stack, side_px: int, lead_lines: int, lead_samples: int, lines: Indices, samples: Indices
) -> np.ndarray:
    """(field, pixel), of fields that are laid out as (row, column, field)."""
    rows, columns, count = fields.shape
    above, below, down = _between(lead_lines, rows * side_px, side_px, rows)
    left, right, across = _between(lead_samples, columns * side_px, side_px, columns)
    values = np.empty((count, len(lines)), np.float32)
    for pixel in range(len(lines)):
        line, sample = lines[pixel], samples[pixel]
        top, bottom, first, second = above[line], below[line], left[sample], right[sample]
        for field in range(count):
            upper, lower = fields[top, first, field], fields[bottom, first, field]
            upper += across[sample] * (fields[top, second, field] - upper)
            lower += across[sample] * (fields[bottom, second, field] - lower)
            values[field, pixel] = upper + down[line] * (lower - upper)
    return values
