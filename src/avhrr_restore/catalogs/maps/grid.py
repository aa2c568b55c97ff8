"""A map grid, and the tiles in which it is worked on."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyproj
from affine import Affine

from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.errors import SettingsError
from avhrr_restore.restoration.sphere import EARTH_RADIUS_KM, length, unit_vectors, wrap_deg

LONGITUDE_LATITUDE = "EPSG:4326"
MOST_CELLS = 2**28
MOST_CELLS_ACROSS = 2**16
TILE_CELLS = 512

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Grid:
    """Square cells, north up. `west`, `north` and `resolution` are in the unit of the CRS."""

    crs: str
    resolution: float
    west: float
    north: float
    width: int
    height: int

    @classmethod
    def covering(cls, crs: str, resolution: float, bounds: Bounds) -> "Grid":
        """Cells from the north-west corner of `bounds`, as many as cover them."""
        west, south, east, north = bounds
        width, height = (east - west) / resolution - 1e-6, (north - south) / resolution - 1e-6
        if width * height > MOST_CELLS or max(width, height) > MOST_CELLS_ACROSS:
            raise SettingsError(
                f"grid: {width:,.0f} by {height:,.0f} cells is past the limit of {MOST_CELLS:,} in all and "
                f"{MOST_CELLS_ACROSS:,} a side; raise grid.resolution, or narrow grid.bounds"
            )
        return cls(crs, resolution, west, north, max(math.ceil(width), 1), max(math.ceil(height), 1))

    @property
    def transform(self) -> Affine:
        """From column and row to coordinates."""
        return Affine(self.resolution, 0, self.west, 0, -self.resolution, self.north)

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north."""
        east, south = self.west + self.width * self.resolution, self.north - self.height * self.resolution
        return self.west, round(south, 9), round(east, 9), self.north

    def as_settings(self) -> GridSettings:
        """The settings that name this grid."""
        west, south, east, north = self.bounds
        if pyproj.CRS(self.crs).is_geographic:  # the last cells may reach past a pole, or round the globe
            east, south = min(east, west + 360), max(south, -90)
        return GridSettings(crs=self.crs, resolution=self.resolution, bounds=(west, south, east, north))

    def describe(self) -> str:
        """Its size and place in words, without its CRS."""
        corner = f"{self.west:.8g}, {self.north:.8g}"
        return f"{self.width} by {self.height} cells of {self.resolution:g} from {corner}"

    def tiles(self, side: int | None = None) -> list["Grid"]:
        """The grid cut into squares, by default of `TILE_CELLS`, row by row."""
        side = side or TILE_CELLS
        return [
            replace(
                self,
                west=self.west + column * self.resolution,
                north=self.north - row * self.resolution,
                width=min(side, self.width - column),
                height=min(side, self.height - row),
            )
            for row in range(0, self.height, side)
            for column in range(0, self.width, side)
        ]

    def corner_of(self, tile: "Grid") -> tuple[int, int]:
        """Column and row at which a tile starts."""
        column, row = (tile.west - self.west) / self.resolution, (self.north - tile.north) / self.resolution
        return round(column), round(row)

    def box_of(self, tile: "Grid") -> tuple[slice, slice]:
        """A tile's rows and columns."""
        column, row = self.corner_of(tile)
        return slice(row, row + tile.height), slice(column, column + tile.width)

    def locate(self, columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of places counted in cells from the corner; NaN off the Earth."""
        x, y = np.broadcast_arrays(self.west + columns * self.resolution, self.north - rows * self.resolution)
        transformer = from_degrees(self.crs)
        longitude, latitude = transformer.transform(x, y, direction="INVERSE")
        on_earth = np.abs(latitude) <= 90 + 1e-9
        if not pyproj.CRS(self.crs).is_geographic:
            # Beyond their rim, many projections wrap round instead of failing.
            back_x, back_y = transformer.transform(longitude, latitude)
            on_earth &= np.hypot(back_x - x, back_y - y) < self.resolution / 2
        return wrap_deg(np.where(on_earth, longitude, np.nan)), np.where(on_earth, latitude, np.nan)

    def vectors(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The same places as unit vectors."""
        longitude, latitude = self.locate(columns, rows)
        return unit_vectors(latitude, longitude)

    def place(self, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `locate`. Places may fall outside the grid."""
        x, y = from_degrees(self.crs).transform(longitude_deg, latitude_deg)
        east_of_edge = (x - self.west) % 360 if pyproj.CRS(self.crs).is_geographic else x - self.west
        return east_of_edge / self.resolution, (self.north - y) / self.resolution

    def cell_centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude of every cell."""
        return self.locate(np.arange(self.width) + 0.5, np.arange(self.height)[:, None] + 0.5)

    def cell_areas_km2(self) -> np.ndarray:
        """Ground area of every cell, on the sphere; exact in each row, and constant along 8 columns."""
        columns = np.minimum(np.arange(0, self.width, 8) + 4, self.width - 0.5)
        rows = np.arange(self.height)[:, None] + 0.5
        offsets = np.array([(-0.5, 0), (0.5, 0), (0, -0.5), (0, 0.5)])[:, :, None, None]
        left, right, top, bottom = self.vectors(columns + offsets[:, 0], rows + offsets[:, 1]).swapaxes(0, 1)
        areas = length(np.cross(right - left, top - bottom, axis=0)) * EARTH_RADIUS_KM**2
        return np.nan_to_num(areas).repeat(8, axis=1)[:, : self.width]


@lru_cache(maxsize=32)
def from_degrees(crs: str) -> pyproj.Transformer:
    """From longitude and latitude to easting and northing."""
    return pyproj.Transformer.from_crs(LONGITUDE_LATITUDE, crs, always_xy=True)


def check_grid(settings: GridSettings) -> None:
    """Raise SettingsError for what can be seen to be wrong without knowing the scenes."""
    crs = settings.crs or LONGITUDE_LATITUDE
    try:
        parsed = pyproj.CRS(crs)
        from_degrees(crs)
    except pyproj.exceptions.ProjError:
        parsed = None
    if parsed is None or not (parsed.is_geographic or parsed.is_projected):
        raise SettingsError(f"grid.crs: {crs[:80]!r} is not a map of the Earth that PROJ knows")
    if settings.resolution and not (settings.crs or settings.bounds):
        raise SettingsError("grid.resolution is in the unit of grid.crs, so name that too")
    if (bounds := named_bounds(settings)) and settings.resolution:
        Grid.covering(crs, settings.resolution, bounds)


def named_bounds(settings: GridSettings) -> Bounds | None:
    """The user's bounds. Across the date line, the east edge runs past 180°."""
    if settings.bounds is None:
        return None
    west, south, east, north = settings.bounds
    if pyproj.CRS(settings.crs or LONGITUDE_LATITUDE).is_geographic:
        east += 360 * (east < west)
        if south < -90 or north > 90 or east - west > 360:
            raise SettingsError(f"grid.bounds: {settings.bounds} are not degrees; is grid.crs missing?")
    if east <= west or north <= south:
        raise SettingsError(f"grid.bounds: {settings.bounds} are not in the order west, south, east, north")
    return west, south, east, north
