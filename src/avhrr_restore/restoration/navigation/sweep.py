"""How a scene's lines and samples lie in time and in the scan, whatever gaps and cuts it has."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.sphere import EARTH_RADIUS_KM, distance_km, unit_vectors

_SAMPLE_DEG_BY_LINE_S = {1 / 6: 55.37 / 1023.5, 1 / 2: 5 * 55.37 / 1023.5}  # LAC and GAC
_HEIGHT_KM, _GROUND_SPEED_KM_S = 845.0, 6.6
_LONGEST_BRIDGED_S, _LONGEST_STEP_PX = 10.0, 30
_LINES_SAMPLED = 64


@dataclass(frozen=True)
class Run:
    """Evenly spaced lines."""

    first: int
    """The number of the first, counted as `Scene.origin` counts."""
    rows: np.ndarray
    """The scene's row for each, or −1 where it is missing or has no positions. The outer two are there."""


@dataclass(frozen=True)
class Scan:
    """What turns a scanner's errors of clock and attitude into lines and samples."""

    seconds: np.ndarray
    """Of each row, since 1970."""
    lines_per_s: float
    """Negative if the image is turned round, as is `samples_per_deg`."""
    samples_per_deg: float
    """Of roll to the right."""
    lines_per_deg: np.ndarray
    """Of yaw to the right, for each sample."""

    @classmethod
    def of(cls, scene: Scene) -> Self | None:
        """None unless the lines and the view angles follow each other as AVHRR's do."""
        if scene.sensor_zenith_deg is None or min(scene.shape) < 2:
            return None
        seconds = seconds_of(scene.line_times)
        step_s = float(np.median(np.diff(seconds)))
        line_s = min(_SAMPLE_DEG_BY_LINE_S, key=lambda usual_s: abs(usual_s - abs(step_s)))
        zenith = np.radians(scene.sensor_zenith_deg[:: len(seconds) // _LINES_SAMPLED + 1])
        zenith = zenith[np.isfinite(zenith).all(axis=1)]
        if abs(abs(step_s) / line_s - 1) > 0.05 or not len(zenith):
            return None
        zenith, way = np.median(zenith, axis=0), float(np.sign(step_s))
        off_nadir = np.arcsin(np.sin(zenith) / (1 + _HEIGHT_KM / EARTH_RADIUS_KM))
        sample_deg = _SAMPLE_DEG_BY_LINE_S[line_s]
        if abs(np.degrees(np.abs(np.diff(off_nadir)).mean()) / sample_deg - 1) > 0.1:
            return None
        side = np.sign(np.arange(len(zenith)) - zenith.argmin())  # the scan runs from right to left
        per_radian = side * EARTH_RADIUS_KM * np.tan(zenith - off_nadir) / (_GROUND_SPEED_KM_S * line_s)
        return cls(seconds, way / line_s, -way / sample_deg, np.radians(per_radian))


def seconds_of(line_times: np.ndarray) -> np.ndarray:
    """Since 1970."""
    return line_times.astype("M8[ms]").astype(np.int64) / 1000


def runs_of(scene: Scene, scan: Scan | None) -> list[Run]:
    """A scanner's lines are spaced by their times, and any other image's evenly. A long gap ends a run."""
    numbers = np.arange(scene.shape[0])
    located = np.flatnonzero(~np.isnan(scene.latitude_deg).all(axis=1))
    if scan:
        steps = np.maximum(np.rint(np.abs(np.diff(scan.seconds) * scan.lines_per_s)), 1).astype(int)
        numbers = np.append(0, steps.cumsum())
        ends = np.diff(numbers[located]) > _LONGEST_BRIDGED_S * abs(scan.lines_per_s)
    else:
        middle = located, scene.shape[1] // 2
        up = unit_vectors(scene.latitude_deg[middle], scene.longitude_deg[middle])
        ends = scene.pixels(1) * distance_km(up[:, 1:], up[:, :-1]) > _LONGEST_STEP_PX
    runs = []
    for rows in np.split(located, np.flatnonzero(ends) + 1):
        if len(rows):
            first = int(numbers[rows[0]])
            spaced = np.full(numbers[rows[-1]] - first + 1, -1)
            spaced[numbers[rows] - first] = rows
            runs.append(Run(scene.origin[0] + first, spaced))
    return runs
