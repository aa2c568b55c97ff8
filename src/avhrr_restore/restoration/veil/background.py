"""The clear ground's smooth level under a veil, and under the held-out blocks as if they were veiled."""

import numpy as np

from avhrr_restore.restoration.smoothing import spread
from avhrr_restore.restoration.veil.layout import Layout

_SCALES_PX = (48, 16, 6)
_FEWEST_TEACHERS = 20


def background(
    image: np.ndarray, layout: Layout, water: np.ndarray, reference: np.ndarray | None
) -> np.ndarray:
    """Interpolate the teachers; a reference adds its own detail, as far as the held-out blocks bear it out."""
    level = _level(image, layout, water)
    if reference is None:
        return level
    detail = np.nan_to_num(reference - _level(reference, layout, water))
    shown, missed = detail.take(layout.pupils), np.nan_to_num((image - level).take(layout.pupils))
    if np.count_nonzero(shown) < 5 * _FEWEST_TEACHERS:
        return level
    return level + np.clip(shown @ missed / (shown @ shown), 0, 1.5) * detail


def _level(image: np.ndarray, layout: Layout, water: np.ndarray) -> np.ndarray:
    teachers = layout.teachers & np.isfinite(image)
    return np.where(
        layout.hidden,
        _by_surface(image, teachers & ~layout.hidden, water),
        _by_surface(image, teachers, water),
    )


def _by_surface(image: np.ndarray, teachers: np.ndarray, water: np.ndarray) -> np.ndarray:
    wet, dry = teachers & water, teachers & ~water
    if not (wet.any() and dry.any()):
        return spread(image, teachers, _SCALES_PX)
    return np.where(water, spread(image, wet, _SCALES_PX), spread(image, dry, _SCALES_PX))
