"""The unit of work of a composite: one tile, folded over every pass that reaches it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.geotiff import TileFile, write_tile
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.season_products.season_record import Coverage, Daylight
from avhrr_restore.catalogs.seasons import Period
from avhrr_restore.restoration.record.bands import PIXEL_VARIABLES, FullComposite
from avhrr_restore.tasks.season.looks import Window, tile_looks
from avhrr_restore.tasks.season.settings import SeasonSettings


@dataclass(frozen=True)
class TileResult:
    """One tile of a composite, of its clear-only twin, and of the best-pixel composite if it has one."""

    full: TileFile
    clear: TileFile
    best: TileFile | None
    coverage: Coverage


def composite_tile(
    tile: Grid,
    windows: Iterable[Window],
    periods: Sequence[Period],
    settings: SeasonSettings,
    stem: Path,
    region: Region | None,
) -> dict[tuple[Period, Daylight], TileResult]:
    """Composite a tile for all these periods from one reading, and store it in files that start with `stem`.

    One window is held at a time, and a period only until its last dekad has passed.
    """
    begun: dict[tuple[Period, Daylight], FullComposite] = {}
    results = {}

    def store(keys: Iterable[tuple[Period, Daylight]]) -> None:
        for key in list(keys):
            if result := _store(begun.pop(key), tile, f"{stem}_{key[0].name}_{key[1]}"):
                results[key] = result

    for look in tile_looks(tile, windows, PIXEL_VARIABLES, settings.day_below_solar_zenith_deg, region):
        store(key for key in begun if key[0].end <= look.dekad.start)
        for period in (period for period in periods if period.start <= look.dekad.start < period.end):
            if look.repeats_last_dekad and period.start < look.dekad.start:
                continue
            key: tuple[Period, Daylight] = period, "day" if look.sunlit else "night"
            if key not in begun:
                view_deg = settings.best_pixel_view_deg if settings.best_pixel and look.sunlit else None
                begun[key] = FullComposite(tile.width * tile.height, look.sunlit, view_deg)
            begun[key].add(look.dekad, look.cells, look.pixels)
    store(begun)
    return results


def _store(composite: FullComposite, tile: Grid, stem: str) -> TileResult | None:
    bands, clear_bands = composite.bands()
    if not bands:
        return None
    areas_km2, clear = tile.cell_areas_km2().ravel(), bands["clear_count"] > 0
    best = composite.best_pixel.bands() if composite.best_pixel else {}
    return TileResult(
        full=write_tile(Path(f"{stem}.tif"), tile, bands),
        clear=write_tile(Path(f"{stem}_clear.tif"), tile, clear_bands),
        best=write_tile(Path(f"{stem}_best.tif"), tile, best) if best else None,
        coverage=Coverage(
            passed_km2=areas_km2[bands["observation_count"] > 0].sum(),
            clear_km2=areas_km2[clear].sum(),
            restored_km2=areas_km2[(bands["restored_count"] > 0) & ~clear].sum(),
        ),
    )
