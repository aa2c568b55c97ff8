"""Whether a scene touches a box of longitude and latitude, from a few of its lines."""

import struct
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from avhrr_restore.catalogs.inputs.angles import is_place
from avhrr_restore.catalogs.inputs.cf.dataset import is_netcdf, open_netcdf
from avhrr_restore.catalogs.inputs.cf.layout import cf_layout, sampled_positions
from avhrr_restore.catalogs.inputs.faults import blaming
from avhrr_restore.catalogs.inputs.header import cf_header, level1b_header, require_level1b
from avhrr_restore.catalogs.inputs.level1b.eps_layout import EPS_LINE_CLASS, EPS_RECORD_HEADER
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.scan_lines import is_located
from avhrr_restore.catalogs.inputs.level1b.tle import nearest_elements
from avhrr_restore.catalogs.inputs.selection import BoundingBox
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.inputs.unpacking import Content, open_content
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.restoration.sphere import (
    EARTH_RADIUS_KM,
    distance_km,
    latitude_longitude_deg,
    unit,
    unit_vectors,
)

_SAMPLING_MS = 60_000  # 400 km of flight
_CF_SAMPLES = 64
_PRECISION_KM = 5
_EDGE_STEPS = 0.72  # the swath goes on for 24 samples past the outer ties, at a growing pixel size
_TIES = {
    "POD": (104, "i2", 128),
    "KLM": (640, "i4", 1e4),
    "AAPP": (640, "i4", 1e4),
    "EPS": (21380, "i4", 1e4),
}
"""Offset of the positions in a record, their type, and their units in a degree."""
_SHAPE = struct.Struct("<HH")
_STEPS_PER_DEGREE = 180  # 0.6 km, and 180° fit in 16 bits
_NOWHERE = -(2**15)


@dataclass(frozen=True)
class Footprint:
    """A coarse mesh over a scene's ground, small enough to be stored for every file of an archive."""

    mesh: bytes = b""
    """Its shape, then latitudes and longitudes in 16 bits. Empty if the scene does not tell where it lies."""
    needs_elements: bool = False
    """Whether it depends on the TLEs, since the file has no positions."""

    @classmethod
    def of(cls, places: np.ndarray | None, needs_elements: bool = False) -> Self:
        """From unit vectors by line and sample, with NaN for holes."""
        if places is None:
            return cls(b"", needs_elements)
        steps = np.round(np.stack(latitude_longitude_deg(places)) * _STEPS_PER_DEGREE)
        packed = np.nan_to_num(steps, nan=_NOWHERE).astype("<i2").tobytes()
        return cls(_SHAPE.pack(*places.shape[1:]) + packed, needs_elements)

    def touches(self, box: BoundingBox) -> bool:
        """False only if the scene surely lies outside `box`; one that passes within some 10 km may count."""
        if not self.mesh:
            return True
        steps = np.frombuffer(self.mesh, "<i2", offset=_SHAPE.size).reshape(2, *_SHAPE.unpack_from(self.mesh))
        degrees = np.where(steps == _NOWHERE, np.nan, steps / _STEPS_PER_DEGREE)
        return _mesh_touches(unit_vectors(*degrees), box)


def read_footprint(source: Source, settings: ReadingSettings, tle: Path | None) -> Footprint:
    """Raises InputError for a bad file, and OSError for a passing fault."""
    with blaming(source), open_content(source, settings) as content:
        if not is_netcdf(content):
            return _level1b_footprint(content, require_level1b(source, content, settings, tle), settings, tle)
        with open_netcdf(source, content, settings) as dataset:
            cf_header(dataset, found := cf_layout(dataset, source.name), settings)  # holds it to the limits
            positions = sampled_positions(dataset, found, _CF_SAMPLES)
    if positions is None or not (placed := is_place(*positions)).any():
        return Footprint()
    return Footprint.of(np.where(placed, unit_vectors(*positions), np.nan))


