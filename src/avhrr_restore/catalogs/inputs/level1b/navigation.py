"""Positions and angles of every pixel, from the 51 positions that each Level 1b line carries, or an orbit."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from avhrr_restore.catalogs.inputs.angles import ground_km, place_deg, sun_directions, zenith_azimuth_deg
from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.catalogs.inputs.level1b.clock_drift import clock_error
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.scan_lines import Screening
from avhrr_restore.catalogs.inputs.level1b.tle import MAX_AGE, Elements
from avhrr_restore.restoration.side_by_side import side_by_side
from avhrr_restore.restoration.sphere import EARTH_RADIUS_KM, dot, unit, unit_vectors

_BLOCK_PIXELS = 1 << 17  # the temporaries of a block stay in the processor's cache
_USUAL_HEIGHT_KM = 850.0
_FARTHEST_ORBIT_KM = 100  # from the file's nadir; clock drift and week-old elements explain some 20 km
_IMAGES = ("latitude", "longitude", "solar_zenith", "solar_azimuth", "sensor_zenith", "sensor_azimuth")


@dataclass(frozen=True)
class Navigation:
    """Where and when each line was seen. Pixels follow from that, for those that are wanted."""

    line_times: np.ndarray
    method: str
    warnings: tuple[str, ...]
    _good: np.ndarray
    _ties: np.ndarray
    """Of the good lines, as is `_satellite_km`."""
    _satellite_km: np.ndarray
    _scan: "_Scan"

    def images(self, lines: np.ndarray, samples: np.ndarray | slice) -> dict[str, np.ndarray]:
        """Positions and angles by the names of `Scene`'s fields; NaN on bad lines."""
        good, scan = self._good[lines], self._scan
        among_good = (np.cumsum(self._good) - 1)[lines[good]]
        ties, satellite_km = self._ties[:, among_good], self._satellite_km[:, among_good]
        views = unit(satellite_km[..., None] - ground_km(ties)).astype(np.float32)
        ties = ties.astype(np.float32)
        sun = sun_directions(self.line_times[lines[good]]).astype(np.float32)[..., None]
        to_ground, to_view = (
            weights[:, samples].astype(np.float32)
            for weights in (scan.ground_weights(scan.angles), scan.view_weights())
        )
        images = {f"{name}_deg": np.empty((len(good), to_view.shape[1]), np.float32) for name in _IMAGES}
        for image in images.values():
            image[~good] = np.nan

        def locate(block: tuple[slice, np.ndarray]) -> None:
            part, rows = block
            up = tuple(ties[:, part] @ to_ground)
            solar, sensor = (
                zenith_azimuth_deg(up, tuple(each)) for each in (sun[:, part], views[:, part] @ to_view)
            )
            for image, values in zip(images.values(), (*place_deg(up), *solar, *sensor), strict=True):
                image[rows] = values

        side_by_side(locate, blocks(np.flatnonzero(good), to_view.shape[1]))
        return images


