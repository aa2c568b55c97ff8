"""The cube as Zarr. It is of Zarr's version 2, which GDAL, netCDF-C and older Pythons read too."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import zarr
from numcodecs import Blosc

from avhrr_restore.catalogs.cube.record import FORMAT_VERSION, RECORD_ATTRIBUTE, CubeRecord
from avhrr_restore.catalogs.cube.variables import FILL, VARIABLES
from avhrr_restore.catalogs.files.links import link_or_copy
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.scene import Box

CHUNK_STEPS = 72
"""Whole seasons, of dekads and of months."""

_CHUNK_CELLS, _WIDE_CHUNK_CELLS, _WIDE_FROM_CELLS = 64, 256, 2**22
_COMPRESSOR = Blosc("lz4", 5, Blosc.BITSHUFFLE)  # a seventh larger than zstd, and read three times as fast
_DIMENSIONS = "_ARRAY_DIMENSIONS"


class Cube:
    """A stored cube, read or written a block at a time."""

    def __init__(self, path: Path, *, draft: bool = False) -> None:
        self.path, self._draft = path, draft
        self.record = CubeRecord.read(path)

    def read(self, name: str, steps: range, box: Box) -> np.ndarray:
        """As stored. Steps before the first and after the last are all fill."""
        block = np.full((len(steps), *(span.stop - span.start for span in box)), FILL)
        first, after = max(steps.start, 0), min(steps.stop, len(self.record.periods))
        if first < after:
            with self._reading():
                block[first - steps.start : after - steps.start] = self._group[name][first:after, *box]
        return block

    def write(self, name: str, steps: range, box: Box, block: np.ndarray) -> None:
        """Into a draft, and only chunks that it does not share with the stored cube."""
        self._group[name][steps.start : steps.stop, *box] = block

    @cached_property
    def _group(self) -> Any:
        return zarr.open_group(self.path, mode="r+" if self._draft else "r", zarr_format=2)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, ValueError, RuntimeError, OSError) as error:
            raise InputError(f"{self.path}: is damaged: {error}") from error


def chunk_cells(grid: Grid) -> int:
    """The side of a chunk. A large grid has larger ones, or its files would run to millions."""
    return _WIDE_CHUNK_CELLS if grid.width * grid.height > _WIDE_FROM_CELLS else _CHUNK_CELLS


def lay_out(folder: Path, record: CubeRecord) -> None:
    """Write an empty cube. Nothing in it tells when, or in what order, its seasons were made."""
    grid, crs = record.grid, pyproj.CRS(record.grid.crs)
    attributes = {
        "Conventions": "CF-1.8",
        "title": f"AVHRR by the {record.period}, restored under haze and thin cloud",
        "history": "Made by avhrr-restore",
        "format_version": FORMAT_VERSION,
        "seasons": " ".join(record.seasons),
        "coordinates": "time_bounds",
        RECORD_ATTRIBUTE: record.model_dump_json(),
    }
    group = zarr.create_group(folder, zarr_format=2, attributes=attributes)

    def add_coordinate(name: str, dimensions: list[str], values: np.ndarray, **attributes: Any) -> None:
        group.create_array(
            name,
            data=values,
            fill_value=None,
            compressors=None,
            attributes=attributes | {_DIMENSIONS: dimensions},
            config={"write_empty_chunks": True},
        )

    days = np.array([(period.start, period.end) for period in record.periods], "M8[D]").astype(np.int32)
    calendar = {"units": "days since 1970-01-01", "calendar": "standard", "bounds": "time_bounds"}
    add_coordinate("time", ["time"], days[:, 0], standard_name="time", axis="T", **calendar)
    add_coordinate("time_bounds", ["time", "bounds"], days)
    axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    for name, edge, cells, step in (("x", grid.west, grid.width, 1), ("y", grid.north, grid.height, -1)):
        centres = np.round(edge + step * grid.resolution * (np.arange(cells) + 0.5), 9)
        add_coordinate(name, [name], centres, **axes.get(name.upper(), {}))
    transform = " ".join(map(str, grid.transform.to_gdal()))
    add_coordinate(
        "spatial_ref", [], np.array(0, np.int32), long_name="map", GeoTransform=transform, **crs.to_cf()
    )

    side = chunk_cells(grid)
    shared = {_DIMENSIONS: ["time", "y", "x"], "grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}
    for variable in VARIABLES.values():
        group.create_array(
            variable.name,
            shape=(len(days), grid.height, grid.width),
            chunks=(CHUNK_STEPS, min(side, grid.height), min(side, grid.width)),
            dtype="<i2",
            fill_value=FILL,
            compressors=_COMPRESSOR,
            attributes=variable.attributes | shared,
        )
    zarr.consolidate_metadata(folder, zarr_format=2)


def share_chunks(stored: Path, draft: Path, but: Collection[int]) -> None:
    """Give a draft the stored cube's chunks, other than those with these numbers in time."""
    for name in VARIABLES:
        for chunk in (stored / name).glob("[0-9]*"):
            if int(chunk.name.partition(".")[0]) not in but:
                link_or_copy(chunk, draft / name / chunk.name)
