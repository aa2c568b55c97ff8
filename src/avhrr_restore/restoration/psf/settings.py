"""Settings of the deconvolution step, and of the reference that it may be given."""

from typing import Literal

from pydantic import Field

from avhrr_restore.restoration.psf.estimate import Estimator
from avhrr_restore.restoration.section import Section


class PsfSettings(Section):
    """How the blur of a veil is estimated and removed."""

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
