"""Sun and view angles as the solver wants them, and the coarse grid that carries smooth terms."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from avhrr_restore.restoration.compiled.bilinear import interpolated
from avhrr_restore.restoration.image_filters import downsample, local_max
from avhrr_restore.restoration.scene import Pixels, Scene
from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE

_MARGIN_CELLS = 2


def has_angles(scene: Scene) -> bool:
    """Whether the scene tells where both sun and sensor are."""
    angles = (scene.solar_azimuth_deg, scene.sensor_zenith_deg, scene.sensor_azimuth_deg)
    return all(angle is not None for angle in angles)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Angles of some pixels. A relative azimuth of 180° puts the sun behind the sensor."""

    sun_deg: np.ndarray
    view_deg: np.ndarray
    azimuth_deg: np.ndarray

    @classmethod
    def of(cls, scene: Scene, pixels: Any) -> Self:
        """The angles at an index into a scene that has them."""
        view, towards_sun, towards_sensor = (
            np.asarray(angle)[pixels]
            for angle in (scene.sensor_zenith_deg, scene.solar_azimuth_deg, scene.sensor_azimuth_deg)
        )
        return cls(scene.solar_zenith_deg[pixels], view, np.abs((towards_sun - towards_sensor) % 360 - 180))

    def __getitem__(self, index: Any) -> "Geometry":
        return Geometry(self.sun_deg[index], self.view_deg[index], self.azimuth_deg[index])

    @property
    def cos_sun(self) -> np.ndarray:
        """μ0."""
        return np.cos(self.sun_deg * RADIANS_PER_DEGREE)

    @property
    def cos_view(self) -> np.ndarray:
        """μv."""
        return np.cos(self.view_deg * RADIANS_PER_DEGREE)

    @property
    def air_mass(self) -> np.ndarray:
        """1 / μ0 + 1 / μv."""
        return 1 / self.cos_sun + 1 / self.cos_view


@dataclass(frozen=True)
class Cells:
    """Squares of pixels. Each has a pixel at its centre, so that angles are sampled and never averaged."""

    image_shape: tuple[int, int]
    side_px: int

    @classmethod
    def over(cls, scene: Scene) -> Self:
        """Cells that span at most about a degree of scan, and fit into the scene."""
        most_px = min(15 if scene.nadir_pixel_km < 1.5 else 5, *scene.shape)
        return cls(scene.shape, max(side for side in (1, 5, 15) if side <= most_px))

    @property
    def centres(self) -> tuple[slice, slice]:
        """The index of the cells' centres. A part of a cell that lacks its centre is not a cell."""
        along = slice(self.side_px // 2, None, self.side_px)
        return along, along

    @property
    def centre_pixels(self) -> Pixels:
        """The same as a column of lines and a row of samples."""
        lines, samples = (np.arange(size)[self.centres[0]] for size in self.image_shape)
        return lines[:, None], samples

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of cells."""
        rows, columns = ((size + self.side_px // 2) // self.side_px for size in self.image_shape)
        return rows, columns

    def means(self, image: np.ndarray) -> np.ndarray:
        """The mean of each cell, for the whole image or for lines of it that start with a cell."""
        rows = (len(image) + self.side_px // 2) // self.side_px
        return downsample(image, self.side_px)[:rows, : self.shape[1]]

    def anywhere(self, mask: np.ndarray) -> np.ndarray:
        """The cells in which some pixel is true."""
        return local_max(mask.view(np.uint8), self.side_px)[self.centres].view(bool)

    def geometry(self, scene: Scene) -> Geometry:
        """The angles at the centres; those that are missing are interpolated."""
        found = Geometry.of(scene, self.centres)
        return Geometry(*(_bridge(angle) for angle in (found.sun_deg, found.view_deg, found.azimuth_deg)))

    def surface(self, values: np.ndarray) -> "Smooth":
        """The smooth image that has these values at the centres."""
        extended = np.pad(values.astype(np.float32), _MARGIN_CELLS, "reflect", reflect_type="odd")
        return Smooth(self, extended)


@dataclass(frozen=True, eq=False)
class Smooth:
    """A bilinear image, made only for the lines that are asked for. It runs on straight to the edges."""

    cells: Cells
    extended: np.ndarray

    def __getitem__(self, lines: slice) -> np.ndarray:
        side = self.cells.side_px
        first, last = lines.start // side - 1, (lines.stop - 1) // side + 1
        rows = self.extended[first + _MARGIN_CELLS : last + _MARGIN_CELLS + 1]
        leads_px = lines.start - first * side, _MARGIN_CELLS * side
        return interpolated(rows, side, *leads_px, lines.stop - lines.start, self.cells.image_shape[1])


def _bridge(values: np.ndarray) -> np.ndarray:
    """Fill NaN linearly from line to line, and columns without any value from their neighbours."""
    values = values.copy()
    for view in (values.T, values):
        for row in np.flatnonzero(np.isnan(view).any(axis=1)):
            known = np.flatnonzero(~np.isnan(view[row]))
            if len(known):
                view[row] = np.interp(np.arange(view.shape[1]), known, view[row, known])
    return np.nan_to_num(values)
