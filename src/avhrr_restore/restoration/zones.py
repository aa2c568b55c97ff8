"""Compact, homogeneous zones, by k-means with a local search (as in SLIC superpixels)."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from scipy import ndimage

from avhrr_restore.restoration.cell_grid import CellGrid
from avhrr_restore.restoration.compiled.arrays import Form, Image, Indices, Stack
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.flags import Quality, Sky, training_pixels
from avhrr_restore.restoration.image_filters import fill_gaps, gaussian_blur
from avhrr_restore.restoration.scene import Box, Scene
from avhrr_restore.restoration.settings import ZoneSettings

_CELL_PX = 4
_ROUNDS = 6
_MOST_ZONES = 20_000  # a product stores their numbers in 16 bits
# The difference in each feature that weighs as much as one zone width of distance.
_WATER_SHARE, _SNOW_SHARE, _VIEW_DEG, _TEMPERATURE_K = 0.3, 0.8, 40.0, 5.0
_REFLECTANCE_PERCENT = {"1": 5.0, "2": 10.0}
_ELEVATION_KM, _BRIGHTNESS_LOG = 0.6, 0.35
_SMOOTH_CELLS = 2.0
_Labels = Annotated[np.ndarray, Form("int64", 2)]


@dataclass(frozen=True)
class Zone:
    """One zone, without its pixels."""

    number: int
    box: Box
    """Its bounding box and halo, and those of the zone it borrows from."""
    pixels: int
    veiled_pixels: int
    training_pixels: int
    water_share: float
    borrowed_from: int | None
    """The zone whose training pixels serve this one too."""
    veiled_in_box: int = 0
    """With those of the halo."""

    @property
    def teachers(self) -> int:
        """The released name of `training_pixels`."""
        return self.training_pixels

    @property
    def lender(self) -> int | None:
        """The released name of `borrowed_from`."""
        return self.borrowed_from


@dataclass(frozen=True)
class Zoning:
    """The result of `segment_zones`."""

    labels: np.ndarray
    """uint16 zone number of every pixel, from 1."""
    zones: tuple[Zone, ...]


def segment_zones(scene: Scene, sky: np.ndarray, settings: ZoneSettings | None = None) -> Zoning:
    """Cluster a scene into the homogeneous zones that Protasov and Artamonov (1999) restore one by one.

    The features are position, view angle, water, snow, the maps' elevation and brightness (if the scene has
    its `terrain`), and the levels of clear ground. Levels are interpolated under cloud, so a veiled pixel
    joins the zone of the ground that it hides. A cluster competes only for the pixels near it, as in SLIC,
    which bounds its size and makes the cost linear.

    Args:
        scene: With the cloud mask's `quality`.
        sky: `Sky` codes.
        settings: By default `ZoneSettings()`.

    Returns:
        `labels`, the uint16 zone number of each pixel from 1, and the `zones`, each with its `box` and its
        counts of `pixels`, `veiled_pixels` and `training_pixels`.

    Examples:
        >>> from dataclasses import replace
        >>> from pathlib import Path
        >>> from avhrr_restore import classify_sky, read_scene, segment_zones, write_scene
        >>> scene, _ = read_scene(write_scene(Path("archive")))
        >>> mask = classify_sky(scene)
        >>> len(segment_zones(replace(scene, quality=mask.quality), mask.sky).zones)
        3
    """
    settings = settings or ZoneSettings()
    width_px = zone_width_px(settings, sky.size)
    grid = CellGrid(scene.shape, _CELL_PX, scene.origin)
    cells, centres = _cluster(
        _features(scene, sky, grid, width_px), _first_tiles(grid, width_px), width_px / _CELL_PX
    )
    lines, samples = (
        (np.arange(size) + lead) // _CELL_PX for size, lead in zip(scene.shape, grid.lead_px, strict=True)
    )
    labels = cells[:, samples][lines]
    boxes = [_widen(box, settings.halo_px, grid) for box in ndimage.find_objects(cells)]
    masks = (
        sky == np.uint8(Sky.VEILED),
        training_pixels(sky, scene.quality),
        Quality.WATER.is_set(scene.quality),
    )
    counts = np.array([_count(labels[box] == index + 1, masks, box) for index, box in enumerate(boxes)])
    zones = []
    for index, (pixels, veiled, training, water) in enumerate(counts.tolist()):
        box, borrowed_from = boxes[index], None
        if veiled and training < settings.fewest_teachers:
            borrowed_from = _nearest_like(centres, index, counts[:, 2] >= settings.fewest_teachers)
        if borrowed_from is not None:
            box = _union(box, boxes[borrowed_from - 1])
        zones.append(
            Zone(
                index + 1,
                box,
                pixels,
                veiled,
                training,
                water / pixels,
                borrowed_from,
                int(np.count_nonzero(masks[0][box])),
            )
        )
    return Zoning(labels, tuple(zones))


def zone_width_px(settings: ZoneSettings, pixels: int) -> int:
    """The width that is asked for, unless a scene of this size would then have too many zones."""
    return max(settings.width_px, int((pixels / _MOST_ZONES) ** 0.5))


def renumbered(zoning: Zoning, lines: np.ndarray, first: int) -> Zoning:
    """With the zones that have pixels in these lines numbered from `first`, and the others after them."""
    present = np.bincount(zoning.labels[lines].ravel(), minlength=len(zoning.zones) + 1)[1:] > 0
    order, numbers = np.argsort(~present, kind="stable"), np.zeros(len(present) + 1, np.uint16)
    numbers[order + 1] = first + np.arange(len(order))
    zones = []
    for zone in (zoning.zones[index] for index in order):
        lender = (
            int(numbers[zone.borrowed_from])
            if zone.borrowed_from and present[zone.borrowed_from - 1]
            else None
        )
        zones.append(replace(zone, number=int(numbers[zone.number]), borrowed_from=lender))
    return Zoning(numbers[zoning.labels], tuple(zones))


def _features(scene: Scene, sky: np.ndarray, grid: CellGrid, width_px: int) -> np.ndarray:
    """(feature, line, sample) on the grid of cells; the first two are position, in zone widths."""
    coarse, clear = grid.sampled(scene), sky[grid.centres()] == Sky.CLEAR
    features = list(np.indices(coarse.shape, np.float32) * (_CELL_PX / width_px))
    features.append(
        grid.means(Quality.WATER.is_set(scene.quality))
        / grid.means(np.ones(scene.shape, bool))
        / _WATER_SHARE
    )
    if coarse.sensor_zenith_deg is not None:
        features.append(np.nan_to_num(coarse.sensor_zenith_deg) / _VIEW_DEG)
    if coarse.terrain:
        terrain, land = coarse.terrain.float32(), 1 - features[2] * _WATER_SHARE
        brightness = np.log(terrain.land_reflectance_percent + 1) / _BRIGHTNESS_LOG
        features += [
            land * gaussian_blur(image, _SMOOTH_CELLS)
            for image in (terrain.elevation_km / _ELEVATION_KM, brightness)
        ]
    sunlit = np.where(Quality.NIGHT.is_set(coarse.quality), np.float32(np.nan), 1 / coarse.cos_sun())
    levels = [
        Quality.SNOW.is_set(coarse.quality) / np.float32(_SNOW_SHARE),
        coarse.channels["4"] / _TEMPERATURE_K,
    ]
    levels += [
        coarse.channels[name] * sunlit / unit
        for name, unit in _REFLECTANCE_PERCENT.items()
        if name in coarse.channels
    ]
    # Land and water apart, or the shore would be a zone of its own.
    on_water = features[2] > 0.5 / _WATER_SHARE
    for level in levels:
        feature = np.zeros(coarse.shape, np.float32)
        for surface in (on_water, ~on_water):
            if (known := clear & surface & np.isfinite(level)).any():
                np.copyto(feature, fill_gaps(level, known, (16, 4, _SMOOTH_CELLS)), where=surface)
        features.append(feature)
    return np.stack(features, dtype=np.float32)


def _first_tiles(grid: CellGrid, width_px: int) -> np.ndarray:
    """Squares that stay in place when the scene is cut. A sliver at the edge joins the next."""
    width = max(width_px // _CELL_PX, 1)
    rows, columns = (
        np.cumsum(((at + first // _CELL_PX) % width == 0) & (at >= width / 2) & (at <= at.size - width / 2))
        for at, first in zip(map(np.arange, grid.shape), grid.origin, strict=True)
    )
    return np.add.outer(rows * (columns[-1] + 1), columns)


def _cluster(features: np.ndarray, labels: np.ndarray, width_cells: float) -> tuple[np.ndarray, np.ndarray]:
    """Labels from 1 without gaps, and each cluster's mean features."""
    for _ in range(_ROUNDS):
        labels, centres = _centres(features, labels)
        labels = _nearest_clusters(features, centres, labels, width_cells)
    labels, centres = _centres(features, labels)
    return (labels + 1).astype(np.uint16), centres


