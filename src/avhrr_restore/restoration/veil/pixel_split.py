"""How a window's pixels are split: those to restore, the training pixels, and the validation pixels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.anchored_noise import thinned
from avhrr_restore.restoration.background import (
    REACH_KM,
    Background,
    black_squares,
    square_px,
    sunlit_training_pixels,
    surfaces,
)
from avhrr_restore.restoration.cell_grid import CellGrid
from avhrr_restore.restoration.compiled.picking import picked, pixels_of
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.image_filters import box_mean, distance_to, local_max
from avhrr_restore.restoration.scene import Pixels
from avhrr_restore.restoration.veil.regression import can_cross_validate
from avhrr_restore.restoration.veil.results import RestoredVeil
from avhrr_restore.restoration.zone_window import ZoneWindow

_BLEND_PX, _CONTEXT_PX = 17, 6
_NARROWEST_FOLD_PX, _WIDEST_FOLD_PX = 2, 64
_AMPLE_TRAINING = 15
"""With this many times the least, a zone's own clear ground serves it without the halo's."""


@dataclass(frozen=True)
class PixelSet:
    """A set of pixels, in reading order."""

    lines: np.ndarray
    samples: np.ndarray

    @classmethod
    def of(cls, mask: np.ndarray) -> "PixelSet":
        """The true pixels of a mask."""
        return cls(*pixels_of(mask))

    def __getitem__(self, which: np.ndarray | slice) -> "PixelSet":
        return PixelSet(self.lines[which], self.samples[which])

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def index(self) -> Pixels:
        """Lines and samples."""
        return self.lines, self.samples

    def pick(self, image: np.ndarray) -> np.ndarray:
        """An image's values at these pixels."""
        return picked(image, self.lines, self.samples)


@dataclass(frozen=True)
class PixelSplit:
    """The pixels of one kind of veil in a window, and the clear ones that serve it."""

    veiled: PixelSet
    """Those in and just round the zone, which together show what the veil is like."""
    to_restore: np.ndarray
    """Which of `veiled` are to be restored."""
    surface: str
    background: Background
    training: PixelSet
    validation: np.ndarray
    """Which of `training` the regression is fitted and cross-validated on."""
    distance_km: np.ndarray
    """From each pixel to restore to a training pixel."""
    fold: np.ndarray | None
    """Splits the validation pixels in two, by whole squares. None if the window has too few training pixels,
    so that only the scene's background can serve."""
    fold_px: int
    """The side of those squares."""


def veiled_pixels(window: ZoneWindow) -> np.ndarray:
    """The pixels that may be changed: veiled, and neither burning nor saturated."""
    hot = np.uint16(Quality.FIRE | Quality.SATURATED)
    return (window.sky == np.uint8(Sky.VEILED)) & (window.scene.quality & hot == 0)


def blurred_pixels(window: ZoneWindow) -> np.ndarray:
    """The veiled pixels that may share one blur: the haze, if it is a third of them, or else the cirrus."""
    veiled = veiled_pixels(window)
    haze = veiled & Quality.HAZE.is_set(window.scene.quality)
    return haze if 3 * np.count_nonzero(haze) > np.count_nonzero(veiled) else veiled & ~haze


def split_pixels(
    window: ZoneWindow, min_training_pixels: int, max_validation_pixels: int
) -> Iterator[tuple[RestoredVeil, PixelSplit | None]]:
    """For each kind of veil and surface, an empty answer and a split; without one, the answer says why."""
    veiled, quality = veiled_pixels(window), window.scene.quality
    haze, all_training = Quality.HAZE.is_set(quality), sunlit_training_pixels(window.sky, quality)
    on_surfaces = surfaces(quality)
    weight = box_mean(window.inside, _BLEND_PX)
    near_zone = local_max(window.inside.view(np.uint8), _BLEND_PX + 2 * _CONTEXT_PX).view(bool)
    veiled &= near_zone
    for kind, of_kind in (("cirrus", veiled & ~haze), ("haze", veiled & haze)):
        for surface, on_surface in on_surfaces.items() if of_kind.any() else ():
            if not (mask := of_kind & on_surface).any():
                continue
            pixels = PixelSet.of(mask)
            to_restore = np.flatnonzero(pixels.pick(weight) > 0.01)
            if not to_restore.size:
                continue
            own, background = pixels[to_restore], window.backgrounds.get(surface)
            training, in_reach = all_training & on_surface, np.zeros(len(own))
            if np.count_nonzero(training & near_zone) > _AMPLE_TRAINING * min_training_pixels:
                training &= near_zone
            if background:
                distance_km, in_region = background.smoothly_at(background.reach, own.index)
                in_reach = (distance_km < REACH_KM) * np.maximum(in_region, np.count_nonzero(training))
            if (served := in_reach >= min_training_pixels).any():
                to_restore, own = to_restore[served], own[served]
            lines, samples = (
                (at + span.start).astype(np.int32) for at, span in zip(own.index, window.box, strict=True)
            )
            answer = RestoredVeil(kind, surface, lines, samples, own.pick(weight))
            if background and served.any():
                yield (
                    answer,
                    _split(
                        window,
                        pixels,
                        to_restore,
                        surface,
                        training,
                        min_training_pixels,
                        max_validation_pixels,
                    ),
                )
            else:
                yield (
                    answer.refused(
                        f"only {in_reach.max():.0f} clear pixels to learn from within {REACH_KM:.0f} km"
                    ),
                    None,
                )


def _split(
    window: ZoneWindow,
    veiled: PixelSet,
    to_restore: np.ndarray,
    surface: str,
    training: np.ndarray,
    min_training_pixels: int,
    max_validation_pixels: int,
) -> PixelSplit:
    """The folds are the colours of the chessboard, or of a finer one where clear ground is compact."""
    background = window.backgrounds[surface]
    scene, own, clear = window.scene, veiled[to_restore], PixelSet.of(training)
    km = np.float32(scene.nadir_pixel_km)
    # The nearest training pixel may lie outside the window.
    distance_km = np.minimum(
        _distance_px(training, own, scene.origin) * km,
        background.smoothly_at(background.reach, own.index)[0] + background.side_px * km,
    )
    validation = thinned(clear.index, scene.origin, max_validation_pixels)
    sample, side_px, fold = clear[validation], min(square_px(scene), _WIDEST_FOLD_PX), None
    while len(clear) >= min_training_pixels and side_px >= _NARROWEST_FOLD_PX:
        if can_cross_validate(black := black_squares(scene, *sample.index, side_px)):
            fold = black
            break
        side_px //= 2
    return PixelSplit(veiled, to_restore, surface, background, clear, validation, distance_km, fold, side_px)


def _distance_px(mask: np.ndarray, pixels: PixelSet, origin: tuple[int, int]) -> np.ndarray:
    """From some pixels to the nearest true one, to about a pixel: it is measured between squares of four."""
    grid = CellGrid(mask.shape, 2, origin)
    squares = PixelSet(*((at + lead) >> 1 for at, lead in zip(pixels.index, grid.lead_px, strict=True)))
    return 2 * np.minimum(squares.pick(distance_to(grid.anywhere(mask))), 1e6) + 1
