"""One small file in `stac/` for each band of each composite, so that a band can be a STAC asset.

A GeoTIFF leaves out its empty bands, so a band's number differs from file to file, and STAC has no way to
point at one band of a file. A virtual raster does that, and stands in for a band that is missing.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from avhrr_restore.catalogs.maps.geotiff import TileFile, virtual_raster
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.run_products.band_series import SOLAR_BANDS, Series
from avhrr_restore.catalogs.run_products.updating import update_file
from avhrr_restore.catalogs.season_products.band_labels import band_label
from avhrr_restore.catalogs.season_products.season_record import (
    CompositeRecord,
    PeriodRecord,
    SeasonRecord,
    season_folder,
)

ITEMS_FOLDER = "stac"


@dataclass(frozen=True)
class StoredComposite:
    """A composite and its clear-only twin. Paths are relative to the output folder."""

    season: SeasonRecord
    grid: Grid
    period: PeriodRecord
    record: CompositeRecord

    @property
    def folder(self) -> Path:
        """Its season's."""
        return season_folder(Path(), self.season.name)

    @property
    def is_whole_season(self) -> bool:
        """Rather than a month or dekad."""
        return self.period.period.name == self.season.name

    def series(self, clear_only: bool) -> Series:
        """That of the composite, or of its twin."""
        return Series.of(self.period.period, self.record.daylight, clear_only)

    def item_id(self, series: Series) -> str:
        """Unlike any in the collection `composites`, since users look items up by id alone."""
        return f"{self._geotiff(series).path.stem}_bands"

    def band_path(self, series: Series, band: str) -> Path:
        """Where a band's virtual raster lies."""
        return Path(ITEMS_FOLDER, series.name, self.item_id(series), f"{band}.vrt")

    def band_raster(self, series: Series, band: str) -> str:
        """What that file holds."""
        geotiff = self._geotiff(series)
        way = Path(os.path.relpath(geotiff.path, self.band_path(series, band).parent))
        return virtual_raster(self.grid, [replace(geotiff, path=way)], [band_label(band)], {})

    def bands_among_all(self) -> Sequence[str]:
        """Those that it offers by name in the collection `composites`, where all kinds are mixed.

        odc-stac merges the items that start together, so only one may bring values: the season's, by day.
        A night has the solar bands, all empty, because odc-stac knows only the bands of the first item.
        """
        if not self.is_whole_season:
            return ()
        return self.series(False).bands if self.record.daylight == "day" else SOLAR_BANDS

    def _geotiff(self, series: Series) -> TileFile:
        record = self.record
        name, bands = (
            (record.clear_file, record.clear_bands) if series.clear_only else (record.file, record.bands)
        )
        return TileFile(self.folder / name, self.grid, tuple(bands))


def composites_of(season: SeasonRecord) -> Iterator[StoredComposite]:
    """Those of the whole season first, and day before night."""
    for period in season.periods:
        assert season.grid is not None
        for record in period.composites:
            yield StoredComposite(season, season.grid, period, record)


def write_band_rasters(out: Path, season: SeasonRecord) -> set[Path]:
    """Bring a season's up to date, and return them. They go by band numbers, which a rebuild can change."""
    paths = set()
    for composite in composites_of(season):
        full, clear = composite.series(False), composite.series(True)
        for series, bands in ((full, {*full.bands, *composite.bands_among_all()}), (clear, {*clear.bands})):
            for band in bands:
                paths.add(path := out / composite.band_path(series, band))
                update_file(path, composite.band_raster(series, band).encode())
    return paths
