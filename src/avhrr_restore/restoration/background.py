"""The background: the smooth level of clear ground, interpolated from the training pixels of a whole scene.

One background serves all zones, so no border shows in it. For cross-validation the scene is a chessboard,
and each square also gets the level that the squares of the other colour alone would give it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import cv2
import numpy as np

from avhrr_restore.restoration.cell_grid import CellGrid
from avhrr_restore.restoration.compiled.arrays import Indices, Real, Stack
from avhrr_restore.restoration.compiled.bilinear import interpolated_at
from avhrr_restore.restoration.compiled.block_means import known_means
from avhrr_restore.restoration.compiled.loops import compiled, per_pixel
from avhrr_restore.restoration.compiled.maths import cos_deg, fmax, maximum
from avhrr_restore.restoration.compiled.picking import where
from avhrr_restore.restoration.flags import Quality, Sky, training_pixels
from avhrr_restore.restoration.image_filters import GapFiller, distance_to, gaussian_blur
from avhrr_restore.restoration.scene import LOWEST_COS_SUN, SOLAR_CHANNELS, Box, Pixels, Scene
from avhrr_restore.restoration.side_by_side import side_by_side

SQUARE_KM = 48.0
REACH_KM = 300.0
"""Nothing is restored farther than this from a training pixel."""
_CELL_KM, _LEAST_CELL_PX = 11.0, 4
_SCALES_KM = (200, 96, 48, 24, 12)
_DAMPING = 0.004
_STRIP_PIXELS = 1 << 18
_FELT_KM, _ALIGNED_CELLS = 1200.0, 64
"""Ground farther than this from a veil has no say in its background. Decimated grids keep their place."""
_COVER_KM = {"trace": (Sky.VEILED, 10.0), "shade": (Sky.CLOUD, 40.0)}
"""Near a veil clear ground may lie under a trace of it, and near cloud it may have been shaded or wetted."""

Fields = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Background:
    """Of one surface, on cells."""

    names: tuple[str, ...]
    """The `ground_names`."""
    level: np.ndarray
    """(row, column, image), as is `held_out_level`."""
    held_out_level: np.ndarray
    errors: np.ndarray
    """For each channel, the RMS error of the held-out level in the region; then for each, the part of that
    which is the level's, and not the detail's."""
    cover: np.ndarray
    """The share of veil, and that of opaque cloud, round each cell."""
    reach: np.ndarray
    """The km to the nearest cell with a training pixel, and about how many of those the region has."""
    side_px: int
    lead_px: tuple[int, int]
    """The lines and samples by which the cells begin before the image."""

    def cut(self, box: Box) -> "Background":
        """The part that a window needs."""
        cells, lead_px = CellGrid((box[0].stop, box[1].stop), self.side_px, self.lead_px).cells_round(box)
        parts: dict[str, Any] = {
            name: value[cells] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, lead_px=lead_px, **parts)

    def smoothly_at(self, fields: np.ndarray, pixels: Pixels) -> np.ndarray:
        """(field, pixel): fields of the cells, interpolated to some pixels."""
        return interpolated_at(fields, self.side_px, *self.lead_px, *pixels)

    def held_out_anomalies(self, images: np.ndarray, pixels: Pixels) -> np.ndarray:
        """(image, pixel). The level is not interpolated, since the next cell may have seen the pixel."""
        return _less_cells(images, self.held_out_level, self.side_px, *self.lead_px, *pixels)


@compiled
def _less_cells(
    images: Stack,
    fields: Stack,
    side_px: int,
    lead_lines: int,
    lead_samples: int,
    lines: Indices,
    samples: Indices,
) -> np.ndarray:
    anomalies, flat = np.empty((len(images), len(lines)), np.float32), fields.reshape(-1)
    cells, shift = np.empty(len(lines), np.uint32), int(np.log2(side_px))
    for pixel in range(len(lines)):
        row, column = (lines[pixel] + lead_lines) >> shift, (samples[pixel] + lead_samples) >> shift
        cells[pixel] = (row * fields.shape[1] + column) * len(images)
    for image in range(len(images)):
        levels = flat[image:]
        for pixel in range(len(lines)):
            value = images[image, np.uint32(lines[pixel]), np.uint32(samples[pixel])]
            anomalies[image, pixel] = value - levels[cells[pixel]]
    return anomalies


def square_px(scene: Scene) -> int:
    """The side of the chessboard's squares: a whole number of cells."""
    cell_px = CellGrid.over(scene, _CELL_KM, _LEAST_CELL_PX).side_px
    return cell_px * max(round(scene.pixels(SQUARE_KM) / cell_px), 1)


def black_squares(scene: Scene, lines: np.ndarray, samples: np.ndarray, side_px: int) -> np.ndarray:
    """A chessboard at these lines and samples."""
    odd_line, odd_sample = (
        (at + first) // side_px % 2 == 1 for at, first in zip((lines, samples), scene.origin, strict=True)
    )
    return odd_line ^ odd_sample


