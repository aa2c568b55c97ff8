"""A region of the Earth: the part of each scene that a run restores, or the area of a series."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np
import shapely

from avhrr_restore.restoration.sphere import EARTH_RADIUS_KM, earth_centred_km, wrap_deg

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

_KM_PER_DEG = math.radians(EARTH_RADIUS_KM)
_OUTLINE_STEP_DEG = 0.01
_PRECISION_DEG = 1e-7


@dataclass(frozen=True)
class Region:
    """Polygons whose edges are straight in longitude and latitude, as GeoJSON's are."""

    wkb: bytes
    """Cut at the date line, and in a normal form: the same area has the same bytes however it was given."""

    @classmethod
    def of(cls, area: shapely.Geometry) -> Self:
        """The region of a valid geometry, whose longitudes may run past ±180°."""
        turns = [shapely.transform(area, partial(np.add, (by, 0))) for by in (-360, 0, 360)]
        pieces = shapely.get_parts(shapely.intersection(turns, shapely.box(-180, -90, 180, 90)))
        whole = shapely.union_all(pieces[shapely.area(pieces) > 0], grid_size=_PRECISION_DEG)
        return cls(shapely.to_wkb(shapely.normalize(shapely.simplify(whole, 0)), byte_order=1))

    @classmethod
    def of_box(cls, west: float, south: float, east: float, north: float) -> Self:
        """West beyond east means across the date line."""
        return cls.of(shapely.box(west, south, east + 360 * (east <= west), north))

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return type(self), (self.wkb,)  # without the cached search trees

    def __repr__(self) -> str:
        return f"Region({self.digest})"

    def __str__(self) -> str:
        corners = ",".join(f"{edge:g}" for edge in self.box)
        return corners if self == self.of_box(*self.box) else f"a polygon within {corners}"

    @cached_property
    def digest(self) -> str:
        """Names it in fingerprints and in stored files."""
        return hashlib.sha256(self.wkb).hexdigest()[:16]

    @cached_property
    def area(self) -> shapely.Geometry:
        """In degrees."""
        shapely.prepare(area := shapely.from_wkb(self.wkb))
        return area

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """West, south, east and north of the narrowest box round it; west beyond east crosses 180°."""
        _, south, _, north = self.area.bounds
        spans = shapely.bounds(shapely.get_parts(self.area))[:, ::2]
        wests, easts = spans[np.argsort(spans[:, 0])].T
        reached = np.roll(np.maximum.accumulate(easts), 1)
        widest = int(np.argmax(wests - reached + 360 * (np.arange(len(wests)) == 0)))
        return float(wests[widest]), south, float(reached[widest]), north

    @cached_property
    def outline(self) -> np.ndarray:
        """Rows of longitude and latitude along its edges, about a kilometre apart."""
        return shapely.get_coordinates(shapely.segmentize(self.area.boundary, _OUTLINE_STEP_DEG))

    def contains(self, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> np.ndarray:
        """Which places lie in it or on its edge."""
        return shapely.intersects_xy(self.area, wrap_deg(longitude_deg), latitude_deg)

    def near(self, longitude_deg: np.ndarray, latitude_deg: np.ndarray, reach_km: float) -> np.ndarray:
        """Which places lie in it, or within reach of it."""
        _, south, _, north = self.box
        near = np.abs(latitude_deg - (south + north) / 2) <= (north - south) / 2 + reach_km / _KM_PER_DEG
        near &= np.isfinite(longitude_deg)
        longitude_deg, latitude_deg = longitude_deg[near], latitude_deg[near]
        within = self.contains(longitude_deg, latitude_deg)
        outside = earth_centred_km(latitude_deg[~within], longitude_deg[~within])
        distance_km, _ = self._edges.query(outside, eps=0.01, distance_upper_bound=reach_km)
        within[~within] = np.isfinite(distance_km)
        near[near.copy()] = within
        return near

    @cached_property
    def _edges(self) -> "cKDTree":
        from scipy.spatial import cKDTree  # slow to import, and `series` has no use for it

        return cKDTree(earth_centred_km(*self.outline.T[::-1]))