@compiled
def _nearest_clusters(features: Stack, centres: Image, labels: _Labels, width_cells: float) -> np.ndarray:
    """A cell that no cluster is near keeps its label."""
    (rows, columns), reach = labels.shape, int(width_cells) + 1
    chosen, nearest = labels.copy(), np.full(labels.shape, np.inf, np.float32)
    distances = np.empty(2 * reach + 1, np.float32)
    for number in range(len(centres)):
        row, column = round(centres[number, 0] * width_cells), round(centres[number, 1] * width_cells)
        left, right = max(column - reach, 0), min(column + reach + 1, columns)
        for line in range(max(row - reach, 0), min(row + reach + 1, rows)):
            for at in range(right - left):
                distances[at] = 0.0
            for feature in range(len(features)):
                values, centre = features[feature, line, left:], centres[number, feature]
                for at in range(right - left):
                    distances[at] += (values[at] - centre) ** 2
            for at in range(right - left):
                if distances[at] < nearest[line, left + at]:
                    nearest[line, left + at], chosen[line, left + at] = distances[at], number
    return chosen


@compiled
def _sums(features: Image, labels: Indices, count: int) -> np.ndarray:
    sums = np.zeros((count, len(features)))
    for cell in range(len(labels)):
        for feature in range(len(features)):
            sums[labels[cell], feature] += features[feature, cell]
    return sums


