"""Aerosol depth over a scene, from the dark surfaces in it."""

from dataclasses import dataclass, replace

import numpy as np

from avhrr_restore.restoration.atmosphere.air import Air
from avhrr_restore.restoration.atmosphere.dark_surfaces import (
    DarkSurface,
    Samples,
    dark_surfaces,
    fit_for_reference,
    sample_blocks,
)
from avhrr_restore.restoration.atmosphere.geometry import Cells, Geometry
from avhrr_restore.restoration.atmosphere.lookup_tables import band_table
from avhrr_restore.restoration.atmosphere.settings import MOST_AEROSOL_DEPTH, AtmosphereSettings
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.image_filters import distance_to, fill_gaps, upsample
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.side_by_side import side_by_side

DEPTH_STEP = 0.05
"""The step of finite differences in aerosol depth."""
_LEAST_BLOCK_PX = 32
_MODEL_ERROR = 0.2  # of the depth, since the real aerosol's phase function and absorption are unknown
_DRIFT_PER_KM = 0.0003  # how fast the true depth parts from a measured one
_WORST_UNCERTAINTY = 0.5


@dataclass(frozen=True, eq=False)
class AerosolField:
    """For each cell: depth at 0.55 µm, its standard deviation, and the share of the default in it."""

    depth: np.ndarray
    uncertainty: np.ndarray
    default_share: np.ndarray


def retrieve_aerosol(
    scene: Scene,
    sky: np.ndarray,
    usable: np.ndarray,
    cells: Cells,
    settings: AtmosphereSettings,
    expectation: Expectation | None,
) -> AerosolField:
    """Find one depth for each block that has reference pixels, and interpolate between the blocks."""
    wanted_px = max(settings.reference.block_km / scene.nadir_pixel_km, _LEAST_BLOCK_PX)
    block_cells = round(wanted_px / cells.side_px)
    block_px = block_cells * cells.side_px
    shape = tuple(-(-size // block_px) for size in scene.shape)
    weight, total = np.zeros(shape), np.zeros(shape)
    fit = fit_for_reference(scene, sky, usable)
    kinds = dark_surfaces(scene, settings.reference)
    sampled = side_by_side(lambda kind: sample_blocks(kind, scene, fit, block_px, settings.reference), kinds)
    for kind, samples in zip(kinds, sampled, strict=True):
        if samples:
            air = Air.over((samples.lines, samples.samples), settings, expectation)
            blocks, depth, sigma = _block_depths(kind, samples, scene, air, settings)
            weight.flat[blocks] += sigma**-2
            total.flat[blocks] += sigma**-2 * depth
    by_block = _interpolate(total, weight, block_px * scene.nadir_pixel_km, settings)
    return AerosolField(*(upsample(each.astype(np.float32), block_cells, cells.shape) for each in by_block))


def limit_to_black_ground(
    field: AerosolField,
    band: Band,
    reflectance: np.ndarray,
    geometry: Geometry,
    air: Air,
    settings: AtmosphereSettings,
) -> AerosolField:
    """Lower the depth where its haze alone would outshine a cell's mean `reflectance` at the top.

    Otherwise a block of smoke would make the clean ground beside it come out darker than black.
    """
    table = band_table(band, settings.aerosol, air.pressure_hpa)
    top = reflectance / air.transmittance(band, geometry)
    asked = np.isfinite(top) & (field.default_share < 1)
    haze = table.transfer(geometry[asked], field.depth[asked], air[asked].pressure_hpa).path_reflectance
    asked[asked] = haze > top[asked]
    depth = field.depth.copy()
    depth[asked] = table.aerosol_depth(
        geometry[asked], top[asked], np.zeros(asked.sum()), air[asked].pressure_hpa
    )
    return replace(field, depth=np.minimum(depth, field.depth))


def _block_depths(
    kind: DarkSurface, samples: Samples, scene: Scene, air: Air, settings: AtmosphereSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The blocks that tell a depth, their median depth, and its standard deviation."""
    band, pixels = scene.bands[kind.band], (samples.lines, samples.samples)
    geometry, table = Geometry.of(scene, pixels), band_table(band, settings.aerosol, air.pressure_hpa)
    top = kind.albedo(scene)[pixels] / (100 * geometry.cos_sun * air.transmittance(band, geometry))
    depth = table.aerosol_depth(geometry, top, samples.surface, air.pressure_hpa)

    lower = np.minimum(depth, MOST_AEROSOL_DEPTH - DEPTH_STEP)
    here, hazier = (table.transfer(geometry, at, air.pressure_hpa) for at in (lower, lower + DEPTH_STEP))
    slope = (hazier.top_reflectance(samples.surface) - here.top_reflectance(samples.surface)) / DEPTH_STEP
    error = np.hypot(here.object_reflectance(kind.uncertainty), settings.calibration_uncertainty * top)

    blocks = np.unique(samples.blocks)
    low, median, high = np.quantile(depth.reshape(len(blocks), -1), (0.16, 0.5, 0.84), axis=1)
    assumed = np.median((error / np.maximum(slope, 1e-6)).reshape(len(blocks), -1), axis=1)
    sigma = np.hypot(assumed, (high - low) / 2)
    telling = (assumed < _WORST_UNCERTAINTY) & (median < MOST_AEROSOL_DEPTH)
    return blocks[telling], median[telling], sigma[telling]


def _interpolate(
    total: np.ndarray, weight: np.ndarray, block_km: float, settings: AtmosphereSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fill the blocks without a depth. Between one and two reaches away, fade into the default."""
    known = weight > 0
    default, default_sigma = settings.default_aerosol_depth, settings.default_aerosol_uncertainty
    if not known.any():
        return np.full(known.shape, default), np.full(known.shape, default_sigma), np.ones(known.shape)

    def filled(values: np.ndarray) -> np.ndarray:
        between = fill_gaps(values, known, scales_px=(3, 1.5, 0.8))
        return np.where(known, values, np.clip(between, values[known].min(), values[known].max()))

    variance = 1 / np.where(known, weight, 1)
    depth, away_km = filled(total * variance), distance_to(known) * block_km
    variance = filled(variance) + (_MODEL_ERROR * depth) ** 2 + (_DRIFT_PER_KM * away_km) ** 2
    share = np.clip(away_km / settings.reference.reach_km - 1, 0, 1)
    variance += share * (default_sigma**2 - variance) + share * (1 - share) * (depth - default) ** 2
    return depth + share * (default - depth), np.sqrt(np.maximum(variance, 0)), share
