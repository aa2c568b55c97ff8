"""Smoothing, resampling, gap filling and morphology on float32 images, at a cost that ignores the scale.

OpenCV does the work: it is about ten times faster than scipy.ndimage and releases the GIL.
"""

from collections.abc import Sequence

import cv2
import numpy as np

cv2.setNumThreads(0)  # Dask owns the threads

_DECIMATE_ABOVE_PX = 4.0
_REGION_KM, _REGION_DAMPING = 400.0, 1e-3


def downsample(image: np.ndarray, factor: int) -> np.ndarray:
    """Means over blocks of `factor` pixels; a partial block at the edge is completed by mirroring."""
    image = image.astype(np.float32, copy=False)
    if factor == 1:
        return image
    below, right = -image.shape[0] % factor, -image.shape[1] % factor
    if below or right:
        image = cv2.copyMakeBorder(image, 0, below, 0, right, cv2.BORDER_REFLECT)
    size = (image.shape[1] // factor, image.shape[0] // factor)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def upsample(image: np.ndarray, factor: int, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Undo `downsample` by bilinear interpolation, and cut the result to `shape`."""
    if factor == 1:
        return image
    size = (image.shape[1] * factor, image.shape[0] * factor)
    large = cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)
    return large if shape is None else large[: shape[0], : shape[1]]


def gaussian_blur(image: np.ndarray, sigma_px: float) -> np.ndarray:
    """Gaussian smoothing of an image without NaN, mirrored at its edges."""
    factor = _decimation(sigma_px)
    return upsample(_gaussian(downsample(image, factor), sigma_px / factor), factor, image.shape)


def box_mean(image: np.ndarray, width_px: int) -> np.ndarray:
    """Mean over a square, of an image without NaN."""
    return cv2.blur(image.astype(np.float32, copy=False), (width_px, width_px), borderType=cv2.BORDER_REFLECT)


def zero_outside(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """``np.where(known, image, 0)`` as float32, several times faster on a speckled mask."""
    return (image.astype(np.float32, copy=False).view(np.int32) * known).view(np.float32)


def normalised_convolution(image: np.ndarray, known: np.ndarray, sigma_px: float) -> np.ndarray:
    """Gaussian-weighted mean of the known pixels; NaN out of their reach."""
    weight = gaussian_blur(known, sigma_px)
    return gaussian_blur(zero_outside(image, known), sigma_px) / np.where(weight > 1e-4, weight, np.nan)


def fill_gaps(
    image: np.ndarray, known: np.ndarray, scales_px: Sequence[float] = (48, 16, 6, 2), damping: float = 0.02
) -> np.ndarray:
    """Interpolate the known pixels over the whole image, by normalised convolution from coarse to fine.

    Each scale adds the local mean of what the coarser ones left, and fades out where the share of known
    pixels falls below `damping`. Far from any, the result is their mean; with none, it is NaN.
    """
    return fill_gaps_weighted(zero_outside(image, known), known, scales_px, damping)


def fill_gaps_weighted(
    total: np.ndarray, weight: np.ndarray, scales_px: Sequence[float], damping: float = 0.02
) -> np.ndarray:
    """`fill_gaps` of a weighted image: `total` is each pixel's value times its `weight`."""
    return GapFiller(weight, scales_px, damping)(total)


class GapFiller:
    """`fill_gaps_weighted` for several images that share their weights.

    Given the size of a pixel, it falls back on the mean of a region and not of the image, so that an orbit's
    tropics do not set the level of its cloudy oceans.
    """

    def __init__(
        self, weight: np.ndarray, scales_px: Sequence[float], damping: float, pixel_km: float = 0
    ) -> None:
        self._finest = _decimation(min(scales_px))
        self._weight = downsample(weight, self._finest)
        self._all_weight = self._weight.sum(dtype=float)
        steps = [(px, damping) for px in scales_px]
        if max(weight.shape) * pixel_km > 2.5 * _REGION_KM:  # else the region is the image
            steps.insert(0, (_REGION_KM / pixel_km, _REGION_DAMPING * damping))
        self._scales = [(_decimation(px / self._finest), px / self._finest) for px, _ in steps]
        self._near = [
            self._local(self._weight, *scale) + fading
            for scale, (_, fading) in zip(self._scales, steps, strict=True)
        ]

    def __call__(self, total: np.ndarray) -> np.ndarray:
        if not self._all_weight:
            return np.full(total.shape, np.nan, np.float32)
        coarse = downsample(total, self._finest)
        estimate = np.full(coarse.shape, coarse.sum(dtype=float) / self._all_weight, np.float32)
        for scale, near in zip(self._scales, self._near, strict=True):
            estimate += upsample(
                self._local(coarse - self._weight * estimate, *scale) / near, scale[0], coarse.shape
            )
        return upsample(estimate, self._finest, total.shape)

    @staticmethod
    def _local(image: np.ndarray, factor: int, sigma_px: float) -> np.ndarray:
        return _gaussian(downsample(image, factor), sigma_px / factor)


def dilate(mask: np.ndarray, radius_px: int) -> np.ndarray:
    """Dilate a mask by a disc (a 3×3 square for radius 1)."""
    if radius_px > 6:
        return distance_to(mask) <= radius_px
    offsets = np.arange(-radius_px, radius_px + 1)
    disc = np.hypot(*np.meshgrid(offsets, offsets)) <= radius_px + 0.5
    return cv2.dilate(mask.view(np.uint8), disc.view(np.uint8)).view(bool)


def distance_to(mask: np.ndarray) -> np.ndarray:
    """Distance in pixels to the nearest true pixel, good to 2 %; huge if there is none."""
    return cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5)


def local_min(image: np.ndarray, width_px: int) -> np.ndarray:
    """Minimum over a square, of an image without NaN."""
    return cv2.erode(image, np.ones((width_px, width_px), np.uint8))


def local_max(image: np.ndarray, width_px: int) -> np.ndarray:
    """Maximum over a square, of an image without NaN."""
    return cv2.dilate(image, np.ones((width_px, width_px), np.uint8))


def _decimation(sigma_px: float) -> int:
    return 1 if sigma_px < _DECIMATE_ABOVE_PX else 2 ** int(np.log2(sigma_px / 2))


def _gaussian(image: np.ndarray, sigma_px: float) -> np.ndarray:
    kernel = cv2.getGaussianKernel(2 * int(3 * sigma_px + 0.5) + 1, sigma_px, cv2.CV_32F)
    return cv2.sepFilter2D(image, -1, kernel, kernel, borderType=cv2.BORDER_REFLECT)


def fill_holes(image: np.ndarray) -> np.ndarray:
    """The image as float32, with a smooth surface in its holes."""
    image = np.asarray(image, np.float32)
    known = np.isfinite(image)
    return image if known.all() else np.where(known, image, fill_gaps(image, known, (16, 4, 1.2)))


def erode(known: np.ndarray, footprint: np.ndarray) -> np.ndarray:
    """Pixels round which the whole `footprint` lies on known pixels of the image."""
    eroded = cv2.erode(
        known.astype(np.uint8), footprint.astype(np.uint8), borderType=cv2.BORDER_CONSTANT, borderValue=(0,)
    )
    return eroded.view(bool)
