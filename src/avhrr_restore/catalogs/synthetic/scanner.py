"""Where a scanner's lines of sight meet the Earth, and how the sun stands there.

The angles are the truth against which the readers are tested, so they do not use the readers' formulas.
"""

from dataclasses import dataclass

import numpy as np
from pyorbital.astronomy import sun_ra_dec

from avhrr_restore.catalogs.synthetic.orbit import earth_fixed, state_vectors
from avhrr_restore.restoration.sphere import dot, unit, wrap_deg

_RADII_KM = np.array([6378.137, 6378.137, 6356.752314])[:, None, None]  # WGS 84


@dataclass(frozen=True)
class ScanGeometry:
    """Vectors (3, line, sample) along axes fixed to the Earth, and the angles that follow from them."""

    position_km: np.ndarray
    up: np.ndarray
    to_satellite: np.ndarray
    to_sun: np.ndarray
    """One for each line: (3, line, 1)."""

    @property
    def longitude_deg(self) -> np.ndarray:
        return np.degrees(np.arctan2(self.up[1], self.up[0]))

    @property
    def latitude_deg(self) -> np.ndarray:
        return np.degrees(np.arctan2(self.up[2], np.hypot(self.up[0], self.up[1])))

    @property
    def cos_sun(self) -> np.ndarray:
        return dot(self.up, self.to_sun)

    @property
    def cos_view(self) -> np.ndarray:
        return dot(self.up, self.to_satellite)

    @property
    def cos_scattering(self) -> np.ndarray:
        return -dot(self.to_sun, self.to_satellite)

    @property
    def solar_zenith_deg(self) -> np.ndarray:
        return np.degrees(np.arccos(np.clip(self.cos_sun, -1, 1)))

    @property
    def sensor_zenith_deg(self) -> np.ndarray:
        return np.degrees(np.arccos(np.clip(self.cos_view, -1, 1)))

    @property
    def solar_azimuth_deg(self) -> np.ndarray:
        return self._azimuth_deg(self.to_sun)

    @property
    def sensor_azimuth_deg(self) -> np.ndarray:
        return self._azimuth_deg(self.to_satellite)

    @property
    def relative_azimuth_deg(self) -> np.ndarray:
        """The sun's azimuth less the satellite's, from −180 to 180°."""
        return wrap_deg(self.solar_azimuth_deg - self.sensor_azimuth_deg)

    def _azimuth_deg(self, direction: np.ndarray) -> np.ndarray:
        east = self.up[0] * direction[1] - self.up[1] * direction[0]
        north = direction[2] - self.up[2] * dot(self.up, direction)
        return np.degrees(np.arctan2(east, north)) % 360


def scan(
    tle: tuple[str, str], times: np.ndarray, angles_deg: np.ndarray, yaw_deg: float = 0.0
) -> ScanGeometry:
    """Look down from an orbit, one line at each time; angles count to the right of the flight direction.

    A yaw turns the nose to the right, and so the right end of each line backwards.
    """
    satellite, velocity = (vector[..., None] for vector in state_vectors(tle, times))
    down = unit(-satellite)
    right = unit(np.cross(down, velocity, axis=0))
    if yaw_deg:
        right = right * np.cos(np.radians(yaw_deg)) + np.cross(down, right, axis=0) * np.sin(
            np.radians(yaw_deg)
        )
    sight = down * np.cos(np.radians(angles_deg)) + right * np.sin(np.radians(angles_deg))
    position = satellite + sight * _distance_to_ground_km(satellite, sight)
    return ScanGeometry(position, unit(position / _RADII_KM**2), -sight, _to_sun(times)[..., None])


def _distance_to_ground_km(satellite: np.ndarray, sight: np.ndarray) -> np.ndarray:
    origin, ray = satellite / _RADII_KM, sight / _RADII_KM  # the Earth becomes the unit sphere
    along, square = dot(origin, ray), dot(ray, ray)
    return (-along - np.sqrt(along**2 - square * (dot(origin, origin) - 1))) / square


def _to_sun(times: np.ndarray) -> np.ndarray:
    ascension, declination = sun_ra_dec(times)
    ring = np.cos(declination)
    inertial = np.stack([ring * np.cos(ascension), ring * np.sin(ascension), np.sin(declination)])
    return earth_fixed(inertial, times)
