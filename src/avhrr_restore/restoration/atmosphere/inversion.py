"""From one channel's albedo to the reflectance of the surface, with its uncertainty."""

from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.atmosphere.aerosol_field import DEPTH_STEP, AerosolField
from avhrr_restore.restoration.atmosphere.air import Air
from avhrr_restore.restoration.atmosphere.column import Transfer
from avhrr_restore.restoration.atmosphere.geometry import Cells, Geometry
from avhrr_restore.restoration.atmosphere.lookup_tables import DEPTH, VIEW, band_table
from avhrr_restore.restoration.atmosphere.settings import MOST_AEROSOL_DEPTH, AtmosphereSettings
from avhrr_restore.restoration.atmosphere.surroundings import Surroundings, blur_weights
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, fmax
from avhrr_restore.restoration.image_filters import fill_gaps

_MOST_AMPLIFICATION = 4.0  # past this little direct light is left, and the filter would sharpen only noise
_BRIGHT_SURFACE = 0.4


class Reflectance(NamedTuple):
    """Surface reflectance of some lines, and its errors."""

    value: Real
    aerosol_error: Real
    """Its change for one standard deviation more aerosol, which all channels share."""
    own_variance: Real
    """From noise, restoration, calibration and water vapour."""
    uncertainty: Real
    """One standard deviation."""


class Inversion:
    """y = (ρ_toa / T_g − ρ_path) / (T(μ0) T(μv)), then ρ_s = y′ / (1 + S ȳ), for one band of a scene."""

    def __init__(
        self,
        band: Band,
        cell_reflectance: np.ndarray,
        cells: Cells,
        geometry: Geometry,
        air: Air,
        aerosol: AerosolField,
        pixel_km: float,
        settings: AtmosphereSettings,
    ) -> None:
        """`cell_reflectance` is each cell's mean at the top, NaN where it has no usable pixel."""
        table = band_table(band, settings.aerosol, air.pressure_hpa)
        transfer = table.transfer(geometry, aerosol.depth, air.pressure_hpa)
        gases, damper = air.transmittance(band, geometry), air.transmittance(band, geometry, damper=True)
        both_ways = transfer.sun_transmittance * transfer.view_transmittance
        gain, offset = 1 / (gases * both_ways), transfer.path_reflectance / both_ways
        self._noise_percent = band.noise
        self._gain, self._offset = cells.surface(gain), cells.surface(offset)
        self._spherical_albedo = cells.surface(transfer.spherical_albedo)
        self._gain_variance = cells.surface(settings.calibration_uncertainty**2 + (gases / damper - 1) ** 2)

        step = np.where(aerosol.depth < MOST_AEROSOL_DEPTH - DEPTH_STEP, 1, -1) * np.float32(DEPTH_STEP)
        changes = _changes(transfer, table.transfer(geometry, aerosol.depth + step, air.pressure_hpa))
        self._dark_error, self._error_slope = (
            cells.surface(change * aerosol.uncertainty / step) for change in changes
        )
        self._surroundings = None
        if settings.remove_adjacency:
            apparent = gain * cell_reflectance - offset
            known = np.isfinite(apparent)
            apparent = np.where(known, apparent, np.nan_to_num(fill_gaps(apparent, known, (16, 4, 1))))
            weights = blur_weights(band, pixel_km, cells, settings.aerosol, table)
            weights *= np.minimum(1, (_MOST_AMPLIFICATION - 1) / weights.sum(axis=0))
            where = DEPTH.index(aerosol.depth), VIEW.index(geometry.view_deg)
            by_cell = np.array([table.at_pressure(blur, air.pressure_hpa, *where) for blur in weights])
            self._surroundings = Surroundings.of(apparent, cells, by_cell)

    def invert(
        self, lines: slice, albedo: np.ndarray, per_percent: np.ndarray, restored_sigma: np.ndarray | None
    ) -> Reflectance:
        """Correct some lines. `per_percent` is 1 / (100 μ0), and NaN where no reflectance is wanted."""
        gain = self._gain[lines] * per_percent
        signal = gain * albedo
        apparent = around = signal - self._offset[lines]
        strength: Real = 0.0
        if self._surroundings:
            around, strength = self._surroundings.mean(apparent, lines), self._surroundings.strength[lines]
        terms = self._spherical_albedo, self._dark_error, self._error_slope, self._gain_variance
        albedo_below, dark, slope, variance = (term[lines] for term in terms)
        noise = NAN if restored_sigma is None else restored_sigma, self._noise_percent
        return _reflectance(
            gain, signal, apparent, around, strength, albedo_below, dark, slope, variance, *noise
        )


@per_pixel
def _reflectance(
    gain: Real,
    signal: Real,
    apparent: Real,
    around: Real,
    strength: Real,
    spherical_albedo: Real,
    dark_error: Real,
    error_slope: Real,
    gain_variance: Real,
    restored_percent: Real,
    noise_percent: float,
) -> Reflectance:
    noise, kept = (
        gain * fmax(restored_percent, noise_percent) * (1.0 + strength),
        1.0 / (1.0 + spherical_albedo * around),
    )
    value = (apparent + strength * (apparent - around)) * kept
    aerosol_error, own_variance = (
        dark_error + error_slope * value,
        (noise**2 + gain_variance * signal**2) * kept**2,
    )
    return Reflectance(value, aerosol_error, own_variance, np.sqrt(own_variance + aerosol_error**2))


def _changes(assumed: Transfer, other: Transfer) -> tuple[np.ndarray, np.ndarray]:
    """How the reflectance found changes with the atmosphere taken: for black, and per unit of reflectance."""
    dark, bright = (
        other.surface_reflectance(assumed.top_reflectance(surface)) - surface
        for surface in (0.0, _BRIGHT_SURFACE)
    )
    return dark, (bright - dark) / _BRIGHT_SURFACE