def surfaces(quality: np.ndarray) -> dict[str, np.ndarray]:
    """None can stand in for another. Against bare land, snow is even bright and cold, just as a veil is."""
    water, snow = Quality.WATER.is_set(quality), Quality.SNOW.is_set(quality)
    return {"land": ~water & ~snow, "water": water & ~snow, "snow": snow}


def sunlit_training_pixels(sky: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """Veils are restored by day, so the night has nothing to tell of them."""
    return training_pixels(sky, quality) & ~Quality.NIGHT.is_set(quality)


def ground_names(scene: Scene, reference: Fields) -> tuple[str, ...]:
    """The channels; then the covariates, which are known under a veil too."""
    terrain = ("water share", "elevation", "brightness") if scene.terrain else ()
    earlier = (f"reference {name}" for name in reference)
    return (*scene.channels, "along track", "along scan", "air path", *terrain, *earlier, *_COVER_KM)


def ground_images(
    scene: Scene,
    reference: Fields,
    corner: tuple[int, int],
    cover: Sequence[np.ndarray],
    stack: np.ndarray | None = None,
) -> np.ndarray:
    """A stack of the `ground_names`, with reflectance for albedo; in `stack`, if that is given.

    `corner` is the line and sample at which a window lies in its scene.
    """
    places = [
        (axis + first) * np.float32(scene.nadir_pixel_km)
        for axis, first in zip(np.indices(scene.shape, np.float32, True), corner, strict=True)
    ]
    maps, view_deg = [], scene.sensor_zenith_deg
    if terrain := scene.terrain and scene.terrain.float32():
        maps = [terrain.water_share, terrain.elevation_km, terrain.bare_reflectance_percent]
    cos_sun, air_path = _slants(scene.solar_zenith_deg, 0.0 if view_deg is None else view_deg)
    images = [*scene.channels.values(), *places, air_path, *maps, *reference.values(), *cover]
    stack = np.empty((len(images), *scene.shape), np.float32) if stack is None else stack
    for name, image, layer in zip_longest(scene.channels, images, stack):
        if name in SOLAR_CHANNELS:
            np.divide(image, cos_sun, out=layer)
        else:
            layer[:] = image
    return stack


@per_pixel
def _slants(sun_deg: Real, view_deg: Real) -> tuple[Real, Real]:
    cos_sun = maximum(cos_deg(sun_deg), LOWEST_COS_SUN)
    return cos_sun, 1.0 / (cos_sun * fmax(cos_deg(view_deg), 0.15) + 0.08)  # scattering saturates at a slant


def fit_backgrounds(scene: Scene, sky: np.ndarray, reference: Fields) -> dict[str, Background]:
    """The background of each surface that has both a veil and training pixels."""
    grid, training = (
        CellGrid.over(scene, _CELL_KM, _LEAST_CELL_PX),
        sunlit_training_pixels(sky, scene.quality),
    )
    veiled, names, fits = sky == np.uint8(Sky.VEILED), ground_names(scene, reference), {}
    for surface, on_surface in surfaces(scene.quality).items():
        if (lines := np.flatnonzero((veiled & on_surface).any(axis=1))).size and (
            training & on_surface
        ).any():
            fits[surface] = _Fit(scene, grid, training & on_surface, lines, names)
    if not fits:
        return {}
    seen, cover = grid.means(sky != np.uint8(Sky.NO_DATA)), {}
    for name, (code, km) in _COVER_KM.items():
        sigma = max(scene.pixels(km) / grid.side_px, 0.5)
        cover[name] = gaussian_blur(grid.means(sky == np.uint8(code)), sigma) / (
            gaussian_blur(seen, sigma) + 1e-3
        )
    strips = [box for box in grid.strips(_STRIP_PIXELS) if training[box].any()]

    def add(box: Box) -> None:
        cut_reference = {name: image[box] for name, image in reference.items()}
        covers = [grid.interpolate(field, box) for field in cover.values()]
        stack = ground_images(scene.cut(box), cut_reference, (box[0].start, 0), covers)
        images = dict(zip(names, stack, strict=True))
        for fit in fits.values():
            fit.add(box, images)

    def add_detail(box: Box) -> None:
        cos_sun = (strip := scene.cut(box)).cos_sun()
        channels = {
            name: image / cos_sun if name in SOLAR_CHANNELS else image
            for name, image in strip.channels.items()
        }
        for fit in fits.values():
            fit.add_detail(box, channels)

    side_by_side(add, strips)
    side_by_side(_Fit.fill, fits.values())
    side_by_side(add_detail, strips)
    shares = np.stack(list(cover.values()), axis=-1)
    return dict(zip(fits, side_by_side(lambda fit: fit.background(shares), fits.values()), strict=True))


class _Fit:
    """One surface's background: first the cells' sums, strip by strip; then levels; then what those leave."""

    def __init__(
        self,
        scene: Scene,
        grid: CellGrid,
        training: np.ndarray,
        veiled_lines: np.ndarray,
        names: Sequence[str],
    ) -> None:
        self._grid, self._training, self._cell_km = grid, training, grid.side_px * scene.nadir_pixel_km
        first, last = veiled_lines[[0, -1]] // grid.side_px + np.array([-1, 1]) * _FELT_KM / self._cell_km
        self._rows = slice(max(int(first), 0) // _ALIGNED_CELLS * _ALIGNED_CELLS, int(last) + 2)
        lines, samples = grid.centres()
        self._black = black_squares(scene, lines, samples, square_px(scene))[self._rows]
        self._weight = grid.means(training)
        self._totals, self._weights, self._details = (
            {name: np.zeros(grid.shape, np.float32) for name in own} for own in (names, names, scene.channels)
        )

    def add(self, box: Box, images: Fields) -> None:
        for name, image in images.items() if self._is_felt(box) else ():
            self._add_means(box, image, self._totals[name], self._weights[name])

    def fill(self) -> None:
        rows, black, shape = self._rows, self._black, self._grid.shape
        self._level, self._held_out = np.zeros((2, len(self._totals), *shape), np.float32)
        usual, parts = self._fillers_of(self._weight[rows]), (np.ones_like(black), black, ~black)
        for index, (name, total) in enumerate(self._totals.items()):
            weight = self._weights[name][rows]
            fillers = usual if np.array_equal(weight, self._weight[rows]) else self._fillers_of(weight)
            self._level[index, rows], from_black, from_white = (
                fill(total[rows] * part) for fill, part in zip(fillers, parts, strict=True)
            )
            self._held_out[index, rows] = where(black, from_white, from_black)

    def add_detail(self, box: Box, channels: Fields) -> None:
        if not self._is_felt(box):
            return
        for level, (name, image) in zip(self._level, channels.items(), strict=False):
            squares, detail = (image - self._grid.interpolate(level, box)) ** 2, self._details[name]
            self._add_means(box, squares, detail, np.empty_like(detail))

    def background(self, cover: np.ndarray) -> Background:
        rows, spreads, drifts = self._rows, [], []
        for level, held_out, (name, detail) in zip(
            self._level, self._held_out, self._details.items(), strict=False
        ):
            weight = self._weights[name][rows]
            per_weight = 1 / (self._regional(weight) + 1e-12)
            drift = self._regional(np.nan_to_num(weight * (level[rows] - held_out[rows]) ** 2)) * per_weight
            spreads.append(np.sqrt(self._regional(detail[rows]) * per_weight + drift))
            drifts.append(np.sqrt(drift))
        area = min(2 * np.pi * (REACH_KM / 2 / self._cell_km) ** 2, self._weight.size) * self._grid.side_px**2
        distance_km = np.minimum(distance_to(self._weight[rows] > 0), 1e6) * np.float32(self._cell_km)
        return Background(
            names=tuple(self._totals),
            level=self._by_cell(self._level[:, rows]),
            held_out_level=self._by_cell(self._held_out[:, rows]),
            errors=self._by_cell(spreads + drifts),
            cover=cover,
            reach=self._by_cell([distance_km, self._regional(self._weight[rows]) * np.float32(area)]),
            side_px=self._grid.side_px,
            lead_px=self._grid.lead_px,
        )

    def _is_felt(self, box: Box) -> bool:
        first, last = (line // self._grid.side_px for line in (box[0].start, box[0].stop))
        near = first < self._rows.stop and last >= self._rows.start
        return near and bool(self._training[box].any())

    def _add_means(self, box: Box, image: np.ndarray, totals: np.ndarray, weights: np.ndarray) -> None:
        side_px, (lead_lines, lead_samples) = self._grid.side_px, self._grid.lead_px
        known_means(
            image, self._training[box], side_px, box[0].start + lead_lines, lead_samples, totals, weights
        )

    def _by_cell(self, fields: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """The fields of a cell side by side, as they are looked up. Rows that are not felt hold zeros."""
        stack = np.zeros((*self._grid.shape, len(fields)), np.float32)
        cv2.merge(list(fields), stack[self._rows])
        return stack

    def _regional(self, field: np.ndarray) -> np.ndarray:
        return gaussian_blur(field, REACH_KM / 2 / self._cell_km)

    def _fillers_of(self, weight: np.ndarray) -> list[GapFiller]:
        scales = [km / self._cell_km for km in _SCALES_KM]
        return [
            GapFiller(weight * part, scales, _DAMPING, self._cell_km)
            for part in (1, self._black, ~self._black)
        ]
