"""The coast: as a map for the edge estimators where the image bears it out, and the sea beyond it."""

import cv2
import numpy as np

from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.image_filters import as_float32, dilate, local_max, local_min
from avhrr_restore.restoration.psf.estimate import RefusalError
from avhrr_restore.restoration.registration import apply_shift, measure_shift
from avhrr_restore.restoration.scene import Box, Scene

_SHORE_PX = 12  # the longest edge profile, and a little for the position of the shore
_STRIDE_PX = 4
_FEWEST_PIXELS = 320  # on either side: the fewest edges that give an estimate, times half a profile
_NAVIGATION_ERROR_KM = 10.0
_SEARCH_RANGE_PX = (3, 12)
_LEAST_CORRELATION = 0.7  # the map explains half of the variance along the shore


class CoastMisfitError(RefusalError):
    """The image was compared with the coastline, and does not show it."""


def open_water(scene: Scene) -> np.ndarray:
    """Water too far out for the shore to show. It has no detail to restore: any texture is the veil's own."""
    water = Quality.WATER.is_set(scene.quality)
    return water & ~dilate(~water, _SHORE_PX) if water.any() and not water.all() else water


def has_coast(scene: Scene, usable: np.ndarray) -> bool:
    """Whether the map has both land and water under the usable pixels. It looks at few of them."""
    if scene.terrain is None:
        return False
    some = tuple(slice(-first % _STRIDE_PX, None, _STRIDE_PX) for first in scene.origin)
    water = scene.terrain.water_share[some][usable[some]] > 0.5
    wet = int(np.count_nonzero(water))
    return min(wet, water.size - wet) * _STRIDE_PX**2 >= _FEWEST_PIXELS


def registered_land(scene: Scene, image: np.ndarray) -> np.ndarray:
    """The share of land in each pixel, moved onto an image in which land is brighter than water.

    Raises:
        RefusalError: The image does not clearly show this coast. Wherever the true shore departs from the
            map, as in a marsh or a shrunken lake, that would read as blur.
    """
    if scene.terrain is None or not has_coast(scene, np.isfinite(image)):
        raise RefusalError("no map")
    land = 1 - as_float32(scene.terrain.water_share)
    search_px = int(np.clip(scene.pixels(_NAVIGATION_ERROR_KM), *_SEARCH_RANGE_PX))
    near = _round_the_shore(land, np.isfinite(image), search_px)
    shift = measure_shift(image[near], land[near], search_px)
    if not shift.correlation >= _LEAST_CORRELATION:
        raise CoastMisfitError(f"the coastline does not fit here: correlation {shift.correlation:.2f}")
    if max(abs(shift.lines_px), abs(shift.samples_px)) > search_px:
        raise RefusalError(f"the coastline is more than {search_px} px off")
    # A shift brings in ground from beyond the window, which the map does not have.
    margin_px = search_px + 2
    moved = apply_shift(np.pad(land, margin_px, constant_values=np.nan), shift)
    return moved[margin_px:-margin_px, margin_px:-margin_px]


def _round_the_shore(land: np.ndarray, known: np.ndarray, search_px: int) -> Box:
    """The rectangle beyond which the map is flat or the image unknown, and so nothing correlates."""
    dry, reach_px = (land > 0.5).view(np.uint8), _SHORE_PX + search_px
    seen = local_max(known.view(np.uint8), 2 * reach_px + 1)
    left, top, width, height = cv2.boundingRect((local_max(dry, 3) - local_min(dry, 3)) & seen)
    return np.s_[
        max(top - reach_px, 0) : top + height + reach_px, max(left - reach_px, 0) : left + width + reach_px
    ]
