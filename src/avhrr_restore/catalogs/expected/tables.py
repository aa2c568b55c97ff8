"""The packaged tables, read tile by tile. `tools/make_earth_tables.py` makes them."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Self

import h5py
import numpy as np

from avhrr_restore.restoration.compiled.arrays import Bits, Form, Real, WrittenFloats
from avhrr_restore.restoration.compiled.loops import compiled, per_pixel
from avhrr_restore.restoration.compiled.maths import clip

TABLES_PATH = Path(__file__).with_name("earth.nc")
FORMAT_VERSION = 1
TILE_CELLS = 240

_STEPS_PER_CELL = 32.0
_TILE_STEPS = TILE_CELLS * _STEPS_PER_CELL
_Tiles = Annotated[np.ndarray, Form("int16", 3)]


@lru_cache(maxsize=1)
def _open(process: int) -> dict[str, h5py.Dataset]:
    """A handle must not cross a fork. Read-only installs and network file systems may refuse locks."""
    return dict(h5py.File(TABLES_PATH, "r", locking=False, rdcc_nbytes=2**22, rdcc_nslots=10_007))


def _table(name: str) -> h5py.Dataset:
    return _open(os.getpid())[name]


@dataclass(frozen=True)
class Lookup:
    """Where some places lie on one of the tables' grids. A place's value does not depend on the others."""

    shape: tuple[int, ...]
    tiles: list[tuple[int, int]]
    slots: np.ndarray
    """For each place, which of those tiles it lies in."""
    down: np.ndarray
    """In steps from that tile's first cell, as is `across`."""
    across: np.ndarray

    @classmethod
    def on_grid_of(cls, name: str, latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> Self:
        """Locate places, none of them NaN, on the grid of the table `name`."""
        rows = _table(name).shape[-2]
        tile, down, across = _located(
            latitude_deg.ravel(), longitude_deg.ravel(), rows * _STEPS_PER_CELL / 180, rows
        )
        touched = np.flatnonzero(np.bincount(tile[np.r_[True, tile[1:] != tile[:-1]]]))
        slots = np.zeros(touched[-1] + 1, np.uint16)
        slots[touched] = np.arange(len(touched))
        tiles = [divmod(number, 2 * rows // TILE_CELLS) for number in touched.tolist()]
        return cls(latitude_deg.shape, tiles, slots.take(tile), down, across)

    def values(self, name: str, months: dict[int, float] | None = None) -> np.ndarray:
        """A table of this grid, interpolated bilinearly; a monthly one needs weights by month, from 0."""
        layers = {(month,): weight for month, weight in months.items()} if months else {(): 1.0}
        values, scale = np.zeros(len(self.slots), np.float32), _table(name).attrs["scale_factor"].item()
        for layer, weight in layers.items():
            stack = np.array([_tile(name, layer, *tile) for tile in self.tiles], np.int16)
            _add_interpolated(
                stack, self.slots, self.down, self.across, weight * scale / _STEPS_PER_CELL**2, values
            )
        return values.reshape(self.shape)


@per_pixel
def _located(
    latitude_deg: Real, longitude_deg: Real, steps_per_deg: float, rows: int
) -> tuple[Bits, Bits, Bits]:
    """The tile's number, and the steps down and across in it. Such whole numbers are exact as floats."""
    half, side, round_the_earth = _STEPS_PER_CELL / 2.0, _TILE_STEPS, np.float32(2 * rows) * _STEPS_PER_CELL
    down = clip(
        np.rint((90.0 - latitude_deg) * steps_per_deg) - half, 0.0, np.float32(rows - 1) * _STEPS_PER_CELL
    )
    across = np.rint((longitude_deg + 180.0) * steps_per_deg) - half
    across = clip(across - np.floor(across / round_the_earth) * round_the_earth, 0.0, round_the_earth - 1.0)
    row, column = np.floor(down / side), np.floor(across / side)
    return (
        np.int32(row * (round_the_earth / side) + column),
        np.int32(down - row * side),
        np.int32(across - column * side),
    )


@compiled
def _add_interpolated(
    tiles: _Tiles, slots: Bits, down: Bits, across: Bits, scale: float, values: WrittenFloats
) -> None:
    steps = int(_STEPS_PER_CELL)
    for place in range(len(values)):
        slot, (row, lower), (column, right) = (
            slots[place],
            divmod(down[place], steps),
            divmod(across[place], steps),
        )
        above = tiles[slot, row, column] * (steps - right) + tiles[slot, row, column + 1] * right
        below = tiles[slot, row + 1, column] * (steps - right) + tiles[slot, row + 1, column + 1] * right
        values[place] += np.float32(above * (steps - lower) + below * lower) * scale


@lru_cache(maxsize=512)
def _tile(name: str, layer: tuple[int, ...], row: int, column: int) -> np.ndarray:
    """A tile with the first row and column of the next ones, to interpolate towards."""
    table, top, left = _table(name), row * TILE_CELLS, column * TILE_CELLS
    rows = slice(top, top + TILE_CELLS + 1)
    tile = table[*layer, rows, left : left + TILE_CELLS + 1]
    if tile.shape[1] == TILE_CELLS:
        tile = np.hstack([tile, table[*layer, rows, :1]])
    return np.vstack([tile, tile[-1:]]) if len(tile) == TILE_CELLS else tile
