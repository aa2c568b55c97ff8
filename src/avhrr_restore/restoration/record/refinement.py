"""Kernel weights refined by a region's own clear looks: first as a line in NDVI, then cell by cell.

Only differences between the looks of one cell in one dekad count, so the growing season does not pass for
geometry. Each stage is a ridge regression towards the one before, so few looks change little.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.record.look_sums import KERNELS, TERMS, Moments

REFERENCE_SUN_DEG = 45.0

# Standard deviations of the volume and the geometric weight about those of the stage before. They are
# estimates, from the range between bare soil and forest.
_REGION_SPREAD, _CELL_SPREAD = np.array([0.3, 0.1]), np.array([0.15, 0.04])
_MIDDLE_NDVI = 0.45
_CELLS_PER_WITNESS, _MOST_WITNESSES = 30, 20
"""Neighbours share their passes, the air above and the kernels' faults, so a region counts as few cells."""
_DARK_NOISE = 0.005
_USUAL_SCATTER, _USUAL_LOOKS = 0.05, 20
"""Between looks, as a share of the reflectance; it holds until a region has more looks than this."""
_MISFIT, _MISFIT_PER_KERNEL, _MISFIT_PER_SUN_DEG = 0.02, 0.03, 0.003
"""Share of the reflectance by which the kernels may miss, as they do on two simulated kinds of canopy."""
_MISFIT_CORRELATION = np.array(
    [[1, 0.5], [0.5, 1]]
)  # the channels see the same shadows, but not the same soil
_LEAST_SCATTER = 0.005
_CHANGED_SCATTERS = 3.0
_LARGEST_FACTOR = 2.0
_REFLECTANCES, _KERNELS = slice(0, 2), slice(2, TERMS)


class Levels(NamedTuple):
    """Cells run along the first axis, and the two channels along the others."""

    reflectance: np.ndarray
    error: np.ndarray
    """The covariance that scatter and geometry leave."""
    scatter: np.ndarray
    """That of single looks at such ground in the region."""


@dataclass(frozen=True)
class Refinement:
    """What is added to the global weights. The first axis is the channel, the last the kernel."""

    places: np.ndarray
    """Of each cell in `by_cell` and `covariance`."""
    by_ndvi: np.ndarray
    """(channel, power of NDVI, kernel)."""
    by_cell: np.ndarray
    """(channel, cell, kernel)."""
    covariance: np.ndarray
    """Of each cell's weights."""
    scatter: np.ndarray
    """Covariance of the two channels from look to look, in units of `_noise_scale`."""

    def weights(self, moments: Moments) -> np.ndarray:
        """At the cells that have looks."""
        return _powers(moments) @ self.by_ndvi + self.by_cell[:, self.places[moments.cells]]

    def levels(self, moments: Moments) -> Levels:
        """The reflectances of these cells at the reference."""
        level, residuals = _levels(moments, self.weights(moments))
        scale, looks = _noise_scale(level), moments.effective_count[:, None, None]
        # The region's scatter counts as one more look, so that a lone look has an error too.
        usual = self.scatter * scale[:, :, None] * scale[:, None]
        away = moments.mean[:, _KERNELS]
        doubt = np.einsum("ck,bckl,cl->cb", away, self.covariance[:, self.places[moments.cells]], away)
        of_sun = _MISFIT_PER_SUN_DEG * (moments.solar_zenith_deg - REFERENCE_SUN_DEG)
        doubt += (_MISFIT**2 + _MISFIT_PER_KERNEL**2 * (away**2).sum(axis=1) + of_sun**2)[:, None]
        misfit = np.sqrt(doubt) * level
        of_model = misfit[:, :, None] * misfit[:, None] * _MISFIT_CORRELATION
        return Levels(level, (residuals * looks + usual) / looks**2 + of_model, usual)


def refine(cells: int, dekads: Iterable[Moments], rank: int) -> Refinement:
    """Fit to the looks of this rank at land without snow."""
    repeated = [_repeated(moments, rank) for moments in dekads]
    seen = np.unique(np.concatenate([np.empty(0, int), *(moments.cells for moments in repeated)]))
    # Only these cells are worked on, and after them one that stands for all the others.
    places = np.full(cells, len(seen))
    places[seen], cells = np.arange(len(seen)), len(seen) + 1
    found = Refinement(
        places,
        np.zeros((2, 2, KERNELS)),
        np.zeros((2, cells, KERNELS)),
        np.zeros(()),
        _USUAL_SCATTER**2 * np.eye(2),
    )
    for _ in range(2):  # the second round knows the scatter, and the dekads in which the ground changed
        found = _refitted(cells, repeated, found)
    return found


