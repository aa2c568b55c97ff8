"""A GeoTIFF as a reference: a map of classes, one band of any kind, or bands named after channels."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import rasterio
import rioxarray
from pyresample.geometry import AreaDefinition
from rasterio.enums import ColorInterp
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.references.layers import CLASSES, UNNAMED, ReferenceLayers, reflectance_percent
from avhrr_restore.catalogs.references.locating import place_on_area
from avhrr_restore.catalogs.references.resampling import Placement
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.image_filters import downsample
from avhrr_restore.restoration.scene import CHANNELS, SOLAR_CHANNELS, Scene

_SUN = "solar_zenith_angle"
_NEAR_VEIL = "uses_near_veil"
_LEAK = (
    "it may hold this scene, which makes held-out errors and uncertainties too small; --two-pass avoids that"
)
_MOST_CLASSES = 64
_MOST_CELLS_READ = 2**30
_MOST_CELLS_KEPT = 2**27
_STRIP_CELLS = 2**23
_MARGIN_PX = 4


@dataclass(frozen=True)
class Raster:
    """What a GeoTIFF's header says."""

    path: Path
    area: AreaDefinition
    bands: dict[str, int]
    """Index from 0, by channel name or `UNNAMED`."""
    sun_band: int | None
    """Set if solar channels are albedo, to be divided by the cosine of this band."""
    near_veil_band: int | None
    """Of one of our composites: it marks the cells that are unfit for a reference."""
    overviews: list[int]
    tags: dict[str, str]


def describe_raster(path: Path) -> Raster:
    """Read the header alone, and raise `InputError` unless the file can serve as a reference."""
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning), _opened(path) as dataset:
        transform = dataset.transform
        if not dataset.crs or transform.is_identity or transform.is_degenerate:
            raise InputError(f"{path}: is not georeferenced: it needs a projection and a geotransform")
        if not (dataset.crs.is_geographic or dataset.crs.is_projected):
            raise InputError(f"{path}: its coordinate system is not tied to the Earth")
        if transform.b or transform.d:
            raise InputError(f"{path}: its grid is rotated; make it north-up with gdalwarp")
        names = [(name or "").strip().lower() for name in dataset.descriptions]
        bands = {name: names.index(f"channel_{name}") for name in CHANNELS if f"channel_{name}" in names}
        if not bands and sum(colour != ColorInterp.alpha for colour in dataset.colorinterp) > 1:
            raise InputError(
                f"{path}: none of its {dataset.count} bands is described as CHANNEL_1, CHANNEL_2, ...; "
                "describe them so, or give a single band"
            )
        left, top = transform.c, transform.f
        extent = (left, top + transform.e * dataset.height, left + transform.a * dataset.width, top)
        area = AreaDefinition(
            "reference", "", "", dataset.crs.to_wkt(), dataset.width, dataset.height, extent
        )
        is_albedo = _SUN in names and dataset.tags().get("kind") != "composite"
        sun_band = names.index(_SUN) if is_albedo else None
        near_veil_band = names.index(_NEAR_VEIL) if _NEAR_VEIL in names else None
        return Raster(
            path, area, bands or {UNNAMED: 0}, sun_band, near_veil_band, dataset.overviews(1), dataset.tags()
        )


def raster_layers(path: Path, scene: Scene, info: SceneInfo) -> ReferenceLayers:
    """Only the window under the swath is read, from an overview if that is fine enough."""
    raster = describe_raster(path)
    placement = place_on_area(scene, raster.area)
    if not placement.overlap:
        return ReferenceLayers(placement, (), lambda _: np.empty((0, 0), np.float32))
    part = _Part(raster, placement)
    is_map = UNNAMED in raster.bands and part.holds_classes()

    def read(name: str) -> np.ndarray:
        image = part.read(raster.bands.get(name, 0), classes=is_map)
        if raster.near_veil_band is not None:
            image[part.read(raster.near_veil_band, classes=False) > 0] = np.nan
        if name in SOLAR_CHANNELS and raster.sun_band is not None:
            return reflectance_percent(image, part.read(raster.sun_band, classes=False))
        return image

    layers = (CLASSES,) if is_map else tuple(raster.bands)
    return ReferenceLayers(part.placement, layers, read, _LEAK if _may_hold(raster.tags, info) else "")


