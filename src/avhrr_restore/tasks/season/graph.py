"""The Dask graph of a season's composites: survey each scene, reduce each tile, join each map."""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.geotiff import BandLabel, TileFile, write_cog
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.season_products.band_labels import band_label, best_pixel_label
from avhrr_restore.catalogs.season_products.previews import write_previews
from avhrr_restore.catalogs.season_products.season_record import CompositeRecord, Coverage, Daylight
from avhrr_restore.catalogs.seasons import Period
from avhrr_restore.restoration.record import best_pixel
from avhrr_restore.restoration.record.bands import BANDS
from avhrr_restore.restoration.scene import CHANNELS
from avhrr_restore.tasks.season.looks import WindowSurvey
from avhrr_restore.tasks.season.members import Member
from avhrr_restore.tasks.season.running import run_tasks
from avhrr_restore.tasks.season.settings import SeasonSettings
from avhrr_restore.tasks.season.tile import TileResult, composite_tile

if TYPE_CHECKING:
    from distributed import Client

_CHANNEL_BANDS = tuple(f"CHANNEL_{channel}" for channel in CHANNELS)
_EVER = Period(datetime.min, datetime.max, "ever")


class CompositeGraph:
    """Makes composites on one grid in one folder. Arrays stay in the tasks; only paths and areas return."""

    def __init__(
        self,
        folder: Path,
        grid: Grid,
        settings: SeasonSettings,
        client: "Client | None",
        region: Region | None = None,
    ) -> None:
        self._folder, self._grid, self._settings, self._region = folder, grid, settings, region
        self._run, self._survey = partial(run_tasks, client), WindowSurvey(grid, client)

    def composite(
        self, periods: Sequence[Period], members: Sequence[Member], with_previews: str
    ) -> dict[Period, list[CompositeRecord]]:
        """Write each period's day and night composite, as far as it has day and night. One gets previews."""
        with self._reduced(periods, members) as tiles:
            joins = [
                partial(_join, self._folder, self._grid, *key, parts, key[0].name == with_previews)
                for key, parts in tiles.items()
            ]
            records = dict(zip(tiles, self._run("geotiff", joins), strict=True))
        return {period: [record for key, record in records.items() if key[0] == period] for period in periods}

    def reference(self, name: str, members: Sequence[Member]) -> bool:
        """Write the channels of these scenes' clear ground, by day if possible. False if none was clear."""
        with self._reduced([_EVER], members) as tiles:
            for (_, daylight), parts in tiles.items():
                clear = [part.clear for part in parts]
                if any(band in _CHANNEL_BANDS for tile in clear for band in tile.bands):
                    tags = {"kind": "composite", "daylight": daylight, "clear_only": "true"}
                    self._run(
                        "geotiff",
                        [partial(_write, self._folder / name, self._grid, clear, tags, _CHANNEL_BANDS)],
                    )
                    return True
        return False

    @contextmanager
    def _reduced(
        self, periods: Sequence[Period], members: Sequence[Member]
    ) -> Iterator[dict[tuple[Period, Daylight], list[TileResult]]]:
        """The tiles that have data, day first. Their files last as long as the block."""
        (scratch := self._folder / "tiles").mkdir()
        tiles = self._grid.tiles()
        reductions = [
            partial(composite_tile, tiles[number], windows, periods, self._settings, scratch / str(number))
            for number, windows in sorted(self._survey.by_tile(members).items())
        ]
        results = self._run("composite", reductions, self._region)
        yield {
            key: parts
            for key in product(periods, get_args(Daylight))
            if (parts := [result[key] for result in results if key in result])
        }
        shutil.rmtree(scratch)


def _join(
    folder: Path, grid: Grid, period: Period, daylight: Daylight, parts: Sequence[TileResult], previews: bool
) -> CompositeRecord:
    file, clear_file = f"{period.name}_{daylight}.tif", f"{period.name}_{daylight}_clear.tif"
    # No time of making and no fingerprint: the same pixels must give the same bytes, which runs hash.
    tags = {"kind": "composite", "period": period.name, "daylight": daylight}
    tags |= {"start": f"{period.start.isoformat()}Z", "end": f"{period.end.isoformat()}Z"}
    full, clear = [part.full for part in parts], [part.clear for part in parts]
    best, best_file = [part.best for part in parts if part.best], f"{period.name}_{daylight}_best.tif"
    best_tags = tags | {"kind": "best_pixel"}
    record = CompositeRecord(
        daylight=daylight,
        file=file,
        clear_file=clear_file,
        bands=_write(folder / file, grid, full, tags | {"clear_only": "false"}),
        clear_bands=_write(folder / clear_file, grid, clear, tags | {"clear_only": "true"}),
        best_file=best_file if best else None,
        best_bands=_write(folder / best_file, grid, best, best_tags, best_pixel.BANDS, best_pixel_label)
        if best
        else [],
        coverage=sum((part.coverage for part in parts), Coverage()),
    )
    return record.model_copy(update={"previews": write_previews(folder, record)}) if previews else record


def _write(
    path: Path,
    grid: Grid,
    tiles: Sequence[TileFile],
    tags: Mapping[str, str],
    wanted: Sequence[str] = BANDS,
    label: Callable[[str], BandLabel] = band_label,
) -> list[str]:
    bands = [name for name in wanted if any(name in tile.bands for tile in tiles)]
    write_cog(path, grid, tiles, list(map(label, bands)), tags)
    return bands