def _refitted(cells: int, dekads: list[Moments], last: Refinement) -> Refinement:
    equations = [_equations(moments, last) for moments in dekads]
    gram, moved = np.zeros((2, 2, KERNELS, 2, KERNELS)), np.zeros((2, 2, KERNELS))
    for moments, (own_gram, own_moved) in zip(dekads, equations, strict=True):
        powers = _powers(moments)
        gram += np.einsum("cp,cq,bckl->bpkql", powers, powers, own_gram, optimize=True)
        moved += powers.T @ own_moved
    per_witness = max(_CELLS_PER_WITNESS, (cells - 1) / _MOST_WITNESSES)
    ridge = np.diag(np.tile(_REGION_SPREAD**-2, 2))
    region_covariance = np.linalg.inv(gram.reshape(2, *ridge.shape) / per_witness + ridge)
    by_ndvi = _times(region_covariance, moved.reshape(2, -1) / per_witness).reshape(moved.shape)

    gram, moved = np.zeros((2, cells, KERNELS, KERNELS)), np.zeros((2, cells, KERNELS))
    for moments, (own_gram, own_moved) in zip(dekads, equations, strict=True):
        gram[:, last.places[moments.cells]] += own_gram
        moved[:, last.places[moments.cells]] += own_moved - _times(own_gram, _powers(moments) @ by_ndvi)
    # What the region leaves open, each cell may settle for itself.
    prior = np.diag(_CELL_SPREAD**2) + region_covariance[:, :KERNELS, :KERNELS]
    covariance = _inverse(gram + _inverse(prior)[:, None])
    found = Refinement(
        last.places, by_ndvi, _times(covariance, moved), covariance.astype(np.float32), last.scatter
    )
    return replace(found, scatter=_scatter(dekads, found))


def _equations(moments: Moments, last: Refinement) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's normal equations for the weights of each channel."""
    level, residuals = _levels(moments, last.weights(moments))
    noise = last.scatter.diagonal() * _noise_scale(level) ** 2
    # A harvest, or a cloud that the mask missed, must not count as geometry.
    own = residuals.diagonal(0, 1, 2) * _per_freedom(moments)[:, None] / _CHANGED_SCATTERS**2
    weight, level = (
        each.T.astype(np.float32) for each in (moments.weight[:, None] / np.maximum(noise, own), level)
    )
    gram = (weight * level**2)[..., None, None] * moments.covariance[:, _KERNELS, _KERNELS]
    return gram, (weight * level)[..., None] * moments.covariance[:, _REFLECTANCES, _KERNELS].swapaxes(0, 1)


def _levels(moments: Moments, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's reflectances at the reference, and the covariance of its looks about the model."""
    factor = 1 + (weights * moments.mean[:, _KERNELS]).sum(axis=-1).T
    level = moments.mean[:, _REFLECTANCES] / np.clip(factor, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    less_model = np.zeros((len(level), 2, TERMS), np.float32)
    less_model[:, :, _REFLECTANCES] = np.eye(2)
    less_model[:, :, _KERNELS] = -level[..., None] * weights.swapaxes(0, 1)
    return level, less_model @ moments.covariance @ less_model.swapaxes(1, 2)


def _scatter(dekads: list[Moments], found: Refinement) -> np.ndarray:
    total, looks = _USUAL_LOOKS * _USUAL_SCATTER**2 * np.eye(2), float(_USUAL_LOOKS)
    for moments in dekads:
        level, residuals = _levels(moments, found.weights(moments))
        scale = _noise_scale(level)
        total += np.einsum(
            "c,cij->ij", moments.effective_count, residuals / scale[:, :, None] / scale[:, None]
        )
        looks += float((moments.effective_count - 1).sum())
    return total / looks + _LEAST_SCATTER**2 * np.eye(2)


def _repeated(moments: Moments, rank: int) -> Moments:
    kept = (moments.rank == rank) & (moments.count > 1) & (moments.water_share + moments.snow_share == 0)
    return Moments(*(part[kept] for part in vars(moments).values()))


def _powers(moments: Moments) -> np.ndarray:
    red, infrared = np.maximum(moments.mean[:, _REFLECTANCES].T, _DARK_NOISE)
    greenness = np.clip((infrared - red) / (infrared + red), 0, 1) - _MIDDLE_NDVI
    return np.column_stack([np.ones_like(greenness), greenness])


def _per_freedom(moments: Moments) -> np.ndarray:
    return moments.effective_count / np.maximum(moments.effective_count - 1, 0.1)


def _noise_scale(level: np.ndarray) -> np.ndarray:
    """Scatter grows with the reflectance, but dark ground keeps that of the air."""
    return np.hypot(level, _DARK_NOISE / _USUAL_SCATTER)


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Of 2×2 matrices, ten times as fast as LAPACK takes them one by one."""
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), (0, 1), (-2, -1))


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return sum(matrices[..., column] * vectors[..., column, None] for column in range(vectors.shape[-1]))
