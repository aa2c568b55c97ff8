"""Adjacency blur in a form that is cheap over a whole swath, where depth and view angle vary.

The inverse filter is written y′ = y + w (y − ȳ), where the surroundings ȳ are a weighted mean of five
Gaussian blurs of y. The widths are fixed in pixels, and the weights are fitted to 1 / MTF for each
aerosol depth and view angle. Off nadir the halo grows on the ground much as the pixels do, so it is
taken as round in the image.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from avhrr_restore.restoration.atmosphere.adjacency import halo_transforms
from avhrr_restore.restoration.atmosphere.column import clear_column
from avhrr_restore.restoration.atmosphere.gases import effective_wavelength_um
from avhrr_restore.restoration.atmosphere.geometry import Cells, Smooth
from avhrr_restore.restoration.atmosphere.lookup_tables import DEPTH, VIEW, BandTable
from avhrr_restore.restoration.atmosphere.settings import SEA_LEVEL_HPA, Aerosol
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.compiled.picking import where
from avhrr_restore.restoration.image_filters import gaussian_blur

HALO_PX = 8
"""Lines beyond a strip that its near blurs read."""
_NEAR_SIGMAS_PX = (0.55, 2.0)
_FAR_SIGMAS_CELLS = (0.3, 1.5, 5.5)
_CYCLES_PER_PX = np.linspace(0.05, 0.75, 32) ** 2


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The terms of the inverse filter over a scene."""

    strength: Smooth
    """w."""
    near_shares: tuple[Smooth, ...]
    far: Smooth
    """The wide blurs, already weighted and summed."""
    fill: Smooth
    """What stands in for y under cloud."""

    @classmethod
    def of(cls, apparent: np.ndarray, cells: Cells, weights: np.ndarray) -> Self:
        """From the mean y of each cell, without gaps, and each blur's weight in each cell."""
        strength = weights.sum(axis=0)
        near, wide = np.split(weights / strength, [len(_NEAR_SIGMAS_PX)])
        far = np.sum(wide * [gaussian_blur(apparent, sigma) for sigma in _FAR_SIGMAS_CELLS], axis=0)
        return cls(
            cells.surface(strength),
            tuple(map(cells.surface, near)),
            cells.surface(far),
            cells.surface(apparent),
        )

    def mean(self, apparent: np.ndarray, lines: slice) -> np.ndarray:
        """ȳ for some lines, from their y with NaN in the gaps."""
        filled = where(np.isnan(apparent), self.fill[lines], apparent)
        mean = self.far[lines]
        for share, sigma_px in zip(self.near_shares, _NEAR_SIGMAS_PX, strict=True):
            mean += share[lines] * gaussian_blur(filled, sigma_px)
        return mean


def blur_weights(band: Band, pixel_km: float, cells: Cells, aerosol: Aerosol, table: BandTable) -> np.ndarray:
    """Weights w_i in 1 / MTF = 1 + Σ w_i (1 − G_i), indexed (blur, level, aerosol depth, view angle)."""
    column = clear_column(effective_wavelength_um(band), 1.0, aerosol)
    cos_view = np.cos(np.radians(VIEW.points))
    air = table.levels_hpa[:, None] / SEA_LEVEL_HPA
    amounts = np.stack(np.broadcast_arrays(air, DEPTH.points), axis=-1)  # of air and of aerosol
    forward, transforms = halo_transforms(column, _CYCLES_PER_PX / (pixel_km * cos_view[:, None]))
    forward = amounts * forward
    halo = np.tensordot(forward / forward.sum(axis=-1, keepdims=True), transforms, 1)
    depth = amounts @ [part.matter.optical_depth for part in column.constituents]
    total_per_direct = table.view_transmittance * np.exp(depth[..., None] / cos_view)
    inverse_mtf = total_per_direct[..., None] ** (1 - halo)
    weights = (inverse_mtf - 1) @ np.linalg.pinv(1 - _responses(cells.side_px))
    return np.moveaxis(weights, -1, 0).astype(np.float32)


def _responses(side_px: int) -> np.ndarray:
    """G_i at each frequency. Averaging into cells and interpolating back widens the far blurs."""
    sigmas_px = np.append(_NEAR_SIGMAS_PX, side_px * np.hypot(_FAR_SIGMAS_CELLS, 0.5))[:, None, None]
    aliases = np.arange(-1, 2)

    def sampled(cycles: np.ndarray) -> np.ndarray:
        return np.exp(-2 * (np.pi * sigmas_px * (cycles[:, None] + aliases)) ** 2).sum(axis=-1)

    # Halfway between an axis and a diagonal, since a narrow sampled Gaussian is not quite round.
    along, across = _CYCLES_PER_PX * np.cos(np.pi / 8), _CYCLES_PER_PX * np.sin(np.pi / 8)
    return sampled(along) * sampled(across) / sampled(np.zeros(1)) ** 2
