"""The histogram transform for a veil of uneven thickness."""

import numpy as np

from avhrr_restore.restoration.histogram import HistogramTransform

_PIXELS_PER_STRATUM = 400
_QUANTILES = 16


def match_within_strata(
    veiled: np.ndarray, thickness: np.ndarray, clear: np.ndarray, most_strata: int
) -> np.ndarray:
    """Give each stratum of thickness the clear distribution, interpolating between strata so no contour shows.

    `veiled` and `thickness` must be sorted by thickness.
    """
    count = int(np.clip(veiled.size // _PIXELS_PER_STRATUM, 1, most_strata))
    edges = np.linspace(0, veiled.size, 2 * count + 1).astype(int)
    middles = edges[1::2]
    place = np.interp(thickness, thickness[middles] + 1e-6 * np.arange(count), np.arange(count)).astype(
        np.float32
    )
    reach = np.searchsorted(place, np.arange(-1, count + 1), "left")
    clear, matched = np.sort(clear), np.zeros_like(veiled)
    for stratum in range(count):
        transform = HistogramTransform(_QUANTILES).fit(
            veiled[edges[2 * stratum] : edges[2 * stratum + 2]], clear
        )
        span = slice(reach[stratum], reach[stratum + 2])
        matched[span] += (1 - np.abs(place[span] - stratum)) * transform.predict(veiled[span])
    return matched
