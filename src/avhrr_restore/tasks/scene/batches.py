"""Neighbouring zones that share their tasks, since those of one zone are too short to be worth scheduling."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.zones import Zone

_WORK_PER_S = 12_000_000
"""Of each of a batch's four steps, in pixels of windows."""
_VEILED_PIXEL = 8
"""A veiled pixel is so much more work."""
_FEWEST_BATCHES = 2


class Batch(NamedTuple):
    """A run of a scene's zones."""

    zones: slice
    is_veiled: bool


def batches_of(zones: Sequence[Zone], task_s: float) -> list[Batch]:
    """Of about equal work. No value depends on them."""
    sizes = [
        (zone.box[0].stop - zone.box[0].start) * (zone.box[1].stop - zone.box[1].start) for zone in zones
    ]
    work = np.array(
        [size + _VEILED_PIXEL * zone.veiled_in_box for size, zone in zip(sizes, zones, strict=True)]
    )
    count = max(round(work.sum() / _WORK_PER_S / task_s), _FEWEST_BATCHES)
    edges = np.searchsorted(work.cumsum() - work / 2, np.arange(1, count) * work.sum() / count).tolist()
    spans = [slice(*ends) for ends in pairwise(sorted({0, *edges, len(zones)}))]
    return [Batch(span, any(zone.veiled_pixels for zone in zones[span])) for span in spans]
