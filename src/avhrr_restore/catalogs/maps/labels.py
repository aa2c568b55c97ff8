"""Names, units and meanings of a map's bands."""

from collections.abc import Mapping
from dataclasses import dataclass

from avhrr_restore.restoration.scene import SOLAR_CHANNELS, THERMAL_CHANNELS

_MEANINGS = {
    **{f"CHANNEL_{name}": ("%", f"mean channel {name} reflectance") for name in SOLAR_CHANNELS},
    **{f"CHANNEL_{name}": ("K", f"mean channel {name} brightness temperature") for name in THERMAL_CHANNELS},
    "ndvi": ("1", "mean NDVI"),
    "ndvi_max": ("1", "greatest NDVI"),
    "ndvi_is_surface": ("1", "1 where NDVI is of the surface, 0 where it is of the top of the atmosphere"),
    "surface_reflectance_1": ("1", "mean channel 1 surface reflectance"),
    "surface_reflectance_2": ("1", "mean channel 2 surface reflectance"),
    "aerosol_optical_depth": ("1", "mean aerosol optical depth"),
    "clear_count": ("1", "passes that saw the cell clear"),
    "restored_count": ("1", "passes in which the cell was restored"),
    "observation_count": ("1", "passes with data, cloudy ones included"),
}


@dataclass(frozen=True)
class BandLabel:
    """What a band is called and holds."""

    name: str
    unit: str
    tags: Mapping[str, str]


def band_label(name: str) -> BandLabel:
    """The label of one of `compositing.BANDS`."""
    unit, meaning = _MEANINGS[name.removesuffix("_uncertainty")]
    prefix = "standard uncertainty of the " if name.endswith("_uncertainty") else ""
    return BandLabel(name, unit, {"meaning": prefix + meaning})
