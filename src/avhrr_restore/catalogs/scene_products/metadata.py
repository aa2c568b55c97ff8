"""What a product says beside its images: global attributes, those that satpy needs, and the lines' times."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from avhrr_restore import __version__
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.scene_products.packing import Declaration

FORMAT_VERSION = 1
_LIBRARIES = ("satpy", "pygac", "pyorbital", "numpy", "scipy", "xarray", "dask")
_POSITIONS = ("latitude", "longitude")


@dataclass(frozen=True)
class Metadata:
    """The same for a product's file and for its dataset in memory."""

    info: SceneInfo
    shape: tuple[int, int]
    nadir_pixel_km: float
    line_times: np.ndarray
    provenance: Mapping[str, str | int | float]
    in_input: Window | None = None
    """Of a product that is cut to a region."""

    def global_attributes(self) -> dict[str, str | int | float]:
        """Those of the whole product."""
        return {**_global_attributes(self.info), **self.provenance}

    def image_attributes(self, image: Declaration) -> dict[str, Any]:
        """An image's own attributes, and those that satpy looks for on each."""
        for_satpy = {
            "platform_name": self.info.platform,
            "sensor": self.info.sensor,
            "start_time": f"{self.info.start:%Y-%m-%d %H:%M:%S.%f}",
            "end_time": f"{self.info.end:%Y-%m-%d %H:%M:%S.%f}",
            "resolution": np.int32(round(1000 * self.nadir_pixel_km)),
        }
        names = (*_POSITIONS, *(("line", "sample") if self.in_input else ()))
        coordinates = {} if image.name in _POSITIONS else {"coordinates": " ".join(names)}
        return {**image.attributes, **for_satpy, **coordinates}

    def axes(self) -> dict[str, tuple[str, np.ndarray, dict[str, str]]]:
        """The dimension, values and attributes of each variable that runs along one side."""
        axes = {"line_time": ("y", *self._line_time())}
        if window := self.in_input:
            numbers = {"line": ("y", window.lines), "sample": ("x", np.r_[window.samples])}
            for name, (dimension, values) in numbers.items():
                attributes = {"long_name": f"{name} of the input, from 0", "units": "1"}
                axes[name] = dimension, values.astype(np.int32), attributes
        return axes

    def _line_time(self) -> tuple[np.ndarray, dict[str, str]]:
        day = self.line_times.min().astype("datetime64[D]")
        attributes = {
            "standard_name": "time",
            "long_name": "time of the scan line",
            "units": f"milliseconds since {day} 00:00:00",
            "calendar": "standard",
        }
        return (self.line_times - day) / np.timedelta64(1, "ms"), attributes


def _global_attributes(info: SceneInfo) -> dict[str, str | int]:
    """No time of creation: the same input and settings give the same file."""
    return {
        "Conventions": "CF-1.8",
        "title": f"{info.platform} {info.sensor} {info.kind}, restored under haze and thin cloud",
        "source": f"avhrr-restore {__version__}",
        "history": f"Restored by avhrr-restore {__version__}",
        "format_version": FORMAT_VERSION,
        "scene_id": info.scene_id,
        "input_name": info.input_name.encode(errors="replace").decode(),
        "input_sha256": info.input_sha256,
        "input_reader": info.reader,
        "input_warnings": "\n".join(info.warnings).encode(errors="replace").decode() or "none",
        # Not plain `calibration`: satpy copies global attributes over each channel's own.
        "calibration_used": info.calibration,
        "navigation_used": info.navigation,
        "library_versions": _library_versions(),
    }


@cache
def _library_versions() -> str:
    return ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
