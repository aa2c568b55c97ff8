"""The satellites that carried an AVHRR, and the constants of each instrument."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from avhrr_restore.restoration.band import NOMINAL_BANDS, Band
from avhrr_restore.restoration.scene import SOLAR_CHANNELS

_CHANNELS = {
    1: ("1", "2", "3b", "4"),
    2: ("1", "2", "3b", "4", "5"),
    3: ("1", "2", "3a", "3b", "4", "5"),
}
# Nominal figures. Channel 3 of the first two generations picked up interference that grew with age.
_NOISE = {"1": 0.1, "2": 0.1, "3a": 0.1, "3b": 0.3, "4": 0.12, "5": 0.12}
_AVHRR3_NOISE = {**_NOISE, "1": 0.05, "2": 0.05, "3a": 0.05, "3b": 0.12}
# The low end of the 321-335 K at which the instruments saturate. Readers put the scene's own ceiling here.
_SATURATION_3B_K = 321.0


@dataclass(frozen=True)
class Platform:
    """One satellite."""

    name: str
    """As OSCAR spells it."""
    generation: int
    """1, 2 or 3, as in AVHRR/3."""
    code: str
    """The two characters that stand for it in NOAA's data set names."""
    spacecraft_id: int
    """Its number in a Level 1b header: POD for the first two generations, KLM for the third."""
    catalogue_number: int
    """Its number in two-line elements."""
    max_scan_angle_deg: float = 55.37

    @property
    def sensor(self) -> str:
        """The instrument, as satpy names it."""
        return f"avhrr-{self.generation}"

    @property
    def is_yaw_steered(self) -> bool:
        """Whether it turns so that its lines are square to the ground track."""
        return self.name.startswith("Metop")

    @property
    def pygac_name(self) -> str:
        """The key of pygac's tables."""
        return self.name.lower().replace("-", "")

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that the instrument has. AVHRR/1 fills the place of channel 5 with channel 4."""
        return _CHANNELS[self.generation]

    @property
    def pygac_coefficients(self) -> Mapping[str, Any]:
        """Its entry in pygac's calibration table."""
        return _pygac_constants()[self.pygac_name]

    @property
    def launch_year(self) -> int:
        """The first year in which it can have sent data."""
        return int(self.pygac_coefficients["date_of_launch"][:4])

    def band(self, channel: str, coefficients: Mapping[str, Any] | None = None) -> Band:
        """A channel's constants; those of Planck's law are the `coefficients`', by default pygac's.

        >>> round(find_platform("noaa19").band("4").wavelength_um, 2)
        10.78
        """
        noise = (_AVHRR3_NOISE if self.generation == 3 else _NOISE)[channel]
        if channel in SOLAR_CHANNELS:
            return replace(NOMINAL_BANDS[channel], noise=noise)
        constants = (coefficients or self.pygac_coefficients)[f"channel_{channel}"]
        return Band(
            wavelength_um=1e4 / constants["centroid_wavenumber"],
            offset_k=constants["to_eff_blackbody_intercept"],
            slope=constants["to_eff_blackbody_slope"],
            noise=noise,
            saturation_k=_SATURATION_3B_K if channel == "3b" else None,
        )


PLATFORMS = (
    Platform("TIROS-N", 1, "TN", 25, 11060),
    Platform("NOAA-6", 1, "NA", 2, 11416),
    Platform("NOAA-7", 2, "NC", 4, 12553),
    Platform("NOAA-8", 1, "NE", 6, 13923),
    Platform("NOAA-9", 2, "NF", 7, 15427),
    Platform("NOAA-10", 1, "NG", 8, 16969),
    Platform("NOAA-11", 2, "NH", 1, 19531),
    Platform("NOAA-12", 2, "ND", 5, 21263),
    Platform("NOAA-14", 2, "NJ", 3, 23455),
    Platform("NOAA-15", 3, "NK", 4, 25338),
    Platform("NOAA-16", 3, "NL", 2, 26536, max_scan_angle_deg=55.25),
    Platform("NOAA-17", 3, "NM", 6, 27453),
    Platform("NOAA-18", 3, "NN", 7, 28654),
    Platform("NOAA-19", 3, "NP", 8, 33591),
    Platform("Metop-A", 3, "M2", 12, 29499),
    Platform("Metop-B", 3, "M1", 11, 38771),
    Platform("Metop-C", 3, "M3", 13, 43689),
)
_BY_SPELLING = {platform.pygac_name: platform for platform in PLATFORMS}
_BY_SPELLING |= {platform.code.lower(): platform for platform in PLATFORMS}


def find_platform(name: str) -> Platform | None:
    """The satellite that a reader or a file calls `name`, or None if it carried no AVHRR.

    >>> [find_platform(name).name for name in ("NOAA 07", "tirosn", "M01")]
    ['NOAA-7', 'TIROS-N', 'Metop-B']
    """
    return _BY_SPELLING.get(bare_name(name))


def bare_name(name: str) -> str:
    """In lower case, without separators or leading zeros."""
    return re.sub(r"[^a-z0-9]|(?<![0-9])0", "", name.lower())


@cache
def _pygac_constants() -> dict[str, Any]:
    # Found without importing pygac, which takes two seconds.
    package = find_spec("pygac")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("pygac is not installed")
    return json.loads((Path(package.origin).parent / "data" / "calibration.json").read_bytes())
