"""One image of a product's file. Its chunks are inflated here: by ISA-L, and outside HDF5's global lock."""

from collections.abc import Callable, Collection
from functools import cached_property
from itertools import product
from typing import Any

import cv2
import h5py
import numpy as np
from isal import isal_zlib

from avhrr_restore.catalogs.files.locks import NETCDF_LOCK
from avhrr_restore.restoration.scene import Box

Corner = tuple[int, int]
"""The first line and sample of a chunk."""
_OUR_FILTERS = [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE]


def chunks_with(lines: np.ndarray, samples: np.ndarray, height: int, width: int) -> list[Corner]:
    """Those that hold any of these pixels."""
    held = np.zeros((lines.max() // height + 1, samples.max() // width + 1), bool)
    held[lines // height, samples // width] = True
    return [(row * height, column * width) for row, column in np.argwhere(held).tolist()]


class StoredImage:
    """It keeps the last row of chunks that it read, since the next window begins there."""

    def __init__(self, dataset: h5py.h5d.DatasetID) -> None:
        self._id, self._kept = dataset, dict[Corner, np.ndarray]()
        with NETCDF_LOCK:
            layout, self.dtype = dataset.get_create_plist(), dataset.dtype
            filters = [layout.get_filter(index)[0] for index in range(layout.get_nfilters())]
            self._chunk_shape = layout.get_chunk() if filters == _OUR_FILTERS else None

    @cached_property
    def packing(self) -> dict[str, Any]:
        """Its `scale_factor`, `add_offset` and `_FillValue`, as far as it has them."""
        found = {}
        with NETCDF_LOCK:
            for name in ("scale_factor", "add_offset", "_FillValue"):
                if h5py.h5a.exists(self._id, name.encode()):
                    h5py.h5a.open(self._id, name.encode()).read(value := np.empty(1))
                    found[name] = value.item()
        return found

    def read(self, box: Box, wanted: Callable[[int, int], Collection[Corner]] | None = None) -> np.ndarray:
        """As it is stored. If `wanted` names chunks for their height and width, the rest is left unset."""
        if not self._chunk_shape:  # another program has rewritten the file
            return self._by_hdf5(box)
        (height, width), (lines, samples) = self._chunk_shape, box
        window = np.empty((lines.stop - lines.start, samples.stop - samples.start), self.dtype)
        tops, lefts = (
            range(at.start - at.start % side, at.stop, side)
            for at, side in zip(box, (height, width), strict=True)
        )
        for top, left in wanted(height, width) if wanted else product(tops, lefts):
            if (chunk := self._kept.get((top, left))) is None:
                chunk = self._kept[top, left] = self._chunk(top, left, height, width)
            part = chunk[
                max(lines.start - top, 0) : lines.stop - top,
                max(samples.start - left, 0) : samples.stop - left,
            ]
            window[max(top - lines.start, 0) :, max(left - samples.start, 0) :][
                : len(part), : part.shape[1]
            ] = part
        self._kept = {corner: chunk for corner, chunk in self._kept.items() if corner[0] >= tops[-1]}
        return window

    def _chunk(self, top: int, left: int, height: int, width: int) -> np.ndarray:
        with NETCDF_LOCK:
            if not self._id.get_chunk_info_by_coord((top, left)).size:
                return np.broadcast_to(self._blank, (height, width))
            skipped_filters, deflated = self._id.read_direct_chunk((top, left))
        if skipped_filters:
            return self._by_hdf5(np.s_[top : top + height, left : left + width])
        try:
            inflated = isal_zlib.decompress(deflated, bufsize=height * width * self.dtype.itemsize)
            planes = np.frombuffer(inflated, np.uint8).reshape(self.dtype.itemsize, height, width)
        except (isal_zlib.error, ValueError) as error:  # type: ignore[misc]
            raise OSError(f"a chunk is damaged ({error})") from error
        return cv2.merge(list(planes)).view(self.dtype).reshape(height, width)

    @cached_property
    def _blank(self) -> np.ndarray:
        self._id.get_create_plist().get_fill_value(fill := np.zeros(1, self.dtype))
        return fill

    def _by_hdf5(self, box: Box) -> np.ndarray:
        with NETCDF_LOCK:
            return h5py.Dataset(self._id)[box]
