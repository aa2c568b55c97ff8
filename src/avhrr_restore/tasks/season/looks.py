"""The looks that a tile of a grid has had: the pixels of each pass at its cells."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.maps.gridding import Match, TileGridder
from avhrr_restore.catalogs.maps.region_cells import cells_of
from avhrr_restore.catalogs.maps.tile_index import TileIndex, TileWindow, tile_windows
from avhrr_restore.catalogs.scene_products.reader import ProductReader, open_product
from avhrr_restore.catalogs.season_products.platform_codes import platform_code
from avhrr_restore.catalogs.seasons import Period, dekad_of
from avhrr_restore.restoration.compositing import Pixels, RepeatFilter
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.scene import THERMAL_CHANNELS, Box
from avhrr_restore.tasks.season.members import Member
from avhrr_restore.tasks.season.running import run_tasks

if TYPE_CHECKING:
    from distributed import Client

# Its products were composited with every clear pixel alike, and a stored season must keep its values.
_UNRANKED_NEAR_VEIL_VERSION = 1
_FLAGS = ("sky", "quality", "solar_zenith_angle")
_ALSO_AT_NIGHT = (*(f"CHANNEL_{name}" for name in THERMAL_CHANNELS), "surface_temperature", "longitude")
"""How the names of such variables begin."""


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


class Look(NamedTuple):
    """Distinct cells that one pass shows, all by day or all by night."""

    dekad: Period
    """That of its scene."""
    sunlit: bool
    cells: np.ndarray
    pixels: dict[str, np.ndarray]
    repeats_last_dekad: bool
    """It is in an overlapping file too, which began in the dekad before."""


def tile_looks(
    tile: Grid,
    windows: Iterable[Window],
    variables: Sequence[str],
    day_below_deg: float,
    region: Region | None,
) -> Iterator[Look]:
    """In a fixed order, dekad by dekad.

    Pixels have the `_FLAGS`. Those that may show the ground also have their `time_s` since 1970, their
    `platform`, and the `variables` that the product has; by night, only those that need no sun.
    """
    gridder, cells = TileGridder(tile, cells_of(tile, region) if region else None), tile.width * tile.height
    repeats: dict[object, RepeatFilter] = defaultdict(lambda: RepeatFilter(cells))
    ordered = sorted(
        windows, key=lambda one: (dekad_of(one.scene_start).start, one.platform, one.start_s, one.product)
    )
    for (dekad, platform), passes in groupby(ordered, lambda one: (dekad_of(one.scene_start), one.platform)):
        filters = RepeatFilter(cells), repeats[platform]
        for product, own in groupby(passes, lambda window: window.product):
            with open_product(Path(product)) as reader:
                source = _Pass(reader, dekad, platform, variables, day_below_deg)
                for window in own:
                    yield from source.looks(gridder.match(reader, window.box), *filters)


class _Pass:
    def __init__(
        self,
        reader: ProductReader,
        dekad: Period,
        platform: str,
        variables: Sequence[str],
        day_below_deg: float,
    ) -> None:
        self._dekad, self._day_below_deg = dekad, day_below_deg
        self._reader, self._platform = reader, platform_code(platform)
        self._by_day = [
            name for name in variables if name not in _FLAGS and not name.startswith(_ALSO_AT_NIGHT)
        ]
        self._always = [name for name in variables if name.startswith(_ALSO_AT_NIGHT)]
        self._version = reader.attributes(only="algorithm_version").get("algorithm_version")
        self._times_s = reader.line_times_s()

    def looks(self, match: Match, in_dekad: RepeatFilter, ever: RepeatFilter) -> Iterator[Look]:
        if not match.cells.size:
            return
        flags, times_s = self._reader.pick(_FLAGS, match.lines, match.samples), self._times_s[match.lines]
        if self._version == _UNRANKED_NEAR_VEIL_VERSION:
            flags["quality"] &= ~np.int16(Quality.NEAR_VEIL)
        # A line that is blank in one file may be good in the file that overlaps it.
        new = in_dekad.admit(match.cells, times_s, flags["sky"] != np.uint8(Sky.NO_DATA))
        first, sunlit = (
            ever.admit(match.cells, times_s, new),
            flags["solar_zenith_angle"] < self._day_below_deg,
        )
        for again, taken in ((False, first), (True, new & ~first)):
            for by_day, cells, pixels in self._by_light(match, flags, taken, sunlit):
                yield Look(self._dekad, by_day, cells, pixels, again)

    def _by_light(
        self, match: Match, flags: Pixels, taken: np.ndarray, sunlit: np.ndarray
    ) -> Iterator[tuple[bool, np.ndarray, dict[str, np.ndarray]]]:
        if not taken.any():
            return
        ground = (flags["sky"] == np.uint8(Sky.CLEAR)) | (flags["sky"] == np.uint8(Sky.VEILED))
        for by_day, lit in ((True, taken & sunlit), (False, taken & ~sunlit)):
            if (hidden := np.flatnonzero(lit & ~ground)).size:
                yield by_day, match.cells[hidden], {name: values[hidden] for name, values in flags.items()}
            if (shown := np.flatnonzero(lit & ground)).size:
                cells, lines, samples = match.where(shown)
                pixels = self._reader.pick(self._always + self._by_day * by_day, lines, samples)
                pixels |= {
                    "time_s": self._times_s[lines],
                    "platform": np.full(shown.size, self._platform, np.uint8),
                }
                yield by_day, cells, pixels | {name: values[shown] for name, values in flags.items()}
