"""A product as an xarray Dataset in memory: what opening its file would give, with nothing written."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from avhrr_restore.catalogs.scene_products.metadata import Metadata
from avhrr_restore.catalogs.scene_products.packing import Declaration, ProductImage
from avhrr_restore.catalogs.scene_products.satpy_aliases import ALIAS_VALUE, satpy_aliases

EncodedImage = tuple[Declaration, np.ndarray]


def encode(image: ProductImage) -> EncodedImage:
    """An image as the file would hold it, so that it is rounded alike."""
    return image.declaration, image.encode(image.values)


def product_dataset(images: Sequence[EncodedImage], metadata: Metadata) -> xr.Dataset:
    """The decoded dataset. Its encoding is the file's, so `to_netcdf` stores a product."""
    variables = {
        name: xr.Variable(*axis, encoding={"_FillValue": None}) for name, axis in metadata.axes().items()
    }
    for declared, stored in images:
        fill = {} if declared.fill is None else {"_FillValue": declared.fill}
        compression = {"zlib": True, "complevel": 1, "shuffle": True}
        variables[declared.name] = xr.Variable(
            ("y", "x"), stored, metadata.image_attributes(declared) | fill, compression
        )
    for name, attributes in satpy_aliases(declared for declared, _ in images).items():
        variables[name] = xr.Variable((), ALIAS_VALUE, attributes)
    return xr.decode_cf(xr.Dataset(variables, attrs=metadata.global_attributes())).load()
