"""From a reference's grid onto a swath, to a fraction of a pixel.

Taking the nearest neighbour would jitter edges by half a pixel, which reads as blur. So `locating` only
says where each swath pixel lies in the reference; the values are then interpolated there, and averaged
over the swath pixel where that is the larger.
"""

from dataclasses import dataclass, replace
from itertools import product

import cv2
import numpy as np

from avhrr_restore.restoration.registration import Shift

_BLOCK = (512, 256)
_MOST_TAPS = 8


@dataclass(frozen=True)
class Placement:
    """Where a swath's pixels lie in a reference's grid, known on every line at some of the samples."""

    rows: np.ndarray
    columns: np.ndarray
    """Fractional indices, (line, tie point); NaN where the reference does not reach."""
    ties: np.ndarray
    """The sample of each tie point. The first and the last sample are among them."""

    @property
    def overlap(self) -> float:
        """Share of the swath that the reference reaches."""
        return float(np.isfinite(self.rows).mean())

    def cells_per_pixel(self) -> float:
        """How many of the reference's cells span one swath pixel, typically, the shorter way."""
        down = np.hypot(np.diff(self.rows, axis=0), np.diff(self.columns, axis=0))
        across = np.hypot(np.diff(self.rows), np.diff(self.columns)) / np.diff(self.ties)
        return min(finite_median(down), finite_median(across))

    def within(self, top: int, left: int, taller: float, wider: float) -> "Placement":
        """The same in a window of the grid, whose cells are so many times taller and wider."""
        rows, columns = (self.rows - top + 0.5) / taller - 0.5, (self.columns - left + 0.5) / wider - 0.5
        return replace(self, rows=rows, columns=columns)

    def resample(self, image: np.ndarray, shift: Shift | None = None, *, classes: bool = False) -> np.ndarray:
        """The image on the swath, moved by `shift`; NaN where it has no value. Classes are never mixed."""
        shift = shift or Shift(0.0, 0.0, 0.0)
        result = np.full((len(self.rows), self.ties[-1] + 1), np.nan, np.float32)
        for top, left in product(range(0, len(result), _BLOCK[0]), range(0, result.shape[1], _BLOCK[1])):
            block = result[top : top + _BLOCK[0], left : left + _BLOCK[1]]
            lines = top + np.arange(block.shape[0]) - shift.lines_px
            samples = left + np.arange(block.shape[1]) - shift.samples_px
            places = self._places(lines, samples)
            if np.isfinite(places).any():
                block[:] = _interpolate(image, places, classes)
        return result

    def _places(self, lines: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Row and column (first axis) of each of these lines by samples."""
        ties = np.interp(samples, self.ties, np.arange(len(self.ties)))
        places = np.stack([_lerp(_lerp(grid, lines).T, ties).T for grid in (self.rows, self.columns)])
        places[:, (lines < -0.5) | (lines > len(self.rows) - 0.5)] = np.nan
        places[:, :, (samples < -0.5) | (samples > self.ties[-1] + 0.5)] = np.nan
        return places


def _lerp(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Rows at fractional indices. A whole index does not take NaN from the row after it."""
    indices = np.clip(indices, 0, len(values) - 1)
    before, after = values[np.floor(indices).astype(int)], values[np.ceil(indices).astype(int)]
    return before + (indices % 1).astype(np.float32)[:, None] * (after - before)


def _interpolate(image: np.ndarray, places: np.ndarray, classes: bool) -> np.ndarray:
    # OpenCV takes no image of over 32,767 rows, and an orbit can have more.
    first = np.maximum(np.nanmin(places, axis=(1, 2)).astype(int) - 16, 0)
    last = np.nanmax(places, axis=(1, 2)).astype(int) + 17
    part = image[first[0] : last[0], first[1] : last[1]]
    if not part.size or max(part.shape) >= 2**15 - 1:
        return np.full(places.shape[1:], np.nan, np.float32)
    places = places - first[:, None, None].astype(np.float32)

    def values(where: np.ndarray, interpolation: int) -> np.ndarray:
        rows, columns = np.ascontiguousarray(np.nan_to_num(where), np.float32)
        found = cv2.remap(part, columns, rows, interpolation, borderMode=cv2.BORDER_REPLICATE)
        return np.where(np.isfinite(where[0]), found, np.nan)

    nearest = values(places, cv2.INTER_NEAREST)
    if classes:
        return nearest
    taps = product(_taps(places, axis=1), _taps(places, axis=2))
    mean = np.mean([values(places + down + across, cv2.INTER_CUBIC) for down, across in taps], axis=0)
    return np.where(np.isfinite(mean), mean, nearest)


def _taps(places: np.ndarray, axis: int) -> list[np.ndarray]:
    """Offsets along one axis of the swath whose mean widens one cell of the reference to one pixel."""
    steps = np.diff(places[:, ::8] if axis == 2 else places[:, :, ::8], axis=axis).reshape(2, -1)
    steps = steps[:, np.isfinite(steps[0])]
    step = np.median(steps, axis=1) if steps.size else np.zeros(2, np.float32)
    cells = float(np.hypot(*step))
    count = min(int(cells + 0.75), _MOST_TAPS)
    if count < 2:
        return [np.zeros((2, 1, 1), np.float32)]
    spacing = np.sqrt((1 - cells**-2) / (count**2 - 1))  # gives the variance (cells² − 1)/12
    return [np.float32((tap - (count - 1) / 2) * spacing) * step[:, None, None] for tap in range(count)]


def finite_median(values: np.ndarray) -> float:
    """Of a sample of the finite values, or 1 if there is none."""
    known = values[np.isfinite(values)]
    return float(np.median(known[:: known.size // 100_000 + 1])) if known.size else 1.0
