"""The best-pixel composite: in each cell, all that is known of the one look with the greatest NDVI."""

from collections.abc import Mapping

import numpy as np

from avhrr_restore.restoration.compiled.picking import only
from avhrr_restore.restoration.compositing import LAYERS, SURFACE, Observations, Pixels
from avhrr_restore.restoration.record.nadir import ANGLES

_AS_STORED = ("surface_temperature", "surface_temperature_uncertainty", *ANGLES, "sky", "quality", "platform")
BANDS = (
    *LAYERS,
    *(f"{layer}_uncertainty" for layer in LAYERS),
    "ndvi_is_surface",
    *_AS_STORED,
    "day_of_year",
    "utc_hour",
)


class BestPixel:
    """Looks rank as in a composite, and of the highest the greenest wins; of two alike, the first."""

    def __init__(self, cells: int, widest_view_deg: float) -> None:
        self._widest_view_deg = widest_view_deg
        self._rank = np.zeros(cells, np.uint8)
        self._bands = {"ndvi": np.full(cells, np.nan, np.float32)}

    def add(self, cells: np.ndarray, pixels: Pixels, layers: Mapping[str, Observations]) -> None:
        """Take in one sunlit pass. One without sensor angles counts as within the limit."""
        if not (ndvi := layers.get("ndvi")):
            return
        best = self._rank[cells]
        better = (ndvi.rank > best) | (ndvi.rank == best) & (ndvi.value > self._bands["ndvi"][cells])
        better &= np.isfinite(ndvi.value) & (ndvi.rank > 0)
        better &= ~(pixels.get("sensor_zenith_angle", np.float32(0)) > self._widest_view_deg)
        times = pixels["time_s"][better].astype("M8[s]")
        images = {name: pixels[name][better] for name in _AS_STORED if name in pixels} | {
            "ndvi_is_surface": ndvi.rank[better] & SURFACE,
            "day_of_year": (times.astype("M8[D]") - times.astype("M8[Y]")).astype(int) + 1,
            "utc_hour": pixels["time_s"][better] / 3600 % 24,
        }
        for name, (value, uncertainty, rank) in layers.items():
            shown = (rank[better] > 0) & np.isfinite(value[better])
            images |= {
                name: only(value[better], shown),
                f"{name}_uncertainty": only(uncertainty[better], shown),
            }
        self._rank[cells[better]] = ndvi.rank[better]
        for name in images.keys() - self._bands.keys():
            self._bands[name] = np.full(len(self._rank), np.nan, np.float32)
        for name, band in self._bands.items():
            band[cells[better]] = images.get(name, np.nan)

    def bands(self) -> dict[str, np.ndarray]:
        """Those of `BANDS` that hold any value."""
        return {name: band for name, band in self._bands.items() if not np.isnan(band).all()}
