"""Where channel 3b is at its ceiling."""

from dataclasses import replace

import numpy as np

from avhrr_restore.restoration.band import Band

_CEILING_DRIFT_K = 0.5


def saturation(
    kelvin: np.ndarray, band: Band, saturated: np.ndarray | None, ceiling_k: float | None = None
) -> tuple[np.ndarray, Band]:
    """The saturated pixels, and the band with this scene's ceiling.

    A format without counts does not mark them. Its hottest pixels are then taken to be saturated if they
    reach the lowest ceiling that such an instrument has, since they may be no more than lower bounds.
    """
    if band.saturation_k is None:
        return np.zeros(kelvin.shape, bool) if saturated is None else saturated, band
    if ceiling_k is None:
        ceiling_k = max(band.saturation_k, float(np.nanmax(kelvin)))
        if saturated is None:
            saturated = kelvin >= ceiling_k - _CEILING_DRIFT_K
        else:
            ceiling_k += _CEILING_DRIFT_K
    saturated = np.isfinite(kelvin) & (False if saturated is None else saturated)
    return saturated, replace(
        band, saturation_k=float(kelvin[saturated].min()) if saturated.any() else ceiling_k
    )
