"""The per-zone steps, in order: mask the fires, (deconvolve,) transform histograms, regress."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.scene import SOLAR_CHANNELS
from avhrr_restore.restoration.smoothing import grow
from avhrr_restore.restoration.veil.anomaly import AnomalyMethod
from avhrr_restore.restoration.veil.estimate import Estimate, RestoredVeil
from avhrr_restore.restoration.veil.judging import rms
from avhrr_restore.restoration.veil.layout import judge, lay_out
from avhrr_restore.restoration.veil.published import PublishedMethod
from avhrr_restore.restoration.veil.settings import RestorationSettings
from avhrr_restore.restoration.window import ZoneWindow

_MOST_DARKENING_PERCENT = 32.0


@dataclass(frozen=True)
class CorrectedVeil:
    """A veil between the histogram transform and the regression."""

    answer: RestoredVeil
    """With the solar estimates, or refused."""
    method: AnomalyMethod | PublishedMethod | None = None
    leading: str = "4"
    """The channel on which the zone is judged."""
    observed: np.ndarray | None = None
    """That channel, at the wanted pixels."""


def mask_fires(window: ZoneWindow, lines: np.ndarray, samples: np.ndarray) -> ZoneWindow:
    """Flag the fires, given in scene coordinates, and keep the pixels that they warm from teaching."""
    lines, samples = lines - window.box[0].start, samples - window.box[1].start
    within = (lines >= 0) & (lines < window.sky.shape[0]) & (samples >= 0) & (samples < window.sky.shape[1])
    if not within.any():
        return window
    burning = np.zeros(window.sky.shape, bool)
    burning[lines[within], samples[within]] = True
    quality = window.scene.quality | Quality.FIRE.where(burning) | Quality.NEAR_VEIL.where(grow(burning, 1))
    return replace(window, scene=replace(window.scene, quality=quality))


def correct_solar(
    window: ZoneWindow,
    deconvolved: Mapping[str, np.ndarray],
    settings: RestorationSettings,
    fewest_teachers: int,
) -> list[CorrectedVeil]:
    """Restore the solar channels under each kind of veil; `deconvolved` images replace the observed ones."""
    cos_sun = window.scene.cos_sun()
    observed = {name: np.ascontiguousarray(image) for name, image in window.scene.channels.items()}
    solar = {
        name: deconvolved.get(name, observed[name]) / cos_sun for name in SOLAR_CHANNELS if name in observed
    }
    corrected = []
    for answer, layout in lay_out(window, fewest_teachers, settings.teaching_pixels):
        if layout is None:
            corrected.append(CorrectedVeil(answer))
            continue
        images, leading = (
            (solar, next(iter(solar))) if answer.kind == "haze" else ({**observed, **solar}, "4")
        )
        method = (
            PublishedMethod.prepare(images, window, layout, settings)
            if settings.method == "published"
            else AnomalyMethod.prepare(images, leading, answer.kind, window, layout, settings)
        )
        if method is None:
            corrected.append(CorrectedVeil(judge(answer, {}, leading, 0.0)))
            continue
        wanted = layout.veiled[layout.wanted]
        sun = wanted.pick(cos_sun)
        estimates = {name: _as_albedo(estimate, sun) for name, estimate in method.solar().items()}
        answer = _without_invented_ground(
            answer, estimates, {name: wanted.pick(observed[name]) for name in estimates}, sun
        )
        for name in estimates.keys() & deconvolved.keys():
            changed = wanted.pick(deconvolved[name]) != wanted.pick(observed[name])
            estimates[name] = replace(estimates[name], deconvolved=changed)
        corrected.append(
            CorrectedVeil(
                replace(answer, estimates=estimates), method, leading, wanted.pick(observed[leading])
            )
        )
    return corrected


def predict_thermal(veils: Sequence[CorrectedVeil]) -> list[RestoredVeil]:
    """Add the thermal channels, and refuse a veil whose restoration is no better than the observation."""
    restored = []
    for veil in veils:
        if veil.method is None:
            restored.append(veil.answer)
            continue
        estimates = {**veil.answer.estimates, **veil.method.thermal()}
        effect = rms(estimates[veil.leading].values - veil.observed) if veil.leading in estimates else 0.0
        compact = {name: _as_float32(estimate) for name, estimate in estimates.items()}
        restored.append(judge(veil.answer, compact, veil.leading, effect))
    return restored


def _without_invented_ground(
    answer: RestoredVeil,
    estimates: Mapping[str, Estimate],
    observed: Mapping[str, np.ndarray],
    cos_sun: np.ndarray,
) -> RestoredVeil:
    """Drop the pixels that would darken by more than a see-through veil can brighten, such as stray snow."""
    if not estimates:
        return answer
    name = next(iter(estimates))
    impossible = observed[name] - estimates[name].values > _MOST_DARKENING_PERCENT * cos_sun
    return replace(answer, weight=answer.weight * ~impossible)


def _as_albedo(estimate: Estimate, cos_sun: np.ndarray) -> Estimate:
    mean = float(cos_sun.mean())
    return replace(
        estimate,
        values=np.maximum(estimate.values, 0) * cos_sun,
        uncertainty=estimate.uncertainty * cos_sun,
        held_out_error=estimate.held_out_error * mean,
        background_error=estimate.background_error * mean,
    )


def _as_float32(estimate: Estimate) -> Estimate:
    return replace(
        estimate,
        values=estimate.values.astype(np.float32),
        uncertainty=estimate.uncertainty.astype(np.float32),
    )
