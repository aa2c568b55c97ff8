"""One product as a map."""

import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.files.atomic import atomic_file
from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.catalogs.maps.geotiff import BandLabel, write_cog, write_tile
from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.catalogs.maps.grid_choice import Extent, choose_grid
from avhrr_restore.catalogs.maps.gridding import TileGridder
from avhrr_restore.catalogs.maps.tile_index import TileIndex, tile_windows
from avhrr_restore.catalogs.scene_products.outline import swath_outline
from avhrr_restore.catalogs.scene_products.reader import ProductReader, open_product
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.errors import InputError, SettingsError
from avhrr_restore.restoration.compositing import LAYERS
from avhrr_restore.restoration.scene import Box

_DEFAULT_VARIABLES = (*LAYERS, *(f"{name}_uncertainty" for name in LAYERS), "sky", "solar_zenith_angle")
_KEPT_ATTRIBUTES = ("long_name", "standard_name", "flag_values", "flag_masks", "flag_meanings")


def export_product(
    product: Path, target: Path, grid: GridSettings | None = None, variables: Sequence[str] = ()
) -> Path:
    """Put a product on a map grid, as one Cloud Optimized GeoTIFF.

    Each cell takes the pixel that it lies in, cloud and all, in the product's own units.

    Args:
        product: The NetCDF file, or its folder.
        target: The file to write; it ends in .tif or .tiff.
        grid: What is left out is chosen to suit the scene.
        variables: The bands. By default the channels, the atmospheric layers, their uncertainties, `sky`
            and the sun's zenith angle.

    Returns:
        `target`.

    Raises:
        InputError: The product cannot be read.
        SettingsError: A variable, the grid or the target's name is wrong, or a path is a URL.
        OutputError: The file could not be written.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import GridSettings, export_product, restore_file, write_scene
        >>> product = restore_file(write_scene(Path("archive")), "restored")
        >>> export_product(product, Path("map.tif"), GridSettings(crs=4326, resolution=0.1), ["ndvi"]).name
        'map.tif'
    """
    target = local_path(target, "the GeoTIFF")
    product = _netcdf_file(local_path(product, "the product"))
    if target.suffix.lower() not in (".tif", ".tiff"):
        raise SettingsError(f"{target}: the name of a GeoTIFF must end in .tif or .tiff")
    with open_product(product) as reader, atomic_file(target) as draft:
        labels = [_label(reader, name) for name in _chosen(product, reader, variables)]
        chosen = choose_grid(grid or GridSettings(), [_extent(product, reader)])
        boxes, tiles = defaultdict(list), chosen.tiles()
        for window in tile_windows(product, TileIndex.of(chosen)):
            boxes[window.tile].append(window.box)
        with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as scratch:
            files = [
                write_tile(Path(scratch, f"{number}.tif"), tiles[number], bands)
                for number in sorted(boxes)
                if (bands := _grid_tile(reader, tiles[number], boxes[number], [one.name for one in labels]))
            ]
            if not files:
                raise SettingsError(f"{product}: lies outside grid.bounds")
            write_cog(draft, chosen, files, labels, {"kind": "scene", "product": product.name})
    return target


def _netcdf_file(product: Path) -> Path:
    if not product.is_dir():
        return product
    if len(found := list(product.glob("*.nc"))) != 1:
        raise InputError(f"{product}: is not the folder of one scene: it holds {len(found)} NetCDF files")
    return found[0]


def _chosen(product: Path, reader: ProductReader, variables: Sequence[str]) -> list[str]:
    if unknown := [name for name in variables if name not in reader.images]:
        raise SettingsError(f"{product}: has no image {unknown[0]!r}; it has {', '.join(reader.images)}")
    return list(dict.fromkeys(variables)) or [name for name in _DEFAULT_VARIABLES if name in reader.images]


def _label(reader: ProductReader, name: str) -> BandLabel:
    attributes = reader.attributes(name)
    kept = {key: np.atleast_1d(attributes[key]) for key in _KEPT_ATTRIBUTES if key in attributes}
    tags = {key: " ".join(str(part) for part in parts) for key, parts in kept.items()}
    return BandLabel(name, attributes.get("units", "1"), tags)


def _extent(product: Path, reader: ProductReader) -> Extent:
    """From the file alone, which may have been copied away from its scene record."""
    longitude, latitude = reader.coordinates((slice(0, reader.shape[0]), slice(0, reader.shape[1])))
    pixel_km = reader.attributes("sky")["resolution"] / 1000
    if not (outline := swath_outline(longitude, latitude, pixel_km)):
        raise InputError(f"{product}: has no located pixel, so it makes no map")
    return Extent(np.array(outline), pixel_km, longitude.size)


def _grid_tile(
    reader: ProductReader, tile: Grid, boxes: list[Box], names: list[str]
) -> dict[str, np.ndarray]:
    """Where an orbit overlaps itself, its later lines lie on top."""
    gridder, bands = TileGridder(tile), dict[str, np.ndarray]()
    for box in boxes:
        if (match := gridder.match(reader, box)).cells.size:
            for name, values in reader.pick(names, match.lines, match.samples).items():
                if name not in bands:
                    bands[name] = np.full(tile.width * tile.height, np.nan, np.float32)
                bands[name][match.cells] = values
    return bands
