"""A long scene's finished chunks wait on disk for the rest, since they would be a fifth of its memory."""

import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from avhrr_restore.catalogs.scene_products.packing import PackedImage, ProductImage, pack

_SPOOLED_FROM_PIXELS = 8_000_000  # more than a GAC orbit has
_Corner = tuple[int, int]


def for_file(shape: tuple[int, int]) -> Callable[[Sequence[ProductImage], int], Sequence[PackedImage]]:
    """What packs the images that begin at a line of a product of this shape, and spools a large one's."""
    spool = Spool() if math.prod(shape) > _SPOOLED_FROM_PIXELS else None

    def keep(images: Sequence[ProductImage], top: int) -> Sequence[PackedImage]:
        packed = [pack(image, top, shape[0]) for image in images]
        return spool.take(packed) if spool else packed

    return keep


class Spool:
    """A nameless temporary file, which goes with the last image that is in it."""

    def __init__(self) -> None:
        self._descriptor, self._size = -1, 0

    def take(self, images: Sequence[PackedImage]) -> Sequence[PackedImage]:
        """The same images with their chunks in the file; or as they are, if it has no room."""
        with suppress(OSError):
            return [replace(image, chunks=self._stored(image.chunks)) for image in images]
        return images

    def read(self, size: int, offset: int) -> bytes:
        """One chunk."""
        return os.pread(self._descriptor, size, offset)

    def _stored(self, chunks: Mapping[_Corner, bytes]) -> "_Spooled":
        if self._descriptor < 0:
            with tempfile.TemporaryFile() as file:
                self._descriptor = os.dup(file.fileno())
            weakref.finalize(self, os.close, self._descriptor)
        places = {}
        for corner, chunk in chunks.items():
            if os.pwrite(self._descriptor, chunk, self._size) < len(chunk):
                raise OSError
            places[corner], self._size = (len(chunk), self._size), self._size + len(chunk)
        return _Spooled(self, places)


class _Spooled(Mapping[_Corner, bytes]):
    def __init__(self, spool: Spool, places: Mapping[_Corner, tuple[int, int]]) -> None:
        self._spool, self._places = spool, places

    def __getitem__(self, corner: _Corner) -> bytes:
        return self._spool.read(*self._places[corner])

    def __iter__(self) -> Iterator[_Corner]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another worker gets the chunks themselves."""
        return dict, (dict(self),)
