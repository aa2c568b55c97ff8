"""Cloud Optimized GeoTIFFs, put together from tiles so that no whole map is ever in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil

from avhrr_restore.catalogs.maps.grid import Grid
from avhrr_restore.errors import OutputError

FORMAT_VERSION = 1

_BLOCK_CELLS = 256
_SCALES = tuple(2**level for level in range(8))
_CACHE_BYTES = 64 * 2**20  # GDAL would take a twentieth of the machine's memory


@dataclass(frozen=True)
class BandLabel:
    """What a band is called and holds."""

    name: str
    unit: str
    tags: Mapping[str, str]


@dataclass(frozen=True)
class TileFile:
    """A file that holds a tile of a map, or all of it."""

    path: Path
    grid: Grid
    bands: tuple[str, ...]


def write_tile(path: Path, tile: Grid, bands: Mapping[str, np.ndarray]) -> TileFile:
    """Store one tile's bands, each of which has a value for every cell."""
    layout = {
        "width": tile.width,
        "height": tile.height,
        "count": len(bands),
        "dtype": "float32",
        "nodata": np.nan,
    }
    storage = {"tiled": True, "interleave": "band", "compress": "zstd", "zstd_level": 1, "sparse_ok": True}
    # Through memory, because GDAL can overlook a full disk as it closes a file.
    with _writing(path), rasterio.MemoryFile(ext=".tif") as memory:
        with memory.open(
            driver="GTiff", crs=_wkt(tile.crs), transform=tile.transform, **layout, **storage
        ) as file:
            for number, image in enumerate(bands.values(), 1):
                file.write(np.asarray(image, np.float32).reshape(tile.height, tile.width), number)
        path.write_bytes(memory.getbuffer())
    return TileFile(path, tile, tuple(bands))


def write_cog(
    path: Path, grid: Grid, tiles: Sequence[TileFile], labels: Sequence[BandLabel], tags: Mapping[str, str]
) -> None:
    """Join tiles, given row by row, into one float32 map with NaN for no data. Missing tiles take no room."""
    tiles = [replace(tile, path=tile.path.resolve()) for tile in tiles]
    mosaic = virtual_raster(grid, tiles, labels, tags)
    with _writing(path):
        rasterio.shutil.copy(
            mosaic,
            path,
            driver="COG",
            blocksize=_BLOCK_CELLS,
            compress="deflate",
            level=1,
            sparse_ok=True,
            bigtiff="if_safer",
        )
        _check_written(path, grid, tiles[-1].grid)


def virtual_raster(
    grid: Grid, tiles: Sequence[TileFile], labels: Sequence[BandLabel], tags: Mapping[str, str]
) -> str:
    """The map as GDAL's XML, with NaN where no tile has a band. Relative paths start where it is stored."""
    root = ElementTree.Element("VRTDataset", rasterXSize=str(grid.width), rasterYSize=str(grid.height))
    _child(root, "SRS", _wkt(grid.crs))
    _child(root, "GeoTransform", ",".join(str(term) for term in grid.transform.to_gdal()))
    _add_tags(root, {"avhrr_restore_format": str(FORMAT_VERSION), **tags})
    # Picked from the tiles, which is far quicker than having GDAL compute them, and keeps flags whole.
    if factors := [2 * scale for scale in _SCALES if max(grid.width, grid.height) > scale * _BLOCK_CELLS]:
        _child(root, "OverviewList", " ".join(map(str, factors)), resampling="nearest")
    for number, label in enumerate(labels, 1):
        band = _child(root, "VRTRasterBand", dataType="Float32", band=number)
        for tag, text in (("Description", label.name), ("UnitType", label.unit), ("NoDataValue", "nan")):
            _child(band, tag, text)
        _add_tags(band, label.tags)
        for tile in tiles:
            if label.name in tile.bands:
                source = _child(band, "SimpleSource")
                _child(
                    source, "SourceFilename", str(tile.path), relativeToVRT=int(not tile.path.is_absolute())
                )
                _child(source, "SourceBand", str(tile.bands.index(label.name) + 1))
                for tag, (column, row) in (("SrcRect", (0, 0)), ("DstRect", grid.corner_of(tile.grid))):
                    _child(source, tag, xOff=column, yOff=row, xSize=tile.grid.width, ySize=tile.grid.height)
    return ElementTree.tostring(root, encoding="unicode")


@lru_cache(maxsize=32)
def _wkt(crs: str) -> str:
    return str(rasterio.CRS.from_user_input(crs).to_wkt(version="WKT2_2019"))


def _child(
    parent: ElementTree.Element, tag: str, text: str = "", **attributes: object
) -> ElementTree.Element:
    child = ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})
    child.text = text
    return child


def _add_tags(parent: ElementTree.Element, tags: Mapping[str, str]) -> None:
    metadata = _child(parent, "Metadata")
    for key, value in tags.items():
        _child(metadata, "MDI", value, key=key)


def _check_written(path: Path, grid: Grid, last_tile: Grid) -> None:
    with rasterio.open(path) as written:
        if written.crs is None:
            raise OutputError(f"{path}: GeoTIFF has no way to store the CRS {grid.crs[:80]!r}")
        # The last tile lies at the end of the file, so a file cut short fails here.
        column, row = grid.corner_of(last_tile)
        written.read(1, window=((row, row + last_tile.height), (column, column + last_tile.width)))


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=False):
            yield
    except Exception as error:
        # GDAL's own errors come as classes of rasterio that share no public base.
        if not (isinstance(error, OSError) or type(error).__module__.startswith("rasterio")):
            raise
        raise OutputError(
            f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}"
        ) from error
