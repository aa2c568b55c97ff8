"""The blur that the scanner itself adds off nadir, which must not be taken for a veil's."""

import numpy as np

from avhrr_restore.restoration.psf.models import Ellipse
from avhrr_restore.restoration.scene import Scene

_EARTH_RADIUS_KM = 6371.0
_ORBIT_HEIGHT_KM = 850.0
_NADIR_FOOTPRINT_KM = 1.1
_WIDTH_PER_SIGMA = 2.355


def footprint_blur(scene: Scene) -> Ellipse | None:
    """What AVHRR's footprint adds, in the middle of a window, to the blur of a footprint of one pixel.

    The footprint grows with the slant range while the lines stay 1.1 km apart, so at the edge of a LAC
    scan it covers two lines. GAC samples too sparsely for it to show. None without view angles.
    """
    if scene.sensor_zenith_deg is None or min(scene.shape) < 2:
        return None
    some = np.s_[:: scene.shape[0] // 8 + 1, :: scene.shape[1] // 8 + 1]
    zenith_deg = scene.sensor_zenith_deg[some]
    spacing_km = np.array([_spacing_km(scene, 0), _spacing_km(scene, 1)])
    if not (np.isfinite(zenith_deg).any() and (spacing_km > 0).all()):
        return None
    zenith = np.radians(min(float(np.nanmedian(np.abs(zenith_deg))), 75))
    orbit_km = _EARTH_RADIUS_KM + _ORBIT_HEIGHT_KM
    slant_km = np.sqrt(orbit_km**2 - (_EARTH_RADIUS_KM * np.sin(zenith)) ** 2)
    slant_km -= _EARTH_RADIUS_KM * np.cos(zenith)
    size_km = _NADIR_FOOTPRINT_KM * slant_km / _ORBIT_HEIGHT_KM * np.array([1, 1 / np.cos(zenith)])
    lines_px, samples_px = np.sqrt(np.clip((size_km / spacing_km) ** 2 - 1, 0, 64)) / _WIDTH_PER_SIGMA
    return Ellipse.from_axes(samples_px, lines_px, 0)


def _spacing_km(scene: Scene, axis: int) -> float:
    """Median distance between neighbours along the middle column (axis 0) or line (axis 1)."""
    latitude, longitude = (
        np.radians(np.take(angle, scene.shape[1 - axis] // 2, 1 - axis), dtype=float)
        for angle in (scene.latitude_deg, scene.longitude_deg)
    )
    points = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    steps = np.linalg.norm(np.diff(points), axis=0)
    return float(_EARTH_RADIUS_KM * np.nanmedian(steps)) if np.isfinite(steps).any() else np.nan
