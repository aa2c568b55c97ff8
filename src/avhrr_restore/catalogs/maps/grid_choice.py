"""A grid that suits a set of scenes, in all that the user left open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyproj

from avhrr_restore.catalogs.maps.footprint import footprint
from avhrr_restore.catalogs.maps.grid import (
    LONGITUDE_LATITUDE,
    Bounds,
    Grid,
    check_grid,
    from_degrees,
    named_bounds,
)
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.errors import SettingsError
from avhrr_restore.restoration.sphere import EARTH_RADIUS_KM, dot, latitude_longitude_deg, unit_vectors

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region

FEWEST_AFFORDED_CELLS = 2_000_000
MOST_AFFORDED_CELLS = 7200 * 3600  # the globe at 0.05°

_PIXELS_PER_CELL = 8
_REGION_RADIUS_DEG = 45  # a receiving station's passes fit
_POLAR_DEG = 80
_RESOLUTIONS_M = tuple(250.0 * 2**step for step in range(12))
_RESOLUTIONS_DEG = (0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0)


@dataclass(frozen=True)
class Extent:
    """Where a scene lies, and how fine it is."""

    outline: np.ndarray
    """Rows of longitude and latitude round its edge."""
    nadir_pixel_km: float
    pixels: int


def choose_grid(settings: GridSettings, extents: Sequence[Extent]) -> Grid:
    """The user's grid, completed so that it holds the scenes.

    The default resolution is the round figure nearest to the finest nadir pixel, made coarser until the grid
    has eight pixels of the scenes for each cell, so that a few scenes make a cheap map.
    """
    check_grid(settings)
    bounds = named_bounds(settings)
    points = np.vstack([extent.outline for extent in extents] + _enclosed_poles(extents))
    centre = _region_centre(points)
    crs = settings.crs or (_equal_area(*centre) if centre and not bounds else LONGITUDE_LATITUDE)
    covered = bounds or _bounds_of(points, crs, regional=centre is not None)
    resolution = settings.resolution or _resolution(crs, covered, extents)
    return Grid.covering(crs, resolution, bounds or _rounded_outwards(covered, resolution, crs))


def region_grid(settings: GridSettings, region: "Region", nadir_pixel_km: float) -> Grid:
    """The user's grid, completed so that it covers a region. It depends on no scene's place or number.

    By default it is of longitude and latitude, on multiples of its resolution; round a pole, equal-area.
    """
    west, south, east, north = region.box
    centre = _region_centre(region.outline)
    polar = centre and max(north, -south) > _POLAR_DEG and not (settings.bounds or settings.resolution)
    crs = settings.crs or (_equal_area(*centre) if centre and polar else LONGITUDE_LATITUDE)
    check_grid(settings := settings.model_copy(update={"crs": crs}))
    geographic, bounds = pyproj.CRS(crs).is_geographic, named_bounds(settings)
    covered = (west, south, east + 360 * (east <= west), north)
    covered = bounds or (covered if geographic else _bounds_of(region.outline, crs, regional=True))
    extent = Extent(region.outline, nadir_pixel_km, _PIXELS_PER_CELL * MOST_AFFORDED_CELLS)
    resolution = settings.resolution or _resolution(crs, covered, [extent])
    return Grid.covering(crs, resolution, bounds or _rounded_outwards(covered, resolution, crs, spare=0))


def _enclosed_poles(extents: Sequence[Extent]) -> list[np.ndarray]:
    """A ring of points at each pole that some scene holds, since outlines pass them by."""
    return [
        np.column_stack([np.arange(-180, 181), np.full(361, pole)])
        for pole in (-90, 90)
        if any(
            pole in footprint(extent.outline).bounds[1::2]
            for extent in extents
            if (extent.outline[:, 1] * np.sign(pole) > 70).any()
        )
    ]


def _region_centre(points: np.ndarray) -> tuple[int, int] | None:
    """Longitude and latitude in steps of 5°, so that a late scene seldom moves them; None if too spread."""
    vectors = unit_vectors(*points.astype(float).T[::-1])
    latitude, longitude = latitude_longitude_deg(vectors.min(axis=1) + vectors.max(axis=1))
    if dot(vectors, unit_vectors(latitude, longitude)).min() < math.cos(math.radians(_REGION_RADIUS_DEG)):
        return None
    if abs(latitude) > 80:
        return 0, 90 if latitude > 0 else -90
    return 5 * round(float(longitude) / 5), 5 * round(float(latitude) / 5)


def _equal_area(longitude_deg: int, latitude_deg: int) -> str:
    return f"+proj=laea +lat_0={latitude_deg} +lon_0={longitude_deg} +datum=WGS84 +units=m"


def _bounds_of(points: np.ndarray, crs: str, regional: bool) -> Bounds:
    parsed = pyproj.CRS(crs)
    if parsed.is_projected and not regional and parsed.area_of_use:
        # Whole orbits reach the far side of the Earth, where a projection blows up.
        return from_degrees(crs).transform_bounds(*parsed.area_of_use.bounds)
    x, y = from_degrees(crs).transform(*points.astype(float).T)
    if not (shown := np.isfinite(x + y)).any():
        raise SettingsError(f"grid.crs: no scene lies on {parsed.name}")
    west, east = _shortest_arc(x[shown]) if parsed.is_geographic else (x[shown].min(), x[shown].max())
    return float(west), float(y[shown].min()), float(east), float(y[shown].max())


def _shortest_arc(longitudes_deg: np.ndarray) -> tuple[float, float]:
    ordered = np.sort(longitudes_deg)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    widest = gaps.argmax()
    return (-180, 180) if gaps[widest] < 30 else (ordered[widest], ordered[widest] + 360 - gaps[widest])


def _resolution(crs: str, bounds: Bounds, extents: Sequence[Extent]) -> float:
    parsed = pyproj.CRS(crs)
    pixel_km = min(extent.nadir_pixel_km for extent in extents)
    if parsed.is_geographic:
        choices, pixel = np.array(_RESOLUTIONS_DEG), math.degrees(pixel_km / EARTH_RADIUS_KM)
    else:
        unit_m = parsed.axis_info[0].unit_conversion_factor
        choices, pixel = np.array(_RESOLUTIONS_M) / unit_m, 1000 * pixel_km / unit_m
    pixels = sum(extent.pixels for extent in extents)
    afforded = min(max(pixels // _PIXELS_PER_CELL, FEWEST_AFFORDED_CELLS), MOST_AFFORDED_CELLS)
    finest = math.sqrt((bounds[2] - bounds[0]) * (bounds[3] - bounds[1]) / afforded) * (1 - 1e-9)
    index = max(int(np.abs(np.log(choices / pixel)).argmin()), int(np.searchsorted(choices, finest)))
    return float(choices[min(index, len(choices) - 1)])


def _rounded_outwards(bounds: Bounds, resolution: float, crs: str, spare: int = 1) -> Bounds:
    """Whole multiples of the resolution, with a cell to spare: outlines run through pixel centres."""
    west, south = ((math.floor(round(edge / resolution, 6)) - spare) * resolution for edge in bounds[:2])
    east, north = ((math.ceil(round(edge / resolution, 6)) + spare) * resolution for edge in bounds[2:])
    if pyproj.CRS(crs).is_geographic:
        south, north = max(south, -90), min(north, 90)
        west, east = (-180, 180) if east - west >= 360 else (west, east)
    return round(west, 9), round(south, 9), round(east, 9), round(north, 9)
