"""A scene fresh from its reader, and the checks of its values that all readers share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from avhrr_restore.catalogs.inputs.cutout import Cutout, Window, cut_out
from avhrr_restore.catalogs.inputs.parts import Part
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.scene import Scene

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region

_CEILING_DRIFT_K = 0.5
_SAME_COUNT_K = 0.02
_FIRE_CONTRAST_K = 5
_FEWEST_TIES = 3


@dataclass(frozen=True)
class Decoded:
    """The pixels, and how they were got."""

    scene: Scene
    reader: str
    calibration: str
    navigation: str
    warnings: tuple[str, ...]
    cutout: Cutout | None = None
    """Where the scene lies in its input, if only a region was read."""
    later: tuple[list[Part], Callable[[Window], Scene]] | None = None
    """The parts of a long scene, and what makes their pixels. `scene` then holds only its last line."""

    def within(self, region: "Region | None") -> "Decoded":
        """Cut to a region and its margin, unless its reader has done that."""
        if region is None or self.cutout:
            return self
        scene, cutout = cut_out(self.scene, region)
        return replace(self, scene=scene, cutout=cutout)


def has_values(image: np.ndarray) -> bool:
    """Whether an image is anything but NaN."""
    return any(not np.isnan(image[row : row + 64]).all() for row in range(0, len(image), 64))


def sunlit_warnings(sunlit_lines: Mapping[str, np.ndarray]) -> list[str]:
    """For a file whose calibration cannot be mended, given the lines that it marks in each channel."""
    return [
        f"sunlight on the blackbody may have spoilt channel {channel} in {np.count_nonzero(lines)} lines"
        for channel, lines in sunlit_lines.items()
        if lines.any()
    ]


def saturation(
    kelvin: np.ndarray, band: Band, saturated: np.ndarray | None, ceiling_k: float | None = None
) -> tuple[np.ndarray, Band]:
    """The saturated pixels, and the band with this scene's ceiling.

    A format without counts does not mark them, and they are then told by their look.
    """
    if band.saturation_k is None:
        return np.zeros(kelvin.shape, bool) if saturated is None else saturated, band
    if ceiling_k is None:
        ceiling_k = max(band.saturation_k, float(np.nanmax(kelvin)))
        if saturated is None:
            saturated = _looks_saturated(kelvin, ceiling_k)
        if not saturated.any():
            ceiling_k += _CEILING_DRIFT_K
    saturated = np.isfinite(kelvin) & (False if saturated is None else saturated)
    return saturated, replace(
        band, saturation_k=float(kelvin[saturated].min()) if saturated.any() else ceiling_k
    )


def _looks_saturated(kelvin: np.ndarray, ceiling_k: float) -> np.ndarray:
    """The pixels near a possible ceiling, if they form a plateau or stand out as fires do.

    The ceiling drifts along a pass, but within a line all saturated pixels have one value. Hot ground has
    fewer pixels at a line's peak than just below it.
    """
    hottest = kelvin >= ceiling_k - _CEILING_DRIFT_K
    lines = kelvin[hottest.any(axis=1)]
    if not len(lines):
        return hottest
    below_peak_k = np.nanmax(lines, axis=1, keepdims=True) - lines
    at_peak = int((below_peak_k <= _SAME_COUNT_K).sum())
    just_below = int((below_peak_k <= _CEILING_DRIFT_K).sum()) - at_peak
    if at_peak - len(lines) >= max(just_below, _FEWEST_TIES):
        return hottest
    rows, samples = np.nonzero(hottest)
    ring = [(down, across) for down in (-2, 0, 2) for across in (-2, 0, 2) if down or across]
    lowest, highest = 0, np.array(kelvin.shape) - 1
    cooler = sum(
        kelvin[np.clip(rows + down, lowest, highest[0]), np.clip(samples + across, lowest, highest[1])]
        < ceiling_k - _FIRE_CONTRAST_K
        for down, across in ring
    )
    hottest[rows, samples] = cooler > len(ring) / 2
    return hottest
