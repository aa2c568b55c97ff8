"""Smoothing, resampling, gap filling and morphology on float32 images, at a cost that ignores the scale.

OpenCV does most of the work: it is about ten times faster than scipy.ndimage and releases the GIL.
"""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.bilinear import interpolated
from avhrr_restore.restoration.compiled.block_means import block_means
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.picking import only

cv2.setNumThreads(0)  # Dask owns the threads

_DECIMATE_ABOVE_PX = 4.0
_UNWEIGHTED = np.empty((0, 0), np.float32)
_REGION_KM, _REGION_DAMPING = 400.0, 1e-3


def as_float32(image: np.ndarray) -> np.ndarray:
    """OpenCV widens float16 twenty times as fast as NumPy, but takes a tiny array for a number."""
    if image.dtype == np.float16 and image.ndim == 2 and image.size > 4:
        return cv2.add(image, (0.0,), dtype=cv2.CV_32F)
    return image.astype(np.float32, copy=False)


def as_float16(image: np.ndarray) -> np.ndarray:
    """The reverse, of a float32 image."""
    return cv2.add(image, (0.0,), dtype=cv2.CV_16F) if image.size > 4 else image.astype(np.float16)


def downsample(image: np.ndarray, factor: int, weight: np.ndarray | None = None) -> np.ndarray:
    """Means over blocks of `factor` pixels, of the image times any weight. Partial blocks are mirrored."""
    if factor == 1:
        return (image if weight is None else image * weight).astype(np.float32, copy=False)
    return block_means(image, _UNWEIGHTED if weight is None else weight, factor)


def upsample(image: np.ndarray, factor: int, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Undo `downsample` by bilinear interpolation, and cut the result to `shape`."""
    if factor == 1:
        return image
    lines, samples = shape or (image.shape[0] * factor, image.shape[1] * factor)
    return interpolated(image, factor, 0, 0, lines, samples)


def gaussian_blur(image: np.ndarray, sigma_px: float) -> np.ndarray:
    """Gaussian smoothing of an image without NaN, mirrored at its edges."""
    return upsample(coarse_blur(image, sigma_px), decimation(sigma_px), image.shape)


def coarse_blur(image: np.ndarray, sigma_px: float, weight: np.ndarray | None = None) -> np.ndarray:
    """`gaussian_blur` of the image times any weight, left downsampled by its `decimation`."""
    factor = decimation(sigma_px)
    return _gaussian(downsample(image, factor, weight), sigma_px / factor)


def box_mean(image: np.ndarray, width_px: int) -> np.ndarray:
    """Mean over a square, of an image without NaN."""
    summed = image.view(np.uint8) if image.dtype == bool else image.astype(np.float32, copy=False)
    return cv2.boxFilter(summed, cv2.CV_32F, (width_px, width_px), borderType=cv2.BORDER_REFLECT)


def zero_outside(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """``np.where(known, image, 0)`` as float32, several times faster on a speckled mask."""
    return (image.astype(np.float32, copy=False).view(np.int32) * known).view(np.float32)


def zero_for_nan(values: np.ndarray) -> np.ndarray:
    """Like `np.nan_to_num`, but a tenth of the work where there is none. It may return its argument."""
    missing = np.isnan(values)
    return zero_outside(values, ~missing) if missing.any() else values


def normalised_convolution(image: np.ndarray, known: np.ndarray, sigma_px: float) -> np.ndarray:
    """Gaussian-weighted mean of the known pixels; NaN out of their reach."""
    return local_means([image], known, sigma_px)[0]


def local_means(images: Sequence[np.ndarray], known: np.ndarray, sigma_px: float) -> list[np.ndarray]:
    """`normalised_convolution` of images that are known at the same pixels."""
    if known.all():
        return [gaussian_blur(image, sigma_px) for image in images]
    factor, weight = decimation(sigma_px), coarse_blur(known, sigma_px)
    weight = only(weight, weight > 1e-4 / factor**4)
    return [
        upsample(coarse_blur(zero_outside(image, known), sigma_px) / weight, factor, image.shape)
        for image in images
    ]


@per_pixel
def detail_of(value: Real, smooth: Real, known: Flag) -> Real:
    """An image less its smooth part, and zero where it is not known."""
    return value - smooth if known else 0.0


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
        self._factor = decimation(min(scales_px))
        self._weight = downsample(weight, self._factor)
        self._all_weight = self._weight.sum(dtype=float)
        steps = [(px, damping) for px in scales_px]
        if max(weight.shape) * pixel_km > 2.5 * _REGION_KM:  # else the region is the image
            steps.insert(0, (_REGION_KM / pixel_km, _REGION_DAMPING * damping))
        self._scales_px = [px / self._factor for px, _ in steps]
        self._near = [coarse_blur(self._weight, px / self._factor) + fading for px, fading in steps]

    def __call__(self, total: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        """Of the values times their weights; or of the values, if the weights are given again."""
        return upsample(self._coarsely(downsample(total, self._factor, weight)), self._factor, total.shape)

    def _coarsely(self, total: np.ndarray) -> np.ndarray:
        if not self._all_weight:
            return np.full(total.shape, np.nan, np.float32)
        estimate = np.full(total.shape, total.sum(dtype=float) / self._all_weight, np.float32)
        for px, near in zip(self._scales_px, self._near, strict=True):
            left = coarse_blur(total - self._weight * estimate, px) / near
            estimate += upsample(left, decimation(px), total.shape)
        return estimate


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


def decimation(sigma_px: float) -> int:
    """The factor by which an image may be downsampled before it is smoothed at this scale."""
    return 1 if sigma_px < _DECIMATE_ABOVE_PX else 2 ** int(np.log2(sigma_px / 2))


def _gaussian(image: np.ndarray, sigma_px: float) -> np.ndarray:
    taps = gaussian_taps(sigma_px)
    return cv2.sepFilter2D(image, -1, taps, taps, borderType=cv2.BORDER_REFLECT)


@lru_cache(maxsize=256)
def gaussian_taps(sigma_px: float) -> np.ndarray:
    """The kernel, out to three standard deviations."""
    return cv2.getGaussianKernel(2 * int(3 * sigma_px + 0.5) + 1, sigma_px, cv2.CV_32F).ravel()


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
