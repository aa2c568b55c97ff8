"""A window's anomalies: each channel less its background and less the detail that the covariates foretell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from avhrr_restore.restoration.atmosphere.column import rayleigh_depth
from avhrr_restore.restoration.background import ground_images
from avhrr_restore.restoration.compiled.arrays import Image, Indices, Stack
from avhrr_restore.restoration.compiled.bilinear import interpolated
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.image_filters import normalised_convolution, zero_for_nan
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, Scene
from avhrr_restore.restoration.veil.pixel_split import PixelSet, PixelSplit
from avhrr_restore.restoration.veil.wiener import products
from avhrr_restore.restoration.zone_window import ZoneWindow

_UNITS = {
    "along track": 60,
    "along scan": 60,
    "air path": 0.5,
    "water share": 0.15,
    "elevation": 0.3,
    "brightness": 1.3,
    "trace": 0.3,
    "shade": 0.15,
}
"""The change in each covariate that may well move a channel by its own spread. It sets the ridge."""
_PIXELS_PER_PATCH, _MOST_PATCHES = 300, 20
"""Clear ground comes in patches, and only they count as independent."""
_THERMAL_GAINS_K = {"elevation": -5.0, "shade": -2.0}
"""Of land. The first is a usual lapse rate of the skin; the second is fitted to 29 and 30 August."""
_REFERENCE_DETAIL_PX = 3.0


@dataclass(frozen=True)
class Anomalies:
    """Arrays of (channel, pixel), NaN where a channel is missing."""

    channels: tuple[str, ...]
    level: np.ndarray
    """The expected ground at the veiled pixels."""
    under: np.ndarray
    """Observed less that."""
    clear: np.ndarray
    """At the training pixels, observed less what was expected with their square held out."""
    leverage: np.ndarray
    """For each veiled pixel, the variance that extrapolation adds, in units of the level's own."""
    unseen_shade: np.ndarray
    """How much more cloud lies round each veiled pixel than round the pixels that give its level."""


def window_images(
    window: ZoneWindow, deconvolved: Mapping[str, np.ndarray], used: Sequence[PixelSet]
) -> np.ndarray:
    """The stack of what a background has the levels of, with `deconvolved` albedos for the observed ones.

    Only the rectangle round the `used` pixels is filled in.
    """
    background, used = next(iter(window.backgrounds.values())), [pixels for pixels in used if len(pixels)]
    top, left = min(each.lines[0] for each in used), min(each.samples.min() for each in used)
    box = np.s_[
        top : max(each.lines[-1] for each in used) + 1, left : max(each.samples.max() for each in used) + 1
    ]
    scene = replace(window.scene, channels={**window.scene.channels, **deconvolved}).cut(box)
    reference = window.reference.cut(box).channels if window.reference else {}
    leads_px = background.lead_px[0] + top, background.lead_px[1] + left
    cover = [
        interpolated(field, background.side_px, *leads_px, *scene.shape)
        for field in np.moveaxis(background.cover, -1, 0)
    ]
    stack = np.empty((len(background.names), *window.sky.shape), np.float32)
    ground_images(
        scene,
        reference,
        (int(window.box[0].start + top), int(window.box[1].start + left)),
        cover,
        stack[:, *box],
    )
    return stack


def find_anomalies(window: ZoneWindow, split: PixelSplit, images: np.ndarray) -> Anomalies:
    """Of the `window_images`. The covariates' gains are fitted to the held-out anomalies.

    Position is a covariate too. Its anomaly is how far the training pixels lie to one side, so the level
    follows the ground's trend beyond them, and is known to be less sure there.
    """
    scene, background, count = window.scene, split.background, len(window.scene.channels)
    reference, names = window.reference.channels if window.reference else {}, list(background.names)
    level = background.smoothly_at(background.level, split.veiled.index)
    under, trace = _less(images, level, *split.veiled.index), names.index("trace")
    under[trace] = -level[trace]  # the ground is wanted as it would be without any
    clear = background.held_out_anomalies(images, split.training.index)
    # A reference's fine detail is the ground's and lasts; the rest may be that day's weather.
    details = [
        image - normalised_convolution(image, np.isfinite(image), _REFERENCE_DETAIL_PX)
        for image in reference.values()
    ]
    names = names[count:] + ["detail"] * len(details)
    at_veil, at_clear = (
        zero_for_nan(
            np.vstack([anomalies[count:], *map(pixels.pick, details)]) if details else anomalies[count:]
        )
        for anomalies, pixels in ((under, split.veiled), (clear, split.training))
    )

    size = max(len(split.training), 1)
    patches, gram = (np.clip(size / _PIXELS_PER_PATCH, 1, _MOST_PATCHES), products(at_clear, at_clear) / size)
    units_2 = [
        _UNITS.get(name, 0) ** 2 or power + 0.01 for name, power in zip(names, gram.diagonal(), strict=True)
    ]
    inverse = np.linalg.inv(gram + np.diag(units_2) / patches).astype(np.float32)
    gains = np.array(
        [[_usual_gain(scene, channel, name, split.surface) for name in names] for channel in scene.channels],
        np.float32,
    )
    if split.fold is not None:
        gains += products(zero_for_nan(clear[:count] - gains @ at_clear), at_clear) @ inverse / size
    foretold = gains @ at_veil
    return Anomalies(
        channels=tuple(scene.channels),
        level=level[:count] + foretold,
        under=under[:count] - foretold,
        clear=clear[:count] - gains @ at_clear,
        leverage=(at_veil * (inverse @ at_veil)).sum(axis=0) / np.float32(patches),
        unseen_shade=at_veil[names.index("shade")],
    )


@compiled
def _less(images: Stack, levels: Image, lines: Indices, samples: Indices) -> np.ndarray:
    anomalies = np.empty(levels.shape, np.float32)
    for image in range(len(images)):
        for pixel in range(len(lines)):
            anomalies[image, pixel] = (
                images[image, np.uint32(lines[pixel]), np.uint32(samples[pixel])] - levels[image, pixel]
            )
    return anomalies


def _usual_gain(scene: Scene, channel: str, covariate: str, surface: str) -> float:
    """What is taken where the clear ground says nothing else."""
    if channel in SOLAR_CHANNELS:
        # A usual aerosol, and the air's single scattering.
        return 0.8 + 32 * rayleigh_depth(scene.bands[channel].wavelength_um) if covariate == "air path" else 0
    return _THERMAL_GAINS_K.get(covariate, 0) if surface != "water" else 0
