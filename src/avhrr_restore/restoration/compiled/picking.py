"""The pixels of a mask: their places, and their values."""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Flag, Indices, Real, View
from avhrr_restore.restoration.compiled.loops import compiled, per_pixel
from avhrr_restore.restoration.compiled.maths import NAN


def pixels_of(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.nonzero` of an image, several times faster."""
    return _lines_and_samples(np.flatnonzero(mask), mask.shape[1])


@compiled
def _lines_and_samples(places: Indices, width: int) -> tuple[np.ndarray, np.ndarray]:
    lines, samples = np.empty(len(places), np.int64), np.empty(len(places), np.int64)
    line = 0
    for pixel in range(len(places)):
        while places[pixel] >= (line + 1) * width:
            line += 1
        lines[pixel], samples[pixel] = line, places[pixel] - line * width
    return lines, samples


@compiled
def picked(image: View, lines: Indices, samples: Indices) -> np.ndarray:
    """`image[lines, samples]` as float32, several times faster."""
    values = np.empty(len(lines), np.float32)
    for pixel in range(len(lines)):
        values[pixel] = image[np.uint32(lines[pixel]), np.uint32(samples[pixel])]
    return values


@per_pixel
def where(mask: Flag, chosen: Real, other: Real) -> Real:
    """`np.where` as float32, ten times faster on a speckled mask."""
    return chosen if mask else other


@per_pixel
def only(value: Real, known: Flag) -> Real:
    """As float32, with NaN elsewhere."""
    return value if known else NAN