def _level1b_footprint(
    content: Content, layout: Level1bLayout, settings: ReadingSettings, tle: Path | None
) -> Footprint:
    """One line a minute and the last. A line is a great circle, so its ends and its middle tell it."""
    header = level1b_header(layout, content.size, settings)
    if layout.format == "RAW":
        return Footprint.of(_places_by_orbit(layout, header.end, tle), needs_elements=True)
    last = header.lines - 1
    rows = [*range(0, last, round(_SAMPLING_MS / layout.line_period_ms)), last]
    # A bad line is replaced by one a little way inwards. The bad lines themselves will be no data.
    lines = [_first_located(content, layout, row, -1 if row == last else 1) for row in rows]
    located = [ties for ties in lines if ties is not None]
    if not located and layout.format != "EPS":
        return Footprint.of(_places_by_orbit(layout, header.end, tle), needs_elements=True)
    if len(located) < len(lines):
        return Footprint()
    ties = np.stack(located, axis=1)
    left, right = (
        ties[..., [a]] + _EDGE_STEPS * (ties[..., [a]] - ties[..., [b]]) for a, b in ((0, 1), (-1, -2))
    )
    return Footprint.of(np.concatenate([left, ties[..., [ties.shape[2] // 2]], right], axis=2))


def _places_by_orbit(layout: Level1bLayout, end: datetime, tle: Path | None) -> np.ndarray | None:
    if not (elements := nearest_elements(tle, layout.platform.name, layout.start) if tle else None):
        return None
    first, last = np.datetime64(layout.start, "ms"), np.datetime64(end, "ms")
    times = np.append(np.arange(first, last, np.timedelta64(_SAMPLING_MS, "ms")), last)
    angles = np.radians(layout.platform.max_scan_angle_deg) * np.linspace(-1, 1, 3)
    return elements.seen_at(times, angles, yaw_steering=layout.platform.is_yaw_steered)


def _first_located(content: Content, layout: Level1bLayout, row: int, step: int) -> np.ndarray | None:
    offset, number_type, degree = _TIES[layout.format]
    count = 103 if layout.format == "EPS" else 51
    size = offset + 2 * count * np.dtype(number_type).itemsize
    for line in range(row, max(row + 8 * step, -1), step):
        record = content.read_at(layout.data_offset + line * layout.record_bytes, size)
        if len(record) < size:
            continue
        if layout.format == "EPS" and not _is_eps_line(record, layout):
            return None  # a gap has shifted the records
        positions = (
            np.frombuffer(record, layout.byte_order + number_type, offset=offset).reshape(-1, 2) / degree
        )
        latitude, longitude = (positions[1::2] if layout.format == "EPS" else positions).T
        if is_located(latitude[None], longitude[None])[0]:
            return unit_vectors(latitude, longitude)
    return None


def _is_eps_line(record: bytes, layout: Level1bLayout) -> bool:
    record_class, _, _, _, size, _, _ = EPS_RECORD_HEADER.unpack_from(record)
    return record_class == EPS_LINE_CLASS and size == layout.record_bytes


def _mesh_touches(places: np.ndarray, box: BoundingBox) -> bool:
    """Quarter the cells that may reach the box until one surely does, or none is left."""
    places = np.pad(places, [(0, 0), *((0, int(length == 1)) for length in places.shape[1:])], "edge")
    corners = [places[:, :-1, :-1], places[:, :-1, 1:], places[:, 1:, 1:], places[:, 1:, :-1]]
    cells = np.stack(corners, axis=1).reshape(3, 4, -1)
    # Beside a hole the edge is unknown, so the cell is taken to be as large as any, round a known corner.
    known = np.isfinite(cells[0])
    whole, ragged = known.all(axis=0), known.any(axis=0) & ~known.all(axis=0)
    if ragged.any():
        if not whole.any():
            return True
        reach_km = 2 * distance_km(cells[:, 0, whole], cells[:, 2, whole]).max()
        if _within(cells[:, known & ragged], reach_km, box).any():
            return True
    cells = cells[:, :, whole]
    while cells.size:
        centres = unit(cells.sum(axis=1))
        radius_km = distance_km(cells, centres[:, None]).max(axis=0)
        near = _within(centres, radius_km + _PRECISION_KM, box)
        if (near & (radius_km < _PRECISION_KM)).any() or _within(centres, 0, box).any():
            return True
        cells, centres = cells[:, :, near], centres[:, None, near]
        after, before = (unit(cells + np.roll(cells, shift, axis=1)) for shift in (-1, 1))
        cells = np.stack(np.broadcast_arrays(cells, after, centres, before), axis=1).reshape(3, 4, -1)
    return False


def _within(places: np.ndarray, reach_km: np.ndarray | float, box: BoundingBox) -> np.ndarray:
    """Whether the bounds of a circle round each place overlap the box."""
    west, south, east, north = box
    latitude, longitude = latitude_longitude_deg(places)
    reach = np.minimum(reach_km / EARTH_RADIUS_KM, np.pi)
    reach_deg = np.degrees(reach)
    holds_pole = np.abs(latitude) + reach_deg >= 90
    sideways_deg = np.degrees(np.arcsin(np.clip(np.sin(reach) / np.cos(np.radians(latitude)), 0, 1)))
    width_deg = east - west if east >= west else east - west + 360
    in_longitude = holds_pole | ((longitude - west + sideways_deg) % 360 <= width_deg + 2 * sideways_deg)
    return in_longitude & (latitude >= south - reach_deg) & (latitude <= north + reach_deg)
