"""Cutting a scene into chips along its shores, and matching each to the map."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from avhrr_restore.restoration.cell_grid import CellGrid
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.image_filters import downsample
from avhrr_restore.restoration.navigation.correlation import find_peak
from avhrr_restore.restoration.navigation.ground import Limits, ground_channels
from avhrr_restore.restoration.navigation.sweep import Run
from avhrr_restore.restoration.scene import Scene

_MAP_CELL_KM = 0.93
_SIDE_PX, _FINE_SIDE_PX, _FINE_BELOW_KM = 32, 48, 1.5
_SHORTEST_SHORE_PX = 10
_LEAST_SEEN = 0.1
_FEWEST_TRIED, _PIXELS_PER_TRY = 100, 30_000
_BLOCK_CHIPS = 4
_HALF_AS_BITS = np.float16(0.5).view(
    np.int16
)  # positive floats order as their bits, which compare far faster


@dataclass(frozen=True)
class Matches:
    """The best place on the map of each chip that has one. Many may be chance."""

    rows: np.ndarray
    samples: np.ndarray
    """Of the chips' centres, as is `rows`."""
    offset_px: np.ndarray
    sharpness: np.ndarray
    strength: np.ndarray
    """As in `Peak`, as are `offset_px` and `sharpness`."""
    search_px: float
    """The largest offset that could be found."""
    bin_px: int
    """Pixels that are much finer than the map are matched in squares of this side."""
    shore_chips: int
    """How many chips have a shore on the map."""

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def joined(cls, parts: Sequence["Matches"], tops: Sequence[int]) -> "Matches":
        """Of the parts of a scene, which begin at these rows."""
        parts = [replace(part, rows=part.rows + top) for part, top in zip(parts, tops, strict=True)]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name, values in vars(parts[0]).items()
            if isinstance(values, np.ndarray)
        }
        return replace(parts[0], shore_chips=sum(part.shore_chips for part in parts), **arrays)


class _Chip(NamedTuple):
    run: Run
    top: int
    """In the run. A chip may reach beyond it, and beyond the scene's sides."""
    left: int
    row: int
    sample: int
    """Of the scene, near the centre, as is `row`."""


def match_chips(scene: Scene, runs: Sequence[Run], expectation: Expectation, search_km: float) -> Matches:
    """Match as many chips as a scene of this size can afford, spread over its shores."""
    bin_px = max(round(scene.pixels(_MAP_CELL_KM)), 1)
    pixel_km = bin_px * scene.nadir_pixel_km
    side_px = bin_px * (_FINE_SIDE_PX if pixel_km < _FINE_BELOW_KM else _SIDE_PX)
    margin_px = bin_px * (int(np.ceil(search_km / pixel_km)) + 1)
    chips = _shore_chips(scene, runs, side_px, bin_px)
    centres = np.array([(chip.row, chip.sample) for chip in chips], int).reshape(-1, 2)
    limits = Limits.at((centres[:, 0], centres[:, 1]), expectation)
    tries, found, peaks = _FEWEST_TRIED + scene.quality.size // _PIXELS_PER_TRY, [], []
    for index in np.flatnonzero(~limits.frozen):
        chip = chips[index]
        rows = chip.run.rows[max(chip.top, 0) : chip.top + side_px]
        samples = slice(max(chip.left, 0), min(chip.left + side_px, scene.shape[1]))
        channels = ground_channels(scene, rows, samples, limits.coldest_k[index])
        if np.count_nonzero(np.isfinite(channels[0])) < _LEAST_SEEN * side_px**2:
            continue
        water = _map_round(scene, chip.run, (max(chip.top, 0), samples.start), channels.shape[1:], margin_px)
        peak = find_peak(
            np.array([downsample(image, bin_px) for image in channels]), downsample(water, bin_px)
        )
        if peak:
            found.append(index)
            peaks.append(peak)
        if not (tries := tries - 1):
            break
    return Matches(
        rows=centres[found, 0],
        samples=centres[found, 1],
        offset_px=bin_px * np.reshape([peak.offset_px for peak in peaks], (-1, 2)),
        sharpness=np.reshape([peak.sharpness for peak in peaks], (-1, 2, 2)),
        strength=np.array([peak.strength for peak in peaks]),
        search_px=margin_px - bin_px / 2,
        bin_px=bin_px,
        shore_chips=len(chips),
    )


def _shore_chips(scene: Scene, runs: Sequence[Run], side_px: int, bin_px: int) -> list[_Chip]:
    """The chip with the longest shore in each block of chips, then the second in each, and so on."""
    found = [
        each
        for run in runs
        for each in _shores(scene, run, side_px)
        if each[0] >= _SHORTEST_SHORE_PX * bin_px
    ]
    taken: Counter[tuple[int, int]] = Counter()
    ranked, block_px = [], _BLOCK_CHIPS * side_px
    for _, chip in sorted(found, key=lambda each: -each[0]):
        block = (chip.run.first + chip.top) // block_px, (scene.origin[1] + chip.left) // block_px
        taken[block] += 1
        ranked.append((taken[block], chip))
    return [chip for _, chip in sorted(ranked, key=lambda each: each[0])]


def _shores(scene: Scene, run: Run, side_px: int) -> Iterator[tuple[float, _Chip]]:
    """The chips of a run that have a shore, each after its length in pixels."""
    assert scene.terrain
    # A missing line repeats the one before it, so that it adds no shore.
    rows = np.maximum.accumulate(run.rows)
    water = (scene.terrain.water_share.astype(np.float16, copy=False).view(np.int16) > _HALF_AS_BITS)[rows]
    shore = np.zeros(water.shape, bool)
    shore[1:, 1:] = (water[1:, 1:] != water[:-1, 1:]) | (water[1:, 1:] != water[1:, :-1])
    grid = CellGrid(water.shape, side_px, (run.first, scene.origin[1]))
    lengths_px, (lines, samples) = np.rint(grid.means(shore) * side_px**2), grid.centres()
    for down, across in np.argwhere(lengths_px).tolist():
        top, left = down * side_px - grid.lead_px[0], across * side_px - grid.lead_px[1]
        yield lengths_px[down, across], _Chip(run, top, left, rows[lines[down, 0]], samples[0, across])


def _map_round(
    scene: Scene, run: Run, corner: tuple[int, int], shape: tuple[int, ...], margin_px: int
) -> np.ndarray:
    """The water share under a rectangle of a run and its margin; NaN where no position tells it."""
    assert scene.terrain
    water = np.full([size + 2 * margin_px for size in shape], np.nan, np.float32)
    top, left = (first - margin_px for first in corner)
    rows, samples = run.rows[max(top, 0) : top + len(water)], slice(max(left, 0), left + water.shape[1])
    known = np.isfinite(scene.latitude_deg[rows, samples]) & (rows >= 0)[:, None]
    inside = water[max(-top, 0) :, max(-left, 0) :][: known.shape[0], : known.shape[1]]
    np.copyto(inside, scene.terrain.water_share[rows, samples], where=known)
    return water
