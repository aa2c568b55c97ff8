"""The per-zone steps, in order: mask the fires, (deconvolve,) transform histograms, regress."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.scene import SOLAR_CHANNELS
from avhrr_restore.restoration.settings import RestorationSettings
from avhrr_restore.restoration.veil.anomalies import window_images
from avhrr_restore.restoration.veil.anomaly_method import AnomalyMethod
from avhrr_restore.restoration.veil.pixel_split import PixelSet, split_pixels
from avhrr_restore.restoration.veil.published_method import PublishedMethod
from avhrr_restore.restoration.veil.results import ChannelEstimate, RestoredVeil
from avhrr_restore.restoration.zone_window import ZoneWindow

_MOST_DARKENING_PERCENT = 32.0


@dataclass(frozen=True)
class CorrectedVeil:
    """A veil between the histogram transform and the regression."""

    answer: RestoredVeil
    """With the solar estimates."""
    method: AnomalyMethod | PublishedMethod


def mask_fires(window: ZoneWindow, lines: np.ndarray, samples: np.ndarray) -> ZoneWindow:
    """Flag the fires, given in scene coordinates, and keep the pixels that they warm out of training."""
    lines, samples = lines - window.box[0].start, samples - window.box[1].start
    within = (lines >= 0) & (lines < window.sky.shape[0]) & (samples >= 0) & (samples < window.sky.shape[1])
    if not within.any():
        return window
    quality, lines, samples = window.scene.quality.copy(), lines[within], samples[within]
    quality[lines, samples] |= np.uint16(Quality.FIRE)
    down, across = (
        (at[:, None] + [-1, 0, 1]).clip(0, size - 1)
        for at, size in zip((lines, samples), quality.shape, strict=True)
    )
    quality[down[:, :, None], across[:, None]] |= np.uint16(Quality.NEAR_VEIL)
    return replace(window, scene=replace(window.scene, quality=quality))


def correct_solar(
    window: ZoneWindow,
    deconvolved: Mapping[str, np.ndarray],
    settings: RestorationSettings,
    min_training_pixels: int,
) -> list[CorrectedVeil | RestoredVeil]:
    """Restore the solar channels under each veil, or refuse it. Start from `deconvolved` images, if any."""
    observed = window.scene.channels
    splits = list(split_pixels(window, min_training_pixels, settings.teaching_pixels))
    used = [pixels for _, split in splits if split for pixels in (split.veiled, split.training)]
    images = window_images(window, deconvolved, used) if used else np.empty(0)
    veils: list[CorrectedVeil | RestoredVeil] = []
    for answer, split in splits:
        method: AnomalyMethod | PublishedMethod
        if split is None:
            veils.append(answer)
            continue
        sharp = {
            name: split.veiled.pick(image) != split.veiled.pick(observed[name])
            for name, image in deconvolved.items()
        }
        if settings.method == "anomaly":
            method = AnomalyMethod.prepare(images, sharp, answer.kind, window, split, settings)
        elif split.fold is not None:
            solar = {
                name: image for name, image in zip(observed, images, strict=False) if name in SOLAR_CHANNELS
            }
            method = PublishedMethod.prepare(
                solar if answer.kind == "haze" else {**observed, **solar}, window, split, settings
            )
        else:
            veils.append(
                answer.refused(f"only {len(split.training)} clear pixels to learn from, or all in one place")
            )
            continue
        to_restore = split.veiled[split.to_restore]
        sharp = {name: changed[split.to_restore] for name, changed in sharp.items()}
        answer = _with_solar(
            answer, method.solar(), to_restore, observed, sharp, window.scene.cos_sun(to_restore.index)
        )
        veils.append(CorrectedVeil(answer, method))
    return veils


def predict_thermal(veils: Sequence[CorrectedVeil | RestoredVeil]) -> list[RestoredVeil]:
    """Add the thermal channels."""
    return [_completed(veil) if isinstance(veil, CorrectedVeil) else veil for veil in veils]


def _completed(veil: CorrectedVeil) -> RestoredVeil:
    estimates = {**veil.answer.estimates, **veil.method.thermal()}
    return replace(veil.answer, estimates={name: _as_float32(each) for name, each in estimates.items()})


def _with_solar(
    answer: RestoredVeil,
    reflectances: Mapping[str, ChannelEstimate],
    to_restore: PixelSet,
    observed: Mapping[str, np.ndarray],
    deconvolved: Mapping[str, np.ndarray],
    cos_sun: np.ndarray,
) -> RestoredVeil:
    estimates, weight = {}, answer.weight
    for name, reflectance in reflectances.items():
        estimate, seen = _as_albedo(reflectance, cos_sun), to_restore.pick(observed[name])
        estimates[name] = replace(estimate, deconvolved=deconvolved.get(name))
        # No see-through veil is this bright: the pixel is something else, such as stray snow.
        weight = weight * ~(seen - estimate.values > _MOST_DARKENING_PERCENT * cos_sun)
    return replace(answer, estimates=estimates, weight=weight)


def _as_albedo(estimate: ChannelEstimate, cos_sun: np.ndarray) -> ChannelEstimate:
    mean = float(cos_sun.mean())
    return replace(
        estimate,
        values=np.maximum(estimate.values, 0) * cos_sun,
        uncertainty=estimate.uncertainty * cos_sun,
        held_out_error=estimate.held_out_error * mean,
        background_error=estimate.background_error * mean,
    )


def _as_float32(estimate: ChannelEstimate) -> ChannelEstimate:
    return replace(
        estimate,
        values=estimate.values.astype(np.float32, copy=False),
        uncertainty=estimate.uncertainty.astype(np.float32, copy=False),
    )
