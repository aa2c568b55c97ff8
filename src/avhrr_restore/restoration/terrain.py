"""The lasting surface under a scene, as the maps have it."""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Real


@dataclass(frozen=True)
class Terrain:
    """Images of one shape. A whole scene keeps them as float16; `float32` makes them fit for arithmetic."""

    water_share: Real
    """Of sea and lakes, from 0 to 1."""
    elevation_km: Real
    land_reflectance_percent: Real
    """Red reflectance of the nearest land in northern summer. It marks desert and ice."""

    @property
    def bare_reflectance_percent(self) -> np.ndarray:
        """Cut off at the brightest sand, so that ice does not swamp a fit."""
        return np.minimum(self.land_reflectance_percent, 50)

    def float32(self) -> "Terrain":
        """The same in single precision."""
        from avhrr_restore.restoration.image_filters import as_float32  # only now is OpenCV needed

        return Terrain(*map(as_float32, vars(self).values()))
