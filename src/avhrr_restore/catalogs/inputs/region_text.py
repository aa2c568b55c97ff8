"""A region as users give it: west,south,east,north, or a GeoJSON file as their tools save it."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely

from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.catalogs.files.text import decode_text, printable
from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.inputs.selection import parse_box
from avhrr_restore.errors import SettingsError

MAX_BYTES = 50_000_000
MAX_NESTING = 16

AnyRegion: TypeAlias = str | Path | Sequence[float]

_NUMBERS = re.compile(r"[-+−\d.,;\s°eE()\[\]]*\d[-+−\d.,;\s°eE()\[\]]*")
_DETAIL_DEG = 0.0005  # 50 m: a surveyed border would travel to the workers with every scene
_ACROSS_DATE_LINE_DEG = 270
_MENDED_SHARE = 0.01


class _Broken(Exception):
    """Why a file is no region."""


def read_region(given: AnyRegion, option: str = "--region") -> Region:
    """Raises SettingsError, naming `option`, unless it is a box or a GeoJSON file of polygons."""
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else ",".join(map(str, given))
    if is_box(text):
        region = Region.of_box(*parse_box(text.strip().strip("()[]"), option))
    else:
        try:
            region = _from_file(local_path(text, option))
        except _Broken as error:
            raise SettingsError(f"{option} {printable(text)}: {printable(str(error))}") from None
    if region.area.is_empty:
        raise SettingsError(f"{option} {printable(text)}: has no area")
    return region


def is_box(text: str) -> bool:
    """Whether the text is meant as numbers, and not as a file's name."""
    return _NUMBERS.fullmatch(text) is not None and not Path(text).is_file()


def _from_file(path: Path) -> Region:
    document = _document(path)
    polygons = [[_ring(ring) for ring in rings] for rings in _polygons(document, 0) if rings]
    if not polygons:
        raise _Broken("holds no Polygon or MultiPolygon")
    if name := _named_crs(document):
        polygons = [[_in_degrees(ring, name) for ring in rings] for rings in polygons]
    area = shapely.union_all([_polygon(rings) for rings in polygons])
    return Region.of(shapely.simplify(area, _DETAIL_DEG))


def _document(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise _Broken(f"is neither west,south,east,north nor a file that can be read: {cause}") from None
    if len(content) > MAX_BYTES:
        raise _Broken(f"a GeoJSON file may hold at most {MAX_BYTES:,} bytes")
    text = decode_text(content).rstrip("\x1a").replace("\N{NO-BREAK SPACE}", " ")
    try:
        with suppress(json.JSONDecodeError):
            return json.loads(text, strict=False)
        # In the code pages of East Asia, a letter's second byte may be that of a backslash.
        return json.loads(text.replace("\ufffd\\", "\ufffd"), strict=False)
    except RecursionError:
        raise _Broken("is nested too deeply") from None
    except ValueError as error:
        raise _Broken(f"is not GeoJSON: {error}") from None


def _polygons(item: Any, depth: int) -> Iterator[list[Any]]:
    """The rings of each polygon. Points and lines, such as a map's labels, are passed over."""
    if depth > MAX_NESTING:
        raise _Broken(f"is nested more than {MAX_NESTING} deep")
    match item:
        case {"type": "FeatureCollection", "features": list(parts)} | {
            "type": "GeometryCollection",
            "geometries": list(parts),
        }:
            for part in parts:
                yield from _polygons(part, depth + 1)
        case {"type": "Feature", "geometry": geometry}:
            yield from _polygons(geometry, depth + 1) if geometry is not None else ()
        case {"type": "Polygon", "coordinates": list(rings)}:
            yield rings
        case {"type": "MultiPolygon", "coordinates": list(parts)} if all(isinstance(p, list) for p in parts):
            yield from parts
        case {"type": "Point" | "MultiPoint" | "LineString" | "MultiLineString"}:
            pass
        case _:
            raise _Broken("is not GeoJSON: it holds something that is no whole feature or geometry")


def _ring(positions: Any) -> np.ndarray:
    try:
        ring = np.array([position[:2] for position in positions], float)
    except (TypeError, ValueError, KeyError, OverflowError):
        ring = np.empty(0)
    if ring.ndim != 2 or ring.shape[0] < 3 or ring.shape[1] != 2 or not np.isfinite(ring).all():
        raise _Broken("a polygon's ring is not a list of three or more [longitude, latitude]")
    return np.vstack([ring, ring[:1]])  # closed, even if the file's is not


def _named_crs(document: Any) -> str:
    """GeoJSON before 2016 could name a CRS, and QGIS still does so."""
    match document.get("crs"):
        case {"properties": {"name": str(name)}} if not re.search(r"(CRS84|\b4326)$", name):
            return name
    return ""


def _in_degrees(ring: np.ndarray, crs: str) -> np.ndarray:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise _Broken(f"its CRS {crs[:80]!r} is not one that PROJ knows") from None
    line = shapely.LineString(ring)  # its edges are straight on its own map
    points = shapely.get_coordinates(shapely.segmentize(line, line.length / 256 or 1))
    return np.column_stack(transformer.transform(*points.T))


def _polygon(rings: Sequence[np.ndarray]) -> shapely.Geometry:
    if not all((np.abs(ring) <= (360, 90)).all() for ring in rings):
        raise _Broken("has positions that are not [longitude, latitude] in degrees; are the two exchanged?")
    shell, *holes = map(_unwrapped, rings)
    holes = [hole + np.array([360 * round((shell[:, 0].mean() - hole[0, 0]) / 360), 0]) for hole in holes]
    if (drawn := shapely.Polygon(shell, holes)).is_valid:
        return drawn
    # Digitised borders often touch themselves. Corners in the wrong order are another matter.
    mended = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
    if abs(mended.area - drawn.area) > _MENDED_SHARE * mended.area:
        raise _Broken(f"a polygon crosses itself ({shapely.is_valid_reason(drawn)})")
    return mended


def _unwrapped(ring: np.ndarray) -> np.ndarray:
    """A ring that jumps from 170° to −170° crosses the date line; if it does so once, it holds a pole."""
    steps = np.diff(ring[:, 0])
    jumps = np.sign(steps) * ((np.abs(steps) > _ACROSS_DATE_LINE_DEG) & (np.abs(steps) < 360))
    ring = np.column_stack([ring[:, 0] - 360 * np.r_[0, np.cumsum(jumps)], ring[:, 1]])
    if not jumps.sum():
        return ring
    pole = np.copysign(90, ring[:, 1].mean())
    return np.vstack([ring, (ring[-1, 0], pole), (ring[0, 0], pole)])
