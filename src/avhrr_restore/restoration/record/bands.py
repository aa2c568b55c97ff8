"""A period's composite with the bands that compare across years, and what they need of a product."""

from collections.abc import Hashable

import numpy as np

from avhrr_restore.restoration import compositing
from avhrr_restore.restoration.compiled.picking import only
from avhrr_restore.restoration.compositing import Composite, Pixels, Rank
from avhrr_restore.restoration.record import nadir, temperature
from avhrr_restore.restoration.record.best_pixel import BestPixel

NADIR_BANDS = {
    f"nadir_{layer.removeprefix('surface_')}{suffix}": layer + suffix
    for suffix in ("", "_uncertainty")
    for layer in nadir.LAYERS
}
BANDS = (*compositing.BANDS, *NADIR_BANDS, *temperature.BANDS)
"""Every band that a composite can have, in order."""
PIXEL_VARIABLES = tuple(
    dict.fromkeys((*compositing.PIXEL_VARIABLES, *nadir.ANGLES, *temperature.PIXEL_VARIABLES))
)


class FullComposite:
    """The day or the night composite of a set of cells."""

    def __init__(self, cells: int, sunlit: bool, best_pixel_view_deg: float | None) -> None:
        self._means, self._temperatures = Composite(cells, sunlit), temperature.TemperatureMeans(cells)
        self._nadir = nadir.NadirLooks(cells)
        self.best_pixel = BestPixel(cells, best_pixel_view_deg) if best_pixel_view_deg else None

    def add(self, dekad: Hashable, cells: np.ndarray, pixels: Pixels) -> None:
        """Take in one pass: the `PIXEL_VARIABLES`, `time_s` and `platform` at the distinct `cells`."""
        layers = self._means.add(cells, pixels)
        self._temperatures.add(cells, pixels)
        if nadir.is_corrected(pixels, layers):
            self._nadir.add(dekad, cells, pixels, layers)
        if self.best_pixel:
            self.best_pixel.add(cells, pixels, layers)

    def bands(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The float32 bands that hold any value, of all looks and of the clear ones; none without data."""
        if not (full := self._means.bands()):
            return {}, {}
        clear, mean = self._means.bands(clear_only=True), self._nadir.fit().mean()
        for bands, lowest in ((full, Rank.NEAR_VEIL), (clear, Rank.CLEAR)):
            at_nadir = {
                band: only(mean.layers[name], mean.rank >= lowest) for band, name in NADIR_BANDS.items()
            }
            bands |= {band: image for band, image in at_nadir.items() if not np.isnan(image).all()}
            bands |= self._temperatures.bands(lowest)
        return full, clear
