"""Find out what kind of reference a path is, and load it for one scene.

Readers are imported when their kind is met: each brings a heavy library.
"""

from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.settings import NavigationSettings, PsfSettings
from avhrr_restore.restoration.zone_window import Reference

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NETCDF4_SIGNATURE = b"\x89HDF"


def load_reference(
    path: Path | str,
    scene: Scene,
    info: SceneInfo,
    sky: np.ndarray,
    settings: PsfSettings | None = None,
    reading: ReadingSettings | None = None,
    navigation: NavigationSettings | None = None,
) -> tuple[Reference | None, str]:
    """A clear scene, a product or a GeoTIFF on the scene's grid, and one line on how that went.

    `sky` holds the scene's `Sky` codes. A reference that does not overlap the scene, is misregistered
    by too much or does not resemble it gives None; one that cannot be read raises `InputError`.
    """
    from avhrr_restore.catalogs.references.layers import UnfitError
    from avhrr_restore.catalogs.references.matching import match

    file = _file_of(Path(path))
    try:
        if (kind := _kind(file)) == "raster":
            from avhrr_restore.catalogs.references.rasters import raster_layers

            opened = raster_layers(file, scene, info)
        else:
            from avhrr_restore.catalogs.references.swaths import product_layers, scene_layers

            if kind == "product":
                opened = product_layers(file, scene, info)
            else:
                opened = scene_layers(file, scene, info, reading or ReadingSettings(), navigation)
        reference, account = match(opened, scene, sky, settings or PsfSettings())
    except UnfitError as reason:
        return None, f"reference {file.name} not used: {reason}"
    return reference, f"reference {file.name} used: {account}"


def check_reference(path: Path | str, reading: ReadingSettings | None = None) -> Path:
    """The file that `path` stands for; raises `InputError` if its header shows that it cannot serve."""
    file = _file_of(Path(path))
    if (kind := _kind(file)) == "raster":
        from avhrr_restore.catalogs.references.rasters import describe_raster

        describe_raster(file)
    elif kind == "scene":
        from avhrr_restore.catalogs.inputs.header import read_header

        read_header(file, reading or ReadingSettings())
    return file


def _file_of(path: Path) -> Path:
    """The path itself, or the one product under a folder."""
    path = path.expanduser().absolute()
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"{path}: the reference is not a file or folder that exists")
        return path
    for pattern in ("[!.]*.nc", "scenes/*/*/*/*/[!.]*.nc"):
        if len(found := list(islice(path.glob(pattern), 2))) == 1:
            return found[0]
        if found:
            raise InputError(f"{path}: holds several scenes; name one of them as the reference")
    raise InputError(f"{path}: holds no product to serve as the reference")


def _kind(file: Path) -> Literal["raster", "product", "scene"]:
    try:
        with file.open("rb") as stream:
            signature = stream.read(4)
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from error
    if signature in _TIFF_SIGNATURES:
        return "raster"
    if signature == _NETCDF4_SIGNATURE:
        from avhrr_restore.catalogs.references.swaths import check_product
        from avhrr_restore.catalogs.scene_products.reader import is_product

        if is_product(file):
            check_product(file)
            return "product"
    return "scene"
