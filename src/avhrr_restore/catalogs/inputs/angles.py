"""Places on the WGS 84 ellipsoid, and the directions of the sun and the satellite seen from them.

A place is the ellipsoid's unit normal there, laid out as in `restoration.sphere`.
"""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import arctan2_deg
from avhrr_restore.restoration.sphere import DEGREES_PER_RADIAN, unit_vectors

Vector = tuple[Real, Real, Real]

_EQUATOR_KM = 6378.137
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def ground_km(up: np.ndarray) -> np.ndarray:
    """The points of the ellipsoid that have these normals."""
    points = up * (_EQUATOR_KM / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[2] ** 2))
    points[2] *= 1 - _ECCENTRICITY_SQUARED
    return points


@per_pixel
def place_deg(up: Vector) -> tuple[Real, Real]:
    """Latitude and longitude, from a normal of any length."""
    x, y, z = up
    return arctan2_deg(z, np.sqrt(x * x + y * y)), arctan2_deg(y, x)


@per_pixel
def zenith_azimuth_deg(up: Vector, direction: Vector) -> tuple[Real, Real]:
    """Zenith angle, and azimuth clockwise from north in 0 to 360°, of a direction seen from a place."""
    x, y, z = up
    if x * x + y * y == 0.0:
        x = 1e-9  # at a pole any meridian serves
    aside, length = np.sqrt(x * x + y * y), np.sqrt(x * x + y * y + z * z)
    outward = (x * direction[0] + y * direction[1]) / aside
    west, south = (y * direction[0] - x * direction[1]) / aside, (z * outward - aside * direction[2]) / length
    upward = (aside * outward + z * direction[2]) / length
    return arctan2_deg(np.sqrt(west * west + south * south), upward), arctan2_deg(west, south) + 180.0


def sun_directions(times: np.ndarray) -> np.ndarray:
    """Unit vectors to the sun."""
    from pyorbital.astronomy import gmst, sun_ra_dec

    right_ascension, declination = sun_ra_dec(times)
    return unit_vectors(
        declination * DEGREES_PER_RADIAN, (right_ascension - gmst(times)) * DEGREES_PER_RADIAN
    )


def is_place(latitude_deg: np.ndarray, longitude_deg: np.ndarray) -> np.ndarray:
    """Where a position is in range and is not the (0, 0) that stands for none; one alone may be real."""
    blank = (latitude_deg == 0) & (longitude_deg == 0)
    in_range = (np.abs(latitude_deg) <= 90) & (np.abs(longitude_deg) <= 360)
    return in_range & ~blank if np.count_nonzero(blank) > 1 else in_range
