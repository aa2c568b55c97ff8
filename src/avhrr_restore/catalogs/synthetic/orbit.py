"""An invented two-line element set that puts a satellite over a chosen place at a chosen time."""

from datetime import datetime, timedelta

import numpy as np
from pyorbital.astronomy import gmst
from pyorbital.orbital import Orbital

_INCLINATION_DEG = 98.8
_REVOLUTIONS_PER_DAY = 14.125


def invent_tle(
    catalogue_number: int, time: datetime, longitude_deg: float, latitude_deg: float, ascending: bool
) -> tuple[str, str]:
    """Elements of a sun-synchronous orbit that is over the place at `time`, or as near as it comes (81°)."""
    aim = np.array([longitude_deg, latitude_deg], float)
    for _ in range(3):  # the circular guess misses by SGP4's perturbations and the Earth's flattening
        tle = _circular_tle(catalogue_number, time, aim[0], aim[1], ascending)
        reached = Orbital("invented", line1=tle[0], line2=tle[1]).get_lonlatalt(time)[:2]
        aim += (longitude_deg - reached[0] + 180) % 360 - 180, latitude_deg - reached[1]
        aim[1] = np.clip(aim[1], -90, 90)
    return tle


def state_vectors(tle: tuple[str, str], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Position in km and inertial velocity in km/s, each (3, time), along axes fixed to the Earth."""
    position, velocity = Orbital("invented", line1=tle[0], line2=tle[1]).get_position(times, normalize=False)
    return earth_fixed(position, times), earth_fixed(velocity, times)


def earth_fixed(vectors: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Turn inertial vectors (3, time) with the Earth."""
    turned = (vectors[0] + 1j * vectors[1]) * np.exp(-1j * gmst(times))
    return np.stack([turned.real, turned.imag, vectors[2]])


def _circular_tle(
    number: int, epoch: datetime, longitude_deg: float, latitude_deg: float, ascending: bool
) -> tuple[str, str]:
    inclination = np.radians(_INCLINATION_DEG)
    from_node = np.arcsin(np.clip(np.sin(np.radians(latitude_deg)) / np.sin(inclination), -1, 1))
    if not ascending:
        from_node = np.pi - from_node
    east_of_node = np.arctan2(np.cos(inclination) * np.sin(from_node), np.cos(from_node))
    node_deg = (longitude_deg + np.degrees(gmst(epoch) - east_of_node)) % 360
    day = 1 + (epoch - datetime(epoch.year, 1, 1)) / timedelta(days=1)
    first = f"1 {number:05d}U 78999A   {epoch:%y}{day:012.8f}  .00000000  00000-0  00000-0 0  999"
    second = (
        f"2 {number:05d} {_INCLINATION_DEG:8.4f} {node_deg:8.4f} 0012000   0.0000 "
        f"{np.degrees(from_node) % 360:8.4f} {_REVOLUTIONS_PER_DAY:11.8f}10000"
    )
    return _with_checksum(first), _with_checksum(second)


def _with_checksum(line: str) -> str:
    return line + str((sum(int(sign) for sign in line if sign.isdigit()) + line.count("-")) % 10)