def _may_hold(tags: dict[str, str], info: SceneInfo) -> bool:
    """Whether this is one of our composites, of the period in which the scene was taken."""
    start = f"{info.start:%Y-%m-%dT%H:%M:%S}Z"  # ISO times sort as text
    return tags.get("kind") == "composite" and tags.get("start", "") <= start < tags.get("end", "")


class _Part:
    """The window of a raster that a swath needs, with cells merged to nearly the size of its pixels."""

    def __init__(self, raster: Raster, placement: Placement) -> None:
        self._path = raster.path
        self._level: dict[str, Any] = {}
        cells = placement.cells_per_pixel()
        if levels := [level for level, factor in enumerate(raster.overviews) if 2 * factor <= cells]:
            self._level = {"overview_level": levels[-1]}
        with _opened(self._path, **self._level) as dataset:
            shape = dataset.shape
        placement = placement.within(0, 0, raster.area.height / shape[0], raster.area.width / shape[1])
        factor = max(int(placement.cells_per_pixel() + 0.01), 1)
        self._rows, self._columns = (
            range(
                max(int(np.nanmin(grid)) - _MARGIN_PX * factor, 0),
                min(int(np.nanmax(grid)) + (_MARGIN_PX + 1) * factor, size),
            )
            for grid, size in zip((placement.rows, placement.columns), shape, strict=True)
        )
        if (count := len(self._rows) * len(self._columns)) > _MOST_CELLS_READ:
            raise InputError(
                f"{self._path}: {count:,} cells lie under the scene, and the limit is {_MOST_CELLS_READ:,}; "
                "add overviews with gdaladdo"
            )
        self._factor = max(factor, int(np.ceil(np.sqrt(count / _MOST_CELLS_KEPT))))
        self.placement = placement.within(self._rows.start, self._columns.start, self._factor, self._factor)

    def holds_classes(self) -> bool:
        """Whether the band has a colour table, or only a few whole numbers."""
        window = Window(self._columns.start, self._rows.start, len(self._columns), len(self._rows))
        with _opened(self._path, **self._level) as dataset:
            if dataset.colorinterp[0] == ColorInterp.palette:
                return True
            shape = min(window.height, 512), min(window.width, 512)
            values = np.unique(dataset.read(1, window=window, out_shape=shape, masked=True).compressed())
        values = values[np.isfinite(values)]
        return len(values) <= _MOST_CLASSES and bool((values == np.rint(values)).all())

    def read(self, band: int, *, classes: bool) -> np.ndarray:
        """In strips, so that a fine raster is never in memory whole."""
        merge = _commonest if classes else _mean
        height = self._factor * max(_STRIP_CELLS // (self._factor * len(self._columns)), 1)
        columns = slice(self._columns.start, self._columns.stop)
        options = {"driver": "GTiff", "cache": False, "parse_coordinates": False, **self._level}
        strips = []
        with (
            _read_errors(self._path),
            cast(Any, rioxarray.open_rasterio(self._path, mask_and_scale=True, **options)) as cube,
        ):
            for top in self._rows[::height]:
                rows = slice(top, min(top + height, self._rows.stop))
                strips.append(merge(cube[band, rows, columns].to_numpy().astype(np.float32), self._factor))
        return np.concatenate(strips)


def _mean(image: np.ndarray, factor: int) -> np.ndarray:
    known = np.isfinite(image)
    share = downsample(known, factor)
    return downsample(np.where(known, image, 0), factor) / np.where(share >= 0.5, share, np.nan)


def _commonest(classes: np.ndarray, factor: int) -> np.ndarray:
    if factor == 1:
        return classes
    best_share = downsample(np.isnan(classes), factor)
    best = np.full(best_share.shape, np.nan, np.float32)
    for label in np.unique(classes[np.isfinite(classes)])[:256]:
        share = downsample(classes == label, factor)
        best[share > best_share] = label
        best_share = np.maximum(share, best_share)
    return best


@contextmanager
def _opened(path: Path, **options: Any) -> Iterator[Any]:
    with _read_errors(path), rasterio.open(path, driver="GTiff", **options) as dataset:
        yield dataset


@contextmanager
def _read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (RasterioError, CRSError) as error:
        cause = " ".join(str(error.__cause__ or error).split())
        raise InputError(f"{path}: cannot be read as a GeoTIFF: {cause}") from error
