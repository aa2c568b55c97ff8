"""Which lines and samples of a product each tile of a grid needs.

Blocks of the swath and patches of the grid are compared as boxes in Earth-centred space, so the answer
holds for any projection, at the poles and across the date line.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from avhrr_restore.catalogs.maps.grid import TILE_CELLS, Grid
from avhrr_restore.catalogs.maps.nearest_pixels import block_boxes
from avhrr_restore.catalogs.scene_products.reader import open_product
from avhrr_restore.restoration.scene import Box

STRIP_LINES = 512

_BLOCK_PX = 32
_PATCH_CELLS = 64
_SQUARE_CELLS = 16


class TileWindow(NamedTuple):
    """A window of a product, of about `STRIP_LINES` lines at most, that may reach a tile."""

    tile: int
    start_s: float
    box: Box


@dataclass(frozen=True)
class TileIndex:
    """Boxes round the patches of a grid, and the tile that each belongs to."""

    low: np.ndarray
    high: np.ndarray
    tile: np.ndarray

    @classmethod
    def of(cls, grid: Grid) -> "TileIndex":
        """Index the tiles of `grid.tiles()`."""
        columns, rows = (np.r_[0:cells:_SQUARE_CELLS, cells] for cells in (grid.width, grid.height))
        lattice = np.stack(list(grid.vectors(columns, rows[:, None])), axis=-1)
        corners = np.stack([lattice[:-1, :-1], lattice[:-1, 1:], lattice[1:, :-1], lattice[1:, 1:]])
        low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
        size = (high - low).max(axis=-1, keepdims=True)
        # Squares bulge between their corners; at a projection's rim, some corners are off the Earth.
        margin = np.where(np.isnan(corners).any(axis=0), np.fmax.reduce(size, axis=None), size / 2)
        low = _over_blocks(np.fmin, low - margin, _PATCH_CELLS // _SQUARE_CELLS)
        high = _over_blocks(np.fmax, high + margin, _PATCH_CELLS // _SQUARE_CELLS)
        tile_row, tile_column = np.indices(low.shape[:2]) * _PATCH_CELLS // TILE_CELLS
        tile = tile_row * (tile_column.max() + 1) + tile_column
        return cls(low.reshape(-1, 3).astype("f4"), high.reshape(-1, 3).astype("f4"), tile.ravel())


def tile_windows(product: Path, index: TileIndex) -> list[TileWindow]:
    """The pieces of a product that the grid needs, in the order of their lines."""
    windows = []
    with open_product(product) as reader:
        lines, samples = reader.shape
        times_s = reader.line_times_s()
        for top in range(0, lines, STRIP_LINES):
            strip = slice(top, min(top + STRIP_LINES, lines)), slice(0, samples)
            for tile, blocks in _blocks_by_tile(reader.vectors(strip), index).items():
                box = _span(blocks[:, 0], top, lines), _span(blocks[:, 1], 0, samples)
                windows.append(TileWindow(tile, float(times_s[box[0].start]), box))
    return windows


def _blocks_by_tile(vectors: np.ndarray, index: TileIndex) -> dict[int, np.ndarray]:
    """Rows and columns of the blocks that may reach each tile."""
    low, high = np.split(np.moveaxis(block_boxes(vectors, _BLOCK_PX), 0, -1), 2, axis=-1)
    pixel = np.fmax.reduce(high - low, axis=None) / 16  # generously: pixels reach beyond their centres
    low, high = low - pixel, high + pixel
    near = _overlap(np.fmin.reduce(low, (0, 1)), np.fmax.reduce(high, (0, 1)), index.low, index.high)
    touches = _overlap(low[:, :, None], high[:, :, None], index.low[near], index.high[near])
    tiles = index.tile[near]
    reached = np.unique(tiles[touches.any(axis=(0, 1))])
    return {int(tile): np.argwhere(touches[..., tiles == tile].any(axis=-1)) for tile in reached}


def _over_blocks(extreme: np.ufunc, vectors: np.ndarray, size: int) -> np.ndarray:
    rows = np.stack([extreme.reduce(vectors[top : top + size]) for top in range(0, len(vectors), size)])
    return extreme.reduceat(rows, np.arange(0, vectors.shape[1], size), axis=1)


def _overlap(low: np.ndarray, high: np.ndarray, other_low: np.ndarray, other_high: np.ndarray) -> np.ndarray:
    x, y, z = ((low[..., i] <= other_high[..., i]) & (high[..., i] >= other_low[..., i]) for i in range(3))
    return x & y & z


def _span(blocks: np.ndarray, offset: int, size: int) -> slice:
    """The pixels of the blocks and one more before them, so that strips leave no seam."""
    first, last = int(blocks.min()), int(blocks.max())
    return slice(max(offset + first * _BLOCK_PX - 1, 0), min(offset + (last + 1) * _BLOCK_PX, size))
