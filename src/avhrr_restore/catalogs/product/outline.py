"""The edge of a swath on the ground."""

import numpy as np

_SPACING_KM = 150.0
_FEWEST_POINTS_A_SIDE = 9


def swath_outline(
    longitude_deg: np.ndarray, latitude_deg: np.ndarray, nadir_pixel_km: float
) -> list[tuple[float, float]]:
    """Longitudes and latitudes round the located pixels, close enough to be joined by great circles."""
    located = np.isfinite(latitude_deg) & np.isfinite(longitude_deg)
    lines = np.flatnonzero(located.any(axis=1))
    if not lines.size:
        return []

    def thinned(indices: np.ndarray) -> np.ndarray:
        count = max(int(indices.size * nadir_pixel_km / _SPACING_KM) + 2, _FEWEST_POINTS_A_SIDE)
        return indices[np.linspace(0, indices.size - 1, count).round().astype(int)]

    rows = [(line, np.flatnonzero(located[line])) for line in thinned(lines)]
    pixels = [(rows[0][0], sample) for sample in thinned(rows[0][1])]
    pixels += [(line, samples[-1]) for line, samples in rows]
    pixels += [(rows[-1][0], sample) for sample in thinned(rows[-1][1])[::-1]]
    pixels += [(line, samples[0]) for line, samples in rows[::-1]]
    return [
        (round(float(longitude_deg[pixel]), 4), round(float(latitude_deg[pixel]), 4))
        for pixel in dict.fromkeys(pixels)
    ]
