"""Square cells of pixels, on which smooth fields are kept. They stay in place when a scene is cut."""

from dataclasses import dataclass
from typing import Any, Self

import cv2
import numpy as np

from avhrr_restore.restoration.compiled.bilinear import interpolated, interpolated_among
from avhrr_restore.restoration.compiled.block_means import known_means
from avhrr_restore.restoration.scene import Box, Scene

CELL_KM = 4.5
_STRIP_PIXELS = 1 << 17


@dataclass(frozen=True)
class CellGrid:
    """The cells that an image touches; the outer ones may reach beyond it."""

    image_shape: tuple[int, int]
    side_px: int
    """A power of two, so that interpolation rounds alike in every part of the image."""
    origin: tuple[int, int]
    """As `Scene.origin`."""

    @classmethod
    def over(cls, scene: Scene, side_km: float = CELL_KM, least_px: int = 2) -> Self:
        """Cells of about this size at nadir."""
        return cls(
            scene.shape, max(2 ** round(float(np.log2(scene.pixels(side_km)))), least_px), scene.origin
        )

    @property
    def lead_px(self) -> tuple[int, int]:
        """The lines and samples of the first cell that lie before the image."""
        return self.origin[0] % self.side_px, self.origin[1] % self.side_px

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns of cells."""
        rows, columns = (
            -(-(lead + size) // self.side_px)
            for lead, size in zip(self.lead_px, self.image_shape, strict=True)
        )
        return rows, columns

    def centres(self) -> Any:
        """An index that picks the pixel nearest to each cell's centre."""
        return np.ix_(
            *(
                np.clip(np.arange(cells) * self.side_px + self.side_px // 2 - lead, 0, size - 1)
                for cells, lead, size in zip(self.shape, self.lead_px, self.image_shape, strict=True)
            )
        )

    def sampled(self, scene: Scene) -> Scene:
        """The scene at the `centres`."""
        lines, samples = (at.ravel() for at in self.centres())

        def picked(image: np.ndarray) -> np.ndarray:
            rows, cells = image.take(lines, axis=0), np.empty(self.shape, image.dtype)
            # A slice is several times faster than indices, and only the outer cells break the step.
            cells[:, [0, -1]] = rows[:, samples[[0, -1]]]
            if len(samples) > 2:
                cells[:, 1:-1] = rows[:, samples[1] : samples[-2] + 1 : self.side_px]
            return cells

        return scene.mapped(picked, lines)

    def means(self, image: np.ndarray) -> np.ndarray:
        """The mean of each cell, with zero for NaN and for what lies beyond the image."""
        means, shares = np.empty((2, *self.shape), np.float32)
        for lines, _ in self.strips(_STRIP_PIXELS):
            part, leads_px = image[lines], (lines.start + self.lead_px[0], self.lead_px[1])
            known_means(part, np.ones(part.shape, bool), self.side_px, *leads_px, means, shares)
        return means

    def anywhere(self, mask: np.ndarray) -> np.ndarray:
        """The cells in which some pixel is true."""
        (top, left), side_px = self.lead_px, self.side_px
        padded = cv2.copyMakeBorder(mask.view(np.uint8), top, 0, left, 0, cv2.BORDER_CONSTANT)
        grown = cv2.dilate(padded, np.ones((side_px, side_px), np.uint8), anchor=(0, 0))
        return grown[::side_px, ::side_px].view(bool)

    def strips(self, pixels: int) -> list[Box]:
        """Runs of whole rows of cells, each of about this many pixels."""
        (lines, samples), side_px = self.image_shape, self.side_px
        step = max(pixels // samples // side_px, 1) * side_px
        tops = range(-self.lead_px[0], lines, step)
        return [np.s_[max(top, 0) : min(top + step, lines), 0:samples] for top in tops]

    def cells_round(self, box: Box) -> tuple[Box, tuple[int, int]]:
        """The cells that a rectangle touches, with one more all round; and its `lead_px` in them."""
        rows, columns = (
            slice(max((span.start + lead) // self.side_px - 1, 0), -(-(span.stop + lead) // self.side_px) + 1)
            for span, lead in zip(box, self.lead_px, strict=True)
        )
        lines, samples = (
            span.start + lead - near.start * self.side_px
            for span, lead, near in zip(box, self.lead_px, (rows, columns), strict=True)
        )
        return (rows, columns), (lines, samples)

    def interpolate(self, field: np.ndarray, box: Box | None = None) -> np.ndarray:
        """A field of the cells at the pixels of a rectangle, by default the whole image."""
        box = box or (slice(0, self.image_shape[0]), slice(0, self.image_shape[1]))
        cells, leads_px = self.cells_round(box)
        return interpolated(field[cells], self.side_px, *leads_px, *(span.stop - span.start for span in box))

    def interpolate_among(self, fields: np.ndarray, chosen: np.ndarray, box: Box) -> np.ndarray:
        """The same of a stack of fields, of which one is `chosen` for each pixel of the rectangle."""
        (rows, columns), leads_px = self.cells_round(box)
        return interpolated_among(fields[:, rows, columns], chosen, self.side_px, *leads_px)
