"""The background: the smooth level of clear ground, interpolated from the training pixels of a whole scene.

One background serves all zones, so no border shows in it. For cross-validation the scene is a chessboard,
and each square also gets the level that the squares of the other colour alone would give it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from avhrr_restore.restoration.cell_grid import CellGrid
from avhrr_restore.restoration.flags import Quality, Sky, training_pixels
from avhrr_restore.restoration.image_filters import (
    GapFiller,
    distance_to,
    gaussian_blur,
    upsample,
    zero_outside,
)
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, Box, Pixels, Scene
from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE

SQUARE_KM = 48.0
REACH_KM = 300.0
"""Nothing is restored farther than this from a training pixel."""
_CELL_KM, _LEAST_CELL_PX = 11.0, 4
_SCALES_KM = (200, 96, 48, 24, 12)
_DAMPING = 0.004
_COVER_KM = {"trace": (Sky.VEILED, 10.0), "shade": (Sky.CLOUD, 40.0)}
"""Near a veil clear ground may lie under a trace of it, and near cloud it may have been shaded or wetted."""

Fields = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Background:
    """Of one surface, on cells."""

    level: Fields
    """Of the `ground_images` and of the `cover`, as is `held_out_level`."""
    held_out_level: Fields
    spread: Fields
    """By channel, the RMS error of the held-out level in the region."""
    drift: Fields
    """The part of that which is the level's, and not the detail's."""
    cover: Fields
    """The share of veil, and that of opaque cloud, round each cell."""
    distance_km: np.ndarray
    """To the nearest cell with a training pixel."""
    pixels_in_reach: np.ndarray
    """About how many training pixels the region has."""
    side_px: int
    lead_px: tuple[int, int]
    """The lines and samples by which the cells begin before the image."""

    def cut(self, box: Box) -> "Background":
        """The part that a window needs."""
        cells = CellGrid((box[0].stop, box[1].stop), self.side_px, self.lead_px).cells_of(box)
        lines, samples = (
            span.start + lead - near.start * self.side_px
            for span, lead, near in zip(box, self.lead_px, cells, strict=True)
        )
        parts: dict[str, Any] = {
            name: {key: field[cells] for key, field in value.items()}
            if isinstance(value, dict)
            else value[cells]
            for name, value in vars(self).items()
            if isinstance(value, dict | np.ndarray)
        }
        return replace(self, lead_px=(lines, samples), **parts)

    def smoothly_at(self, field: np.ndarray, pixels: Pixels) -> np.ndarray:
        """A field of the cells, interpolated to some pixels."""
        image = upsample(field, self.side_px)
        return image.take((pixels[0] + self.lead_px[0]) * image.shape[1] + pixels[1] + self.lead_px[1])

    def held_out_at(self, pixels: Pixels) -> np.ndarray:
        """(image, pixel). Not interpolated, since the next cell may have seen the pixel."""
        fields = np.array(list(self.held_out_level.values()))
        rows, columns = ((at + lead) // self.side_px for at, lead in zip(pixels, self.lead_px, strict=True))
        return fields.reshape(len(fields), -1).take(rows * fields.shape[2] + columns, axis=1)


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


def ground_images(
    scene: Scene, reference: Fields, corner: tuple[int, int] = (0, 0)
) -> Iterator[tuple[str, np.ndarray]]:
    """The channels, with reflectance for albedo; then the covariates, which are known under a veil too.

    `corner` is the line and sample at which a window lies in its scene.
    """
    path = cos_sun = scene.cos_sun()
    for name, image in scene.channels.items():
        yield name, image / cos_sun if name in SOLAR_CHANNELS else image
    for name, axis, first in zip(
        ("along track", "along scan"), np.indices(scene.shape, np.float32, True), corner, strict=True
    ):
        yield name, np.broadcast_to((axis + first) * np.float32(scene.nadir_pixel_km), scene.shape)
    if scene.sensor_zenith_deg is not None:
        path = cos_sun * np.fmax(np.cos(scene.sensor_zenith_deg * RADIANS_PER_DEGREE), 0.15)
    yield "air path", 1 / (path + np.float32(0.08))  # scattering saturates at a slant
    if scene.terrain:
        terrain = scene.terrain.float32()
        yield "water share", terrain.water_share
        yield "elevation", terrain.elevation_km
        yield "brightness", terrain.bare_reflectance_percent
    for name, image in reference.items():
        yield f"reference {name}", image


def fit_backgrounds(scene: Scene, sky: np.ndarray, reference: Fields) -> dict[str, Background]:
    """The background of each surface that has both a veil and training pixels."""
    grid, training = (
        CellGrid.over(scene, _CELL_KM, _LEAST_CELL_PX),
        sunlit_training_pixels(sky, scene.quality),
    )
    veiled = sky == np.uint8(Sky.VEILED)
    fits = {
        surface: _Fit(scene, grid, training & on_surface)
        for surface, on_surface in surfaces(scene.quality).items()
        if (veiled & on_surface).any() and (training & on_surface).any()
    }
    if not fits:
        return {}
    seen, cover = grid.means(sky != np.uint8(Sky.NO_DATA)), {}
    for name, (code, km) in _COVER_KM.items():
        sigma = max(scene.pixels(km) / grid.side_px, 0.5)
        cover[name] = gaussian_blur(grid.means(sky == np.uint8(code)), sigma) / (
            gaussian_blur(seen, sigma) + 1e-3
        )
    for name, image in chain(
        ground_images(scene, reference), ((name, grid.interpolate(field)) for name, field in cover.items())
    ):
        for fit in fits.values():
            fit.add(name, image, name in scene.channels)
    return {surface: fit.background(cover) for surface, fit in fits.items()}


class _Fit:
    """One surface's background, image by image."""

    def __init__(self, scene: Scene, grid: CellGrid, training: np.ndarray) -> None:
        self._grid, self._training, self._cell_km = grid, training, grid.side_px * scene.nadir_pixel_km
        lines, samples = grid.centres()
        self._black, self._weight = (
            black_squares(scene, lines, samples, square_px(scene)),
            grid.means(training),
        )
        self._fillers = self._fillers_of(self._weight)
        self._level, self._held_out, self._spread, self._drift = (dict[str, np.ndarray]() for _ in range(4))

    def add(self, name: str, image: np.ndarray, is_channel: bool) -> None:
        known, weight, fillers = self._training, self._weight, self._fillers
        if np.isnan(total := self._grid.means(zero_outside(image, known))).any():
            known = known & np.isfinite(image)
            total, weight = self._grid.means(zero_outside(image, known)), self._grid.means(known)
            fillers = self._fillers_of(weight)
        level, from_black, from_white = (
            fill(total * part) for fill, part in zip(fillers, (1, self._black, ~self._black), strict=True)
        )
        self._level[name], self._held_out[name] = level, np.where(self._black, from_white, from_black)
        if is_channel:
            per_weight = 1 / (self._regional(weight) + 1e-12)
            drift = self._regional(np.nan_to_num(weight * (level - self._held_out[name]) ** 2)) * per_weight
            detail = self._grid.means(zero_outside(image - self._grid.interpolate(level), known) ** 2)
            self._spread[name], self._drift[name] = (
                np.sqrt(self._regional(detail) * per_weight + drift),
                np.sqrt(drift),
            )

    def background(self, cover: Fields) -> Background:
        area = min(2 * np.pi * (REACH_KM / 2 / self._cell_km) ** 2, self._weight.size) * self._grid.side_px**2
        return Background(
            level=self._level,
            held_out_level=self._held_out,
            spread=self._spread,
            drift=self._drift,
            cover=cover,
            distance_km=np.minimum(distance_to(self._weight > 0), 1e6) * np.float32(self._cell_km),
            pixels_in_reach=self._regional(self._weight) * np.float32(area),
            side_px=self._grid.side_px,
            lead_px=self._grid.lead_px,
        )

    def _regional(self, field: np.ndarray) -> np.ndarray:
        return gaussian_blur(field, REACH_KM / 2 / self._cell_km)

    def _fillers_of(self, weight: np.ndarray) -> list[GapFiller]:
        scales = [km / self._cell_km for km in _SCALES_KM]
        return [
            GapFiller(weight * part, scales, _DAMPING, self._cell_km)
            for part in (1, self._black, ~self._black)
        ]
