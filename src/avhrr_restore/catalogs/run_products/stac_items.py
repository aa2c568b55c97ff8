"""The STAC item of a scene, of a composite, of its bands and of the cube."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyproj
import pystac
import shapely
from pystac.extensions.datacube import DatacubeExtension
from pystac.extensions.eo import EOExtension
from pystac.extensions.projection import ProjectionExtension
from pystac.extensions.xarray_assets import XarrayAssetsExtension

from avhrr_restore.catalogs.cube.record import CUBE_NAME, CubeRecord
from avhrr_restore.catalogs.cube.variables import VARIABLES
from avhrr_restore.catalogs.maps.footprint import bounding_box, footprint, grid_footprint
from avhrr_restore.catalogs.maps.grid import LONGITUDE_LATITUDE, Grid
from avhrr_restore.catalogs.run_products.band_rasters import (
    ITEMS_FOLDER,
    StoredComposite,
)
from avhrr_restore.catalogs.run_products.band_series import Series
from avhrr_restore.catalogs.scene_products.scene_record import SceneRecord
from avhrr_restore.catalogs.season_products.band_labels import band_label, best_pixel_label

# Links are worked out under a made-up root, since pystac would read a # or ? in a real path as part of a URL.
ROOT = PurePosixPath("/out")
_STORED_AS = {"data_type": "float32", "nodata": "nan"}
_TOLERANCE_DEG = 0.005
_MEDIA_TYPES = {
    ".nc": "application/netcdf",
    ".tif": pystac.MediaType.COG,
    ".csv": "text/csv",
    ".geojson": pystac.MediaType.GEOJSON,
    ".png": pystac.MediaType.PNG,
    ".zarr": "application/vnd+zarr",
    ".vrt": None,  # it has no type of its own, and odc-stac passes over XML
}
_SCENE_ASSETS = {
    "quicklook.png": ("thumbnail", "thumbnail", "Before and after restoration"),
    "fires.csv": ("fires", "data", "Fire pixels"),
    "fires.geojson": ("fires_geojson", "data", "Fire pixels, as points"),
    "zones.csv": ("zones", "metadata", "Zones and their held-out errors"),
}
_SEASON_ASSETS = {
    "fires.csv": ("fires", "data", "The season's fire pixels"),
    "fires.geojson": ("fires_geojson", "data", "The season's fire pixels, as points"),
    "fire_events.csv": ("fire_events", "data", "Fire events"),
    "fire_events.geojson": ("fire_events_geojson", "data", "Fire events, as features"),
}


def scene_item(folder: PurePosixPath, record: SceneRecord) -> pystac.Item:
    """`folder` lies under `ROOT`."""
    info, pixels = record.info, record.sky_pixels
    with_data = max(pixels["clear"] + pixels["veiled"] + pixels["cloud"], 1)
    properties = {
        "platform": info.platform.lower(),
        "instruments": [info.sensor],
        "gsd": round(1000 * record.nadir_pixel_km),
        "avhrr_restore:kind": info.kind,
        "avhrr_restore:input": info.input_name,
        "avhrr_restore:input_sha256": info.input_sha256,
        "avhrr_restore:clear_percent": round(100 * pixels["clear"] / with_data, 2),
        "avhrr_restore:restored_percent": round(100 * pixels["veiled"] / with_data, 2),
        "avhrr_restore:fires": record.fires,
    }
    item = _item(info.scene_id, footprint(np.array(record.outline)), info.start, info.end, properties)
    EOExtension.ext(item, add_if_missing=True).cloud_cover = round(100 * pixels["cloud"] / with_data, 2)
    _add_asset(item, folder / record.product, "product", "data", "Restored channels, uncertainties and flags")
    for name in _SCENE_ASSETS:
        if name in record.file_bytes:
            _add_asset(item, folder / name, *_SCENE_ASSETS[name])
    return item


def composite_item(composite: StoredComposite) -> pystac.Item:
    """With its files as assets."""
    folder, record = ROOT / composite.folder, composite.record
    item = _map_item(Path(record.file).stem, composite)
    item.properties |= {f"avhrr_restore:{name}": round(area, 1) for name, area in record.coverage}
    for key, name, bands, title in (
        ("composite", record.file, record.bands, "Clear ground, and restored ground where none was clear"),
        ("clear", record.clear_file, record.clear_bands, "Clear ground only"),
    ):
        described = [{"name": one.name, "unit": one.unit} for one in map(band_label, bands)]
        _add_asset(item, folder / name, key, "data", title, bands=described, **_STORED_AS)
    if record.best_file:
        described = [{"name": one.name, "unit": one.unit} for one in map(best_pixel_label, record.best_bands)]
        title = "The look with the greatest NDVI"
        _add_asset(item, folder / record.best_file, "best", "data", title, bands=described, **_STORED_AS)
    for preview in record.previews[:1]:
        _add_asset(item, folder / preview.file, "thumbnail", "thumbnail", preview.band)
    for name in _SEASON_ASSETS:
        if composite.is_whole_season and name in composite.season.file_bytes:
            _add_asset(item, folder / name, *_SEASON_ASSETS[name])
    _add_bands(item, composite, composite.series(False), composite.bands_among_all())
    return item


def series_item(composite: StoredComposite, series: Series) -> pystac.Item:
    """With its bands as assets."""
    item = _map_item(composite.item_id(series), composite)
    if series.clear_only:
        item.properties["title"] += ", clear only"
    _add_bands(item, composite, series, series.bands)
    source = ROOT / ITEMS_FOLDER / "composites" / f"{Path(composite.record.file).stem}.json"
    item.add_link(pystac.Link("derived_from", str(source), pystac.MediaType.GEOJSON))
    return item


def _add_bands(item: pystac.Item, composite: StoredComposite, series: Series, bands: Iterable[str]) -> None:
    for label in map(band_label, bands):
        path, meaning = ROOT / composite.band_path(series, label.name), label.tags["meaning"]
        _add_asset(item, path, label.name, "data", meaning, unit=label.unit, **_STORED_AS)


def _map_item(name: str, composite: StoredComposite) -> pystac.Item:
    period, daylight, grid = composite.period.period, composite.record.daylight, composite.grid
    properties = {
        "title": f"{period.name}, {daylight}",
        "avhrr_restore:daylight": daylight,
        "avhrr_restore:scenes": composite.period.scenes,
    }
    return _grid_item(name, grid, period.start, period.end, properties)


def cube_item(record: CubeRecord) -> pystac.Item:
    """With its dimensions and variables."""
    grid, periods = record.grid, record.periods
    properties = {"title": f"The cube, by the {record.period}", "avhrr_restore:seasons": list(record.seasons)}
    item = _grid_item("cube", grid, periods[0].start, periods[-1].end, properties)
    opening = {"xarray:open_kwargs": {"engine": "zarr", "chunks": {}}}
    _add_asset(item, ROOT / CUBE_NAME, "cube", "data", "NDVI, reflectance, temperature and fires", **opening)
    west, south, east, north = grid.bounds
    spatial = {"type": "spatial"}
    if grid.crs == LONGITUDE_LATITUDE:
        DatacubeExtension.add_to(item)
    else:  # the extension's schema would fetch PROJ's to check this field, so it is left undeclared
        spatial["reference_system"] = _place_of(grid)[2]
    dimensions: dict[str, dict[str, Any]] = {
        "time": {"type": "temporal", "extent": [f"{periods[at].start.isoformat()}Z" for at in (0, -1)]},
        "y": {**spatial, "axis": "y", "extent": [south, north], "step": -grid.resolution},
        "x": {**spatial, "axis": "x", "extent": [west, east], "step": grid.resolution},
    }
    XarrayAssetsExtension.add_to(item)
    item.properties["cube:dimensions"] = dimensions
    item.properties["cube:variables"] = {
        name: {
            "type": "data",
            "dimensions": list(dimensions),
            "description": one.long_name,
            "unit": one.units,
        }
        for name, one in VARIABLES.items()
    }
    return item


def _grid_item(
    name: str, grid: Grid, start: datetime, end: datetime, properties: dict[str, Any]
) -> pystac.Item:
    ground, code, wkt = _place_of(grid)
    item = _item(name, ground, start, end - timedelta(seconds=1), properties)  # STAC's ends are inclusive
    ProjectionExtension.ext(item, add_if_missing=True).apply(
        code=code, wkt2=wkt, shape=[grid.height, grid.width], transform=list(grid.transform)[:6]
    )
    return item


@lru_cache(maxsize=256)
def _place_of(grid: Grid) -> tuple[shapely.Geometry, str | None, str]:
    """Its footprint, and the code and text of its CRS. The search for a code is slow."""
    crs = pyproj.CRS(grid.crs)
    authority = crs.to_authority(min_confidence=100)
    return grid_footprint(grid), ":".join(authority) if authority else None, crs.to_wkt()


def _item(
    name: str, ground: shapely.Geometry, start: datetime, end: datetime, properties: dict[str, Any]
) -> pystac.Item:
    shape = shapely.orient_polygons(ground.simplify(_TOLERANCE_DEG))
    return pystac.Item(
        name,
        geometry=None if shape.is_empty else shapely.geometry.mapping(shape),
        bbox=None if shape.is_empty else list(bounding_box(shape)),
        datetime=start.replace(tzinfo=UTC),
        properties=properties,
        start_datetime=start.replace(tzinfo=UTC),
        end_datetime=end.replace(tzinfo=UTC),
    )


def _add_asset(
    item: pystac.Item, path: PurePosixPath, key: str, role: str, title: str, **fields: Any
) -> None:
    item.add_asset(key, pystac.Asset(str(path), title, None, _MEDIA_TYPES[path.suffix], [role], fields))
