"""Moving positions and angles by offsets in lines and samples. Pixel values stay where they are."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np
from scipy import ndimage

from avhrr_restore.restoration.navigation.models import Offsets
from avhrr_restore.restoration.navigation.sweep import Run, Scan, runs_of
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE, latitude_longitude_deg, unit_vectors

_BLOCK_PIXELS = 1 << 18
_Images = tuple[np.ndarray, ...]


def relocate(scene: Scene, offsets: Offsets) -> Scene:
    """The scene with each pixel's geometry taken from where `offsets` point, and without its terrain."""
    groups: list[tuple[str, ...]] = [("latitude_deg", "longitude_deg")]
    for name in ("solar", "sensor"):
        angles = (f"{name}_zenith_deg", f"{name}_azimuth_deg")
        groups.append(tuple(angle for angle in angles if getattr(scene, angle) is not None))
    moved = {name: getattr(scene, name).copy() for group in groups for name in group}
    for run in runs_of(scene, Scan.of(scene)):
        for block in _blocks(run, offsets):
            for group in filter(None, groups):
                is_place = group is groups[0]
                stated = tuple(getattr(scene, name)[block.source_rows] for name in group)
                vectors = block.move(unit_vectors(*stated) if is_place else _as_vectors(stated))
                images = latitude_longitude_deg(vectors) if is_place else _as_angles(vectors)
                for name, image in zip(group, images, strict=True):
                    moved[name][block.rows] = np.where(np.isnan(image), moved[name][block.rows], image)
    return replace(scene, terrain=None, **moved)


def _as_vectors(angles: _Images) -> np.ndarray:
    """A zenith angle has a kink at nadir and its azimuth a jump; in polar form they have neither."""
    if len(angles) == 1:
        return angles[0][None]
    azimuth = angles[1] * RADIANS_PER_DEGREE
    return angles[0] * np.stack([np.sin(azimuth), np.cos(azimuth)])


def _as_angles(vectors: np.ndarray) -> _Images:
    if len(vectors) == 1:
        return (np.abs(vectors[0]),)
    east, north = vectors
    return np.sqrt(east * east + north * north), np.clip(
        np.arctan2(-east, -north) / RADIANS_PER_DEGREE + 180, 0, 360
    )


class _Block:
    """Some lines of a run, with the lines round them from which they are interpolated."""

    def __init__(self, run: Run, own: np.ndarray, offsets: Offsets) -> None:
        self.rows = rows = run.rows[own]
        lines_px = offsets.lines_px[rows, None] + offsets.twist[rows, None] * offsets.lever_px
        samples_px = offsets.samples_px[rows, None]
        self._margin = int(max(np.abs(lines_px).max(), np.abs(samples_px).max())) + 2
        present = np.flatnonzero(run.rows >= 0)
        first, last = np.searchsorted(present, (own[0] - self._margin, own[-1] + self._margin))
        present = present[max(first - 1, 0) : last + 1]
        self.source_rows, self._own = run.rows[present], np.searchsorted(present, own)
        self._numbers = present - present[0]
        self._y = (lines_px + (own - present[0] + self._margin)[:, None]).astype(np.float32)
        self._x = (samples_px + np.arange(len(offsets.lever_px)) + self._margin).astype(np.float32)

    def move(self, stated: np.ndarray) -> np.ndarray:
        """From images (component, source row, sample) to those of the block's own rows."""
        # Mirrored through its edge a smooth field goes on straight, and its noise is not magnified.
        margins = (0, 0), (self._margin, self._margin), (self._margin, self._margin)
        padded = np.pad(self._evenly_spaced(stated), margins, "reflect", reflect_type="odd")
        moved = np.array([cv2.remap(image, self._x, self._y, cv2.INTER_LINEAR) for image in padded])
        lost = np.isnan(moved[0])
        if lost.any() and not lost.all():  # beside a pixel without a position, move as the nearest one does
            before = stated[:, self._own]
            lost |= np.isnan(before[0])
            nearest = ndimage.distance_transform_edt(lost, return_distances=False, return_indices=True)
            moved = before + (moved - before)[:, *nearest]
        return moved

    def _evenly_spaced(self, images: np.ndarray) -> np.ndarray:
        count = len(self._numbers)
        if self._numbers[-1] + 1 == count:
            return images
        place = np.interp(np.arange(self._numbers[-1] + 1), self._numbers, np.arange(count))
        before, share = place.astype(int), (place % 1).astype(np.float32)[:, None]
        return images[:, before] + share * (images[:, np.ceil(place).astype(int)] - images[:, before])


def _blocks(run: Run, offsets: Offsets) -> Iterator[_Block]:
    moves = (offsets.lines_px != 0) | (offsets.samples_px != 0) | (offsets.twist != 0)
    step = max(_BLOCK_PIXELS // max(len(offsets.lever_px), 64), 1)
    for top in range(0, len(run.rows), step):
        rows = run.rows[top : top + step]
        if len(own := top + np.flatnonzero((rows >= 0) & moves[rows])):
            yield _Block(run, own, offsets)
