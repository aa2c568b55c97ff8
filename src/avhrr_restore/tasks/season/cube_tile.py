"""The unit of work of the cube: one tile of a new season, and the gaps round it filled anew."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.cube.store import CHUNK_STEPS, Cube
from avhrr_restore.catalogs.cube.variables import FILL, FILLED, VARIABLES
from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.maps.region_cells import cells_of
from avhrr_restore.restoration.record.dekads import PIXEL_VARIABLES, SeasonSteps
from avhrr_restore.restoration.record.filling import fill_ndvi
from avhrr_restore.tasks.season.looks import Window, tile_looks


@dataclass(frozen=True)
class NewSeason:
    """A season that is to be gridded."""

    name: str
    day_below_deg: float
    fires: np.ndarray
    """Rows of step in the season, and row and column of the grid."""


@dataclass(frozen=True)
class CubeChange:
    """From the stored cube to its draft, which is laid out already."""

    stored: Path | None
    draft: Path
    region: Region | None
    season: NewSeason | None
    refilled: Sequence[str]
    """The seasons whose gaps are filled anew."""
    chunks: Sequence[int]
    """The chunks in time that are written. The draft has the others."""


def write_tile(tile: Grid, windows: Sequence[Window], change: CubeChange) -> None:
    """Write a tile's part of those chunks."""
    _Tile(tile, windows, change).write()


class _Tile:
    def __init__(self, tile: Grid, windows: Sequence[Window], change: CubeChange) -> None:
        self._change, self._draft = change, Cube(change.draft, draft=True)
        self._stored = Cube(change.stored) if change.stored else None
        self._record, self._box = self._draft.record, self._draft.record.grid.box_of(tile)
        self._inside = (
            cells_of(tile, change.region) if change.region else np.ones((tile.height, tile.width), bool)
        )
        self._new = self._gridded(tile, windows, change.season) if change.season else {}

    def write(self) -> None:
        for chunk in self._change.chunks if self._inside.any() else ():
            steps = range(chunk * CHUNK_STEPS, min((chunk + 1) * CHUNK_STEPS, len(self._record.periods)))
            seasons = (self._record.steps_of(name) for name in self._change.refilled)
            filled = {own: self._filled(own) for own in seasons if own.start in steps}
            for name in VARIABLES:
                block = self._read(name, steps)
                for own, layers in filled.items() if name in FILLED else ():
                    block[own.start - steps.start : own.stop - steps.start] = layers[name]
                self._draft.write(name, steps, self._box, block)

    def _gridded(self, tile: Grid, windows: Sequence[Window], season: NewSeason) -> dict[str, np.ndarray]:
        dekads = self._record.dekads_of(season.name)
        steps = SeasonSteps(self._inside.size, dekads)
        for look in tile_looks(tile, windows, PIXEL_VARIABLES, season.day_below_deg, self._change.region):
            if not look.repeats_last_dekad:
                steps.add(look.dekad, look.sunlit, look.cells, look.pixels)
        edges = [np.arange(span.start, span.stop + 1) - 0.5 for span in (slice(0, len(dekads)), *self._box)]
        fire_counts = np.histogramdd(season.fires, edges)[0]
        new = {name: np.full(fire_counts.shape, FILL) for name in VARIABLES}
        for step, layers in enumerate(steps.layers()):
            for name, values in (layers | {"fire_count": fire_counts[step]}).items():
                new[name][step] = self._encoded(name, values)
        return new

    def _read(self, name: str, steps: range) -> np.ndarray:
        """Steps of the draft's axis, or beyond it: as stored, with the new season in its place."""
        block = np.full((len(steps), *self._inside.shape), FILL)
        if self._stored:
            later = self._record.steps_of(next(iter(self._stored.record.seasons))).start
            block = self._stored.read(name, range(steps.start - later, steps.stop - later), self._box)
        if self._change.season and (own := self._record.steps_of(self._change.season.name)).start in steps:
            block[own.start - steps.start : own.stop - steps.start] = self._new[name]
        return block

    def _filled(self, season: range) -> dict[str, np.ndarray]:
        """From the stored values of a season and the two beside it, whichever was made first."""
        window = range(season.start - len(season), season.stop + len(season))
        values, sigma = (
            VARIABLES[name].decode(self._read(name, window)).astype(np.float32).reshape(len(window), -1)
            for name in ("ndvi", "ndvi_uncertainty")
        )
        filled = fill_ndvi(values, sigma, self._record.longest_gap_steps)
        own = slice(len(season), -len(season))
        return {name: self._encoded(name, part[own]) for name, part in zip(FILLED, filled, strict=True)}

    def _encoded(self, name: str, values: np.ndarray) -> np.ndarray:
        return np.where(self._inside, VARIABLES[name].encode(values).reshape(-1, *self._inside.shape), FILL)
