"""Surface reflectance and NDVI as a view from nadir would show them, under a sun 45° from the zenith.

Each look is first scaled by global kernel weights. What is left of its geometry is taken to be linear,

    reflectance = level · (1 + a · x),

with x its distance from the reference in the two kernels, and a level for each cell and dekad. So sums of
fixed size are all that is kept of the looks, and `a` can be fitted after the last of them.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.atmosphere.correction import LEAST_NDVI_SUM
from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import minimum
from avhrr_restore.restoration.compiled.picking import only
from avhrr_restore.restoration.compositing import SURFACE, Observations, Pixels, Rank
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.record.kernels import li_sparse, ross_thick
from avhrr_restore.restoration.record.look_sums import LookSums, Moments
from avhrr_restore.restoration.record.refinement import REFERENCE_SUN_DEG, Refinement, refine

ANGLES = ("solar_zenith_angle", "sensor_zenith_angle", "solar_azimuth_angle", "sensor_azimuth_angle")
LAYERS = ("surface_reflectance_1", "surface_reflectance_2", "ndvi")

# Volume and geometric weights over the isotropic one, red and near infrared: MODIS's global means, which
# sen2nbar lists after Roy et al. for Sentinel-2's bands 4 and 8.
_GLOBAL_WEIGHTS = (0.0574 / 0.1690, 0.0227 / 0.1690), (0.1535 / 0.3093, 0.0330 / 0.3093)
_SPARSE_UNTIL_DEG = 65.0, 55.0
"""Li-Sparse takes shadows to be black and apart. At a great slant they are neither, least of all in the
near infrared, so its angles stop here. Fitted to canopies simulated with the RPV and SAIL models."""
_LOWEST_SUN_DEG, _WIDEST_VIEW_DEG = 75.0, 70.0  # as far as the atmospheric correction goes by default
_HALF_WEIGHT = np.array([[0.5], [1.5]], np.float32)
"""A look that lies this far from the reference in either kernel counts half."""
_LASTING = 0.5
"""At least this share of the looks' stated uncertainty is taken to be common to them all."""
_UNCORRECTED_NDVI_ERROR = 0.05


class NadirMean(NamedTuple):
    """Flat float32 images, NaN without a value."""

    layers: dict[str, np.ndarray]
    """`LAYERS`, each with its `_uncertainty`, and the looks' `solar_zenith_angle`. NDVI is of land only."""
    rank: np.ndarray
    """With `SURFACE` set, unless NDVI is that of the top of the atmosphere and there are no reflectances."""


def is_corrected(pixels: Pixels, layers: Mapping[str, Observations]) -> bool:
    """Whether a pass has the surface's reflectances and NDVI, and the angles that they were seen at."""
    return {*ANGLES, *LAYERS} <= pixels.keys() and set(LAYERS) <= layers.keys()


class NadirLooks:
    """The sunlit looks at some cells, by dekad."""

    def __init__(self, cells: int) -> None:
        self._cells = cells
        self._sums: dict[Hashable, LookSums] = defaultdict(lambda: LookSums(cells))

    def add(
        self, dekad: Hashable, cells: np.ndarray, pixels: Pixels, layers: Mapping[str, Observations]
    ) -> None:
        """Take in one pass. `layers` are its `observations_of`."""
        if corrected := is_corrected(pixels, layers):
            red, infrared, ndvi = (layers[name] for name in LAYERS)
            scale, ndvi_error = 1.0, ndvi.uncertainty
        elif {
            "CHANNEL_1",
            "CHANNEL_2",
        } <= layers.keys():  # a scene without angles, or with the correction turned off
            red, infrared, ndvi = (layers[name] for name in ("CHANNEL_1", "CHANNEL_2", "ndvi"))
            scale, ndvi_error = 0.01, np.hypot(ndvi.uncertainty, _UNCORRECTED_NDVI_ERROR)
        else:
            return
        sun_deg, unknown = pixels["solar_zenith_angle"], np.float32(np.nan)
        view_deg = pixels.get("sensor_zenith_angle", unknown)
        usable = (
            np.isfinite(red.value + infrared.value)
            & (sun_deg <= _LOWEST_SUN_DEG)
            & ~(view_deg > _WIDEST_VIEW_DEG)
        )
        if not (rank := ndvi.rank * usable).any():
            return
        water, snow = (bit.is_set(pixels["quality"]) for bit in (Quality.WATER, Quality.SNOW))
        factor, away = np.ones((2, 1), np.float32), np.zeros((2, len(cells)), np.float32)
        if corrected:  # the kernels describe plants and soil, and not water, snow or the air
            azimuth_deg = only(
                pixels["solar_azimuth_angle"] - pixels["sensor_azimuth_angle"], ~(water | snow)
            )
            factor, away = np.array(_to_reference(sun_deg, view_deg, azimuth_deg, _reference()))
        values, errors = (scale * factor * [a, b] for a, b in zip(red[:2], infrared[:2], strict=True))
        weight = 1 / (1 + ((away / _HALF_WEIGHT) ** 2).sum(axis=0))
        extras = np.array([*errors, np.fmax(ndvi_error, 0), sun_deg, water, snow], np.float32)
        self._sums[dekad].add(
            cells, rank, weight, np.concatenate([values, away * factor.mean(axis=0)]), extras
        )

    def fit(self) -> "NadirModel":
        """Refine the weights on the clear looks so far."""
        moments = (self._sums[dekad].moments() for dekad in self._sums)
        return NadirModel(self._cells, dict(self._sums), refine(self._cells, moments, Rank.CLEAR + SURFACE))


