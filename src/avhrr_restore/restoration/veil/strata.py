"""The histogram transform for a veil of uneven thickness."""

import numpy as np

from avhrr_restore.restoration.histogram import HistogramTransform

_PIXELS_PER_STRATUM = 600
_QUANTILES = 16


class Strata:
    """Equally full strata of a veil's thickness."""

    def __init__(self, thickness: np.ndarray, most: int) -> None:
        count = min(max(thickness.size // _PIXELS_PER_STRATUM, 1), most)
        self._order = np.argsort(thickness)
        ordered, steps = thickness[self._order], np.arange(count)
        self._edges = np.linspace(0, thickness.size, 2 * count + 1).astype(int)
        place = np.interp(ordered, ordered[self._edges[1::2]] + 1e-6 * steps, steps).astype(np.float32)
        reach = np.searchsorted(place, np.arange(-1, count + 1))
        # Each stratum's transform fades out towards its neighbours' middles, so that no contour shows.
        spans = map(slice, reach[:-2], reach[2:])
        self._shares = [(span, 1 - np.abs(place[span] - stratum)) for stratum, span in enumerate(spans)]

    def match(self, veiled: np.ndarray, clear: np.ndarray) -> np.ndarray:
        """Give the values of each stratum the distribution of `clear`. NaN stays NaN."""
        ordered, matched = veiled[self._order], np.zeros_like(veiled)
        goal = HistogramTransform(_QUANTILES).quantiles_of(clear)
        for stratum, (span, share) in enumerate(self._shares):
            sample = ordered[self._edges[2 * stratum] : self._edges[2 * stratum + 2]]
            if np.isnan(sample).all():
                matched[span] += share * ordered[span]
            else:
                matched[span] += share * HistogramTransform(_QUANTILES).fit(sample, goal).predict(
                    ordered[span]
                )
        ordered[self._order] = matched
        return ordered