def blocks(rows: np.ndarray, samples: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Cut `rows` into pieces that fit the cache; yields the place of each in `rows`, and its rows."""
    step = max(_BLOCK_PIXELS // samples, 1)
    for first in range(0, len(rows), step):
        yield (part := slice(first, first + step)), rows[part]


def navigate(
    screening: Screening, layout: Level1bLayout, elements: Elements | None, clock_drift: bool
) -> Navigation:
    """Navigate the good lines, with the satellite placed by `elements` if they fit, else by the swath.

    A file without earth locations is navigated from the elements alone.
    """
    lines, good, times, platform = screening.lines, screening.good, screening.times, layout.platform
    scan = _Scan(lines.tie_samples, layout.samples, platform.max_scan_angle_deg)
    warnings = []
    if screening.has_locations:
        ties = unit_vectors(lines.tie_latitude_deg[good], lines.tie_longitude_deg[good])
        satellite_km = scan.satellite_km(ties)
        method = "positions from the file; satellite placed by the scan geometry (no TLE)"
        if elements and not _fits(elements, times[good], satellite_km):
            warnings.append(
                f"the TLE of {elements.epoch:%Y-%m-%d} does not fit the file's positions and was not used"
            )
            elements = None
    elif elements is None:
        raise Unusable(
            f"has no earth locations: give --tle with elements of {layout.platform.name} "
            f"within {MAX_AGE.days} days of {layout.start:%Y-%m-%d}"
        )
    if elements:
        source = "the file; satellite placed by the" if screening.has_locations else "the"
        method = f"positions from {source} TLE of {elements.epoch:%Y-%m-%dT%H:%M}"
        stated = times
        if lines.clock_is_corrected:
            method += "; the clock's error was corrected in the file"
        elif clock_drift and (error := clock_error(platform, times)) is not None:
            times = times - error
            method += f"; corrected for a clock error of {error[0] / np.timedelta64(1, 's'):+.2f} s"
        if not screening.has_locations:
            ties = elements.seen_at(times[good], scan.tie_angles, yaw_steering=platform.is_yaw_steered)
        elif times is not stated:
            ties = _moved(ties, elements, stated[good], times[good])
        satellite_km = elements.satellite_km(times[good])
    return Navigation(times, method, tuple(warnings), good, ties, satellite_km, scan)


class _Scan:
    """The scan angles of a line, and cubic splines from its tie points written as matrices."""

    def __init__(self, tie_samples: np.ndarray, samples: int, max_angle_deg: float) -> None:
        step = np.radians(max_angle_deg) / 1023.5 * (5 if samples == 409 else 1)
        self.tie_angles = (tie_samples - (samples - 1) / 2) * step
        self.angles = (np.arange(samples) - (samples - 1) / 2) * step

    def ground_weights(self, angles: np.ndarray) -> np.ndarray:
        """Against the arc from nadir, positions are nearly a circle, so even the edges extrapolate well."""
        return _spline_weights(self._arc(self.tie_angles), self._arc(angles))

    def view_weights(self) -> np.ndarray:
        """Against the scan angle, lines of sight are a circle."""
        return _spline_weights(self.tie_angles, self.angles)

    def satellite_km(self, ties: np.ndarray) -> np.ndarray:
        """Above the nadir point, at the height from which the outer ties are seen at their scan angles."""
        up = unit(ties @ self.ground_weights(np.zeros(1)))
        nadir_km = ground_km(up)
        outward_km = ground_km(ties[:, :, [0, -1]]) - nadir_km
        drop_km = -dot(outward_km, up)
        aside_km = np.sqrt(dot(outward_km, outward_km) - drop_km**2)
        height_km = aside_km / np.tan(np.abs(self.tie_angles[[0, -1]])) - drop_km
        return nadir_km[..., 0] + up[..., 0] * height_km.mean(axis=1)

    @staticmethod
    def _arc(angles: np.ndarray) -> np.ndarray:
        return np.arcsin((1 + _USUAL_HEIGHT_KM / EARTH_RADIUS_KM) * np.sin(angles)) - angles


def _spline_weights(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    weights = CubicSpline(known, np.eye(len(known)), axis=1)(wanted)
    return np.where(np.abs(weights) < 1e-12, 0, weights)  # subnormal float32 products are very slow


def _fits(elements: Elements, times: np.ndarray, satellite_km: np.ndarray) -> bool:
    try:
        apart_km = elements.satellite_km(times) - satellite_km
    except Exception:  # pyorbital raises the base class for an orbit that has decayed
        return False
    return bool(np.median(dot(apart_km, apart_km)) < _FARTHEST_ORBIT_KM**2)


def _moved(ties: np.ndarray, elements: Elements, stated: np.ndarray, true: np.ndarray) -> np.ndarray:
    """Turn each line with the satellite's frame from its stated time to its true one; gaps do no harm."""

    def frame(times: np.ndarray) -> np.ndarray:
        up = unit(elements.satellite_km(times))
        side = unit(np.cross(up, elements.satellite_km(times + np.timedelta64(1, "s")), axis=0))
        return np.stack([up, side, np.cross(side, up, axis=0)])

    return np.einsum("ail,ajl,jlt->ilt", frame(true), frame(stated), ties, optimize=True)
