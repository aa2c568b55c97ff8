"""The outline of a swath, which may be seen a strip at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SPACING_KM = 150.0
_FEWEST_POINTS_A_SIDE = 9


class Border(NamedTuple):
    """The located pixels along each side of some lines, as rows of longitude and latitude in degrees."""

    first_line: np.ndarray
    last_line: np.ndarray
    first_samples: np.ndarray
    last_samples: np.ndarray

    @classmethod
    def of(cls, longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> "Border | None":
        """None if no pixel is located."""
        located = np.isfinite(latitude_deg) & np.isfinite(longitude_deg)
        if not (lines := np.flatnonzero(located.any(axis=1))).size:
            return None
        sides = (
            (lines[0], located[lines[0]]),
            (lines[-1], located[lines[-1]]),
            (lines, located.argmax(axis=1)[lines]),
            (lines, -1 - located[:, ::-1].argmax(axis=1)[lines]),
        )
        return cls(*(np.column_stack([longitude_deg[side], latitude_deg[side]]) for side in sides))


def outline_of(borders: Sequence[Border | None], nadir_pixel_km: float) -> list[tuple[float, float]]:
    """Longitudes and latitudes round consecutive strips, close enough to be joined by great circles."""
    if not (strips := [border for border in borders if border]):
        return []

    def thinned(*parts: np.ndarray) -> np.ndarray:
        points = np.concatenate(parts)
        count = max(int(len(points) * nadir_pixel_km / _SPACING_KM) + 2, _FEWEST_POINTS_A_SIDE)
        return points[np.linspace(0, len(points) - 1, count).round().astype(int)]

    ring = (
        thinned(strips[0].first_line),
        thinned(*(strip.last_samples for strip in strips)),
        thinned(strips[-1].last_line)[::-1],
        thinned(*(strip.first_samples for strip in strips))[::-1],
    )
    points = dict.fromkeys(map(tuple, np.concatenate(ring).tolist()))
    return [(round(longitude, 4), round(latitude, 4)) for longitude, latitude in points]


def swath_outline(
    longitude_deg: np.ndarray, latitude_deg: np.ndarray, nadir_pixel_km: float
) -> list[tuple[float, float]]:
    """`outline_of` a whole swath."""
    return outline_of([Border.of(longitude_deg, latitude_deg)], nadir_pixel_km)
