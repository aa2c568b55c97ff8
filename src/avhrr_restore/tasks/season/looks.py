"""The looks that a tile of a grid has had: the pixels of each pass at its cells."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.maps.gridding import TileGridder
from avhrr_restore.catalogs.maps.region_cells import cells_of
from avhrr_restore.catalogs.maps.tile_index import TileIndex, TileWindow, tile_windows
from avhrr_restore.catalogs.scene_products.reader import open_product
from avhrr_restore.catalogs.season_products.platform_codes import platform_code
from avhrr_restore.catalogs.seasons import Period, dekad_of
from avhrr_restore.restoration.compositing import RepeatFilter
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.scene import Box
from avhrr_restore.tasks.season.members import Member
from avhrr_restore.tasks.season.running import run_tasks

if TYPE_CHECKING:
    from distributed import Client

# Its products were composited with every clear pixel alike, and a stored season must keep its values.
_UNRANKED_NEAR_VEIL_VERSION = 1


@dataclass(frozen=True, slots=True)
class Window:
    """The part of one product that a tile reads."""

    platform: str
    start_s: float
    product: str
    box: Box
    scene_start: datetime


class WindowSurvey:
    """Finds what each tile of a grid needs of some products, and remembers it."""

    def __init__(self, grid: Grid, client: "Client | None") -> None:
        self._grid, self._client = grid, client
        self._windows: dict[Path, list[TileWindow]] = {}

    def by_tile(self, members: Sequence[Member]) -> dict[int, list[Window]]:
        """By the tiles' places in `Grid.tiles`."""
        if new := [member.product for member in members if member.product not in self._windows]:
            surveys = [partial(tile_windows, product) for product in new]
            found = run_tasks(self._client, "survey", surveys, TileIndex.of(self._grid))
            self._windows |= zip(new, found, strict=True)
        windows = defaultdict(list)
        for member in members:
            product, info = str(member.product), member.record.info
            for window in self._windows[member.product]:
                windows[window.tile].append(
                    Window(info.platform, window.start_s, product, window.box, info.start)
                )
        return windows


def tile_looks(
    tile: Grid, windows: Iterable[Window], variables: Sequence[str], region: Region | None
) -> Iterator[tuple[Period, np.ndarray, dict[str, np.ndarray]]]:
    """For each window in a fixed order: its scene's dekad, the cells that it shows anew, and their pixels.

    The pixels have those `variables` that the product has, their `time_s` since 1970 and their `platform`.
    """
    gridder, platform = TileGridder(tile, cells_of(tile, region) if region else None), None
    for window in sorted(windows, key=lambda window: (window.platform, window.start_s, window.product)):
        if window.platform != platform:
            platform, repeats = window.platform, RepeatFilter(tile.width * tile.height)
        with open_product(Path(window.product)) as reader:
            if not (match := gridder.match(reader, window.box)).cells.size:
                continue
            # A line that is blank in one file may be good in the file that overlaps it.
            match = match.where(reader.pick(["sky"], match.lines, match.samples)["sky"] != Sky.NO_DATA)
            times_s = reader.line_times_s()
            if not (match := match.where(repeats.admit(match.cells, times_s[match.lines]))).cells.size:
                continue
            pixels = reader.pick(variables, match.lines, match.samples)
            if reader.global_attributes.get("algorithm_version") == _UNRANKED_NEAR_VEIL_VERSION:
                pixels["quality"] &= ~np.uint16(Quality.NEAR_VEIL)
        pixels["time_s"] = times_s[match.lines]
        pixels["platform"] = np.full(match.cells.size, platform_code(platform), np.uint8)
        yield dekad_of(window.scene_start), match.cells, pixels
