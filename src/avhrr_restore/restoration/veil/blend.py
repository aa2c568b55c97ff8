"""Joining the zones' answers into one scene without seams."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.compiled.arrays import (
    Bytes,
    Floats,
    Indices,
    WrittenFloats,
    WrittenImage,
)
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import NAN
from avhrr_restore.restoration.compiled.picking import where
from avhrr_restore.restoration.flags import Method, Quality, Sky
from avhrr_restore.restoration.image_filters import local_max
from avhrr_restore.restoration.scene import Pixels, Scene
from avhrr_restore.restoration.side_by_side import side_by_side
from avhrr_restore.restoration.veil.results import RestoredScene, RestoredVeil

_NEARBY_KM = 4.0
_STRIP_LINES = 128
_LEAST_WEIGHT = 0.2
"""Below this a pixel lies in a refused zone, and is only brushed by its neighbours' margins."""


class Values(NamedTuple):
    """Of one channel, at some pixels."""

    value: np.ndarray
    uncertainty: np.ndarray
    method: np.ndarray


@dataclass(frozen=True)
class Blend:
    """What restoration changes in a scene. It holds the veiled pixels only, and makes images on demand."""

    observed: Scene
    """With the bits of fires and of refused veils in its `quality`."""
    sky: np.ndarray
    """As in `RestoredScene`."""
    places: np.ndarray
    """The veiled pixels, as rising flat indices."""
    channels: Mapping[str, Values]
    """At those places; the method is OBSERVED where the value is left alone."""

    def image(self, channel: str, lines: slice) -> np.ndarray:
        """Some lines of one channel."""
        return self._laid_over(self.observed.channels[channel][lines].copy(), channel, lines, "value")

    def lines(self, lines: slice) -> RestoredScene:
        """Some lines of the restored scene."""
        scene = self.observed.cut((lines, slice(0, self.sky.shape[1])))
        values, uncertainty, method, (own, places) = {}, {}, {}, self._within(lines)
        for name, restored in self.channels.items():
            values[name] = self.image(name, lines)
            uncertainty[name] = self._laid_over(
                np.full(scene.shape, NAN, np.float32), name, lines, "uncertainty"
            )
            method[name] = np.zeros(scene.shape, np.uint8)
            method[name].ravel()[places] = restored.method[own]
        return RestoredScene(replace(scene, channels=values), self.sky[lines], uncertainty, method)

    def _within(self, lines: slice) -> tuple[slice, np.ndarray]:
        """Which of the places lie in these lines, and where in them."""
        first, after = (line * self.sky.shape[1] for line in (lines.start, lines.stop))
        own = slice(*np.searchsorted(self.places, (first, after)))
        return own, self.places[own] - first

    def _laid_over(self, image: np.ndarray, channel: str, lines: slice, part: str) -> np.ndarray:
        (own, places), restored = self._within(lines), self.channels[channel]
        _put(places, getattr(restored, part)[own], restored.method[own], image.ravel())
        return image


@compiled
def _put(places: Indices, values: Floats, method: Bytes, image: WrittenFloats) -> None:
    for pixel in range(len(places)):
        if method[pixel]:
            image[np.uint32(places[pixel])] = values[pixel]


def blend(
    observed: Scene,
    sky: np.ndarray,
    veils: Sequence[RestoredVeil],
    largest_error_k: float,
    fires: Pixels | None = None,
) -> Blend:
    """Average overlapping zones by their weights, and decide which pixels are restored."""
    pixels, accepted = np.flatnonzero(sky == np.uint8(Sky.VEILED)), [veil for veil in veils if veil.estimates]
    numbers = np.empty(sky.shape, np.int32)
    numbers.reshape(-1)[pixels] = np.arange(pixels.size)
    places = [numbers[veil.lines, veil.samples].astype(np.intp) for veil in accepted]
    del numbers
    combined = dict(
        side_by_side(lambda name: (name, _combine(name, accepted, places, pixels.size)), observed.channels)
    )
    restored = _worth_restoring(observed, pixels, combined, largest_error_k)

    def values(name: str) -> Values:
        mean, variance, code = combined[name]
        done = restored & np.isfinite(mean + observed.channels[name].take(pixels))
        return Values(mean, np.sqrt(variance, out=variance), code * done)

    channels = dict(zip(combined, side_by_side(values, combined), strict=True))
    sky, quality, refused = sky.copy(), observed.quality.copy(), pixels[~restored]
    sky.put(refused, Sky.CLOUD)
    quality.put(refused, quality.take(refused) | np.uint16(Quality.VEIL_REFUSED))
    if fires:
        quality[fires] |= np.uint16(Quality.FIRE)
    return Blend(replace(observed, quality=quality), sky, pixels, channels)


