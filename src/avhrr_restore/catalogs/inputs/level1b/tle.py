"""Two-line elements from the user's files. None are ever fetched."""

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.files.text import decode_text
from avhrr_restore.catalogs.inputs.platforms import PLATFORMS, find_platform
from avhrr_restore.errors import SettingsError
from avhrr_restore.restoration.sphere import unit_vectors

MAX_AGE = timedelta(days=7)
_LARGEST_FILE_BYTES = 200_000_000
_PAIR = re.compile(r"^\s*(1 ([ \d]{5}).{11}(\d\d)([ \d]{3}\.\d{8}).{37})\s*^\s*(2 \2.{62})", re.M)
_WANTED = {platform.catalogue_number for platform in PLATFORMS}


@dataclass(frozen=True)
class Elements:
    """One set of orbital elements."""

    epoch: datetime
    line1: str
    line2: str

    def __str__(self) -> str:
        return f"{self.line1}\n{self.line2}"

    def satellite_km(self, times: np.ndarray) -> np.ndarray:
        """Earth-fixed positions of the satellite, with x, y and z on the first axis."""
        from pyorbital.astronomy import gmst
        from pyorbital.orbital import Orbital

        orbit = Orbital("AVHRR", line1=self.line1, line2=self.line2)
        (x, y, z), _ = orbit.get_position(times, normalize=False)
        cosine, sine = np.cos(turn := gmst(times)), np.sin(turn)
        return np.stack([x * cosine + y * sine, y * cosine - x * sine, z])

    def seen_at(self, times: np.ndarray, scan_angles: np.ndarray, *, yaw_steering: bool) -> np.ndarray:
        """The places seen at each time and scan angle. Angles are in radians, negative to the right."""
        from pyorbital.geoloc import ScanGeometry, compute_pixels, get_lonlatalt

        keep_pyorbital_plain()
        shape = len(times), len(scan_angles)
        scan = ScanGeometry(
            np.stack([np.broadcast_to(-scan_angles, shape), np.zeros(shape)]), np.zeros(shape)
        )
        instants = np.broadcast_to(times.astype("M8[ns]")[:, None], shape)
        pixels = compute_pixels(
            (self.line1, self.line2), scan, instants, yaw_steering=yaw_steering, nadir_convention="geocentric"
        )
        longitude_deg, latitude_deg, _ = get_lonlatalt(pixels, instants)
        return unit_vectors(latitude_deg.reshape(shape), longitude_deg.reshape(shape))


def keep_pyorbital_plain() -> None:
    """Its compiled paths start threads, and may abort a process that enters them from two of its own."""
    import pyorbital.geoloc

    pyorbital.geoloc._HAS_NUMBA = False


def load_elements(path: Path) -> dict[int, list[Elements]]:
    """The elements of AVHRR satellites in a file, or in all files under a folder, by catalogue number."""
    files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
    elements = defaultdict(list)
    for file in files:
        try:
            status = file.stat()
            if status.st_size <= _LARGEST_FILE_BYTES and file.is_file():
                for number, entry in _parse(file, status.st_mtime_ns, status.st_size):
                    elements[number].append(entry)
        except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
            raise SettingsError(f"{file}: the TLEs cannot be read: {error.strerror}") from error
    if not elements:
        raise SettingsError(f"{path}: holds no valid two-line elements of a satellite with an AVHRR")
    return dict(elements)


def nearest_elements(path: Path, platform_name: str, time: datetime) -> Elements | None:
    """The elements with which a scene is navigated: the nearest in time, if within a week."""
    platform = find_platform(platform_name)
    candidates = load_elements(path).get(platform.catalogue_number, []) if platform else []
    nearest = min(candidates, key=lambda entry: abs(entry.epoch - time), default=None)
    return nearest if nearest and abs(nearest.epoch - time) <= MAX_AGE else None


@lru_cache(maxsize=1024)
def _parse(file: Path, _modified_ns: int, _size: int) -> tuple[tuple[int, Elements], ...]:
    """Name lines, blank lines, Windows line ends and byte-order marks are all allowed."""
    text = decode_text(file.read_bytes()).replace("\xa0", " ")
    found = []
    for line1, number, year, day, line2 in _PAIR.findall(text):
        if number.strip().isdigit() and int(number) in _WANTED and _adds_up(line1) and _adds_up(line2):
            new_year = datetime(int(year) + (1900 if int(year) > 56 else 2000), 1, 1)
            epoch = new_year + timedelta(days=float(day.replace(" ", "0")) - 1)
            found.append((int(number), Elements(epoch, line1, line2)))
    return tuple(found)


def _adds_up(line: str) -> bool:
    total = line[:68].count("-") + sum(digit * line[:68].count(str(digit)) for digit in range(1, 10))
    return str(total % 10) == line[68]
