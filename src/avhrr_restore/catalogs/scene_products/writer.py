"""The CF NetCDF file of a scene."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import h5py
import netCDF4

from avhrr_restore.catalogs.files.locks import NETCDF_LOCK
from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.scene_products.metadata import (
    Metadata,
)
from avhrr_restore.catalogs.scene_products.packing import PackedImage
from avhrr_restore.catalogs.scene_products.satpy_aliases import ALIAS_VALUE, satpy_aliases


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
    # In memory, because HDF5 does not recover from a failed write.
    content = io.BytesIO(path.read_bytes())
    with NETCDF_LOCK, h5py.File(content, "r+") as file:
        for image in images:
            stored = file[image.declaration.name].id
            for corner, chunk in image.chunks.items():
                stored.write_direct_chunk(corner, chunk)
    path.write_bytes(content.getbuffer())


def _lay_out(dataset: netCDF4.Dataset, images: Sequence[PackedImage], metadata: Metadata) -> None:
    dataset.setncatts(metadata.global_attributes())
    for dimension, size in zip("yx", metadata.shape, strict=True):
        dataset.createDimension(dimension, size)
    for name, (dimension, values, attributes) in metadata.axes().items():
        axis = dataset.createVariable(name, values.dtype, (dimension,))
        axis.setncatts(attributes)
        axis[:] = values
    for image in images:
        declared = image.declaration
        variable = dataset.createVariable(
            declared.name,
            declared.dtype,
            ("y", "x"),
            compression="zlib",
            complevel=1,
            shuffle=True,
            chunksizes=image.chunk_shape,
            fill_value=False if declared.fill is None else declared.fill,
        )
        variable.setncatts(metadata.image_attributes(declared))
    for name, alias_attributes in satpy_aliases(image.declaration for image in images).items():
        alias = dataset.createVariable(name, ALIAS_VALUE.dtype, fill_value=False)
        alias.setncatts(alias_attributes)
        alias.assignValue(ALIAS_VALUE)
