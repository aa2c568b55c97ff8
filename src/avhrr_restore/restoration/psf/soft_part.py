"""Where in a window the veil lacks fine detail. One window often holds a blurring veil and sharp ones."""

from typing import Annotated

import cv2
import numpy as np

from avhrr_restore.restoration.compiled.arrays import Flag, Form, Image, Mask, Real
from avhrr_restore.restoration.compiled.loops import compiled, per_pixel
from avhrr_restore.restoration.compiled.picking import only
from avhrr_restore.restoration.image_filters import box_mean, dilate, erode, zero_outside
from avhrr_restore.restoration.psf.spectrum import NOISE_ALLOWANCE
from avhrr_restore.restoration.psf.texture import (
    MOST_FINE_DETAIL,
    bend_energies,
    cloud_textured,
    follows_cloud,
)

_Labels = Annotated[np.ndarray, Form("int32", 2)]
_VOTER_PX = 7
_REGION_PX = 25
_MOST_AGAINST, _MOST_AGAINST_IN_ALL = 0.35, 0.05
_RIM_PX = 3
_STRAY_DEVIATIONS = 5.0  # the ground's own details have long tails


def soft_part(
    image: np.ndarray, temperature_k: np.ndarray, noise_sd: float, inside: np.ndarray, fewest_pixels: int
) -> np.ndarray | None:
    """The patches that reach `inside` and show the ground without its fine detail; None if they are too few.

    Small squares vote, so that one cloud's edge cannot outweigh a wide blur. A single square of clear ground
    is often smooth by chance, but a region's majority hardly ever.
    """
    allowance = 12 * (1 - MOST_FINE_DETAIL) * (NOISE_ALLOWANCE * noise_sd) ** 2
    excess, voters = _excess_detail(image, allowance)
    against = voters & (box_mean(excess, _VOTER_PX) > 0)
    soft = _elected(np.isfinite(image), voters, against, inside, fewest_pixels)
    # A thicker cloud is smooth too. It is sought only if it rules, since crops too are bright where cool.
    if soft is not None and follows_cloud(only(image, soft), temperature_k):
        against |= voters & cloud_textured(image, temperature_k, _VOTER_PX)
        soft = _elected(soft, voters, against, inside, fewest_pixels)
    if soft is None:
        return None
    # A majority places the border only roughly. Near it, each square speaks for itself.
    soft &= ~(dilate(voters & ~soft, _REGION_PX // 2) & dilate(against, _RIM_PX))
    return soft & ~_strays(image, soft)


@compiled
def _excess_detail(image: Image, allowance: float) -> tuple[np.ndarray, np.ndarray]:
    """Positive, on average, where `fine_detail` is that of sharp ground; and where it is known."""
    excess, known = np.zeros(image.shape, np.float32), np.zeros(image.shape, np.bool_)
    for y in range(2, image.shape[0] - 2):
        for x in range(image.shape[1] - 4):
            down = bend_energies(
                image[y - 2, x + 2],
                image[y - 1, x + 2],
                image[y, x + 2],
                image[y + 1, x + 2],
                image[y + 2, x + 2],
            )
            across = bend_energies(
                image[y, x], image[y, x + 1], image[y, x + 2], image[y, x + 3], image[y, x + 4]
            )
            value = down[0] + across[0] - MOST_FINE_DETAIL * (down[1] + across[1]) - allowance
            known[y, x + 2], excess[y, x + 2] = value == value, value if value == value else 0.0
    return excess, known


def _elected(
    candidates: np.ndarray, voters: np.ndarray, against: np.ndarray, inside: np.ndarray, fewest_pixels: int
) -> np.ndarray | None:
    """The connected regions in which few voters are against."""
    lead = box_mean(_vote(voters, against), _REGION_PX)
    if np.count_nonzero(carried := candidates & (lead > 1e-4)) < fewest_pixels:
        return None
    count, labels = cv2.connectedComponents(carried.view(np.uint8), connectivity=4)
    pixels, own, votes, noes = _counts(labels, count, inside, voters, against).T
    # With more dissent it is only the smoothest part of a veil whose own texture hides the ground by degrees.
    kept = (noes <= _MOST_AGAINST_IN_ALL * votes) & (pixels >= _REGION_PX**2) & (own > 0)
    return kept[labels] if pixels[kept].sum() >= fewest_pixels else None


@per_pixel
def _vote(voter: Flag, against: Flag) -> Real:
    return _MOST_AGAINST * voter - 1.0 * against


@compiled
def _counts(labels: _Labels, count: int, first: Mask, second: Mask, third: Mask) -> np.ndarray:
    """For each label but 0: its pixels, and those in each mask."""
    counts = np.zeros((count, 4), np.int64)
    for line in range(labels.shape[0]):
        for at in range(labels.shape[1]):
            label = np.uint32(labels[line, at])
            if label != 0:
                counts[label, 0] += 1
                counts[label, 1] += first[line, at]
                counts[label, 2] += second[line, at]
                counts[label, 3] += third[line, at]
    return counts


def _strays(image: np.ndarray, soft: np.ndarray) -> np.ndarray:
    """Pixels on the rim that do not continue the surface within, as where a mask reaches past the veil.

    A filter would take such a step for a very bright detail that the blur has nearly wiped out.
    """
    bend = cv2.Laplacian(zero_outside(image, soft), -1) ** 2
    measured = erode(soft, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    rim = dilate(~soft, _RIM_PX)
    core = measured & ~rim
    usual = box_mean(bend * core, _REGION_PX) / (box_mean(core, _REGION_PX) + 1e-6)
    bent = measured & rim & (bend > _STRAY_DEVIATIONS**2 * usual)
    return rim & (dilate(bent, 1) | (~measured & dilate(bent, 2)))
