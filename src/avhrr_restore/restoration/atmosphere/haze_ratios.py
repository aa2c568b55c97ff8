"""How haze competes with the light from an object, wavelength by wavelength."""

import numpy as np
from numpy.typing import ArrayLike

from avhrr_restore.restoration.atmosphere.column import REFERENCE_WAVELENGTH_UM, Transfer

# µm and W m⁻² µm⁻¹, rounded from the solar spectrum of LOWTRAN 7
_SUNLIGHT = {
    0.35: 1000, 0.37: 1150, 0.39: 1100, 0.41: 1700, 0.45: 2030, 0.50: 1930, 0.55: 1875,
    0.60: 1750, 0.65: 1600, 0.70: 1420, 0.80: 1135, 0.90: 895, 1.00: 745,
}  # fmt: skip


def haze_ratio(transfer: Transfer, surface: float) -> np.ndarray:
    """κ = ρ_path / ρ_object. Haze lowers contrast by the factor 1 / (1 + κ).

    >>> from avhrr_restore.restoration.atmosphere.column import clear_column
    >>> round(haze_ratio(clear_column(0.63, aerosol_depth=0.2).transfer(50, 0), surface=0.04).item(), 1)
    1.0
    """
    return transfer.path_reflectance / transfer.object_reflectance(surface)


def photon_signal_to_noise(
    wavelengths_um: np.ndarray,
    object_reflectance: np.ndarray,
    haze_ratios: np.ndarray,
    quantum_efficiency: ArrayLike = 1.0,
    irradiance: ArrayLike | None = None,
) -> np.ndarray:
    """ψ(λ) / ψ(0.55 µm) for photon noise and a fixed bandwidth: ψ² ∝ η λ E_sun ρ_object / (1 + κ).

    Wavelengths rise and span 0.55 µm. Where gases absorb, give `object_reflectance` times T_g.
    The built-in solar `irradiance` covers 0.35 to 1 µm.
    """
    if not wavelengths_um[0] <= REFERENCE_WAVELENGTH_UM <= wavelengths_um[-1]:
        raise ValueError(f"the wavelengths must rise and span {REFERENCE_WAVELENGTH_UM} µm")
    if irradiance is None:
        irradiance = np.interp(wavelengths_um, list(_SUNLIGHT), list(_SUNLIGHT.values()), np.nan, np.nan)
    photons = wavelengths_um * np.asarray(quantum_efficiency) * np.asarray(irradiance)
    ratio = np.sqrt(photons * object_reflectance / (1 + haze_ratios))
    return ratio / np.interp(REFERENCE_WAVELENGTH_UM, wavelengths_um, ratio)


def instrument_signal_to_noise(
    object_reflectance: np.ndarray, solar_zenith_deg: float, noise_percent: float
) -> np.ndarray:
    """ψ = 100 μ0 ρ_object / Δ for a constant noise Δ in % albedo, as nearly holds for AVHRR."""
    return 100 * np.cos(np.radians(solar_zenith_deg)) * object_reflectance / noise_percent
