"""What is known of one channel, and Planck's law for it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.maths import exp, log

FIRST_RADIATION_CONSTANT = 1.191042972e8  # W µm⁴ m⁻² sr⁻¹
SECOND_RADIATION_CONSTANT = 14387.77  # µm K
SOLAR_IRRADIANCE_3B = 11.6  # W m⁻² µm⁻¹ at 3.74 µm, above the air


@dataclass(frozen=True)
class Band:
    """A channel's place in the spectrum, and its limits.

    Attributes:
        wavelength_um: Central wavelength; for AVHRR's thermal channels, 10⁴ over the central wavenumber.
        offset_k: Band correction: Planck's law holds at the centre for `offset_k + slope * T`.
        slope: The correction's other term.
        noise: One standard deviation of instrument noise: % albedo, or K at 300 K.
        saturation_k: The highest brightness temperature that the channel can report, if known.
        width_um: Full width of the band, if known.

    Examples:
        >>> from avhrr_restore import Band
        >>> round(float(Band(10.8).radiance(300)), 2)
        9.67
    """

    wavelength_um: float
    offset_k: float = 0.0
    slope: float = 1.0
    noise: float = 0.1
    saturation_k: float | None = None
    width_um: float | None = None

    def radiance(self, temperature_k: np.ndarray | float) -> np.ndarray:
        """Spectral radiance in W m⁻² sr⁻¹ µm⁻¹ of a black body."""
        effective_k = self.offset_k + self.slope * np.asarray(temperature_k)
        return self._scale / (np.exp(SECOND_RADIATION_CONSTANT / self.wavelength_um / effective_k) - 1)

    def temperature_k(self, radiance: np.ndarray | float) -> np.ndarray:
        """Brightness temperature of a spectral radiance in W m⁻² sr⁻¹ µm⁻¹."""
        logarithm = np.log(1 + self._scale / np.asarray(radiance))
        return (SECOND_RADIATION_CONSTANT / self.wavelength_um / logarithm - self.offset_k) / self.slope

    @property
    def _scale(self) -> float:
        return FIRST_RADIATION_CONSTANT / self.wavelength_um**5


class Planck(NamedTuple):
    """A band's law, as compiled loops take it."""

    scale: float
    exponent_k: float
    offset_k: float
    slope: float

    @classmethod
    def of(cls, band: Band) -> "Planck":
        """That of a thermal band."""
        return cls(band._scale, SECOND_RADIATION_CONSTANT / band.wavelength_um, band.offset_k, band.slope)


def pixel_radiance(law: Planck, temperature_k: Real) -> Real:
    """`Band.radiance` in a compiled loop."""
    return law.scale / (exp(law.exponent_k / (law.offset_k + law.slope * temperature_k)) - 1.0)


def pixel_temperature_k(law: Planck, radiance: Real) -> Real:
    """`Band.temperature_k` in a compiled loop."""
    return (law.exponent_k / log(1.0 + law.scale / radiance) - law.offset_k) / law.slope


NOMINAL_BANDS = {
    "1": Band(0.63, width_um=0.1),
    "2": Band(0.8625, width_um=0.275),
    "3a": Band(1.61, width_um=0.06),
    "3b": Band(3.74, width_um=0.38),
    "4": Band(10.8, width_um=1.0),
    "5": Band(12.0, width_um=1.0),
    "uv": Band(0.38),
}
"""AVHRR/3's channels as specified, and the ultraviolet band that another imager may add."""
