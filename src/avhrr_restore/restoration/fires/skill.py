"""Detections against a fire service's records, by the measures of Belov et al. (1999)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from avhrr_restore.restoration.fires.detections import Detections

SMALL_FIRE_HA = 0.2
_HA_PER_KM2 = 100


@dataclass(frozen=True)
class RecordedFires:
    """One entry of each array for each fire that the service knows of. Times are seconds since 1970, UTC."""

    position_km: np.ndarray
    """Earth-centred, shape (n, 3)."""
    found_s: np.ndarray
    out_s: np.ndarray
    """When it was put out; like `area_ha`, NaN if unknown."""
    area_ha: np.ndarray


def match_records(
    detections: Detections, fires: RecordedFires, radius_km: float, before_s: float, after_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which detections a record confirms, and when each recorded fire was first detected (NaN for never).

    A pixel matches from `before_s` before the fire was found until it was put out, or else until `after_s`
    after it was found. Its edge must lie within `radius_km` of a disc of the fire's area.
    """
    confirmed, first_seen_s = np.zeros(len(detections), bool), np.full(len(fires.found_s), np.nan)
    half_pixel_km = np.maximum(detections.scan_km, detections.track_km) / 2
    reach_km = radius_km + np.sqrt(np.nan_to_num(fires.area_ha) / _HA_PER_KM2 / np.pi)
    until_s = np.where(np.isnan(fires.out_s), fires.found_s + after_s, fires.out_s)
    tree, widest_km = KDTree(detections.position_km, balanced_tree=False), half_pixel_km.max(initial=0)
    for fire, place_km in enumerate(fires.position_km):
        near = np.array(tree.query_ball_point(place_km, reach_km[fire] + widest_km), int)
        time_s = detections.time_s[near]
        beyond_km = np.linalg.norm(detections.position_km[near] - place_km, axis=1) - half_pixel_km[near]
        match = (
            (beyond_km <= reach_km[fire])
            & (time_s >= fires.found_s[fire] - before_s)
            & (time_s <= until_s[fire])
        )
        if match.any():
            confirmed[near[match]], first_seen_s[fire] = True, time_s[match].min()
    return confirmed, first_seen_s
