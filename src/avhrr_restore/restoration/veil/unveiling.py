"""What each channel still shows of the ground through a veil.

A channel's anomaly from its clear background is the ground's own, dimmed, plus the veil's, which follows
its thickness. Taking out what follows the thickness and matching histograms leaves a noisy view of the
ground. The held-out clear pixels go through the same arithmetic and get the same amount of noise, so
whatever is taught or judged on them holds under the veil.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.smoothing import blur
from avhrr_restore.restoration.veil.layout import Layout
from avhrr_restore.restoration.veil.strata import match_within_strata

_THICKNESS_SIGMA_PX = {"cirrus": 1.0, "haze": 10.0}
_DETAIL_SIGMA_PX = 2.5
_LEAST_NOISE = {"cirrus": 0.1, "haze": 0.01}
"""Variance of the veil's texture, as a share of the ground's."""
# Thickness at which fine and coarse contrast would fade to nothing. Forward scattering spares the coarse
# part of sunlight, and cold ice emits next to nothing at 3.7 µm. Kelvin for cirrus, % for haze.
_FADING = {"cirrus": {"3b": (300, 300), "4": (90, 90), "5": (80, 80)}, "haze": {}}
_SOLAR_FADING = {"cirrus": (45, 110), "haze": (20, 30)}


@dataclass(frozen=True)
class Glimpse:
    """One channel's view of the ground: fine and coarse detail, shape (2, pixels), zero where it has none."""

    wanted: np.ndarray
    pupils: np.ndarray
    noise_variance: np.ndarray


@dataclass(frozen=True)
class Unveiling:
    """The result of `unveil`."""

    glimpses: Mapping[str, Glimpse]
    thickness: np.ndarray
    """At the wanted pixels: cooling of channel 4 for cirrus, brightening of the leading channel for haze."""


def unveil(
    anomalies: Mapping[str, np.ndarray], leading: str, kind: str, layout: Layout, strata: int
) -> Unveiling:
    """Turn anomaly images into glimpses. The `leading` channel's anomaly measures the thickness."""
    known = (layout.veiled | layout.hidden) & np.isfinite(anomalies[leading])
    sign, sigma_px = -1 if kind == "cirrus" else 1, _THICKNESS_SIGMA_PX[kind]
    thickness = sign * _smooth(anomalies[leading], known & layout.veiled, sigma_px)
    np.copyto(
        thickness, sign * _smooth(anomalies[leading], known & layout.hidden, sigma_px), where=layout.hidden
    )
    veiled = np.flatnonzero(layout.veiled & known)
    veiled = veiled[np.argsort(thickness.take(veiled), kind="stable")]
    random = np.random.default_rng(0)
    glimpses = {}
    for channel, anomaly in anomalies.items():
        seen = known & np.isfinite(anomaly)
        under, pupils = veiled[seen.take(veiled)], layout.pupils[seen.take(layout.pupils)]
        if under.size < 2 or pupils.size < 30:
            continue
        depth = thickness.take(under)
        ground = anomaly - anomaly.take(under) @ depth / (depth @ depth + 1e-6) * thickness
        before, clear = ground.take(under), ground.take(pupils)
        stretch = (before.std() + 1e-6) / (clear.std() + 1e-6)
        ground.put(under, stretch * match_within_strata(before, depth, clear, strata))
        coarse = _smooth(ground, seen, _DETAIL_SIGMA_PX)
        bands = np.where(seen, np.stack([ground - coarse, coarse]), np.float32(0)).reshape(2, -1)
        fading = np.array(_FADING[kind].get(channel, _SOLAR_FADING[kind]), np.float32)[:, None]
        contrast = np.clip(1 - depth.mean() / fading, 0.3, 1)
        signal = np.mean(bands.take(pupils, axis=1) ** 2, axis=1)
        power = np.mean((bands.take(under, axis=1) / contrast) ** 2, axis=1)
        noise = np.maximum(power - signal, _LEAST_NOISE[kind] * signal)
        texture = np.sqrt(noise)[:, None] * random.standard_normal((2, layout.pupils.size), np.float32)
        glimpses[channel] = Glimpse(
            bands.take(layout.wanted, axis=1) / contrast, bands.take(layout.pupils, axis=1) + texture, noise
        )
    return Unveiling(glimpses, np.maximum(thickness.take(layout.wanted), 0))


def _smooth(image: np.ndarray, known: np.ndarray, sigma_px: float) -> np.ndarray:
    return blur(np.where(known, image, np.float32(0)), sigma_px) / (blur(known, sigma_px) + np.float32(1e-6))
