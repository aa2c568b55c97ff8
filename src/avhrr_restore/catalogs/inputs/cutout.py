"""The lines and samples of a scene that a region needs: those that are worked on, and those that are kept."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from avhrr_restore.catalogs.inputs.faults import OutsideRegion
from avhrr_restore.restoration.scene import Box, Scene

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region

MARGIN_KM = 400.0
"""Clear ground is interpolated at scales of up to 300 km, for the cloud mask and for the background."""

_PROBE_KM = 32.0
_WIDEST_PIXEL = 7.0  # at the end of a scan, in nadir pixels
_LATTICE_LINES = 480  # cells, squares and zones repeat after so many


@dataclass(frozen=True)
class Window:
    """Some lines of an image, in order, and a span of its samples."""

    lines: np.ndarray
    samples: slice

    @classmethod
    def whole(cls, shape: tuple[int, int]) -> Self:
        """All of an image."""
        return cls(np.arange(shape[0]), slice(0, shape[1]))

    @property
    def shape(self) -> tuple[int, int]:
        """Lines and samples."""
        return len(self.lines), self.samples.stop - self.samples.start

    @property
    def index(self) -> Box:
        """It as an index, which gives views if the lines are consecutive."""
        if len(self.lines) and self.lines[-1] - self.lines[0] == len(self.lines) - 1:
            return slice(int(self.lines[0]), int(self.lines[-1]) + 1), self.samples
        return self.lines, self.samples  # type: ignore[return-value]

    def of(self, image: np.ndarray) -> np.ndarray:
        """Its part of an image."""
        return image[self.lines, self.samples]

    def of_scene(self, scene: Scene) -> Scene:
        """Its part of a scene."""
        return replace(scene.cut((self.lines, self.samples)), origin=self.origin_in(scene.origin))  # type: ignore[arg-type]

    def origin_in(self, origin: tuple[int, int]) -> tuple[int, int]:
        """Its `Scene.origin`, given that of the whole."""
        return origin[0] + int(self.lines[0]), origin[1] + self.samples.start

    def meets(self, box: Box) -> bool:
        """Whether it has a pixel in common with a rectangle."""
        first, after = np.searchsorted(self.lines, (box[0].start, box[0].stop))
        return bool(first < after) and box[1].start < self.samples.stop and self.samples.start < box[1].stop

    def then(self, inner: "Window") -> "Window":
        """A window of this one, as one of the whole image."""
        first = self.samples.start
        return Window(self.lines[inner.lines], slice(first + inner.samples.start, first + inner.samples.stop))


@dataclass(frozen=True)
class Cutout:
    """The part of an input that lies in a region or its margin."""

    region: "Region"
    window: Window
    input_shape: tuple[int, int]

    @classmethod
    def round(
        cls,
        region: "Region",
        shape: tuple[int, int],
        nadir_pixel_km: float,
        probed: tuple[np.ndarray, np.ndarray],
        places_deg: tuple[np.ndarray, np.ndarray],
    ) -> Self:
        """From the latitudes and longitudes of the `probes`. Raises OutsideRegion if none is near."""
        if not region.near(*places_deg[::-1], _WIDEST_PIXEL * max(_PROBE_KM, nadir_pixel_km)).any():
            raise OutsideRegion
        near, step = region.near(*places_deg[::-1], MARGIN_KM), _probe_step(nadir_pixel_km)
        lines, samples = probed[0][near.any(axis=1)], probed[1][near.any(axis=0)]
        # An orbit's start and end may both see the region. Whole lattices are left out between such visits.
        visits = np.split(lines, np.flatnonzero(np.diff(lines) > _LATTICE_LINES) + 1)
        taken = np.zeros(shape[0], bool)
        taken[max(lines[0] - step, 0) : lines[-1] + step] = True
        for earlier, later in pairwise(visits):
            spare = (later[0] - earlier[-1] - 2 * step) // _LATTICE_LINES * _LATTICE_LINES
            taken[earlier[-1] + step :][:spare] = False
        span = slice(max(int(samples[0]) - step, 0), min(int(samples[-1]) + step, shape[1]))
        return cls(region, Window(np.flatnonzero(taken), span), shape)

    def kept(self, scene: Scene) -> Window:
        """The part of the cut scene whose pixels reach into the region."""
        reach_km = _WIDEST_PIXEL / 2 * scene.nadir_pixel_km
        near = self.region.near(scene.longitude_deg, scene.latitude_deg, reach_km)
        if not (lines := np.flatnonzero(near.any(axis=1))).size:
            raise OutsideRegion
        visits = np.split(lines, np.flatnonzero(np.diff(self.window.lines[lines]) > _LATTICE_LINES) + 1)
        first, last = np.flatnonzero(near.any(axis=0))[[0, -1]].tolist()
        return Window(np.concatenate([np.arange(at[0], at[-1] + 1) for at in visits]), slice(first, last + 1))


def probes(shape: tuple[int, int], nadir_pixel_km: float) -> tuple[np.ndarray, np.ndarray]:
    """Lines and samples whose places show well enough where a scene lies."""
    lines, samples = (np.unique(np.r_[0 : size : _probe_step(nadir_pixel_km), size - 1]) for size in shape)
    return lines, samples


def cut_out(scene: Scene, region: "Region") -> tuple[Scene, Cutout]:
    """For a scene that was read whole."""
    probed = probes(scene.shape, scene.nadir_pixel_km)
    places_deg = scene.latitude_deg[np.ix_(*probed)], scene.longitude_deg[np.ix_(*probed)]
    cutout = Cutout.round(region, scene.shape, scene.nadir_pixel_km, probed, places_deg)
    part = cutout.window.of_scene(scene)
    channels = {name: image for name, image in part.channels.items() if not np.isnan(image).all()}
    if "4" not in channels:
        raise OutsideRegion
    return replace(part, channels=channels), cutout


def _probe_step(nadir_pixel_km: float) -> int:
    return max(round(_PROBE_KM / nadir_pixel_km), 1)
