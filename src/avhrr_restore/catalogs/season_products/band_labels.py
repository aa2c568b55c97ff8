"""The unit and the meaning of each band of a composite."""

from avhrr_restore.catalogs.maps.geotiff import BandLabel
from avhrr_restore.catalogs.season_products import platform_codes
from avhrr_restore.restoration.record.nadir import ANGLES
from avhrr_restore.restoration.record.times_of_day import TIMES_OF_DAY, temperature_meaning
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, THERMAL_CHANNELS

_AT_NADIR = "at nadir under a sun of 45 degrees"
_MEANINGS = {
    **{f"CHANNEL_{name}": ("%", f"mean channel {name} reflectance") for name in SOLAR_CHANNELS},
    **{f"CHANNEL_{name}": ("K", f"mean channel {name} brightness temperature") for name in THERMAL_CHANNELS},
    "ndvi": ("1", "mean NDVI"),
    "ndvi_max": ("1", "greatest NDVI"),
    "ndvi_is_surface": ("1", "1 where NDVI is of the surface, 0 where it is of the top of the atmosphere"),
    "surface_reflectance_1": ("1", "mean channel 1 surface reflectance"),
    "surface_reflectance_2": ("1", "mean channel 2 surface reflectance"),
    "aerosol_optical_depth": ("1", "mean aerosol optical depth"),
    "uses_near_veil": ("1", "1 where some mean is of looks near a veil, for want of better ones"),
    "clear_count": ("1", "passes that saw the cell clear"),
    "near_veil_count": ("1", "clear passes that saw the cell near a veil"),
    "restored_count": ("1", "passes in which the cell was restored"),
    "observation_count": ("1", "passes with data, cloudy ones included"),
    **{
        f"nadir_reflectance_{name}": ("1", f"mean channel {name} surface reflectance {_AT_NADIR}")
        for name in "12"
    },
    "nadir_ndvi": ("1", f"NDVI of land {_AT_NADIR}"),
    **{f"surface_temperature_{time}": ("K", temperature_meaning(time)) for time in TIMES_OF_DAY},
    **{
        f"local_time_{time}": ("h", f"mean local solar time of surface_temperature_{time}")
        for time in TIMES_OF_DAY
    },
}
_OF_ONE_LOOK = {
    **{name: (unit, meaning.removeprefix("mean ")) for name, (unit, meaning) in _MEANINGS.items()},
    **{name: ("degree", name.replace("_", " ")) for name in ANGLES},
    "surface_temperature": ("K", "surface temperature"),
    "sky": ("1", "0 clear, 1 restored"),
    "quality": ("1", "the product's quality bits"),
    "platform": ("1", platform_codes.MEANING),
    "day_of_year": ("1", "day of the year in UTC, from 1"),
    "utc_hour": ("h", "time of day in UTC"),
}


def band_label(name: str) -> BandLabel:
    """The label of a band of means."""
    return _label(name, *_MEANINGS[name.removesuffix("_uncertainty")])


def best_pixel_label(name: str) -> BandLabel:
    """The label of a band of a best-pixel composite."""
    return _label(name, *_OF_ONE_LOOK[name.removesuffix("_uncertainty")])


def _label(name: str, unit: str, meaning: str) -> BandLabel:
    prefix = "standard uncertainty of the " if name.endswith("_uncertainty") else ""
    return BandLabel(name, unit, {"meaning": prefix + meaning})
