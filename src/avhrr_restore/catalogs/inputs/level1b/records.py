"""What the reader of each Level 1b format hands over."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from avhrr_restore.catalogs.inputs.coefficients import Coefficients
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.level1b.scan_lines import ScanLines, Screening
from avhrr_restore.restoration.scene import SOLAR_CHANNELS

COLDEST_K = 170


@dataclass(frozen=True)
class Calibrated:
    """Channels as `Scene` defines them, for a window of the records in the screening's order."""

    channels: dict[str, np.ndarray]
    saturated: np.ndarray | None
    """Where channel 3b has count 0; None if the format keeps no counts."""
    method: str
    warnings: list[str] = field(default_factory=list)
    ceiling_3b_k: float | None = None
    """The temperature of count 0, if it is known even where no pixel has it."""


@dataclass(frozen=True)
class Records:
    """An open file. Its lines are screened first, so that bad ones cannot spoil the calibration."""

    reader: str
    """The name of satpy's reader."""
    lines: ScanLines
    """In the file's order."""
    calibrate: Callable[[Screening, Coefficients, Window], Calibrated]


def possible(channel: str, values: np.ndarray) -> np.ndarray:
    """NaN where damaged counts or coefficients give what no AVHRR can measure."""
    lowest, highest = (0, 200) if channel in SOLAR_CHANNELS else (COLDEST_K, 350)
    return np.where((values >= lowest) & (values <= highest), values, np.nan)


def sun_distance_factor(time: np.datetime64) -> float:
    """The square of the Earth-Sun distance in astronomical units, as the gaclac reader applies it."""
    from pygac.utils import calculate_sun_earth_distance_correction

    return float(calculate_sun_earth_distance_correction(time.astype(datetime).timetuple().tm_yday))
