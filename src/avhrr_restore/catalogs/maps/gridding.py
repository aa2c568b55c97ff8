"""Nearest-neighbour gridding of a swath window onto one tile, with pyresample."""

from typing import NamedTuple

import numpy as np
from pyresample.geometry import SwathDefinition
from pyresample.kd_tree import get_neighbour_info

from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.scene_products.reader import ProductReader
from avhrr_restore.restoration.scene import Box
from avhrr_restore.restoration.sphere import EARTH_RADIUS_KM, dot, length, unit_vectors

_GAP_STEPS = 2.5  # lines farther apart than this many usual steps have missing lines between them


class Match(NamedTuple):
    """Cells of a tile, as flat indices, and the pixel of the swath that each lies in."""

    cells: np.ndarray
    lines: np.ndarray
    samples: np.ndarray

    def where(self, kept: np.ndarray) -> "Match":
        """A part of the match."""
        return Match(self.cells[kept], self.lines[kept], self.samples[kept])


class TileGridder:
    """Finds, for each cell of a tile, the pixel in whose footprint the cell's centre lies.

    A pixel at the end of a scan is six times as wide as one at nadir. One search radius must suit the widest,
    and would smear the swath beyond its edges and into its gaps. Such matches are dropped afterwards.
    """

    def __init__(self, tile: Grid, wanted: np.ndarray | None = None) -> None:
        self._wanted = np.ones(tile.width * tile.height, bool) if wanted is None else wanted.ravel()
        self._longitude, self._latitude = (image.ravel().astype(np.float32) for image in tile.cell_centres())
        self._vectors = unit_vectors(self._latitude, self._longitude)

    def match(self, reader: ProductReader, box: Box) -> Match:
        """Grid one window. Each cell appears at most once."""
        longitude, latitude = reader.coordinates(box)
        vectors = unit_vectors(latitude, longitude)
        along, across = _without_gaps(length(np.diff(vectors, axis=1))), length(np.diff(vectors, axis=2))
        reach = 0.75 * float(np.hypot(_nearly_longest(along), _nearly_longest(across)))
        cells = self._cells_near(vectors, reach)
        if not (reach and cells.size):
            return Match(*np.zeros((3, 0), int))
        located, searched, nearest, distance = get_neighbour_info(
            SwathDefinition(longitude, latitude),
            SwathDefinition(self._longitude[cells], self._latitude[cells]),
            radius_of_influence=1000 * EARTH_RADIUS_KM * reach,
            neighbours=1,
            reduce_data=False,
        )
        found = np.isfinite(distance) & (nearest < located.sum())
        lines, samples = np.divmod(np.flatnonzero(located)[nearest[found]], longitude.shape[1])
        cells = cells[searched][found]
        outside = self._overshoots(cells, vectors, np.isfinite(along), lines, samples)
        outside |= self._overshoots(cells, vectors.swapaxes(1, 2), np.isfinite(across).T, samples, lines)
        return Match(cells, lines + box[0].start, samples + box[1].start).where(~outside)

    def _cells_near(self, vectors: np.ndarray, reach: float) -> np.ndarray:
        near = self._wanted.copy()
        for cell, pixel in zip(self._vectors, vectors.reshape(3, -1), strict=True):
            near &= (cell >= np.fmin.reduce(pixel) - reach) & (cell <= np.fmax.reduce(pixel) + reach)
        return np.flatnonzero(near)

    def _overshoots(
        self,
        cells: np.ndarray,
        vectors: np.ndarray,
        joined: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
    ) -> np.ndarray:
        """Cells more than half a step beyond a pixel that has a neighbouring row on one side only."""
        joined = np.pad(joined, ((1, 1), (0, 0)))
        inwards = joined[rows + 1, columns].astype(int) - joined[rows, columns]
        edge = np.flatnonzero(inwards)
        pixel = vectors[:, rows[edge], columns[edge]]
        outwards = pixel - vectors[:, rows[edge] + inwards[edge], columns[edge]]
        beyond = np.zeros(cells.size, bool)
        beyond[edge] = dot(self._vectors[:, cells[edge]] - pixel, outwards) > 0.5 * dot(outwards, outwards)
        return beyond


def _without_gaps(along: np.ndarray) -> np.ndarray:
    line_steps = np.nansum(along, axis=1) / np.maximum(np.isfinite(along).sum(axis=1), 1)
    if line_steps.any():
        along[line_steps > _GAP_STEPS * np.median(line_steps[line_steps > 0])] = np.nan
    return along


def _nearly_longest(steps: np.ndarray) -> float:
    """Robust against a few wildly placed pixels."""
    steps = steps[:: max(len(steps) // 64, 1)]
    return float(np.percentile(known, 99)) if (known := steps[np.isfinite(steps)]).size else 0.0
