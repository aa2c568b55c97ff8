"""The record of one place or one area, from the cube."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from avhrr_restore.catalogs.cube.record import CUBE_NAME, CubeRecord
from avhrr_restore.catalogs.cube.store import Cube, chunk_cells
from avhrr_restore.catalogs.cube.variables import FILL, VARIABLES, Variable
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.seasons import Period
from avhrr_restore.errors import InputError, SettingsError
from avhrr_restore.restoration.record.times_of_day import TIMES_OF_DAY
from avhrr_restore.restoration.scene import Box

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region

_RESTORED_LOOK = 1
_NOON = VARIABLES["local_time_night"].encode(np.array(12.0))
_COVERED = ("ndvi", "ndvi_restored", "ndvi_filled", *(f"surface_temperature_{time}" for time in TIMES_OF_DAY))
_DECIMALS_OF_A_MEAN_COUNT = 2


@dataclass(frozen=True)
class Series:
    """A row for each step of the seasons that the cube holds."""

    place: str
    """In words."""
    periods: Sequence[Period]
    columns: dict[str, np.ndarray]
    """NaN without a value."""

    def write_csv(self, stream: TextIO) -> None:
        """`time` is the first day of each step, and a missing value is empty."""
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["time", *self.columns])
        for period, *row in zip(
            self.periods, *(values.tolist() for values in self.columns.values()), strict=True
        ):
            writer.writerow(
                [f"{period.start:%Y-%m-%d}", *("" if math.isnan(v) else f"{v + 0:.10g}" for v in row)]
            )


def open_cube(out: Path) -> Cube:
    """The cube of an output folder, or the cube itself."""
    if (out / CUBE_NAME).exists() or (out / ".zgroup").exists():
        return Cube(out / CUBE_NAME if (out / CUBE_NAME).exists() else out)
    raise InputError(f"{out}: has no {CUBE_NAME}; `run` makes one with --region, or with cube.enabled")


def point_series(cube: Cube, latitude_deg: float, longitude_deg: float) -> Series:
    """Of the cell that holds a place. Raises SettingsError if the cube has none."""
    grid, record = cube.record.grid, cube.record
    column, row = grid.place(np.array(longitude_deg), np.array(latitude_deg))
    place = f"{latitude_deg:g},{longitude_deg:g}"
    if 0 <= column <= grid.width and 0 <= row <= grid.height:  # the east and south edges count too
        top, left = min(int(row), grid.height - 1), min(int(column), grid.width - 1)
        box = np.s_[top : top + 1, left : left + 1]
        if _in_region(cube, box).all():
            columns = {name: one.decode(_stored(cube, name, box)[:, 0, 0]) for name, one in VARIABLES.items()}
            rounded = {name: values.round(_decimals(VARIABLES[name])) for name, values in columns.items()}
            return Series(place, _made_periods(record), rounded)
    raise SettingsError(f"{place} (latitude, longitude) lies outside {cube.path}, which {_extent(record)}")


def area_series(
    cube: Cube, region: "Region | None", names: Iterable[str] = VARIABLES, most_chunks: int | None = None
) -> Series:
    """Means by area over the cells of a region, or of the whole cube, that have a value.

    Fires are summed. The mean of the uncertainties is kept, since neighbours share their errors. Of more than
    `most_chunks` squares of cells, a sample is taken. Raises SettingsError if the cube has no such cell.
    """
    variables = [VARIABLES[name] for name in names if not VARIABLES[name].is_flag]
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, len(cube.record.made_steps))))
    squares, whole_km2 = list(_squares(cube, region)), 0.0
    if not squares:
        raise SettingsError(f"{region} lies outside {cube.path}, which {_extent(cube.record)}")
    sampled = most_chunks and len(squares) > most_chunks
    for index in np.linspace(0, len(squares) - 1, min(len(squares), most_chunks or len(squares))).astype(int):
        box, inside, areas_km2 = squares[index]
        whole_km2 += areas_km2[inside.ravel()].sum()
        for variable in variables:
            stored = _stored(cube, name := variable.name, box).reshape(-1, inside.size)
            known = (stored != FILL) & inside.ravel()
            if name == "local_time_night":
                stored[known & (stored < _NOON)] += 2 * _NOON
            if name == "ndvi":
                restored = _stored(cube, "look", box).reshape(known.shape) == _RESTORED_LOOK
                totals["ndvi_restored"][1] += (known & restored) @ areas_km2
            weights = np.ones_like(areas_km2) if name == "fire_count" else areas_km2
            totals[name] += (stored * known) @ weights, known @ areas_km2
    columns = {}
    for variable in variables:
        total, known_km2 = totals[name := variable.name]
        mean = variable.decode(
            total if name == "fire_count" else total / np.where(known_km2 > 0, known_km2, np.nan)
        )
        decimals = _decimals(variable) or _DECIMALS_OF_A_MEAN_COUNT
        columns[name] = np.round(mean % 24 if name.startswith("local_time") else mean, decimals)
    covers = {f"{name}_cover": (totals[name][1] / whole_km2).round(4) for name in _COVERED if name in totals}
    place = str(region or cube.record.region or "the whole grid")
    return Series(f"a sample of {place}" if sampled else place, _made_periods(cube.record), columns | covers)


def _squares(cube: Cube, region: "Region | None") -> Iterator[tuple[Box, np.ndarray, np.ndarray]]:
    """For each chunk's square with cells of both the region and the cube: those cells, and all areas."""
    from avhrr_restore.catalogs.maps.region_cells import cells_of

    grid = cube.record.grid
    for tile in grid.tiles(chunk_cells(grid)):
        box = grid.box_of(tile)
        inside = cells_of(tile, region) if region else np.ones((tile.height, tile.width), bool)
        if inside.any() and (inside := inside & _in_region(cube, box)).any():
            yield box, inside, tile.cell_areas_km2().astype(np.float32).ravel()


def _in_region(cube: Cube, box: Box) -> np.ndarray:
    """Cells of the grid that lie outside the cube's region have no counts."""
    return cube.read("observation_count", range(1), box)[0] != FILL


def _stored(cube: Cube, name: str, box: Box) -> np.ndarray:
    return cube.read(name, range(len(cube.record.periods)), box)[cube.record.made_steps]


def _made_periods(record: CubeRecord) -> list[Period]:
    return [record.periods[step] for step in record.made_steps]


def _decimals(variable: Variable) -> int:
    return round(-math.log10(variable.step))


def _extent(record: CubeRecord) -> str:
    return f"covers {record.region or _corners(record.grid)} (west,south,east,north)"


def _corners(grid: Grid) -> str:
    from avhrr_restore.catalogs.maps.footprint import bounding_box, grid_footprint

    return ",".join(f"{edge:.4g}" for edge in bounding_box(grid_footprint(grid)))
