"""The blur that the scanner itself adds off nadir, which must not be taken for a veil's."""

import numpy as np

from avhrr_restore.restoration.fires.footprint import avhrr_footprint_km, earth_centred_km
from avhrr_restore.restoration.psf.models import Ellipse
from avhrr_restore.restoration.scene import Scene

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
    spacing_km = np.array([_spacing_km(scene, 1), _spacing_km(scene, 0)])
    if not (np.isfinite(zenith_deg).any() and (spacing_km > 0).all()):
        return None
    size_km = np.array(avhrr_footprint_km(min(float(np.nanmedian(np.abs(zenith_deg))), 75)))
    samples_px, lines_px = np.sqrt(np.clip((size_km / spacing_km) ** 2 - 1, 0, 64)) / _WIDTH_PER_SIGMA
    return Ellipse.from_axes(samples_px, lines_px, 0)


def _spacing_km(scene: Scene, axis: int) -> float:
    """Median distance between neighbours along the middle column (axis 0) or line (axis 1)."""
    middle = (
        np.take(angle, scene.shape[1 - axis] // 2, 1 - axis)
        for angle in (scene.latitude_deg, scene.longitude_deg)
    )
    steps_km = np.linalg.norm(np.diff(earth_centred_km(*middle), axis=0), axis=1)
    return float(np.nanmedian(steps_km)) if np.isfinite(steps_km).any() else np.nan
