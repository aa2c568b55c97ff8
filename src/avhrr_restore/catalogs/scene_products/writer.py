"""The CF NetCDF file of a scene."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import netCDF4

from avhrr_restore.catalogs.files.locks import NETCDF_LOCK
from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.scene_products.metadata import Metadata
from avhrr_restore.catalogs.scene_products.packing import PackedImage
from avhrr_restore.catalogs.scene_products.satpy_aliases import ALIAS_VALUE, satpy_aliases
from avhrr_restore.catalogs.scene_products.variables import stored_layers


def product_name(info: SceneInfo) -> str:
    """The name that satpy's `satpy_cf_nc` reader asks for."""
    platform, sensor = (re.sub(r"[^A-Za-z0-9-]+", "_", text)[:40] for text in (info.platform, info.sensor))
    return f"{platform}-{sensor}-{info.start:%Y%m%d%H%M%S}-{info.end:%Y%m%d%H%M%S}.nc"


def write_netcdf(path: Path, images: Sequence[PackedImage], metadata: Metadata) -> None:
    """Let netCDF4 lay the file out, then put the ready-made chunks in with h5py."""
    try:
        with NETCDF_LOCK, netCDF4.Dataset(path, "w") as dataset:
            _lay_out(dataset, images, metadata)
    except RuntimeError as error:  # netCDF4's word for a full disk
        raise OSError(str(error)) from error
    with _UnfailingFile(path) as content, NETCDF_LOCK, h5py.File(content, "r+") as file:
        opened = cache(lambda name: file[name].id)
        for image in images:
            for corner, chunk in image.chunks.items():
                opened(image.declaration.name).write_direct_chunk(corner, chunk)


class _UnfailingFile(io.FileIO):
    """HDF5 does not recover from a failed write. So a failure is kept from it, and raised at the end."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+")
        self._failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = whole = memoryview(content).cast("B")
        with self._deferring():
            while left and not self._failure:
                left = left[super().write(left) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._deferring():
            return super().truncate(size)
        return size or 0

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._failure:
            raise self._failure

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error


def _lay_out(dataset: netCDF4.Dataset, images: Sequence[PackedImage], metadata: Metadata) -> None:
    dataset.setncatts(metadata.global_attributes())
    for dimension, size in zip("yx", metadata.shape, strict=True):
        dataset.createDimension(dimension, size)
    for name, (dimension, values, attributes) in metadata.axes().items():
        axis = dataset.createVariable(name, values.dtype, (dimension,))
        axis.setncatts(attributes)
        axis[:] = values
    declarations = stored_layers((image.declaration, bool(image.chunks)) for image in images)
    for declared in declarations:
        variable = dataset.createVariable(
            declared.name,
            declared.dtype,
            ("y", "x"),
            compression="zlib",
            complevel=1,
            shuffle=True,
            chunksizes=images[0].chunk_shape,
            fill_value=False if declared.fill is None else declared.fill,
        )
        variable.setncatts(metadata.image_attributes(declared))
    for name, alias_attributes in satpy_aliases(declarations).items():
        alias = dataset.createVariable(name, ALIAS_VALUE.dtype, fill_value=False)
        alias.setncatts(alias_attributes)
        alias.assignValue(ALIAS_VALUE)
