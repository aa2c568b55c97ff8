"""Misregistration between two images of the same ground, by cross-correlation of their fine texture."""

from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from avhrr_restore.restoration.compiled.arrays import Flag, Image, Real
from avhrr_restore.restoration.compiled.loops import compiled, per_pixel
from avhrr_restore.restoration.compiled.maths import exp
from avhrr_restore.restoration.image_filters import detail_of, gaussian_blur, normalised_convolution

_TILE_PX = 128
_MOST_TILES = 24
_FEWEST_COMMON_PIXELS = 1000


@dataclass(frozen=True)
class Shift:
    """Ground that the reference shows at (line, sample), the image shows this much further on."""

    lines_px: float
    samples_px: float
    correlation: float
    """Of the two textures, once shifted."""

    @property
    def distance_px(self) -> float:
        """Length of the shift."""
        return float(np.hypot(self.lines_px, self.samples_px))


def measure_shift(image: np.ndarray, reference: np.ndarray, search_px: int) -> Shift:
    """The shift, within ±`search_px` and to about a tenth of a pixel, at which the textures agree best.

    NaN marks pixels to leave out. Gain, offset and slow changes of brightness do not matter.
    """
    first, second = _texture(image), _texture(reference)
    reach = search_px + 1
    lags, more = np.arange(-reach, reach + 1), -image.shape[1] % 4
    surface = _products(
        np.pad(first, [(reach, reach), (reach, reach + more)]), np.pad(second, [(0, 0), (0, more)])
    )
    searched = surface[1:-1, 1:-1]
    line, sample = np.add(np.unravel_index(searched.argmax(), searched.shape), 1)
    moved = _moved(second, lags[line], lags[sample], cv2.INTER_NEAREST)
    energy = np.sum(first**2 * (moved != 0)) * np.sum(moved**2 * (first != 0))
    if not energy > 0:
        return Shift(0.0, 0.0, 0.0)
    return Shift(
        float(lags[line] + _vertex(surface[line - 1 : line + 2, sample])),
        float(lags[sample] + _vertex(surface[line, sample - 1 : sample + 2])),
        float(surface[line, sample] / np.sqrt(energy)),
    )


@compiled
def _products(padded: Image, reference: Image) -> np.ndarray:
    """Summed, at each lag that the padding allows: four samples at a time, unless they have no texture."""
    lags = len(padded) - len(reference) + 1
    sums, of_line = np.zeros((lags, lags), np.float32), np.empty(lags * lags, np.float32)
    # The latest lines lie side by side in a ring, so that all the lags of one pixel are a single run.
    ring, step = np.empty(padded.shape[1] * lags, np.float32), np.uint64(lags)
    for latest in range(len(padded)):
        slot, line = latest % lags, latest + 1 - lags
        for sample in range(padded.shape[1]):
            ring[np.uint32(sample * lags + slot)] = padded[latest, sample]
        of_line[:] = 0.0
        for sample in range(0, reference.shape[1] - 3 if line >= 0 else 0, 4):
            a, b = reference[line, sample], reference[line, sample + 1]
            c, d = reference[line, sample + 2], reference[line, sample + 3]
            if (a != 0.0) | (b != 0.0) | (c != 0.0) | (d != 0.0):
                for lag in range(np.uint64(len(of_line))):
                    at = np.uint64(sample * lags) + lag
                    of_line[lag] += (
                        a * ring[at]
                        + b * ring[at + step]
                        + c * ring[at + step + step]
                        + d * ring[at + step + step + step]
                    )
        for down in range(lags):
            slot = (line + down) % lags
            for across in range(lags):
                sums[down, across] += of_line[np.uint32(across * lags + slot)]
    return sums


def measure_scene_shift(image: np.ndarray, reference: np.ndarray, search_px: int) -> Shift | None:
    """One shift for images of any size: the median over the better half of their fullest tiles.

    The worse half is left out because sea, and cloud that a mask has missed, correlate with nothing.
    None if no tile has enough pixels in common.
    """
    common = np.isfinite(image) & np.isfinite(reference)
    lines, samples = (np.linspace(0, size, max(size // _TILE_PX, 1) + 1).astype(int) for size in image.shape)
    tiles = [
        np.s_[top:bottom, left:right] for top, bottom in pairwise(lines) for left, right in pairwise(samples)
    ]
    # A map is flat over open sea or land, and says nothing there.
    counts = np.array([np.count_nonzero(common[tile]) * _varies(reference[tile]) for tile in tiles])
    if counts.max() < _FEWEST_COMMON_PIXELS:
        return None
    full = np.flatnonzero(counts >= max(_FEWEST_COMMON_PIXELS, counts.max() / 4))
    chosen = [tiles[index] for index in full[:: len(full) // _MOST_TILES + 1]]
    shifts = [measure_shift(image[tile], reference[tile], search_px) for tile in chosen]
    better = sorted(shifts, key=lambda shift: -shift.correlation)[: (len(shifts) + 1) // 2]
    return Shift(*np.median([(s.lines_px, s.samples_px, s.correlation) for s in better], axis=0).tolist())


def apply_shift(reference: np.ndarray, shift: Shift) -> np.ndarray:
    """Move the reference onto the image by cubic interpolation; NaN spreads to the pixels that it touches."""
    return _moved(reference, shift.lines_px, shift.samples_px, cv2.INTER_CUBIC)


def _moved(image: np.ndarray, lines_px: float, samples_px: float, interpolation: int) -> np.ndarray:
    motion = np.array([[1, 0, samples_px], [0, 1, lines_px]], float)
    size = image.shape[1], image.shape[0]
    return cv2.warpAffine(
        image.astype(np.float32), motion, size, flags=interpolation, borderMode=cv2.BORDER_REFLECT
    )


def _texture(image: np.ndarray) -> np.ndarray:
    """Detail of about 2 to 15 pixels, zero in holes, and compressed so that a stray cloud cannot rule."""
    known = np.isfinite(image)
    if not known.any():
        return np.zeros(image.shape, np.float32)
    detail = gaussian_blur(detail_of(image, normalised_convolution(image, known, 3.0), known), 0.7)
    scale = 4 * cv2.norm(detail, cv2.NORM_L1, known.view(np.uint8)) / np.count_nonzero(known)
    if scale <= 1e-5 * np.fmax.reduce(np.abs(image), axis=None):  # rounding, not texture
        return np.zeros(image.shape, np.float32)
    return _compressed(detail, known, scale)


@per_pixel
def _compressed(detail: Real, known: Flag, scale: float) -> Real:
    tanh = 1.0 - 2.0 / (1.0 + exp(2.0 * detail / scale))
    return tanh if known & (abs(detail) > 1e-3 * scale) else 0.0


def _varies(image: np.ndarray) -> bool:
    return bool(np.fmax.reduce(image, axis=None) > np.fmin.reduce(image, axis=None))


def _vertex(values: np.ndarray) -> float:
    """Where a parabola through three equally spaced values turns, from the middle one."""
    curvature = values[0] - 2 * values[1] + values[2]
    return float(np.clip((values[0] - values[2]) / (2 * curvature), -0.5, 0.5)) if curvature else 0.0
