"""The atmosphere of one band, tabulated over pressure, aerosol depth and angles."""

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from avhrr_restore.restoration.atmosphere.column import Transfer, clear_column
from avhrr_restore.restoration.atmosphere.gases import effective_wavelength_um
from avhrr_restore.restoration.atmosphere.geometry import Geometry
from avhrr_restore.restoration.atmosphere.settings import (
    MOST_AEROSOL_DEPTH,
    MOST_SOLAR_ZENITH_DEG,
    MOST_VIEW_ZENITH_DEG,
    Aerosol,
)
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.compiled.arrays import Floats, Image, Indices
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import fmax, fmin

_STREAMS = 12
_BISECTIONS = 5
_HIGHEST_HPA = 1100.0
_LEVEL_STEP_HPA = 300.0
_BLUE_LEVEL_STEP_HPA = 100.0  # where the air scatters much, its effect is further from a straight line
_BLUE_BELOW_UM = 0.55
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Axis:
    """From zero to `end`: a few Chebyshev nodes to solve at, and many even steps to look up in."""

    end: float
    solved: int
    steps: int
    knee: float = 1e6
    """The nodes are spaced in log(1 + x / knee), which crowds them towards zero if the knee is small."""

    @property
    def nodes(self) -> np.ndarray:
        """Where the solver runs."""
        return self.knee * np.expm1((self._chebyshev + 1) / 2 * np.log1p(self.end / self.knee))

    @property
    def points(self) -> np.ndarray:
        """The even steps."""
        return np.linspace(0, self.end, self.steps + 1)

    def refine(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Carry values at the nodes to the even steps, by the polynomial through them."""
        position = 2 * np.log1p(self.points / self.knee) / np.log1p(self.end / self.knee) - 1
        basis, degree = np.polynomial.chebyshev.chebvander, self.solved - 1
        weights = basis(position, degree) @ np.linalg.inv(basis(self._chebyshev, degree))
        refined = np.tensordot(weights.astype(np.float32), values.astype(np.float32), (1, axis))
        return np.moveaxis(refined, 0, axis)

    def index(self, values: np.ndarray) -> np.ndarray:
        """Fractional index among the even steps."""
        return values * np.float32(self.steps / self.end)

    @property
    def _chebyshev(self) -> np.ndarray:
        return np.polynomial.chebyshev.chebpts2(self.solved)


DEPTH = Axis(MOST_AEROSOL_DEPTH, solved=6, steps=40, knee=0.3)
SUN = Axis(MOST_SOLAR_ZENITH_DEG, solved=10, steps=40)
VIEW = Axis(MOST_VIEW_ZENITH_DEG, solved=9, steps=37)
_AZIMUTH = Axis(180.0, solved=13, steps=36)


def look_up(table: np.ndarray, *indices: np.ndarray) -> np.ndarray:
    """Linear interpolation at fractional indices of one shape; past its ends the table is level."""
    places = np.array(np.broadcast_arrays(*indices), np.float32)
    values = _multilinear(table.ravel(), np.array(table.shape), places.reshape(len(indices), -1))
    return values.reshape(places.shape[1:])


@compiled
def _multilinear(table: Floats, shape: Indices, places: Image) -> np.ndarray:
    values = np.empty(places.shape[1], np.float32)
    corners, shares = np.empty(1 << len(shape), np.uint32), np.empty(1 << len(shape), np.float32)
    for point in range(len(values)):
        corners[0], shares[0], count = 0, 1.0, 1
        for axis in range(len(shape)):
            place = fmin(fmax(places[axis, point], 0.0), np.float32(shape[axis] - 1))
            before = int(place)
            after, share = min(before + 1, shape[axis] - 1), place - np.float32(before)
            for corner in range(count):
                start = corners[corner] * shape[axis]
                corners[corner], corners[count + corner] = start + before, start + after
                shares[count + corner] = shares[corner] * share
                shares[corner] -= shares[count + corner]
            count *= 2
        total = 0.0
        for corner in range(count):
            total += shares[corner] * table[corners[corner]]
        values[point] = total
    return values


@dataclass(frozen=True, eq=False)
class BandTable:
    """The terms of `Transfer`, with surface pressure and aerosol depth at 0.55 µm as the first two axes."""

    levels_hpa: np.ndarray
    """Rising."""
    path_reflectance: np.ndarray
    sun_transmittance: np.ndarray
    view_transmittance: np.ndarray
    spherical_albedo: np.ndarray

    def at_pressure(
        self, table: np.ndarray, pressure_hpa: np.ndarray | float, *indices: np.ndarray
    ) -> np.ndarray:
        """Look up in a table that has these levels as its first axis."""
        if len(self.levels_hpa) == 1:
            return look_up(table[0], *indices)
        lowest_hpa, next_hpa = self.levels_hpa[:2].tolist()
        return look_up(table, np.asarray((pressure_hpa - lowest_hpa) / (next_hpa - lowest_hpa)), *indices)

    def transfer(
        self, geometry: Geometry, aerosol_depth: np.ndarray, pressure_hpa: np.ndarray | float
    ) -> Transfer:
        """The terms for each pixel."""
        depth, sun, view, azimuth = (
            DEPTH.index(aerosol_depth),
            SUN.index(geometry.sun_deg),
            VIEW.index(geometry.view_deg),
            _AZIMUTH.index(geometry.azimuth_deg),
        )
        return Transfer(
            self.at_pressure(self.path_reflectance, pressure_hpa, depth, sun, view, azimuth),
            self.at_pressure(self.sun_transmittance, pressure_hpa, depth, sun),
            self.at_pressure(self.view_transmittance, pressure_hpa, depth, view),
            self.at_pressure(self.spherical_albedo, pressure_hpa, depth),
        )

    def aerosol_depth(
        self, geometry: Geometry, top: np.ndarray, surface: np.ndarray, pressure_hpa: np.ndarray | float
    ) -> np.ndarray:
        """The depth at which `surface` gives the reflectance `top`, clipped to the table."""

        def excess(depth: np.ndarray) -> np.ndarray:
            return self.transfer(geometry, depth, pressure_hpa).top_reflectance(surface) - top

        lower, step = np.zeros(top.shape, np.float32), DEPTH.end
        for _ in range(_BISECTIONS):
            step /= 2
            lower = np.where(excess(lower + step) < 0, lower + step, lower)
        below, above = excess(lower), excess(lower + step)
        return lower + step * np.clip(-below / np.maximum(above - below, 1e-9), 0, 1)


def band_table(band: Band, aerosol: Aerosol, pressure_hpa: np.ndarray | float) -> BandTable:
    """The table of a band at one pressure, or at fixed levels that span an array of them.

    Each level is solved once in a process, and only when a scene reaches it.
    """
    wavelength_um = effective_wavelength_um(band)
    if np.ndim(pressure_hpa):
        step_hpa = _BLUE_LEVEL_STEP_HPA if wavelength_um < _BLUE_BELOW_UM else _LEVEL_STEP_HPA
        steps = (pressure_hpa - _HIGHEST_HPA) / step_hpa
        spanned = np.arange(np.floor(np.min(steps)), np.ceil(np.max(steps)) + 1, dtype=float)
        levels_hpa = _HIGHEST_HPA + step_hpa * spanned
    else:
        levels_hpa = np.array([pressure_hpa])
    with _LOCK:
        return _stacked(wavelength_um, aerosol, tuple(levels_hpa.tolist()))


@lru_cache(maxsize=4)
def _stacked(wavelength_um: float, aerosol: Aerosol, levels_hpa: tuple[float, ...]) -> BandTable:
    levels = [_tabulate(wavelength_um, aerosol, level_hpa) for level_hpa in levels_hpa]
    return BandTable(np.array(levels_hpa), *(np.stack(term) for term in zip(*levels, strict=True)))


@lru_cache(maxsize=16)  # of 9 MB each
def _tabulate(wavelength_um: float, aerosol: Aerosol, pressure_hpa: float) -> tuple[np.ndarray, ...]:
    solved = [
        clear_column(wavelength_um, depth, aerosol, pressure_hpa).transfer(
            SUN.nodes, VIEW.nodes, _AZIMUTH.nodes, _STREAMS
        )
        for depth in DEPTH.nodes
    ]

    def refined(values: list[np.ndarray], *axes: Axis) -> np.ndarray:
        table = np.reshape(values, [axis.solved for axis in axes])
        for number, axis in reversed(list(enumerate(axes))):
            table = axis.refine(table, number)
        return table

    return (
        refined([each.path_reflectance for each in solved], DEPTH, SUN, VIEW, _AZIMUTH),
        refined([each.sun_transmittance for each in solved], DEPTH, SUN),
        refined([each.view_transmittance for each in solved], DEPTH, VIEW),
        refined([each.spherical_albedo for each in solved], DEPTH),
    )
