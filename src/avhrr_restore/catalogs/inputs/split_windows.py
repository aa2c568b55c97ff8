"""Each instrument's split-window coefficients, and whose it borrows if it has none.

They are those of Jiménez-Muñoz and Sobrino (2008), as GRASS's i.lswt lists them.
"""

from collections.abc import Mapping

from avhrr_restore.catalogs.inputs.platforms import PLATFORMS
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.surface_temperature.split_window import SplitWindow

_COEFFICIENTS = {
    "NOAA-7": (-0.060, 1.752, 0.326, 45.2, -0.88, -152, 18.9),
    "NOAA-9": (-0.003, 2.054, 0.333, 47.3, -1.64, -164, 20.6),
    "NOAA-11": (-0.037, 1.897, 0.329, 46.3, -1.30, -158, 19.7),
    "NOAA-12": (0.027, 1.602, 0.352, 42.5, 0.04, -147, 18.1),
    "NOAA-14": (0.025, 1.458, 0.273, 44.0, -0.47, -133, 16.4),
    "NOAA-15": (-0.031, 1.826, 0.327, 44.7, -0.71, -155, 19.3),
    "NOAA-16": (-0.110, 1.277, 0.321, 40.1, 0.86, -134, 16.3),
    "NOAA-17": (-0.032, 1.783, 0.311, 45.1, -0.87, -151, 18.9),
    "NOAA-18": (-0.098, 1.281, 0.276, 42.0, 0.18, -129, 15.7),
    "NOAA-19": (-0.031, 1.212, 0.235, 41.03, 0.450, -120.24, 14.77),
    "Metop-A": (-0.045, 1.733, 0.307, 44.3, -0.61, -150, 18.7),
    "Meteosat-9": (-0.021, 1.503, 0.273, 44.2, -0.58, -135, 16.7),
}
_KIN = {"Metop-B": "Metop-A", "Metop-C": "Metop-A"} | {
    f"Meteosat-{number}": "Meteosat-9" for number in (8, 10, 11)
}
_SEVIRI_UM = (10.8, 12.0)
_KIN_SHARE, _STRANGER_SHARE = 0.15, 0.3
"""The rows' corrections for a d of 2 K scatter by about the first; another design is allowed twice that."""


def split_window_of(platform: str, bands: Mapping[str, Band]) -> SplitWindow:
    """The platform's own, else those of its series, else those of the nearest channels 4 and 5.

    >>> from avhrr_restore.restoration.band import NOMINAL_BANDS
    >>> split_window_of("Metop-C", NOMINAL_BANDS).origin
    'Metop-A, borrowed'
    """
    centres_um = {
        each.name: (each.band("4").wavelength_um, each.band("5").wavelength_um)
        for each in PLATFORMS
        if "5" in each.channels
    }
    own_um = bands["4"].wavelength_um, bands["5"].wavelength_um
    if platform not in _COEFFICIENTS | _KIN:  # a scene in memory has no name, but still has its bands
        platform = next((name for name, centres in centres_um.items() if centres == own_um), platform)
    if platform in _COEFFICIENTS:
        return SplitWindow(_COEFFICIENTS[platform], platform)
    if platform in _KIN:
        return SplitWindow(_COEFFICIENTS[_KIN[platform]], f"{_KIN[platform]}, borrowed", _KIN_SHARE)

    def apart_um(name: str) -> float:
        return sum(abs(a - b) for a, b in zip(centres_um.get(name, _SEVIRI_UM), own_um, strict=True))

    nearest = min(_COEFFICIENTS, key=apart_um)
    return SplitWindow(_COEFFICIENTS[nearest], f"{nearest}, borrowed", _STRANGER_SHARE)
