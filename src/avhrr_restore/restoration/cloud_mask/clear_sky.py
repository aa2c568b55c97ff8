"""What channel 4 should read under a clear sky, before the scene is looked at."""

from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.cloud_mask.parameters import MaskParameters
from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.expectation import Conditions


class ClearSky(NamedTuple):
    """With what else the tests need of the conditions."""

    land_k: Real
    land_spread_k: Real
    water_k: Real
    water_spread_k: Real
    air_k: Real
    """The month's mean."""
    slant_vapour_cm: Real

    @classmethod
    def under(cls, conditions: Conditions, cos_view: np.ndarray, parameters: MaskParameters) -> "ClearSky":
        """The skin, seen through one grey layer of vapour."""
        vapour_cm, air_k, (dry, lines, continuum) = (
            conditions.water_vapour_cm,
            conditions.monthly_air_k,
            parameters.vapour_depth,
        )
        absorbed = -np.expm1(-(dry + vapour_cm * (lines + continuum * vapour_cm)) / cos_view)

        def seen(skin_k: np.ndarray, spread_k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            lost_k = absorbed * (skin_k - air_k + parameters.vapour_colder_k)
            return skin_k - lost_k, np.sqrt(spread_k**2 + (parameters.vapour_doubt * lost_k) ** 2)

        land, water = (
            seen(conditions.land_k, conditions.land_spread_k),
            seen(conditions.water_k, conditions.water_spread_k),
        )
        return cls(*land, *water, air_k, vapour_cm / np.sqrt(cos_view))
