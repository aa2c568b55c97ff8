"""Fire pixels of many scenes, and which of them repeat another scene's."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.spatial import KDTree

SAME_PASS_S = 30.0
_KM_PER_SECOND = 0.05  # so that one pass lies close together, and the next far away
_SAME_LINE_S = 0.08  # half the time between LAC lines
_NAVIGATION_ERROR_KM = 20.0
_SAME_PIXEL = 0.3  # of its shorter side
_COARSER = 1.5


@dataclass(frozen=True)
class Detections:
    """One entry of each array for each fire pixel."""

    position_km: np.ndarray
    """Earth-centred, shape (n, 3)."""
    time_s: np.ndarray
    """Since 1970, UTC."""
    scan_km: np.ndarray
    track_km: np.ndarray
    satellite: np.ndarray
    scene: np.ndarray
    """Like `satellite`, a whole number that tells one from another."""
    line: np.ndarray
    sample: np.ndarray
    """Like `line`, −1 if unknown."""

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, keep: np.ndarray) -> Self:
        return type(self)(*(getattr(self, item.name)[keep] for item in fields(self)))


def repeated(detections: Detections) -> np.ndarray:
    """Which detections another scene of the same satellite and moment has too.

    Consecutive orbits overlap, and a LAC scene lies within a GAC orbit. The scene with the finer pixels keeps
    its detection, and among equals the one with the lower number. What only one scene found stays.
    """
    repeats = np.zeros(len(detections), bool)
    if not len(detections):
        return repeats
    order = np.lexsort((detections.scene, detections.satellite))
    changes = np.diff(detections.scene[order]) | np.diff(detections.satellite[order])
    scenes = np.split(order, np.flatnonzero(changes) + 1)
    first, last = (np.array([end(detections.time_s[rows]) for rows in scenes]) for end in (np.min, np.max))
    satellites = detections.satellite[[rows[0] for rows in scenes]]
    for rank, rows in enumerate(scenes):
        meets = (first < last[rank] + SAME_PASS_S) & (last > first[rank] - SAME_PASS_S)
        for other in np.flatnonzero(meets & (satellites == satellites[rank])).tolist():
            if other != rank:
                repeats[rows] |= _yields(detections[rows], detections[scenes[other]], to_equals=other < rank)
    return repeats


def _yields(ours: Detections, theirs: Detections, to_equals: bool) -> np.ndarray:
    nearest = theirs[KDTree(_place_and_time(theirs)).query(_place_and_time(ours))[1]]
    apart_km = np.where(abs(ours.time_s - nearest.time_s) < SAME_PASS_S, _apart_km(ours, nearest), np.inf)
    coarser = (ours.scan_km > _COARSER * nearest.scan_km) & (apart_km <= ours.scan_km)
    if not to_equals:
        return coarser
    same_place = apart_km <= _SAME_PIXEL * np.minimum(ours.scan_km, ours.track_km)
    # Two files may locate the same sample of the same line some kilometres apart.
    steps, index = KDTree(_sample_and_line(theirs)).query(_sample_and_line(ours))
    same_sample = (ours.sample >= 0) & (steps < 1) & (_apart_km(ours, theirs[index]) < _NAVIGATION_ERROR_KM)
    finer = nearest.scan_km > _COARSER * ours.scan_km
    return coarser | (same_place | same_sample) & ~finer


def _place_and_time(detections: Detections) -> np.ndarray:
    return np.column_stack([detections.position_km, detections.time_s * _KM_PER_SECOND])


def _sample_and_line(detections: Detections) -> np.ndarray:
    return np.column_stack([detections.sample, detections.time_s / _SAME_LINE_S])


def _apart_km(one: Detections, other: Detections) -> np.ndarray:
    return np.linalg.norm(one.position_km - other.position_km, axis=1)
