"""The pixel of a swath that is nearest to each cell of a grid, with both as unit vectors.

Blocks of pixels and squares of cells are compared by their bounding boxes, and those that meet are searched
in full. That is exact whatever the projection and however the pixels lie, and many times faster than a tree.
"""

from typing import Annotated

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Form, Image, Stack
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import NAN, fmax, fmin, maximum

SIDE = 8
"""Of a block in pixels, of a square in cells, and of a patch in squares."""
_PATCH = SIDE**2
_Places = Annotated[np.ndarray, Form("int32", 2)]


class CellSquares:
    """The cells of a grid, given as (3, row, column) with NaN for those that are not wanted."""

    def __init__(self, vectors: np.ndarray) -> None:
        self._shape = vectors.shape[1:]
        more = [(0, -cells % SIDE**2) for cells in self._shape]
        padded = np.pad(vectors.astype(np.float32), [(0, 0), *more], constant_values=np.nan)
        squares = _in_squares(np.moveaxis(block_boxes(padded, SIDE), 0, -1)).reshape(-1, _PATCH, 6)
        self._squares, self._patches = (
            squares,
            np.moveaxis(block_boxes(padded, SIDE**2), 0, -1).reshape(-1, 6),
        )
        by_square = _in_squares(np.moveaxis(padded, 0, -1))
        self._cells = _in_squares(by_square).reshape(-1, SIDE**2, 3).swapaxes(1, 2).copy()
        places = np.arange(padded[0].size, dtype=np.int32).reshape(padded.shape[1:])
        order = _in_squares(_in_squares(places)).ravel()
        places.flat[order] = np.arange(order.size)
        self._places = places[: self._shape[0], : self._shape[1]].copy()

    def nearest(self, pixels: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cells within a block's `reach`, as flat indices, and their pixels' lines and samples."""
        boxes = block_boxes(pixels, SIDE)
        found = _search(pixels, boxes, reach, self._patches, self._squares, self._cells)
        return _listed(found, self._places, pixels.shape[2])


def _in_squares(image: np.ndarray) -> np.ndarray:
    """(row, column, ...) as (row of squares, column of squares, row within, column within, ...)."""
    rows, columns, *rest = image.shape
    return image.reshape(rows // SIDE, SIDE, columns // SIDE, SIDE, *rest).swapaxes(1, 2)


@compiled
def block_boxes(vectors: Stack, side: int) -> np.ndarray:
    """(6, row, column): each block's least x, y and z, and its greatest. NaN for one without a place."""
    _, lines, samples = vectors.shape
    boxes = np.full((6, -(-lines // side), -(-samples // side)), NAN, np.float32)
    low, high = np.empty(samples, np.float32), np.empty(samples, np.float32)
    for axis in range(3):
        for row in range(boxes.shape[1]):
            for at in range(samples):
                low[at] = high[at] = NAN
            for line in range(row * side, min(row * side + side, lines)):
                for at in range(samples):
                    low[at], high[at] = (
                        fmin(low[at], vectors[axis, line, at]),
                        fmax(high[at], vectors[axis, line, at]),
                    )
            for column in range(boxes.shape[2]):
                least = greatest = NAN
                for at in range(column * side, min(column * side + side, samples)):
                    least, greatest = fmin(least, low[np.uint32(at)]), fmax(greatest, high[np.uint32(at)])
                boxes[axis, row, column], boxes[3 + axis, row, column] = least, greatest
    return boxes


def _meets(
    box: np.ndarray, low: tuple[float, float, float], high: tuple[float, float, float], reach: float
) -> bool:
    x = maximum(maximum(box[0] - high[0], low[0] - box[3]), 0.0)
    y = maximum(maximum(box[1] - high[1], low[1] - box[4]), 0.0)
    z = maximum(maximum(box[2] - high[2], low[2] - box[5]), 0.0)
    return x * x + y * y + z * z <= reach * reach


@compiled
def _search(
    pixels: Stack, boxes: Stack, reach: Image, patches: Image, squares: Stack, cells: Stack
) -> np.ndarray:
    """The flat index of each cell's pixel, or -1."""
    found, least = np.full(cells[:, 0].shape, -1, np.int32), np.full(cells[:, 0].shape, np.inf, np.float32)
    for row in range(reach.shape[0]):
        for column in range(reach.shape[1]):
            box, within = boxes[:, row, column], reach[row, column]
            low, high = (box[0], box[1], box[2]), (box[3], box[4], box[5])
            for patch in range(len(patches)):
                if _meets(patches[patch], low, high, within):
                    for own in range(_PATCH):
                        if _meets(squares[patch, own], low, high, within):
                            square = patch * _PATCH + own
                            _offer_block(
                                pixels,
                                row,
                                column,
                                within,
                                squares[patch, own],
                                cells[square],
                                least[square],
                                found[square],
                            )
    return found.ravel()


def _offer_block(
    pixels: np.ndarray,
    row: int,
    column: int,
    reach: float,
    box: np.ndarray,
    cells: np.ndarray,
    least: np.ndarray,
    found: np.ndarray,
) -> None:
    _, lines, samples = pixels.shape
    for line in range(row * SIDE, min(row * SIDE + SIDE, lines)):
        for sample in range(column * SIDE, min(column * SIDE + SIDE, samples)):
            at = np.uint32(line), np.uint32(sample)
            place = pixels[0, at[0], at[1]], pixels[1, at[0], at[1]], pixels[2, at[0], at[1]]
            if _meets(box, place, place, reach):
                number = np.int32(line * samples + sample)
                for cell in range(len(least)):
                    x, y, z = cells[0, cell] - place[0], cells[1, cell] - place[1], cells[2, cell] - place[2]
                    squared = x * x + y * y + z * z
                    nearer = (squared < least[cell]) & (squared <= reach * reach)
                    least[cell], found[cell] = (
                        squared if nearer else least[cell],
                        number if nearer else found[cell],
                    )


@compiled
def _listed(
    found: Annotated[np.ndarray, Form("int32")], places: _Places, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    listed, count, flat = np.empty((3, (found >= 0).sum()), np.int64), 0, places.ravel()
    for cell in range(len(flat)):
        pixel = found[np.uint32(flat[cell])]
        if pixel >= 0:
            line = np.uint32(pixel) // np.uint32(width)
            listed[0, count], listed[1, count], listed[2, count] = cell, line, pixel - line * width
            count += 1
    return listed[0], listed[1], listed[2]
