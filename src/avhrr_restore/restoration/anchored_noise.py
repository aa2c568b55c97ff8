"""Random numbers that belong to a pixel, whichever window or cut of the scene it is met in."""

import numpy as np

from avhrr_restore.restoration.compiled.picking import pixels_of
from avhrr_restore.restoration.scene import Pixels

_TILE_PX, _DRAWS = 128, 12
_TILE = np.random.default_rng(0).standard_normal((_DRAWS, _TILE_PX**2), np.float32)
# 2³² over the plastic number and over its square: their multiples cover a plane evenly.
_LOT_STEPS = (3242174889, 2447445414)


def normal_draws(pixels: Pixels, origin: tuple[int, int], count: int) -> np.ndarray:
    """(draw, pixel): up to twelve standard normal numbers for each pixel."""
    lines, samples = ((at + first) & (_TILE_PX - 1) for at, first in zip(pixels, origin, strict=True))
    return _TILE[:count].take(lines * _TILE_PX + samples, axis=1)


def thinned(pixels: Pixels, origin: tuple[int, int], most: int) -> np.ndarray:
    """The indices, in order, of an even sample of the pixels: those with the lowest lots."""
    if len(pixels[0]) <= most:
        return np.arange(len(pixels[0]))
    lots = _lots(pixels, origin)
    # Lots are spread evenly, so a first cut leaves few to be ordered.
    likely = np.flatnonzero(lots < np.uint32(min(1.1 * most / len(lots), 1) * (2**32 - 1)))
    likely = likely if len(likely) > most else np.arange(len(lots))
    return likely[(lots := lots[likely]) < np.partition(lots, most)[most]]


def thinned_mask(mask: np.ndarray, origin: tuple[int, int], most: int) -> Pixels:
    """The same sample of the true pixels of a mask, without listing them all."""
    lines, samples = np.arange(len(mask))[:, None], np.arange(mask.shape[1])
    highest = min(1.2 * most / max(int(np.count_nonzero(mask)), 1), 1) * (2**32 - 1)
    if np.count_nonzero(likely := mask & (_lots((lines, samples), origin) <= np.uint32(highest))) <= most:
        likely = mask
    pixels = pixels_of(likely)
    chosen = thinned(pixels, origin, most)
    return pixels[0][chosen], pixels[1][chosen]


def _lots(pixels: Pixels, origin: tuple[int, int]) -> np.ndarray:
    down, across = (
        (at + first).astype(np.uint32) * np.uint32(step)
        for at, first, step in zip(pixels, origin, _LOT_STEPS, strict=True)
    )
    return down + across
