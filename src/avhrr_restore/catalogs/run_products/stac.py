"""`catalog.json`: a static STAC catalogue of an output folder's scenes, composites and cube.

All links are relative, so the folder can be moved or served as it is. Only extensions whose schemas come
with pystac are used, so the catalogue validates offline.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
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
from pystac.layout import AsIsLayoutStrategy

from avhrr_restore.catalogs.cube.record import CUBE_NAME, CubeRecord, stored_cube
from avhrr_restore.catalogs.cube.variables import VARIABLES
from avhrr_restore.catalogs.maps.footprint import bounding_box, footprint, grid_footprint
from avhrr_restore.catalogs.maps.grid import LONGITUDE_LATITUDE, Grid
from avhrr_restore.catalogs.run_products.band_rasters import (
    ITEMS_FOLDER,
    StoredComposite,
    composites_of,
    write_band_rasters,
)
from avhrr_restore.catalogs.run_products.band_series import Series
from avhrr_restore.catalogs.run_products.updating import update_file
from avhrr_restore.catalogs.scene_products.scene_record import SceneRecord, stored_scenes
from avhrr_restore.catalogs.season_products.band_labels import band_label, best_pixel_label
from avhrr_restore.catalogs.season_products.season_record import (
    stored_seasons,
)

CATALOG_NAME = "catalog.json"

# Links are worked out under a made-up root, since pystac would read a # or ? in a real path as part of a URL.
_ROOT = PurePosixPath("/out")
_STORED_AS = {"data_type": "float32", "nodata": "nan"}
_WORLD = [-180.0, -90.0, 180.0, 90.0]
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


def write_catalog(out: Path) -> Path:
    """Describe every whole scene and season. Files that would not change are left alone."""
    out = Path(out)
    description = "AVHRR scenes with the ground under haze and thin cloud restored, and their composites."
    root = pystac.Catalog("avhrr-restore", description, catalog_type=pystac.CatalogType.SELF_CONTAINED)
    root.set_self_href(str(_ROOT / CATALOG_NAME))
    seasons = [season for _, season in stored_seasons(out)]
    composites = [composite for season in seasons for composite in composites_of(season)]
    written = {path for season in seasons for path in write_band_rasters(out, season)}
    scenes = (_scene_item(_ROOT / folder.relative_to(out), record) for folder, record in stored_scenes(out))
    written |= _write_collection(out, root, "scenes", "Restored swaths, as CF NetCDF.", scenes)
    description = (
        "Composites, as Cloud Optimized GeoTIFF: day and night, of every period, with differing bands. "
        "To stack them, use a collection such as seasonal-day."
    )
    written |= _write_collection(out, root, "composites", description, map(_composite_item, composites))
    for series, own in _by_series(composites):
        items = (_series_item(composite, series) for composite in own)
        written |= _write_collection(out, root, series.name, series.description, items)
    description = "Every season on one grid, as Zarr, with NDVI's gaps filled."
    written |= _write_collection(
        out, root, "cube", description, map(_cube_item, filter(None, [stored_cube(out)]))
    )
    path = _write(out, root)
    _remove_stale(out / ITEMS_FOLDER, written)
    return path


def _by_series(composites: Iterable[StoredComposite]) -> list[tuple[Series, list[StoredComposite]]]:
    members = defaultdict(list)
    for composite in sorted(composites, key=lambda composite: composite.period.period.start):
        for clear_only in (False, True):
            members[composite.series(clear_only)].append(composite)
    return sorted(members.items())


def _remove_stale(folder: Path, written: set[Path]) -> None:
    for stale in {*folder.glob("*/*.json"), *folder.glob("*/*/*.vrt")} - written:
        stale.unlink()
        with suppress(OSError):  # each goes with the last of its files
            stale.parent.rmdir()
            stale.parent.parent.rmdir()


def _write_collection(
    out: Path, root: pystac.Catalog, name: str, description: str, items: Iterator[pystac.Item]
) -> set[Path]:
    """Items are written as they come and then dropped, so that thousands take little memory."""
    placeholder = pystac.Extent(pystac.SpatialExtent(_WORLD), pystac.TemporalExtent.from_now())
    collection = pystac.Collection(name, description, placeholder, license="other")
    collection.set_root(root)
    collection.set_self_href(str(_ROOT / ITEMS_FOLDER / name / "collection.json"))
    written, boxes, times = set(), [], []
    for item in items:
        href = str(_ROOT / ITEMS_FOLDER / name / f"{item.id}.json")
        item.set_self_href(href)
        item.make_asset_hrefs_relative()
        for relation, target in (("root", root), ("parent", collection), ("collection", collection)):
            item.add_link(pystac.Link(relation, target, pystac.MediaType.JSON))
        item.collection_id = name
        written.add(_write(out, item))
        collection.add_link(pystac.Link("item", href, pystac.MediaType.GEOJSON))
        if item.bbox:
            boxes += list(shapely.envelope(shapely.get_parts(shapely.geometry.shape(item.geometry))))
        times += [item.common_metadata.start_datetime, item.common_metadata.end_datetime]
    if not written:
        return written
    if boxes:
        collection.extent.spatial = pystac.SpatialExtent(
            [list(bounding_box(shapely.GeometryCollection(boxes)))]
        )
    known = [time for time in times if time]
    collection.extent.temporal = pystac.TemporalExtent([[min(known), max(known)]])
    root.add_child(collection, strategy=AsIsLayoutStrategy())
    return written | {_write(out, collection)}


def _scene_item(folder: PurePosixPath, record: SceneRecord) -> pystac.Item:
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


def _composite_item(composite: StoredComposite) -> pystac.Item:
    folder, record = _ROOT / composite.folder, composite.record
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


def _series_item(composite: StoredComposite, series: Series) -> pystac.Item:
    item = _map_item(composite.item_id(series), composite)
    if series.clear_only:
        item.properties["title"] += ", clear only"
    _add_bands(item, composite, series, series.bands)
    source = _ROOT / ITEMS_FOLDER / "composites" / f"{Path(composite.record.file).stem}.json"
    item.add_link(pystac.Link("derived_from", str(source), pystac.MediaType.GEOJSON))
    return item


def _add_bands(item: pystac.Item, composite: StoredComposite, series: Series, bands: Iterable[str]) -> None:
    for label in map(band_label, bands):
        path, meaning = _ROOT / composite.band_path(series, label.name), label.tags["meaning"]
        _add_asset(item, path, label.name, "data", meaning, unit=label.unit, **_STORED_AS)


def _map_item(name: str, composite: StoredComposite) -> pystac.Item:
    period, daylight, grid = composite.period.period, composite.record.daylight, composite.grid
    properties = {
        "title": f"{period.name}, {daylight}",
        "avhrr_restore:daylight": daylight,
        "avhrr_restore:scenes": composite.period.scenes,
    }
    return _grid_item(name, grid, period.start, period.end, properties)


def _cube_item(record: CubeRecord) -> pystac.Item:
    grid, periods = record.grid, record.periods
    properties = {"title": f"The cube, by the {record.period}", "avhrr_restore:seasons": list(record.seasons)}
    item = _grid_item("cube", grid, periods[0].start, periods[-1].end, properties)
    opening = {"xarray:open_kwargs": {"engine": "zarr", "chunks": {}}}
    _add_asset(item, _ROOT / CUBE_NAME, "cube", "data", "NDVI, reflectance, temperature and fires", **opening)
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


def _write(out: Path, thing: pystac.STACObject) -> Path:
    path = out / PurePosixPath(thing.self_href).relative_to(_ROOT)
    update_file(path, json.dumps(thing.to_dict(include_self_link=False), allow_nan=False).encode())
    return path
