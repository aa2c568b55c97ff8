"""Windows of a stored product, read without loading the rest of it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from avhrr_restore.catalogs.maps.sphere import wrap_deg
from avhrr_restore.catalogs.netcdf_lock import NETCDF_LOCK
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.scene import Box

_REQUIRED = ("latitude", "longitude", "line_time", "sky", "quality", "solar_zenith_angle")


class Swath:
    """An open product. Each call holds the NetCDF lock only while it reads."""

    def __init__(self, path: Path, dataset: netCDF4.Dataset) -> None:
        self._path = path
        self._dataset = dataset
        if missing := [name for name in _REQUIRED if name not in dataset.variables]:
            raise InputError(f"{path}: is not a product of avhrr-restore: it has no {missing[0]}")
        self.shape: tuple[int, int] = dataset["sky"].shape
        self.images = [name for name, image in dataset.variables.items() if image.shape == self.shape]

    def attributes(self, name: str) -> dict[str, Any]:
        """The attributes of a variable."""
        with _reading(self._path):
            return dict(vars(self._dataset[name]))

    def read(self, name: str, box: Box) -> np.ndarray:
        """Flags as they are stored; all else as float32 with NaN for no data."""
        with _reading(self._path):
            values = self._dataset[name][box]
        if values.dtype.kind != "f":
            return np.ma.getdata(values)
        return np.ma.filled(values.astype(np.float32, copy=False), np.nan)

    def pick(self, names: Iterable[str], lines: np.ndarray, samples: np.ndarray) -> dict[str, np.ndarray]:
        """Single pixels of those of the named images that the product has."""
        top, left = lines.min(), samples.min()
        box = slice(top, lines.max() + 1), slice(left, samples.max() + 1)
        within = (lines - top) * (box[1].stop - left) + (samples - left)
        return {name: self.read(name, box).take(within) for name in names if name in self.images}

    def coordinates(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude in degrees."""
        return wrap_deg(self.read("longitude", box)), self.read("latitude", box)

    def line_times_s(self) -> np.ndarray:
        """Seconds since 1970 of every line."""
        with _reading(self._path):
            variable = self._dataset["line_time"]
            stored, units = np.ma.getdata(variable[:]), variable.units
        zero, one = np.asarray(netCDF4.num2date([0, 1], units, only_use_cftime_datetimes=False))
        since_1970_s = (np.datetime64(zero) - np.datetime64("1970")) / np.timedelta64(1, "s")
        return since_1970_s + stored * (one - zero).total_seconds()


@contextmanager
def open_swath(path: Path) -> Iterator[Swath]:
    """Open a product for reading."""
    with _reading(path):
        dataset = netCDF4.Dataset(path)
    try:
        with _reading(path):
            swath = Swath(path, dataset)
        yield swath
    finally:
        with NETCDF_LOCK:
            dataset.close()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with NETCDF_LOCK:
            yield
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from error
