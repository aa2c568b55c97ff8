"""A stored product, read a window at a time: for maps, and as another scene's reference."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Annotated, Any

import h5py
import netCDF4
import numpy as np

from avhrr_restore.catalogs.files.locks import NETCDF_LOCK
from avhrr_restore.catalogs.scene_products.stored_image import StoredImage, chunks_with
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.compiled.arrays import Form, Image, Indices, Real
from avhrr_restore.restoration.compiled.loops import compiled, per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, cos_deg
from avhrr_restore.restoration.scene import Box
from avhrr_restore.restoration.sphere import wrap_deg

_REQUIRED = ("sky", "latitude", "longitude", "quality", "solar_zenith_angle")


class ProductReader:
    """An open product. It uses h5py, since netCDF4 reads every variable's header as it opens a file."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file = path, file
        self._opened: dict[str, StoredImage | None] = {}
        self.shape: tuple[int, int] = getattr(file.get("sky"), "shape", (0, 0))
        for name in _REQUIRED:
            self._require(name, len(self.shape) == 2 and self._image(name) is not None)

    @cached_property
    def images(self) -> list[str]:
        """The names of all."""
        with _reading(self._path):
            return [name for name in self._file if self._image(name)]

    def image(self, name: str) -> np.ndarray:
        """One whole image."""
        self._require(name, name in self.images)
        return self._read(name, (slice(0, self.shape[0]), slice(0, self.shape[1])))

    def attributes(self, name: str = "/", only: str = "") -> dict[str, Any]:
        """Those of a variable, by default of the file; or `only` this one, if it is there."""
        with _reading(self._path):
            stored = self._file[name].attrs
            return {key: _plain(stored[key]) for key in ([only] if only else stored) if key in stored}

    def pick(self, names: Iterable[str], lines: np.ndarray, samples: np.ndarray) -> dict[str, np.ndarray]:
        """Single pixels of those of the named images that the product has."""
        top, left = lines.min(), samples.min()
        box = slice(top, lines.max() + 1), slice(left, samples.max() + 1)
        within = (lines - top) * (box[1].stop - left) + (samples - left)
        wanted = cache(partial(chunks_with, lines, samples))
        return {name: self._read(name, box, within, wanted) for name in names if self._image(name)}

    def coordinates(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude in degrees."""
        return wrap_deg(self._read("longitude", box)), self._read("latitude", box)

    def vectors(self, box: Box) -> np.ndarray:
        """The same as unit vectors."""
        return _unit_vectors(self._read("latitude", box), self._read("longitude", box))

    def line_times_s(self) -> np.ndarray:
        """Seconds since 1970 of every line."""
        with _reading(self._path):
            self._require("line_time", "line_time" in self._file)
            variable = self._file["line_time"]
            stored, units = variable[:], _plain(variable.attrs["units"])
        zero, one = np.asarray(netCDF4.num2date([0, 1], units, only_use_cftime_datetimes=False))
        since_1970_s = (np.datetime64(zero) - np.datetime64("1970")) / np.timedelta64(1, "s")
        return since_1970_s + stored * (one - zero).total_seconds()

    def _require(self, name: str, present: bool) -> None:
        if not present:
            raise InputError(f"{self._path}: is not a product of avhrr-restore: it has no {name}")

    def _image(self, name: str) -> StoredImage | None:
        if name not in self._opened:
            with _reading(self._path):
                found = (
                    h5py.h5o.open(self._file.id, key)
                    if self._file.id.links.exists(key := name.encode())
                    else None
                )
                self._opened[name] = (
                    StoredImage(found) if getattr(found, "shape", None) == self.shape else None
                )
        return self._opened[name]

    def _read(self, name: str, box: Box, within: np.ndarray | None = None, wanted: Any = None) -> np.ndarray:
        """The box, or places `within` it: flags as stored, all else as float32 with NaN for no data."""
        image = self._opened[name]
        assert image
        with _blaming(self._path):
            stored, packing = image.read(box, wanted), image.packing
        if stored.dtype.kind != "f" and "scale_factor" not in packing:
            return stored if within is None else stored.take(within)
        scaling = packing.get("scale_factor", 1), packing.get("add_offset", 0), packing.get("_FillValue", NAN)
        if within is None:
            return _unpacked(stored, *scaling)
        if stored.dtype == np.int16:
            return _unpacked_at(stored.ravel(), within, *scaling)
        return _unpacked(stored.take(within), *scaling)


def _plain(attribute: Any) -> Any:
    """As netCDF4 gives it."""
    if isinstance(attribute, h5py.Empty):
        return ""
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.flat[0]
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else attribute


@per_pixel
def _unpacked(stored: Real, scale: float, offset: float, fill: float) -> Real:
    return NAN if stored == fill else stored * scale + offset


@compiled
def _unpacked_at(
    stored: Annotated[np.ndarray, Form("int16")], places: Indices, scale: float, offset: float, fill: float
) -> np.ndarray:
    values = np.empty(len(places), np.float32)
    for at in range(len(places)):
        values[at] = stored[np.uint32(places[at])]
    for at in range(len(places)):
        values[at] = _unpacked(values[at], scale, offset, fill)
    return values


@compiled
def _unit_vectors(latitude_deg: Image, longitude_deg: Image) -> np.ndarray:
    vectors = np.empty((3, *latitude_deg.shape), np.float32)
    for line in range(latitude_deg.shape[0]):
        for at in range(latitude_deg.shape[1]):
            north, east = latitude_deg[line, at], longitude_deg[line, at]
            vectors[0, line, at] = cos_deg(north) * cos_deg(east)
            vectors[1, line, at] = cos_deg(north) * cos_deg(east - 90.0)
            vectors[2, line, at] = cos_deg(north - 90.0) + 0.0 * east
    return vectors


def is_product(path: Path) -> bool:
    """Whether a NetCDF file claims to be a restored scene, and not an input."""
    with _reading(path), netCDF4.Dataset(path) as dataset:
        return "sky" in dataset.variables


@contextmanager
def open_product(path: Path) -> Iterator[ProductReader]:
    """Open a product for reading."""
    with _reading(path):
        file = h5py.File(path, "r", locking=False)
    try:
        with _reading(path):
            product = ProductReader(path, file)
        yield product
    finally:
        with NETCDF_LOCK:
            file.close()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    with _blaming(path), NETCDF_LOCK:
        yield


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, KeyError) as error:  # the last is h5py's word for a damaged header
        number = getattr(error, "errno", None) or 0
        why = os.strerror(number) if number > 0 else getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {why}") from error