@dataclass(frozen=True)
class NadirModel:
    """The looks, and the weights that they bear out."""

    cells: int
    sums: Mapping[Hashable, LookSums]
    refinement: Refinement

    def mean(self, dekads: Iterable[Hashable] | None = None) -> NadirMean:
        """The mean of the looks of the highest rank in these dekads, by default in all."""
        merged = LookSums(self.cells)
        for dekad in self.sums if dekads is None else dekads:
            if dekad in self.sums:
                merged.merge(self.sums[dekad])
        moments = merged.moments()
        layers, rank = {}, np.zeros(self.cells, np.uint8)
        rank[moments.cells] = moments.rank
        for name, values in self._layers(moments).items():
            layers[name] = np.full(self.cells, np.nan, np.float32)
            layers[name][moments.cells] = values
        return NadirMean(layers, rank)

    def _layers(self, moments: Moments) -> dict[str, np.ndarray]:
        levels, water = self.refinement.levels(moments), moments.water_share
        red, infrared = np.maximum(levels.reflectance.T, 0)
        total = only(red + infrared, (red + infrared >= LEAST_NDVI_SUM) & (water < 0.5))
        surface = only(np.ones_like(red), moments.rank & SURFACE > 0)
        values = [*levels.reflectance.T * surface, (infrared - red) / total]
        slopes = [*np.eye(2)[..., None] * surface, 2 * np.array([-infrared, red]) / total**2]
        layers = {"solar_zenith_angle": moments.solar_zenith_deg}
        for name, value, slope, stated in zip(LAYERS, values, slopes, moments.stated.T, strict=True):
            error, scatter = (np.einsum("ic,cij,jc->c", slope, each, slope) for each in levels[1:])
            # What clear looks state is mostly the day's aerosol, which shows as scatter and averages out.
            lasting = np.maximum(stated**2 - scatter * (moments.rank >= Rank.CLEAR), (_LASTING * stated) ** 2)
            layers |= {name: value, f"{name}_uncertainty": np.minimum(np.sqrt(lasting + np.abs(error)), 1)}
        return layers


@cache
def _reference() -> tuple[float, float]:
    return float(ross_thick(REFERENCE_SUN_DEG, 0, 0)), float(li_sparse(REFERENCE_SUN_DEG, 0, 0))


def _factor(
    weights: tuple[float, float], kernels: tuple[float, float], reference: tuple[float, float]
) -> Real:
    wanted = 1.0 + weights[0] * reference[0] + weights[1] * reference[1]
    return wanted / (1.0 + weights[0] * kernels[0] + weights[1] * kernels[1])


@per_pixel
def _to_reference(
    sun_deg: Real, view_deg: Real, azimuth_deg: Real, reference: tuple[float, float]
) -> tuple[tuple[Real, Real], tuple[Real, Real]]:
    """Each channel's factor by the global weights, and each kernel's distance from the reference.

    Without angles a look counts as one at the reference.
    """
    volume, (red_deg, infrared_deg) = ross_thick(sun_deg, view_deg, azimuth_deg), _SPARSE_UNTIL_DEG
    red = volume, li_sparse(minimum(sun_deg, red_deg), minimum(view_deg, red_deg), azimuth_deg)
    infrared = volume, li_sparse(minimum(sun_deg, infrared_deg), minimum(view_deg, infrared_deg), azimuth_deg)
    if np.isnan(view_deg + azimuth_deg):
        red = infrared = reference
    factors = _factor(_GLOBAL_WEIGHTS[0], red, reference), _factor(_GLOBAL_WEIGHTS[1], infrared, reference)
    return factors, (infrared[0] - reference[0], infrared[1] - reference[1])
