"""Nearest-neighbour gridding of a swath window onto one tile."""

from typing import NamedTuple

import numpy as np

from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.maps.nearest_pixels import SIDE, CellSquares
from avhrr_restore.catalogs.scene_products.reader import ProductReader
from avhrr_restore.restoration.compiled.arrays import Image, Indices, Stack
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import NAN, fmax, fmin
from avhrr_restore.restoration.scene import Box
from avhrr_restore.restoration.sphere import unit_vectors

_GAP_STEPS = 2.5  # lines farther apart than this many usual steps have missing lines between them
_REACH = 0.75  # of a pixel's diagonal, half of which would just reach its corners


class Match(NamedTuple):
    """Cells of a tile, as flat indices, and the pixel of the swath that each lies in."""

    cells: np.ndarray
    lines: np.ndarray
    samples: np.ndarray

    def where(self, kept: np.ndarray | slice) -> "Match":
        """A part of the match."""
        return Match(self.cells[kept], self.lines[kept], self.samples[kept])


class TileGridder:
    """Finds, for each cell of a tile, the pixel in whose footprint the cell's centre lies.

    A pixel's reach must suit its longer side, and would smear the swath beyond its edges and into its gaps.
    Such matches are dropped afterwards.
    """

    def __init__(self, tile: Grid, wanted: np.ndarray | None = None) -> None:
        longitude, latitude = tile.cell_centres()
        vectors = unit_vectors(latitude, longitude).astype(np.float32)
        self._squares = CellSquares(vectors if wanted is None else np.where(wanted, vectors, np.nan))
        self._vectors = vectors.reshape(3, -1)

    def match(self, reader: ProductReader, box: Box) -> Match:
        """Grid one window. Each cell appears at most once."""
        vectors = reader.vectors(box)
        along, across, line_steps = _steps(vectors)
        if line_steps.any():
            along[line_steps > _GAP_STEPS * np.median(line_steps[line_steps > 0])] = np.nan
        reach = _reach(along, across, _nearly_longest(along), _nearly_longest(across))
        match = Match(*self._squares.nearest(vectors, reach))
        return Match(
            *_within_swath(*match, self._vectors, vectors, along, across, box[0].start, box[1].start)
        )


def _distance(vectors: np.ndarray, line: int, sample: int, to_line: int, to_sample: int) -> float:
    x = vectors[0, to_line, to_sample] - vectors[0, line, sample]
    y = vectors[1, to_line, to_sample] - vectors[1, line, sample]
    z = vectors[2, to_line, to_sample] - vectors[2, line, sample]
    return np.sqrt(x * x + y * y + z * z)


@compiled
def _steps(vectors: Stack) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each pixel to that of the next line, and to the next sample; and each line's mean of the first."""
    _, lines, samples = vectors.shape
    along, across = np.full((lines, samples), NAN, np.float32), np.full((lines, samples), NAN, np.float32)
    means = np.zeros(lines, np.float32)
    for line in range(lines):
        for at in range(samples - 1):
            across[line, at] = _distance(vectors, line, at, line, at + 1)
        if line + 1 < lines:
            for at in range(samples):
                along[line, at] = _distance(vectors, line, at, line + 1, at)
            total, count = 0.0, 0
            for step in along[line]:
                total, count = total + fmax(step, 0.0), count + (step == step)
            means[line] = total / max(count, 1)
    return along, across, means


def _nearly_longest(steps: np.ndarray) -> float:
    """Robust against a few wildly placed pixels."""
    steps = steps[:: max(len(steps) // 16, 1)]
    known = steps[np.isfinite(steps)]
    return float(np.partition(known, last := known.size - 1 - known.size // 100)[last]) if known.size else 0.0


@compiled
def _reach(along: Image, across: Image, longest_along: float, longest_across: float) -> np.ndarray:
    """Of the pixels of each block. At the end of a scan they are six times as wide as at nadir."""
    lines, samples = along.shape
    reach = np.empty((-(-lines // SIDE), -(-samples // SIDE)), np.float32)
    longest = np.empty((2, samples), np.float32)
    for row in range(len(reach)):
        longest[:] = NAN
        for line in range(max(row * SIDE - 1, 0), min(row * SIDE + SIDE, lines)):
            for at in range(samples):
                longest[0, at], longest[1, at] = (
                    fmax(longest[0, at], along[line, at]),
                    fmax(longest[1, at], across[line, at]),
                )
        for column in range(reach.shape[1]):
            down = over = NAN
            for at in range(max(column * SIDE - 1, 0), min(column * SIDE + SIDE, samples)):
                down, over = fmax(down, longest[0, at]), fmax(over, longest[1, at])
            reach[row, column] = _REACH * np.hypot(fmin(down, longest_along), fmin(over, longest_across))
    return reach


def _overshoots(cell: np.ndarray, pixel: np.ndarray, inner: np.ndarray) -> bool:
    """Whether the cell is more than half a step beyond a pixel that has a neighbour on one side only."""
    beyond = 0.0
    for axis in range(3):
        outwards = pixel[axis] - inner[axis]
        beyond += (cell[axis] - pixel[axis] - 0.5 * outwards) * outwards
    return beyond > 0.0


@compiled
def _within_swath(
    cells: Indices,
    lines: Indices,
    samples: Indices,
    centres: Image,
    vectors: Stack,
    along: Image,
    across: Image,
    top: int,
    left: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    kept, count = np.empty((3, len(cells)), np.int64), 0
    for at in range(len(cells)):
        cell, line, sample = cells[at], lines[at], samples[at]
        # The last line and sample have no step, and so stand for those before the first too.
        down = np.int64(np.isfinite(along[line, sample])) - np.isfinite(along[line - 1, sample])
        over = np.int64(np.isfinite(across[line, sample])) - np.isfinite(across[line, sample - 1])
        if down and _overshoots(centres[:, cell], vectors[:, line, sample], vectors[:, line + down, sample]):
            continue
        if over and _overshoots(centres[:, cell], vectors[:, line, sample], vectors[:, line, sample + over]):
            continue
        kept[0, count], kept[1, count], kept[2, count] = cell, line + top, sample + left
        count += 1
    return kept[0, :count], kept[1, :count], kept[2, :count]
