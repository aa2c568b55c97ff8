"""`catalog.json`: a static STAC catalogue of an output folder's scenes, composites and cube.

All links are relative, so the folder can be moved or served as it is. Only extensions whose schemas come
with pystac are used, so the catalogue validates offline.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import pystac
import shapely
from pystac.layout import AsIsLayoutStrategy

from avhrr_restore.catalogs.cube.record import stored_cube
from avhrr_restore.catalogs.maps.footprint import bounding_box
from avhrr_restore.catalogs.run_products.band_rasters import (
    ITEMS_FOLDER,
    StoredComposite,
    composites_of,
    write_band_rasters,
)
from avhrr_restore.catalogs.run_products.band_series import Series
from avhrr_restore.catalogs.run_products.stac_items import (
    ROOT,
    composite_item,
    cube_item,
    scene_item,
    series_item,
)
from avhrr_restore.catalogs.run_products.updating import update_file
from avhrr_restore.catalogs.scene_products.scene_record import stored_scenes
from avhrr_restore.catalogs.season_products.season_record import (
    stored_seasons,
)

CATALOG_NAME = "catalog.json"

_WORLD = [-180.0, -90.0, 180.0, 90.0]


def write_catalog(out: Path) -> Path:
    """Describe every whole scene and season. Files that would not change are left alone."""
    out = Path(out)
    description = "AVHRR scenes with the ground under haze and thin cloud restored, and their composites."
    root = pystac.Catalog("avhrr-restore", description, catalog_type=pystac.CatalogType.SELF_CONTAINED)
    root.set_self_href(str(ROOT / CATALOG_NAME))
    seasons = [season for _, season in stored_seasons(out)]
    composites = [composite for season in seasons for composite in composites_of(season)]
    written = {path for season in seasons for path in write_band_rasters(out, season)}
    scenes = (scene_item(ROOT / folder.relative_to(out), record) for folder, record in stored_scenes(out))
    written |= _write_collection(out, root, "scenes", "Restored swaths, as CF NetCDF.", scenes)
    description = (
        "Composites, as Cloud Optimized GeoTIFF: day and night, of every period, with differing bands. "
        "To stack them, use a collection such as seasonal-day."
    )
    written |= _write_collection(out, root, "composites", description, map(composite_item, composites))
    for series, own in _by_series(composites):
        items = (series_item(composite, series) for composite in own)
        written |= _write_collection(out, root, series.name, series.description, items)
    description = "Every season on one grid, as Zarr, with NDVI's gaps filled."
    written |= _write_collection(
        out, root, "cube", description, map(cube_item, filter(None, [stored_cube(out)]))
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
    collection.set_self_href(str(ROOT / ITEMS_FOLDER / name / "collection.json"))
    written, boxes, times = set(), [], []
    for item in items:
        href = str(ROOT / ITEMS_FOLDER / name / f"{item.id}.json")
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


def _write(out: Path, thing: pystac.STACObject) -> Path:
    path = out / PurePosixPath(thing.self_href).relative_to(ROOT)
    update_file(path, json.dumps(thing.to_dict(include_self_link=False), allow_nan=False).encode())
    return path
