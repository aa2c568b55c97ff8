"""The user's choices for fire detection."""

from typing import Literal, get_args

from pydantic import Field

from avhrr_restore.restoration.section import Section

Algorithm = Literal["regression", "giglio", "abushenko", "scanex", "kaufman", "franca"]
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)


class FireSettings(Section):
    """Which algorithm lists the fires, and how sensitive the default one is."""

    algorithm: Algorithm = "regression"
    """Whose detections are listed and kept from restoration. The others are recorded where they agree."""
    night_signal: float = Field(0.09, gt=0, le=10)
    """Least fire radiance in channel 3b at night, W m⁻² sr⁻¹ µm⁻¹. 0.09 is 67 m² at 800 K in 1 km²."""
    sunlit_signal: float = Field(0.16, ge=0, le=10)
    """Added to `night_signal` by day, times the cosine of the solar zenith angle."""
    deviations: float = Field(6.0, ge=2, le=50)
    """A fire must also exceed this many standard deviations of its neighbours' residuals."""
    transmittance: float = Field(0.9, ge=0.3, le=1)
    """Of the air in channel 3b, straight down, for the radiative power. 1 leaves the power uncorrected."""


class EventSettings(Section):
    """How a season's detections are grouped into events, and which of them are persistent hot spots."""

    link_km: float = Field(5.0, ge=0.5, le=100)
    """Detections this close belong to one event, as do touching pixels of one scene."""
    gap_days: float = Field(5.0, gt=0, le=366)
    """An event ends when nothing is seen for longer than this."""
    site_km: float = Field(2.0, ge=0.5, le=20)
    """How far the detections of one fixed source scatter."""
    persistent_days: int = Field(5, ge=2, le=366)
    """A site is a persistent hot spot when it is seen on this many days..."""
    persistent_span_days: int = Field(21, ge=1, le=366)
    """...of which the first and the last lie this far apart. A front of flame has moved on by then."""
