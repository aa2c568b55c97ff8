"""The settings of each step, in the order of the steps. Those of the atmosphere lie in its own package."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from avhrr_restore.restoration.scene import TWILIGHT_ZENITH_DEG

Algorithm = Literal["regression", "giglio", "abushenko", "scanex", "kaufman", "franca", "flasse"]
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
ChannelName = Annotated[Literal["1", "2", "3a", "3b", "4", "5"], BeforeValidator(str)]
Estimator = Literal["blind", "neighbour", "spectral", "edges", "map", "axisymmetric", "tomography"]
Kernel = Literal["gaussian", "epanechnikov"]


class Section(BaseModel):
    """Frozen, strict about unknown keys, and documented by the docstring under each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)


def split_at_commas(given: Any) -> Any:
    """A validator that lets a list be given as one text, with commas or spaces."""
    return str(given).replace(",", " ").split() if isinstance(given, str | int) else given


class NavigationSettings(Section):
    """How positions are corrected from coastlines.

    Examples:
        >>> from avhrr_restore import NavigationSettings
        >>> NavigationSettings(largest_error_km=40).enabled
        True
    """

    enabled: bool = True
    """Match the shores that the scene shows to the map, and correct positions and angles if that is sure."""
    largest_error_km: float = Field(25.0, ge=5, le=60)
    """How far from its stated place a shore is looked for, at nadir."""


class SkySettings(Section):
    """The cloud mask: what counts as a veil.

    Examples:
        >>> from avhrr_restore import SkySettings
        >>> SkySettings(faintest_veil_k=3).thickest_veil_k
        32.0
    """

    faintest_veil_k: float = Field(4.0, gt=0)
    """Cooling of channel 4 at which a veil is found over even land; water needs half, rough land more."""
    thickest_veil_k: float = Field(32.0, gt=0, le=45)
    """Cooling of channel 4 beyond which the ground counts as hidden."""
    brightest_veil_percent: float = Field(15.0, gt=0, le=30)
    """Reflectance added to channel 1 beyond which the ground counts as hidden."""
    faintest_haze_percent: float = Field(2.2, gt=0)
    """Reflectance that a haze must add to be recognised."""
    lowest_sun_deg: float = Field(80.0, gt=0, le=TWILIGHT_ZENITH_DEG)
    """Solar zenith angle beyond which nothing is restored."""


class ZoneSettings(Section):
    """How a scene is cut into zones.

    Examples:
        >>> from avhrr_restore import ZoneSettings
        >>> ZoneSettings(width_px=128).halo_px
        40
    """

    width_px: int = Field(160, ge=32, le=1024)
    """Typical width of a zone. Their number is about the scene's area over its square."""
    halo_px: int = Field(40, ge=36, le=256)
    """Margin round a zone that its tasks see too."""
    fewest_teachers: int = Field(300, ge=50)
    """Training pixels that a zone needs; with fewer it borrows from a like neighbour, or gets the
    background alone. With fewer in the whole region it is refused."""


class FireSettings(Section):
    """Which algorithm lists the fires, and how sensitive the default one is.

    Examples:
        >>> from avhrr_restore import FireSettings
        >>> FireSettings(deviations=5).algorithm
        'regression'
    """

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


class PsfSettings(Section):
    """How the blur of a veil is estimated and removed.

    Examples:
        >>> from avhrr_restore import PsfSettings
        >>> PsfSettings(estimator="blind").filter
        'masked_wiener'
    """

    enabled: bool = True
    """Deconvolve the solar channels of veiled zones, where the gate allows."""
    estimator: Literal["auto"] | Estimator = "auto"
    """`auto` takes the best that the reference allows. A named one is the only one tried."""
    filter: Literal["masked_wiener", "wiener", "equalisation"] = "masked_wiener"
    """`equalisation` is the published filter: it restores the texture's power, partly with noise."""
    largest_reference_shift_px: float = Field(5.0, ge=0, le=24)
    """A reference misregistered by up to this many pixels is moved into place; by more, it is not used."""
    least_reference_correlation: float = Field(0.35, ge=0, le=1)
    """A reference whose fine texture correlates less with the scene's is not used."""


class RestorationSettings(Section):
    """How veiled pixels are restored.

    Examples:
        >>> from avhrr_restore import RestorationSettings
        >>> RestorationSettings(method="published", predictors=[1, 2]).predictors
        ('1', '2')
    """

    method: Literal["anomaly", "published"] = "anomaly"
    """`anomaly` works on anomalies from the clear background; `published` is the 1999 method, on levels."""
    kernel: Kernel = "gaussian"
    """`gaussian` or `epanechnikov`."""
    predictors: tuple[ChannelName, ...] | None = Field(None, min_length=1)
    """Channels from which the thermal ones are predicted. By default, all for `anomaly` and channel 1 for
    `published`, which can use solar channels only."""
    smooth_target: bool = False
    """Train on kernel-smoothed targets, the second form in the paper."""
    strata: int = Field(12, ge=1, le=64)
    """Most strata of veil thickness with a histogram of their own (`anomaly` only)."""
    teaching_pixels: int = Field(2000, ge=100, le=1_000_000)
    """Most clear pixels that a zone's regression is trained on."""
    largest_error_k: float = Field(4.0, gt=0, le=50)
    """A pixel whose restored channel 4 would be less sure than this is left as observed."""


class SurfaceTemperatureSettings(Section):
    """The skin temperature by split window. Its water vapour is that of `atmosphere`.

    Examples:
        >>> from avhrr_restore import SceneSettings, SurfaceTemperatureSettings
        >>> SceneSettings(surface_temperature=SurfaceTemperatureSettings(enabled=False)).surface_temperature
        SurfaceTemperatureSettings(enabled=False)
    """

    enabled: bool = True
    """Derive it where the ground is clear or restored, if the scene has channel 5."""
