"""One estimator's PSF, improved by the evidence of another."""

import numpy as np

from avhrr_restore.restoration.psf.fitting import DEFOCUS_PX2, Residuals, misfit
from avhrr_restore.restoration.psf.models import Gaussian, Halo

_BLIND_ERROR = 0.15  # of σ²
_AGREEMENT = 2.0  # standard deviations


def pooled(compared: Gaussian, blind: Gaussian) -> Gaussian:
    """The mean of two values of σ², weighted by their precision; the first if they disagree.

    Two views of clear ground differ in sharpness by a fixed variance, which spoils a comparison when the
    blur is narrow. The blind estimator's error is relative instead, and spoils a wide one.
    """
    variance, apart = compared.sigma_px**2, blind.sigma_px**2 - compared.sigma_px**2
    doubt = DEFOCUS_PX2**2 + (_BLIND_ERROR * variance) ** 2
    if apart**2 > _AGREEMENT**2 * doubt:
        return compared
    return Gaussian(float(np.sqrt(variance + apart * DEFOCUS_PX2**2 / doubt)))


def tempered(halo: Halo, edges: Residuals) -> Halo:
    """Half way to the fainter halo that the edges prefer, if they do."""
    shares = np.linspace(halo.direct_share, 1, 16)
    preferred = min(shares, key=lambda share: misfit(edges, Halo(share, halo.length_px)))
    return Halo(float(halo.direct_share + preferred) / 2, halo.length_px)
