"""A product as an xarray Dataset in memory: what opening its file would give, with nothing written."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from avhrr_restore.catalogs.scene_products.metadata import Metadata
from avhrr_restore.catalogs.scene_products.packing import Declaration, ProductImage
from avhrr_restore.catalogs.scene_products.satpy_aliases import ALIAS_VALUE, satpy_aliases
from avhrr_restore.catalogs.scene_products.variables import stored_layers


class EncodedImage(NamedTuple):
    """Some lines of a variable as the file would hold them, so that they are rounded alike."""

    declaration: Declaration
    top: int
    stored: np.ndarray


def for_dataset(_shape: tuple[int, int]) -> Callable[[Sequence[ProductImage], int], list[EncodedImage]]:
    """What encodes the images that begin at a line of a product."""
    return lambda images, top: [
        EncodedImage(each.declaration, top, each.encode(each.values)) for each in images
    ]


def product_dataset(images: Sequence[EncodedImage], metadata: Metadata) -> xr.Dataset:
    """The decoded dataset. Its encoding is the file's, so `to_netcdf` stores a product."""
    variables = {
        name: xr.Variable(*axis, encoding={"_FillValue": None}) for name, axis in metadata.axes().items()
    }
    declarations = stored_layers(
        (each.declaration, each.stored.max() != each.declaration.fill) for each in images
    )
    for declared in declarations:
        stored = np.full(metadata.shape, declared.fill or 0, declared.dtype)
        for image in (image for image in images if image.declaration.name == declared.name):
            stored[image.top : image.top + len(image.stored)] = image.stored
        fill = {} if declared.fill is None else {"_FillValue": declared.fill}
        compression = {"zlib": True, "complevel": 1, "shuffle": True}
        variables[declared.name] = xr.Variable(
            ("y", "x"), stored, metadata.image_attributes(declared) | fill, compression
        )
    for name, attributes in satpy_aliases(declarations).items():
        variables[name] = xr.Variable((), ALIAS_VALUE, attributes)
    return xr.decode_cf(xr.Dataset(variables, attrs=metadata.global_attributes())).load()
