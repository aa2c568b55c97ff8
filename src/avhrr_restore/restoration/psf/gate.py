"""When an estimate is safe to deconvolve with. A wrong PSF does more harm than none."""

import numpy as np

from avhrr_restore.restoration.psf.blind import CLEAR_WIDTH_PX
from avhrr_restore.restoration.psf.estimate import Estimate, NoBlurError, RefusalError
from avhrr_restore.restoration.psf.models import Halo, larger_sigma_px
from avhrr_restore.restoration.settings import Estimator

_SMALLEST_SIGMA_PX = 0.6

_SMALLEST_SIDE_PX: dict[Estimator, int] = {"blind": 64, "neighbour": 128}
_SMALLEST_SIDE_WITH_REFERENCE_PX = 48
FEWEST_PIXELS_OF_HALO = 96**2 * 3 // 4
_LARGEST_MISFIT: dict[Estimator, float] = {"spectral": 0.4, "neighbour": 0.5}
LARGEST_EDGE_MISFIT = 0.15
_MISFIT_GAIN = 0.75
_HALO_EDGE_MISFIT_GAIN = 0.6  # edges chosen on another day's image are a little softer today, as in a halo
_BLIND_EXCESS_PX2 = 0.8**2 - CLEAR_WIDTH_PX**2
_HALO_MTF = 0.75  # at 0.25 cycles per pixel; two clear passes can differ by nearly as much
_MAP_HALO_MTF = 0.7


def fewest_pixels(estimator: Estimator) -> int:
    """The usable pixels that an estimator needs: its smallest square, of which a quarter may be holes."""
    return _SMALLEST_SIDE_PX.get(estimator, _SMALLEST_SIDE_WITH_REFERENCE_PX) ** 2 * 3 // 4


def check_size(estimator: Estimator, pixels: int) -> None:
    """Raise `RefusalError` if there are too few pixels for the estimator."""
    if pixels < (fewest := fewest_pixels(estimator)):
        raise RefusalError(f"too small: {pixels} usable pixels of {fewest} needed")


def check_window(shape: tuple[int, ...]) -> None:
    """Raise `RefusalError` for a strip, in which the ground's spectrum cannot be measured."""
    if min(shape) < _SMALLEST_SIDE_WITH_REFERENCE_PX:
        raise RefusalError(f"too small: a strip of {min(shape)} pixels")


def check_estimate(estimate: Estimate) -> Estimate:
    """Pass an estimate only if it is safe to deconvolve with. A wrong PSF does more harm than none.

    Args:
        estimate: From any of the estimators.

    Returns:
        The same estimate.

    Raises:
        RefusalError: It rests on too few pixels, fits poorly, or is too weak to tell from no blur.

    Examples:
        >>> import numpy as np
        >>> from avhrr_restore import Gaussian, check_estimate, estimate_from_edges
        >>> fields = np.random.default_rng(0).uniform(4, 12, (16, 16)).repeat(12, 0).repeat(12, 1)
        >>> check_estimate(estimate_from_edges(Gaussian(1.5).blur(fields), fields)).psf.family
        'gaussian'
    """
    check_size(estimate.estimator, estimate.pixels)
    _check_strength(estimate)
    if estimate.edge_width_px is not None and estimate.clear_edge_width_px is not None:
        needed = np.sqrt(estimate.clear_edge_width_px**2 + _BLIND_EXCESS_PX2)
        if not estimate.edge_width_px > needed:
            raise NoBlurError(
                f"no blur: edges are {estimate.edge_width_px:.2f} px wide, not over {needed:.2f}"
            )
    if estimate.misfit is not None and estimate.misfit_without_blur is not None:
        on_edges = estimate.estimator not in _LARGEST_MISFIT
        gain = _HALO_EDGE_MISFIT_GAIN if on_edges and isinstance(estimate.psf, Halo) else _MISFIT_GAIN
        if not estimate.misfit <= gain * estimate.misfit_without_blur:
            raise NoBlurError(
                f"no blur: misfit {estimate.misfit:.2f} with it, {estimate.misfit_without_blur:.2f} without"
            )
        largest = _LARGEST_MISFIT.get(estimate.estimator, LARGEST_EDGE_MISFIT)
        if estimate.misfit > largest:
            raise RefusalError(f"poor fit: misfit {estimate.misfit:.2f} is over {largest}")
    return estimate


def _check_strength(estimate: Estimate) -> None:
    if not isinstance(estimate.psf, Halo):
        if not (sigma_px := larger_sigma_px(estimate.psf)) >= _SMALLEST_SIGMA_PX:
            raise NoBlurError(f"no blur: sigma {sigma_px:.2f} px is under {_SMALLEST_SIGMA_PX}")
    elif (mtf := estimate.psf.mtf(0.25)) > (_MAP_HALO_MTF if estimate.estimator == "map" else _HALO_MTF):
        raise NoBlurError(f"no blur: a halo that passes {mtf:.2f} of the detail is too faint to tell")
    elif estimate.pixels < FEWEST_PIXELS_OF_HALO:
        raise RefusalError(
            f"too small for a halo: {estimate.pixels} usable pixels of {FEWEST_PIXELS_OF_HALO} needed"
        )
