"""A product's images as the integers that are stored, and those as compressed HDF5 chunks.

HDF5 compresses on one thread under a global lock. Packing the chunks beforehand lets Dask do it in parallel,
with ISA-L's faster but compatible deflate, and frees the float images early.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import cv2
import numpy as np
from isal import isal_zlib

from avhrr_restore.catalogs.inputs.parts import CHUNK_LINES
from avhrr_restore.restoration.compiled.arrays import Form, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import clip, fmax

_CHUNK_SAMPLES = 512
_INT16_FILL = np.int16(-32768)
_Steps = Annotated[Any, Form("int16")]


@dataclass(frozen=True)
class Declaration:
    """What a file says of a variable."""

    name: str
    dtype: np.dtype
    fill: Any
    attributes: Mapping[str, Any]


@dataclass(frozen=True)
class ProductImage:
    """A variable of the product, and how any block of it is turned into what is stored."""

    declaration: Declaration
    values: np.ndarray
    encode: Callable[[np.ndarray], np.ndarray]

    def lengthened(self, lines: int) -> "ProductImage":
        """With lines of NaN, or of the code 0, added up to this many."""
        if not (missing := lines - len(self.values)):
            return self
        blank = 0 if self.declaration.fill is None else np.nan
        return replace(self, values=np.pad(self.values, ((0, missing), (0, 0)), constant_values=blank))


@dataclass(frozen=True)
class PackedImage:
    """Some lines of a variable of the product, ready to be stored."""

    declaration: Declaration
    chunk_shape: tuple[int, int]
    chunks: Mapping[tuple[int, int], bytes]
    """Shuffled and deflated, by their first line and sample. Chunks of nothing but the fill are left out."""


def scaled_image(
    name: str, values: np.ndarray, step: float, offset: float, attributes: Mapping[str, Any]
) -> ProductImage:
    """As 16-bit multiples of `step` about `offset`."""

    def encode(block: np.ndarray) -> np.ndarray:
        return _steps(block, offset, 1 / step)

    scaling = {"scale_factor": np.float32(step), "add_offset": np.float32(offset)}
    return ProductImage(
        Declaration(name, np.dtype("<i2"), _INT16_FILL, {**attributes, **scaling}), values, encode
    )


@per_pixel
def _steps(value: Real, offset: float, per_step: float) -> _Steps:
    return np.int16(fmax(clip(np.rint((value - offset) * per_step), -32767.0, 32767.0), -32768.0))


def position_image(
    name: str, degrees: np.ndarray, steps_per_deg: int, attributes: Mapping[str, Any]
) -> ProductImage:
    """As float32, rounded to a power of two, so that the zeroed bits compress away."""

    def encode(block: np.ndarray) -> np.ndarray:
        return (np.rint(block * steps_per_deg) / steps_per_deg).astype("<f4", copy=False)

    return ProductImage(Declaration(name, np.dtype("<f4"), np.float32(np.nan), attributes), degrees, encode)


def code_image(name: str, codes: np.ndarray, attributes: Mapping[str, Any]) -> ProductImage:
    """As signed integers, which all versions of CF allow; without a fill, so xarray keeps them integers."""
    dtype = np.dtype(f"<i{codes.itemsize}")
    return ProductImage(Declaration(name, dtype, None, attributes), codes, lambda block: block.astype(dtype))


def deflated(content: bytes | memoryview) -> bytes:
    """The same bytes each time.

    ISA-L's fast loop lets an address in memory into the hash of a stream's first bytes, which now and then
    changes a match. A flush after those keeps them out of that loop.
    """
    stream = isal_zlib.compressobj(1)
    head = stream.compress(content[:8]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join([head, stream.compress(content[8:]), stream.flush()])


def _chunk_samples(samples: int) -> int:
    """About a third of a swath at most, so that a tile of a map inflates little that lies outside it."""
    return min(max(-(-samples // 3), 128), _CHUNK_SAMPLES)


def pack(image: ProductImage, top: int, all_lines: int) -> PackedImage:
    """Encode and compress the row of chunks that begins at line `top` of a product."""
    stored, fill = image.encode(image.values), image.declaration.fill
    height, width = min(CHUNK_LINES, all_lines), min(_chunk_samples(stored.shape[1]), stored.shape[1])
    chunks, shuffled = {}, np.empty((stored.itemsize, height, width), np.uint8)
    for left in range(0, stored.shape[1], width):
        block = stored[:, left : left + width]
        if fill is not None and block.max() == fill:
            continue
        if block.shape != (height, width):
            block = np.pad(block, ((0, height - block.shape[0]), (0, width - block.shape[1])))
        cv2.split(np.ascontiguousarray(block).view(np.uint8).reshape(height, width, -1), list(shuffled))
        chunks[top, left] = deflated(shuffled.ravel().data)
    return PackedImage(image.declaration, (height, width), chunks)
