"""Settings of the histogram transform and the kernel regression."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from avhrr_restore.restoration.kernel_sums import Kernel
from avhrr_restore.restoration.section import Section

ChannelName = Annotated[Literal["1", "2", "3a", "3b", "4", "5"], BeforeValidator(str)]


class RestorationSettings(Section):
    """How veiled pixels are restored."""

    method: Literal["anomaly", "published"] = "anomaly"
    """`anomaly` works on departures from the clear background; `published` is the 1999 method, on levels."""
    kernel: Kernel = "gaussian"
    """`gaussian` or `epanechnikov`."""
    predictors: tuple[ChannelName, ...] | None = Field(None, min_length=1)
    """Channels from which the thermal ones are predicted. By default, all for `anomaly` and channel 1 for
    `published`, which can use solar channels only."""
    smooth_target: bool = False
    """Teach on kernel-smoothed targets, the second form in the paper."""
    strata: int = Field(12, ge=1, le=64)
    """Most strata of veil thickness with a histogram of their own (`anomaly` only)."""
    teaching_pixels: int = Field(2000, ge=100, le=1_000_000)
    """Most clear pixels that a zone's regression is taught on."""
