"""The clear ground's smooth level under a veil, and under the held-out blocks as if they were veiled."""

import numpy as np

from avhrr_restore.restoration.smoothing import enlarge, shrink, spread_sums
from avhrr_restore.restoration.veil.layout import CELL_PX, Layout

_SCALES_CELLS = tuple(scale_px / CELL_PX for scale_px in (48, 16, 6))
_FEWEST_SHARED_PIXELS = 100


class Backgrounds:
    """Interpolates a window's teachers, land from land and water from water."""

    def __init__(self, layout: Layout, water: np.ndarray) -> None:
        self._layout = layout
        self._wet = [pixels.pick(water) for pixels in (layout.veiled, layout.hidden)]
        wet, dry = layout.teachers & water, layout.teachers & ~water
        surfaces = [dry, wet] if wet.any() and dry.any() else [layout.teachers]
        self._surfaces = [(mask, shrink(mask, CELL_PX)) for mask in surfaces]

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
        layout, levels = self._layout, []
        if (gaps := np.isnan(image)).any():
            image = np.where(gaps, np.float32(0), image)
        for mask, weight in self._surfaces:
            total = shrink(image * mask, CELL_PX)
            weight = shrink(mask & ~gaps, CELL_PX) if (mask & gaps).any() else weight
            levels.append(
                [
                    pixels.pick(enlarge(spread_sums(total * shown, weight * shown, _SCALES_CELLS), CELL_PX))
                    for pixels, shown in ((layout.veiled, True), (layout.hidden, ~layout.hidden_cells))
                ]
            )
        under, hidden = (
            np.where(wet, on_water, on_land)
            for wet, on_land, on_water in zip(self._wet, levels[0], levels[-1], strict=True)
        )
        return under, hidden
