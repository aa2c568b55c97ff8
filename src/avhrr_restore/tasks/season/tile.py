"""The unit of work of a composite: one tile, folded over every pass that reaches it."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.geotiff import TileFile, write_tile
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.season_products.season_record import Coverage, Daylight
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
    tile: Grid, windows: Iterable[Window], settings: SeasonSettings, stem: Path, region: Region | None
) -> dict[Daylight, TileResult]:
    """Composite a tile, holding one window at a time, and store it in files that start with `stem`."""
    cells = tile.width * tile.height
    composites: dict[Daylight, FullComposite] = {
        "day": FullComposite(cells, True, settings.best_pixel_view_deg if settings.best_pixel else None),
        "night": FullComposite(cells, False, None),
    }
    for dekad, reached, pixels in tile_looks(tile, windows, PIXEL_VARIABLES, region):
        sunlit = pixels["solar_zenith_angle"] < settings.day_below_solar_zenith_deg
        for composite, taken in zip(composites.values(), (sunlit, ~sunlit), strict=True):
            if taken.any():
                composite.add(dekad, reached[taken], {name: values[taken] for name, values in pixels.items()})
    return {
        daylight: result
        for daylight, composite in composites.items()
        if (result := _store(composite, tile, f"{stem}_{daylight}"))
    }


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
