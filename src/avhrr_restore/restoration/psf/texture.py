"""Checks on an image's fine texture, for veils that are patchy and have a texture of their own."""

import cv2
import numpy as np
from scipy import fft

from avhrr_restore.restoration.compiled.arrays import Image, Real
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.image_filters import (
    box_mean,
    detail_of,
    dilate,
    erode,
    fill_holes,
    gaussian_blur,
    local_means,
)
from avhrr_restore.restoration.psf.models import Psf
from avhrr_restore.restoration.psf.spectrum import KNEE, NOISE_ALLOWANCE, frequencies

MOST_FINE_DETAIL = 0.33
"""Of `fine_detail`, in an image that may be blurred."""
_LOCAL_PX = 7
_DETAIL_PX = 4.0
_AMPLE_PIXELS = 4000  # a quarter of so many give a correlation to a few hundredths


def bend_energies(first: Real, second: Real, centre: Real, fourth: Real, last: Real) -> tuple[Real, Real]:
    """The squared second differences over one pixel and over two, in the middle of five."""
    return (second - 2.0 * centre + fourth) ** 2, (first - 2.0 * centre + last) ** 2


@compiled
def _bend_sums(image: Image) -> np.ndarray:
    """For each axis, both energies over the pixels that lie clear of holes and edges, and their number."""
    (lines, samples), sums = image.shape, np.zeros((2, 3))
    for axis in range(2):
        down, across = 1 - axis, axis
        columns = np.zeros((3, max(samples - 4 * across, 0)), np.float32)
        for line in range(lines - 4 * down):
            first, second, centre = (
                image[line],
                image[line + down, across:],
                image[line + 2 * down, 2 * across :],
            )
            fourth, last = image[line + 3 * down, 3 * across :], image[line + 4 * down, 4 * across :]
            for at in range(columns.shape[1]):
                near, far = bend_energies(first[at], second[at], centre[at], fourth[at], last[at])
                known = near + far < np.inf
                columns[0, at] += near if known else 0.0
                columns[1, at] += far if known else 0.0
                columns[2, at] += 1.0 if known else 0.0
        for term in range(3):
            for at in range(columns.shape[1]):
                sums[axis, term] += columns[term, at]
    return sums


def fine_detail(image: np.ndarray, noise_sd: float) -> float:
    """Energy of second differences over one pixel, less noise, as a share of that over two.

    The lower of the two axes. White noise gives 1, clear ground about 0.5, and a Gaussian blur of
    0.6 pixels about 0.3; no smooth image gives less than 1/16. NaN if nothing shows above the noise.
    """
    shares = []
    for fine, coarse, count in _bend_sums(image).tolist():
        noise = min(6 * noise_sd**2 * count, fine)  # an instrument may beat its rating
        shares.append((fine - noise) / (coarse - noise) if coarse > 1.25 * noise else np.inf)
    return min(shares) if np.isfinite(min(shares)) else np.nan


def detail_kept(image: np.ndarray, reference: np.ndarray) -> float:
    """The slope of the image on the reference at the finest scale, over that at about 25 pixels.

    About 1 without blur. A blur lowers it, and so does misregistration. NaN if they are unrelated.
    """
    known = np.isfinite(image) & np.isfinite(reference)
    slopes = []
    fine, middle, wide = (
        np.array(local_means((image, reference), known, px))[:, known] for px in (1.0, 4.0, 10.0)
    )
    for seen, clear in (np.array([image[known], reference[known]]) - fine, middle - wide):
        slopes.append(float(seen @ clear) / (float(clear @ clear) + 1e-20))
    return slopes[0] / slopes[1] if slopes[1] > 0 else np.nan


def follows_cloud(albedo: np.ndarray, temperature_k: np.ndarray) -> bool:
    """Whether the texture is a cloud's: brighter where colder, and by more kelvins than ground would be."""
    step = 2 if np.count_nonzero(np.isfinite(albedo)) > _AMPLE_PIXELS else 1
    albedo, temperature_k = (np.ascontiguousarray(image[::step, ::step]) for image in (albedo, temperature_k))
    bright, warm = (detail.ravel() for detail in _details(albedo, temperature_k, _DETAIL_PX / step))
    return bool(_like_cloud(bright @ bright, warm @ warm, bright @ warm))


def cloud_textured(albedo: np.ndarray, temperature_k: np.ndarray, width_px: int) -> np.ndarray:
    """`follows_cloud` for the square round each pixel."""
    bright, warm = _details(albedo, temperature_k)
    return _like_cloud(*(box_mean(moment, width_px) for moment in (bright**2, warm**2, bright * warm)))


def _details(albedo: np.ndarray, temperature_k: np.ndarray, sigma_px: float = _DETAIL_PX) -> list[np.ndarray]:
    """Each less its local mean, where both are known."""
    images = albedo, np.ascontiguousarray(temperature_k)
    known = np.isfinite(albedo + images[1])
    return [
        detail_of(image, smooth, known)
        for image, smooth in zip(images, local_means(images, known, sigma_px), strict=True)
    ]


def _like_cloud(bright: np.ndarray, warm: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """A correlation below −0.5, and a slope below −0.3 K for each % of albedo."""
    return (covariance**2 > 0.25 * bright * warm) & (covariance < -0.3 * np.abs(bright))


def sharper_than(image: np.ndarray, psf: Psf, noise_sd: float) -> tuple[np.ndarray, float]:
    """Detail that could not have come through the PSF, and that deconvolution would amplify many times.

    Energy at the finest scale is compared with what noise and the contrast at a coarser scale would give
    for blurred ground. Returns the pixels near far too much of it, as in a gap of the veil, and the ratio
    of seen to expected energy over all the others.
    """
    trusted = erode(np.isfinite(image), np.ones((5, 5)))
    impulse = np.zeros((64, 64), np.float32)
    impulse[32, 32] = 1
    ground = psf.transfer(impulse.shape) ** 2 / (frequencies(impulse.shape) ** 2 + KNEE**2)
    fine_gain, coarse_gain = (np.abs(fft.rfft2(band)) ** 2 for band in _bands(impulse))
    share = float((fine_gain * ground).sum() / (coarse_gain * ground).sum())
    fine, coarse = (box_mean(np.where(trusted, band**2, 0), _LOCAL_PX) for band in _bands(fill_holes(image)))
    expected = share * coarse + (NOISE_ALLOWANCE * noise_sd) ** 2 * float(fine_gain.mean())
    sharp = dilate(fine > 4 * expected, 2) & np.isfinite(image)
    rest = trusted & ~sharp
    return sharp, float(fine[rest].sum() / (expected[rest].sum() + 1e-20))


def _bands(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return cv2.Laplacian(image, -1, borderType=cv2.BORDER_REFLECT), gaussian_blur(image, 0.7) - gaussian_blur(
        image, 2.5
    )
