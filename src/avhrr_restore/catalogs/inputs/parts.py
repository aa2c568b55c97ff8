"""A long scene is worked through in parts, so that its memory does not grow with its length."""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.catalogs.inputs.cutout import MARGIN_KM, Window
from avhrr_restore.restoration.scene import Scene

PART_PIXELS = 6144 * 2048
"""Any GAC orbit, and any pass that a station can see, is one part."""
CHUNK_LINES = 256
"""Of a product's chunks. Parts begin where those do, so that no chunk lies in two."""

_MOST_OVERLAP = 0.5


@dataclass(frozen=True)
class Part:
    """Some lines of an input. They are restored with a margin, as a region is."""

    own: slice
    margin_lines: int
    input_shape: tuple[int, int]

    @property
    def window(self) -> Window:
        """With the margins."""
        lines, samples = self.input_shape
        first, after = (
            max(self.own.start - self.margin_lines, 0),
            min(self.own.stop + self.margin_lines, lines),
        )
        return Window(np.arange(first, after), slice(0, samples))

    def kept(self, scene: Scene) -> Window:
        """Its own lines, in the scene of its window."""
        first = int(self.window.lines[0])
        return Window(np.arange(self.own.start - first, self.own.stop - first), slice(0, scene.shape[1]))


def parts_of(shape: tuple[int, int], nadir_pixel_km: float) -> list[Part]:
    """Of about equal length. None if the scene is short enough to be taken whole."""
    margin_lines = int(MARGIN_KM / nadir_pixel_km) + 1
    longest = max(PART_PIXELS // shape[1], int(2 * margin_lines / _MOST_OVERLAP), 2 * CHUNK_LINES)
    if shape[0] <= longest + 2 * margin_lines:
        return []
    count = -(-shape[0] // longest)
    tops = [round(part * shape[0] / count / CHUNK_LINES) * CHUNK_LINES for part in range(count)]
    return [Part(own, margin_lines, shape) for own in map(slice, tops, [*tops[1:], shape[0]])]
