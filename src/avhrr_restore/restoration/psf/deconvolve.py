"""The deconvolution step for one solar channel of one zone."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import numpy as np

from avhrr_restore.restoration.psf.coast import open_water
from avhrr_restore.restoration.psf.estimate import Estimate, NoBlurError, RefusalError
from avhrr_restore.restoration.psf.estimators import ZoneEstimators
from avhrr_restore.restoration.psf.filters import equalise, masked_wiener, wiener
from avhrr_restore.restoration.psf.gate import check_size, check_window, fewest_pixels
from avhrr_restore.restoration.psf.models import Halo
from avhrr_restore.restoration.psf.soft_part import soft_part
from avhrr_restore.restoration.psf.spectrum import FRAGMENT_PX
from avhrr_restore.restoration.psf.texture import sharper_than
from avhrr_restore.restoration.scene import Box
from avhrr_restore.restoration.settings import PsfSettings
from avhrr_restore.restoration.zone_window import ZoneWindow

_FILTERS = {"masked_wiener": masked_wiener, "wiener": wiener, "equalisation": equalise}
_MOST_SHARP_SHARE = 0.3
_MOST_EXCESS_DETAIL = 1.25
_HALO_CAUTION = 1.3  # on the noise: a halo is the least certain fit, and it lifts the finest detail


@dataclass(frozen=True)
class Deconvolution:
    """A deconvolved channel of a window, or the reason why it was left alone."""

    albedo: np.ndarray | None = None
    """The whole window in %: deconvolved where `changed`, as observed elsewhere. None if refused."""
    changed: np.ndarray | None = None
    estimate: Estimate | None = None
    refusal: str = ""

    def fields(self) -> dict[str, str]:
        """The same five columns of a table, whatever happened."""
        row = {"estimator": "", "family": "", "parameters": "", "misfit": "", "refusal": self.refusal}
        if estimate := self.estimate:
            row["estimator"], row["family"] = estimate.estimator, estimate.psf.family
            row["parameters"] = " ".join(
                f"{name}={value:.2f}" for name, value in asdict(estimate.psf).items()
            )
            row["misfit"] = "" if estimate.misfit is None else f"{estimate.misfit:.3f}"
        return row


def deconvolve_zone(
    window: ZoneWindow, channel: str, usable: np.ndarray, settings: PsfSettings | None = None
) -> Deconvolution:
    """Estimate the blur of the `usable` pixels by the best means to hand, and remove it if that is safe.

    `usable` marks the veiled, fire-free pixels of the zone and its halo. No other pixel is changed.
    Gain and offset are left for the radiometric correction.
    """
    return deconvolve_channels(window, [channel], usable, settings or PsfSettings())[channel]


def deconvolve_channels(
    window: ZoneWindow, channels: Sequence[str], usable: np.ndarray, settings: PsfSettings
) -> dict[str, Deconvolution]:
    """`deconvolve_zone` of each.

    A coast shows best in channel 2. Where that does not bear out the map, no other channel is asked.
    """
    if not settings.enabled:
        return dict.fromkeys(channels, Deconvolution(refusal="turned off"))
    usable, found, coast_refusal = usable & ~open_water(window.scene), {}, ""
    for channel in sorted(channels, key=lambda name: name != "2"):
        zone = ZoneEstimators(
            window, channel, usable & np.isfinite(window.scene.channels[channel]), coast_refusal
        )
        found[channel] = _deconvolved(zone, settings)
        coast_refusal = zone.coast_misfit() if channel == "2" else coast_refusal
    return {channel: found[channel] for channel in channels}


def _deconvolved(zone: ZoneEstimators, settings: PsfSettings) -> Deconvolution:
    observed = zone.window.scene.channels[zone.channel]
    try:
        check_window(observed.shape)
        estimate, blurred = _find_blur(zone, settings)
    except RefusalError as refusal:
        return Deconvolution(refusal=str(refusal))
    box = _bounding_box(blurred)
    noise_sd = zone.noise_sd * (_HALO_CAUTION if isinstance(estimate.psf, Halo) else 1)
    restored = _FILTERS[settings.filter](np.where(blurred, observed, np.nan)[box], estimate.psf, noise_sd)
    albedo = observed.copy()
    # Ringing beside a coast must not make dark water negative.
    np.copyto(albedo[box], np.maximum(restored, np.minimum(observed[box], 0)), where=blurred[box])
    return Deconvolution(albedo, blurred, estimate)


def _bounding_box(mask: np.ndarray) -> Box:
    """With a margin, so that even a narrow veil gets fragments of a useful size."""
    lines, samples = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    down, across = (max(FRAGMENT_PX - np.ptp(indices), 0) for indices in (lines, samples))
    return (
        slice(max(lines[0] - down, 0), lines[-1] + down + 1),
        slice(max(samples[0] - across, 0), samples[-1] + across + 1),
    )


def _find_blur(zone: ZoneEstimators, settings: PsfSettings) -> tuple[Estimate, np.ndarray]:
    """The blur and its pixels: of the veil's soft part, or else of all of it."""
    window = zone.window
    soft = soft_part(
        zone.image, window.scene.channels["4"], zone.noise_sd, window.inside, fewest_pixels("edges")
    )
    if soft is not None:
        part = replace(zone, usable=soft)
        with suppress(RefusalError):
            # A halo passes the finest detail, so softness says nothing of where it lies.
            if not isinstance((estimate := _best_estimate(part, settings)).psf, Halo):
                return estimate, _evenly_blurred(part, estimate)
    estimate = _best_estimate(zone, settings)
    return estimate, _evenly_blurred(zone, estimate)


def _best_estimate(zone: ZoneEstimators, settings: PsfSettings) -> Estimate:
    """The first estimate to pass. An estimator that finds the zone sharp ends the search."""
    reasons = {}
    for estimator in zone.best_first() if settings.estimator == "auto" else [settings.estimator]:
        try:
            return zone.estimate(estimator)
        except RefusalError as refusal:
            reasons[estimator] = str(refusal)
            if isinstance(refusal, NoBlurError):
                break
    raise RefusalError("; ".join(f"{estimator}: {reason}" for estimator, reason in reasons.items()))


def _evenly_blurred(zone: ZoneEstimators, estimate: Estimate) -> np.ndarray:
    """The usable pixels, less those that are too sharp to have come through this PSF."""
    sharp, excess = sharper_than(zone.image, estimate.psf, zone.noise_sd)
    if (share := sharp.sum() / zone.usable.sum()) > _MOST_SHARP_SHARE:
        raise RefusalError(
            f"{estimate.estimator}: uneven blur: {share:.0%} of the veil is sharper than the PSF"
        )
    # With nothing known of this ground, only the shape of its spectrum tells blur from a smooth veil.
    if estimate.estimator in ("blind", "neighbour") and excess > _MOST_EXCESS_DETAIL:
        raise RefusalError(
            f"{estimate.estimator}: {excess:.1f} times the fine detail that the PSF would pass"
        )
    blurred = zone.usable & ~sharp
    check_size("edges", int(blurred.sum()))
    return blurred
