"""Series of composites that can be stacked in time: like with like, and each with the same bands."""

from dataclasses import dataclass

from avhrr_restore.catalogs.season_products.season_record import Daylight
from avhrr_restore.catalogs.seasons import Period, dekad_of, month_of
from avhrr_restore.restoration.compositing import ATMOSPHERE_LAYERS
from avhrr_restore.restoration.record.bands import BANDS, NADIR_BANDS
from avhrr_restore.restoration.scene import SOLAR_CHANNELS

_SOLAR_LAYERS = (*(f"CHANNEL_{channel}" for channel in SOLAR_CHANNELS), *ATMOSPHERE_LAYERS, *NADIR_BANDS)
SOLAR_BANDS = tuple(band for band in BANDS if band.startswith(_SOLAR_LAYERS))
_NOT_IN_CLEAR = ("restored_count", "uses_near_veil")


@dataclass(frozen=True, order=True)
class Series:
    """GeoTIFFs that differ only in their time. Cadences are apart, since their periods start together."""

    cadence: str
    daylight: Daylight
    clear_only: bool

    @classmethod
    def of(cls, period: Period, daylight: Daylight, clear_only: bool) -> "Series":
        """The series that holds a period's GeoTIFF."""
        shorter = {month_of(period.start): "monthly", dekad_of(period.start): "dekadal"}
        return cls(shorter.get(period, "seasonal"), daylight, clear_only)

    @property
    def name(self) -> str:
        """Such as `monthly-day-clear`."""
        return f"{self.cadence}-{self.daylight}{'-clear' * self.clear_only}"

    @property
    def description(self) -> str:
        """What it holds, in a sentence."""
        ground = "clear ground only" if self.clear_only else "clear and restored ground"
        return f"{self.cadence.capitalize()} composites of {ground} by {self.daylight}, band by band."

    @property
    def bands(self) -> list[str]:
        """All that its GeoTIFFs can have. Every item lists them, since odc-stac goes by the first."""
        absent = SOLAR_BANDS * (self.daylight == "night") + _NOT_IN_CLEAR * self.clear_only
        return [band for band in BANDS if band not in absent]
