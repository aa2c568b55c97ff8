"""What every estimator returns, and how it declines."""

from dataclasses import dataclass
from typing import Literal

from avhrr_restore.restoration.psf.models import Ellipse, Gaussian, Halo

Estimator = Literal["blind", "neighbour", "spectral", "edges", "map", "axisymmetric", "tomography"]
FittedPsf = Gaussian | Ellipse | Halo


class RefusalError(ValueError):
    """The image does not support an estimate, or the estimate is not safe to use. The message says why."""


class NoBlurError(RefusalError):
    """The image was measured and is sharp, so there is no point in asking a weaker estimator."""


@dataclass(frozen=True)
class Estimate:
    """A PSF, and the evidence for it."""

    estimator: Estimator
    psf: FittedPsf
    pixels: int
    """How many usable pixels the image had."""
    misfit: float | None = None
    """ρ, in the estimator's own measure. The blind one fits nothing and has none."""
    misfit_without_blur: float | None = None
    edge_width_px: float | None = None
    """W of the blind estimator."""
    clear_edge_width_px: float | None = None
    """W₀, with which W was compared."""
