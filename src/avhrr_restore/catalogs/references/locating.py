"""Where a swath's pixels lie in a reference's grid, be that a map or another swath."""

import numpy as np
from pyresample.geometry import AreaDefinition, SwathDefinition
from pyresample.kd_tree import get_neighbour_info

from avhrr_restore.catalogs.references.resampling import Placement, finite_median
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.sphere import EARTH_RADIUS_KM, unit_vectors, wrap_deg

_SEARCH_STRIDE = 4


def place_on_area(scene: Scene, area: AreaDefinition) -> Placement:
    """Locate a swath in a grid of any projection."""
    ties, longitude, latitude = _tie_points(scene)
    if area.crs.is_geographic:  # its longitudes may run from 0 to 360, or across the date line
        west = min(area.area_extent[0], area.area_extent[2])
        longitude = (longitude - west) % 360 + west
        columns, rows = area.get_array_coordinates_from_projection_coordinates(longitude, latitude)
    else:
        columns, rows = area.get_array_coordinates_from_lonlat(longitude, latitude)
    return _placement(np.ma.filled(rows, np.nan), np.ma.filled(columns, np.nan), ties, area.shape)


def place_on_swath(scene: Scene, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> Placement:
    """Locate a swath in another: the nearest of a thinned set of pixels, then Newton's method."""
    ties, longitude, latitude = _tie_points(scene)
    rows, columns = np.full((2, longitude.size), np.nan, np.float32)
    if min(latitude_deg.shape) > 1:
        grid = unit_vectors(latitude_deg, longitude_deg)
        thinned = np.s_[::_SEARCH_STRIDE, ::_SEARCH_STRIDE]
        spacing_m = (
            1000 * EARTH_RADIUS_KM * finite_median(np.linalg.norm(np.diff(grid[:, ::16], axis=2), axis=0))
        )
        found, nearest = _nearest(
            _swath(longitude_deg[thinned], latitude_deg[thinned]),
            _swath(longitude, latitude),
            radius_m=min(8 * _SEARCH_STRIDE * spacing_m, 5e5),
        )
        start = _SEARCH_STRIDE * np.array(np.unravel_index(nearest, latitude_deg[thinned].shape))
        points = unit_vectors(latitude.ravel()[found], longitude.ravel()[found]).astype(np.float32)
        rows[found], columns[found] = _refine(grid, points, start)
    return _placement(
        rows.reshape(longitude.shape), columns.reshape(longitude.shape), ties, latitude_deg.shape
    )


def _tie_points(scene: Scene) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    width = scene.shape[1]
    ties = np.unique(np.append(np.arange(0, width, 8 if width > 1000 else 4), width - 1))
    return ties, scene.longitude_deg[:, ties].astype(float), scene.latitude_deg[:, ties].astype(float)


def _placement(rows: np.ndarray, columns: np.ndarray, ties: np.ndarray, shape: tuple[int, ...]) -> Placement:
    inside = (rows >= -0.5) & (rows <= shape[0] - 0.5) & (columns >= -0.5) & (columns <= shape[1] - 0.5)
    rows, columns = (np.where(inside, grid, np.nan).astype(np.float32) for grid in (rows, columns))
    # Nothing lies between tie points on either side of a global grid's seam, or at both ends of an orbit.
    steps = np.hypot(np.diff(rows), np.diff(columns))
    torn = steps > 32 * finite_median(steps) + 32
    rows[:, 1:][torn] = columns[:, 1:][torn] = np.nan
    return Placement(rows, columns, ties)


def _swath(longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> SwathDefinition:
    return SwathDefinition(wrap_deg(longitude_deg.astype(float)), latitude_deg.astype(float))


def _nearest(
    source: SwathDefinition, target: SwathDefinition, radius_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of the target's points that have a neighbour, and of those neighbours."""
    if not (np.isfinite(source.lats + source.lons).any() and np.isfinite(target.lats + target.lons).any()):
        return np.array([], int), np.array([], int)
    valid_source, valid_target, index, distance = get_neighbour_info(
        source, target, radius_m, neighbours=1, reduce_data=False, segments=1
    )
    near = np.isfinite(distance)
    return np.flatnonzero(valid_target)[near], np.flatnonzero(valid_source)[index[near]]


def _refine(grid: np.ndarray, points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Fractional row and column of each point; NaN where the steps do not end within a cell."""
    last = np.array(grid.shape[1:])[:, None] - 1
    for _ in range(3):
        row, column = cell = np.clip(np.rint(np.nan_to_num(places)), 0, last).astype(int)
        (above, left), (below, right) = np.maximum(cell - 1, 0), np.minimum(cell + 1, last)
        down = (grid[:, below, column] - grid[:, above, column]) / (below - above)
        across = (grid[:, row, right] - grid[:, row, left]) / (right - left)
        miss = points - grid[:, row, column]
        dd, aa, da, dm, am = (
            (a * b).sum(axis=0)
            for a, b in ((down, down), (across, across), (down, across), (down, miss), (across, miss))
        )
        determinant = dd * aa - da**2
        step = np.array([aa * dm - da * am, dd * am - da * dm]) / np.where(
            determinant > 0, determinant, np.nan
        )
        places = cell + step
    return np.where(np.abs(step).max(axis=0, initial=0) <= 1, places, np.nan)
