"""The clear ground's smooth level under a veil, and under the held-out blocks as if they were veiled."""

import numpy as np

from avhrr_restore.restoration.smoothing import enlarge, shrink, spread_sums
from avhrr_restore.restoration.veil.layout import CELL_PX, Layout

_SCALES_CELLS = tuple(scale_px / CELL_PX for scale_px in (48, 16, 6))
_FEWEST_SHARED_PIXELS = 100


class Backgrounds:
    """Interpolates a window's teachers."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._weight = layout, shrink(layout.teachers, CELL_PX)

    def of(self, image: np.ndarray, reference: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The level at the veiled and at the hidden pixels.

        A reference adds its own detail, as far as the held-out blocks bear it out.
        """
        under, hidden = self._levels(image)
        if reference is None:
            return under, hidden
        layout, (reference_under, reference_hidden) = self._layout, self._levels(reference)
        detail = np.nan_to_num(layout.hidden.pick(reference) - reference_hidden)
        if np.count_nonzero(detail) < _FEWEST_SHARED_PIXELS:
            return under, hidden
        gain = np.clip(detail @ np.nan_to_num(layout.hidden.pick(image) - hidden) / (detail @ detail), 0, 1.5)
        return under + gain * np.nan_to_num(
            layout.veiled.pick(reference) - reference_under
        ), hidden + gain * detail

    def _levels(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layout, weight, taught = self._layout, self._weight, image * self._layout.teachers
        if (gaps := np.isnan(taught)).any():
            weight, taught = shrink(layout.teachers & ~gaps, CELL_PX), np.where(gaps, np.float32(0), taught)
        total, shown = shrink(taught, CELL_PX), ~layout.hidden_cells
        return (
            layout.veiled.pick(enlarge(spread_sums(total, weight, _SCALES_CELLS), CELL_PX)),
            layout.hidden.pick(enlarge(spread_sums(total * shown, weight * shown, _SCALES_CELLS), CELL_PX)),
        )
