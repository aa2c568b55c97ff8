"""Which pixels of a window are restored, which teach, and which are held out to judge the result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.smoothing import box_mean, distance_to, grow
from avhrr_restore.restoration.veil.estimate import Estimate, RestoredVeil
from avhrr_restore.restoration.window import ZoneWindow
from avhrr_restore.restoration.zones import teaching_pixels

_BLEND_PX = 13
_FARTHEST_PX = 150.0
_FEWEST_HELD_OUT = 30
_SMALLEST_BLOCK_PX, _LARGEST_BLOCK_PX = 8, 64


@dataclass(frozen=True)
class Layout:
    """Masks have the window's shape; indices are into the flattened window."""

    veiled: np.ndarray
    teachers: np.ndarray
    hidden: np.ndarray
    """The teachers in the held-out blocks."""
    wanted: np.ndarray
    """Indices of the pixels to restore."""
    wanted_distance_px: np.ndarray
    """How far each is from a teacher."""
    pupils: np.ndarray
    """Indices of a sample of the hidden teachers."""
    pupil_distance_px: np.ndarray
    """How far each is from a teacher that is not hidden."""
    pupil_fold: np.ndarray
    """Splits the sample in two, by whole blocks."""


def veiled_pixels(window: ZoneWindow) -> np.ndarray:
    """The pixels that may be changed: veiled, and neither burning nor saturated."""
    hot = np.uint16(Quality.FIRE | Quality.SATURATED)
    return (window.sky == np.uint8(Sky.VEILED)) & (window.scene.quality & hot == 0)


def lay_out(
    window: ZoneWindow, fewest_teachers: int, most_pupils: int
) -> Iterator[tuple[RestoredVeil, Layout | None]]:
    """For each kind of veil in the zone, its empty answer and its layout; without one, the answer says why."""
    veiled, haze = veiled_pixels(window), Quality.HAZE.is_set(window.scene.quality)
    teachers = teaching_pixels(window.sky, window.scene.quality) & ~Quality.NIGHT.is_set(window.scene.quality)
    weight, distance_px = box_mean(window.inside, _BLEND_PX), distance_to(teachers)
    surroundings = _near_like_ground(teachers, Quality.WATER.is_set(window.scene.quality), distance_px)
    for kind, mask in (("cirrus", veiled & ~haze), ("haze", veiled & haze)):
        if not (mask & window.inside).any():
            continue
        wanted = np.flatnonzero(mask & (weight > 0.01) & surroundings)
        lines, samples = np.divmod(wanted.astype(np.int32), np.int32(mask.shape[1]))
        answer = RestoredVeil(
            kind, lines + window.box[0].start, samples + window.box[1].start, weight.take(wanted)
        )
        if (count := np.count_nonzero(teachers)) < fewest_teachers:
            yield (
                refuse(answer, f"only {count} clear pixels to learn from, and no like zone to borrow from"),
                None,
            )
        elif not wanted.size:
            yield refuse(answer, "the veil is too far from clear ground of its own kind"), None
        elif layout := _hold_out(window, mask, teachers, wanted, distance_px.take(wanted), most_pupils):
            yield answer, layout
        else:
            yield refuse(answer, "the clear pixels lie too close together to hold any out"), None


def refuse(answer: RestoredVeil, reason: str) -> RestoredVeil:
    """The answer, refused."""
    return RestoredVeil(answer.kind, answer.lines, answer.samples, answer.weight, refusal=reason)


def judge(
    answer: RestoredVeil, estimates: Mapping[str, Estimate], channel: str, effect: float
) -> RestoredVeil:
    """Accept the estimates only if the leading channel's error is below the veil's own effect on it."""
    if channel not in estimates:
        return refuse(answer, f"channel {channel} has too few clear values to learn from")
    if (error := estimates[channel].held_out_error) >= effect:
        return refuse(
            answer, f"no skill: channel {channel} errs by {error:.2f}, and the veil by only {effect:.2f}"
        )
    return RestoredVeil(answer.kind, answer.lines, answer.samples, answer.weight, estimates)


def _near_like_ground(teachers: np.ndarray, water: np.ndarray, distance_px: np.ndarray) -> np.ndarray:
    """Land cannot stand in for water, nor water for land."""
    if not water.any() or water.all():
        return distance_px < _FARTHEST_PX
    return np.where(water, distance_to(teachers & water), distance_to(teachers & ~water)) < _FARTHEST_PX


def _hold_out(
    window: ZoneWindow,
    veiled: np.ndarray,
    teachers: np.ndarray,
    wanted: np.ndarray,
    distance_px: np.ndarray,
    most_pupils: int,
) -> Layout | None:
    """Hide the black squares of a chessboard whose squares are as deep as the veil's gaps."""
    own = teachers & grow(window.inside, 6)
    block_px = int(np.clip(3 * distance_px.mean(), _SMALLEST_BLOCK_PX, _LARGEST_BLOCK_PX))
    while block_px >= _SMALLEST_BLOCK_PX // 2:
        odd_line, odd_sample = (np.arange(size) // block_px % 2 == 1 for size in teachers.shape)
        black = odd_line[:, None] ^ odd_sample
        hidden = teachers & black
        pupils = np.flatnonzero(own & black)
        if pupils.size < 10 * _FEWEST_HELD_OUT:
            pupils = np.flatnonzero(hidden)
        pupils = pupils[np.linspace(0, pupils.size - 1, min(pupils.size, most_pupils)).astype(np.intp)]
        fold, shown = odd_line[pupils // teachers.shape[1]], teachers & ~black
        smaller_fold = min(np.count_nonzero(fold), np.count_nonzero(~fold))
        if smaller_fold >= max(_FEWEST_HELD_OUT, pupils.size // 8) and shown.sum() > 0.2 * teachers.sum():
            return Layout(
                veiled, teachers, hidden, wanted, distance_px, pupils, distance_to(shown).take(pupils), fold
            )
        block_px = block_px * 2 // 3
    return None
