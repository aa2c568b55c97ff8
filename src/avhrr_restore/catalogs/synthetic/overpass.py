"""One invented pass: which satellite, when, where, and in which format."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from avhrr_restore.catalogs.inputs.platforms import PLATFORMS, Platform
from avhrr_restore.catalogs.synthetic.orbit import invent_tle
from avhrr_restore.catalogs.synthetic.scanner import ScanGeometry, scan

_SATELLITES = {satellite.name: satellite for satellite in PLATFORMS}
_TRANSFER_MODES = {"GAC": "GHRR", "LAC": "LHRR", "HRPT": "HRPT", "FRAC": "FRAC"}
_CENTRE_SAMPLE = 1023.5
_MOST_LINES = 65_534  # line numbers have 16 bits; POD's have a sign too
_ORBIT_ORIGIN, _ORBIT_PERIOD = datetime(1978, 1, 1), timedelta(minutes=102)


@dataclass(frozen=True)
class Overpass:
    """A pass on an invented sun-synchronous orbit.

    Attributes:
        platform: As OSCAR spells it.
        kind: GAC, LAC, HRPT or FRAC.
        start: UTC, without a time zone. Keep it within the platform's life, or its calibration is nonsense.
        lines: The number of scan lines.
        over: Longitude and latitude in degrees below the satellite, half way through the pass.
        ascending: Whether it flies north.
        station: The two letters that end the file's name.
        clock_error_s: Each line is seen this much earlier than its stated time.
        roll_deg: The scanner looks this much further to the right than it should.
        yaw_deg: The satellite's nose is turned this far to the right. A file's positions ignore all three.

    Examples:
        >>> from datetime import datetime
        >>> from avhrr_restore import Overpass
        >>> Overpass("NOAA-14", "GAC", datetime(1999, 5, 1, 12), lines=240).name
        'NSS.GHRR.NJ.D99121.S1200.E1201.B0998384.GC'
    """

    platform: str = "NOAA-19"
    kind: str = "GAC"
    start: datetime = datetime(2012, 7, 15, 11, 30)
    lines: int = 40
    over: tuple[float, float] = (28.0, 54.0)
    ascending: bool = True
    station: str = "GC"
    clock_error_s: float = field(default=0.0, kw_only=True)
    roll_deg: float = field(default=0.0, kw_only=True)
    yaw_deg: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        if self.platform not in _SATELLITES:
            raise ValueError(f"platform {self.platform!r} is none of {', '.join(_SATELLITES)}")
        if self.kind not in _TRANSFER_MODES:
            raise ValueError(f"kind {self.kind!r} is none of {', '.join(_TRANSFER_MODES)}")
        if self.kind == "FRAC" and not self.is_klm:
            raise ValueError(f"the POD format of {self.platform} has no FRAC")
        most = _MOST_LINES if self.is_klm else _MOST_LINES // 2
        if not 1 <= self.lines <= most:
            raise ValueError(f"a file holds 1 to {most} lines, not {self.lines}")

    @property
    def is_klm(self) -> bool:
        """Whether the format is KLM, and not POD."""
        return self.satellite.generation == 3

    @property
    def satellite(self) -> Platform:
        """The platform's constants."""
        return _SATELLITES[self.platform]

    @property
    def shape(self) -> tuple[int, int]:
        """Lines and samples."""
        return self.lines, 409 if self.kind == "GAC" else 2048

    @cached_property
    def line_times(self) -> np.ndarray:
        """datetime64[ms]: two lines a second for GAC, else six."""
        elapsed_ms = np.rint(np.arange(self.lines) * 1000 / (2 if self.kind == "GAC" else 6))
        return np.datetime64(self.start, "ms") + elapsed_ms.astype("timedelta64[ms]")

    @property
    def end(self) -> datetime:
        """UTC of the last line."""
        return self.line_times[-1].item()

    @property
    def orbit_number(self) -> int:
        """An invented one, for the file's name."""
        return (self.start - _ORBIT_ORIGIN) // _ORBIT_PERIOD % 100_000

    @property
    def name(self) -> str:
        """NOAA's data set name, which is also the file's."""
        return (
            f"NSS.{_TRANSFER_MODES[self.kind]}.{self.satellite.code}.D{self.start:%y%j.S%H%M}"
            f".E{self.end:%H%M}.B{self.orbit_number:05d}{(self.orbit_number + 1) % 100:02d}.{self.station}"
        )

    @cached_property
    def tle(self) -> tuple[str, str]:
        """The two lines of the orbit's elements."""
        middle = self.start + (self.end - self.start) / 2
        return invent_tle(self.satellite.catalogue_number, middle, *self.over, self.ascending)

    def geometry(self, samples: np.ndarray | None = None) -> ScanGeometry:
        """True positions and angles of every pixel, or of the given (fractional) samples of each line."""
        samples = np.arange(self.shape[1]) if samples is None else samples
        if self.kind == "GAC":
            samples = 5 * samples + 3.5  # four of every five are averaged
        edge_deg = self.satellite.max_scan_angle_deg
        times = self.line_times - np.timedelta64(round(1000 * self.clock_error_s), "ms")
        return scan(self.tle, times, edge_deg * (1 - samples / _CENTRE_SAMPLE) + self.roll_deg, self.yaw_deg)

    def stated_geometry(self, samples: np.ndarray | None = None) -> ScanGeometry:
        """The same as a file gives it, for a true clock and a level satellite."""
        return replace(self, clock_error_s=0.0, roll_deg=0.0, yaw_deg=0.0).geometry(samples)