def _centres(features: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Renumber the labels without the empty ones, and average the features of each."""
    sizes = np.bincount(labels.ravel())
    sums = _sums(features.reshape(len(features), -1), labels.ravel(), len(sizes))
    kept = sizes > 0
    return (np.cumsum(kept) - 1)[labels], (sums[kept] / sizes[kept, None]).astype(np.float32)


def _nearest_like(centres: np.ndarray, index: int, able: np.ndarray) -> int | None:
    """The most alike of the zones with enough training pixels, if it is a neighbour of the same surface."""
    offset = centres - centres[index]
    near = able & (np.hypot(offset[:, 0], offset[:, 1]) < 1.8) & (np.abs(offset[:, 2]) < 0.5 / _WATER_SHARE)
    return int(np.where(near, (offset**2).sum(axis=1), np.inf).argmin()) + 1 if near.any() else None


def _count(inside: np.ndarray, masks: tuple[np.ndarray, ...], box: Box) -> list[int]:
    return [int(np.count_nonzero(part)) for part in (inside, *(inside & mask[box] for mask in masks))]


def _widen(cells: Box, halo_px: int, grid: CellGrid) -> Box:
    lines, samples = (
        slice(
            max(span.start * _CELL_PX - lead - halo_px, 0), min(span.stop * _CELL_PX - lead + halo_px, size)
        )
        for span, lead, size in zip(cells, grid.lead_px, grid.image_shape, strict=True)
    )
    return lines, samples


def _union(first: Box, second: Box) -> Box:
    lines, samples = (
        slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(first, second, strict=True)
    )
    return lines, samples