def _worth_restoring(
    observed: Scene,
    pixels: np.ndarray,
    combined: Mapping[str, tuple[np.ndarray, ...]],
    largest_error_k: float,
) -> np.ndarray:
    """Pixel by pixel: the leading channel errs by less than the veil changes it nearby, and not too much."""
    hazy, worth = Quality.HAZE.is_set(observed.quality.take(pixels)), np.zeros(pixels.size, bool)
    for kind, name, largest in ((hazy, next(iter(combined)), np.inf), (~hazy, "4", largest_error_k)):
        if kind.any():
            mean, variance, _ = combined[name]
            change = np.fmax(np.abs(mean - observed.channels[name].take(pixels)), 0)
            near = _greatest_near(
                change, pixels, observed.shape[1], max(round(observed.pixels(_NEARBY_KM)), 1)
            )
            # What restoration changes is the veil's effect plus its own error.
            worth |= kind & (2 * variance < near**2) & (variance < largest**2)
    return worth


def _greatest_near(values: np.ndarray, places: np.ndarray, width: int, reach_px: int) -> np.ndarray:
    """Of values at rising flat places, in the square round each."""

    def of_strip(top: int) -> np.ndarray:
        edges = np.array([top - reach_px, top, top + _STRIP_LINES, top + _STRIP_LINES + reach_px]) * width
        first, start, stop, last = np.searchsorted(places, edges)
        if start == stop:
            return values[:0]
        image = np.zeros((_STRIP_LINES + 2 * reach_px, width), np.float32)
        image.ravel()[places[first:last] - edges[0]] = values[first:last]
        return local_max(image, 2 * reach_px + 1).take(places[start:stop] - edges[0])

    return np.concatenate(side_by_side(of_strip, range(0, places[-1] // width + 1, _STRIP_LINES)))


def _combine(
    channel: str, veils: Sequence[RestoredVeil], places: Sequence[np.ndarray], size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weighted mean and variance at each veiled pixel (NaN for none), and the main zone's method."""
    sums, code = np.zeros((size, 4), np.float32), np.zeros(size, np.float32)
    for veil, place in zip(veils, places, strict=True):
        if estimate := veil.estimates.get(channel):
            codes = np.full(len(place), estimate.method, np.float32)
            if estimate.deconvolved is not None:
                codes[estimate.deconvolved] = Method.DECONVOLVED
            _add(place, veil.weight, estimate.values, estimate.uncertainty, codes, sums, code)
    weight = where(sums[:, 0] < _LEAST_WEIGHT, NAN, sums[:, 0])
    return sums[:, 1] / weight, sums[:, 2] / weight, code.astype(np.uint8)


@compiled
def _add(
    places: Indices,
    shares: Floats,
    values: Floats,
    errors: Floats,
    codes: Floats,
    sums: WrittenImage,
    main: WrittenFloats,
) -> None:
    """A pixel's sums are of the weights, the values and the variances; and the greatest weight."""
    for pixel in range(len(places)):
        if np.isfinite(values[pixel] + errors[pixel]):
            at, share = places[pixel], shares[pixel]
            sums[at, 0] += share
            sums[at, 1] += share * values[pixel]
            # Neighbours learn from the same ground, so their errors do not average out.
            sums[at, 2] += share * errors[pixel] ** 2
            if share > sums[at, 3]:
                sums[at, 3], main[at] = share, codes[pixel]
