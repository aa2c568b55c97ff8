"""What the channels still show of the ground through a veil. Fine and coarse detail are filtered apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from avhrr_restore.restoration.anchored_noise import normal_draws
from avhrr_restore.restoration.compiled.scattered_means import scattered_means
from avhrr_restore.restoration.image_filters import gaussian_taps, zero_for_nan
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, Scene
from avhrr_restore.restoration.veil.anomalies import Anomalies
from avhrr_restore.restoration.veil.pixel_split import PixelSet, PixelSplit
from avhrr_restore.restoration.veil.regression import rms
from avhrr_restore.restoration.veil.wiener import WienerFilter

_DETAIL_KM, _DETAIL_PX = 2.5, (0.9, 3.9)
_FEWEST_PIXELS = 30
_EVEN_VEIL = (1.2, 2.0)
"""Fine variance of channel 4, over the clear ground's, at which a veil is even, and at which it is not."""
_STREAKS = (0.1, 30.0)
"""The least and the most that a place's fine texture is taken to be of the veil's mean."""
_RELIEF_SHARE, _RELIEF_COS_SUN = 0.05, 0.7
"""A veil's own light and shade add this share of its brightness to each solar channel; more at a low sun."""
_Some = np.ndarray | slice
_DOUBLING_PIXELS = 300
"""With this many training pixels the covariances are so unsure that the variance is doubled."""


@dataclass(frozen=True)
class _Optics:
    """How a kind of veil behaves. Its thickness is in K of channel 4 for cirrus, in % for haze."""

    sign: int
    """Of its effect on the leading channel."""
    thickness_sigma_px: float
    faint: float
    """Below this thickness its texture no longer fades."""
    fading: Mapping[str, tuple[float, float]]
    """Thickness at which fine and coarse contrast would fade to nothing."""


# Forward scattering spares the coarse contrast of sunlight, and cold ice emits next to nothing at 3.7 µm.
_THERMAL_FADING = {"3b": (300, 300), "4": (90, 90), "5": (80, 80)}
_OPTICS = {
    "cirrus": _Optics(-1, 1.0, 8.0, {**dict.fromkeys(SOLAR_CHANNELS, (45, 110)), **_THERMAL_FADING}),
    "haze": _Optics(1, 3.9, 3.0, dict.fromkeys(SOLAR_CHANNELS, (20, 30))),
}


@dataclass(frozen=True)
class GroundSignal:
    """Arrays of (channel, pixel); NaN where there is too little to learn from."""

    thickness: np.ndarray
    """Of each veiled pixel."""
    anomaly: np.ndarray
    """The ground's, at the veiled pixels."""
    variance: np.ndarray
    validation: np.ndarray
    """The same estimate at the validation pixels, under a simulated veil like this one."""


def separate_ground(
    anomalies: Anomalies,
    kind: str,
    scene: Scene,
    split: PixelSplit,
    predictors: Sequence[str] | None,
    deconvolved: Mapping[str, np.ndarray],
) -> GroundSignal:
    """Filter the anomalies. The thermal channels are estimated from the `predictors`, by default all.

    `deconvolved` marks, by channel, the veiled pixels whose fine detail has been restored already.
    """
    optics, leading = _OPTICS[kind], 0 if kind == "haze" else anomalies.channels.index("4")
    thickness = _smoothed(
        optics.sign * zero_for_nan(anomalies.under[leading, None]), split.veiled, optics.thickness_sigma_px
    )[0].clip(0)
    anomaly, variance = np.full((2, *anomalies.under.shape), np.nan, np.float32)
    validation = np.full((len(anomaly), len(split.validation)), np.nan, np.float32)
    for rows, veiled, clear in _channel_sets(anomalies) if split.fold is not None else ():
        names, pixels, thick = (
            [anomalies.channels[row] for row in rows],
            split.veiled[veiled],
            thickness[veiled],
        )
        under = _fine_and_coarse(anomalies.under[_both(rows, veiled)], pixels, scene)
        ground = _fine_and_coarse(
            anomalies.clear[_both(rows, clear)], training := split.training[clear], scene
        )
        fading = np.array([optics.fading.get(name, (np.inf, np.inf)) for name in names], np.float32)
        under /= np.clip(1 - thick / fading.T[..., None], 0.3, 1)
        strength = thick**2 + optics.faint**2
        strength /= strength.mean()
        solar = np.array([name in SOLAR_CHANNELS for name in names])
        relief = solar * _RELIEF_SHARE * (_RELIEF_COS_SUN / float(scene.cos_sun(pixels.index).mean())) ** 2
        fine, coarse = (
            WienerFilter.fit(seen, strength, clean, (relief * rms(seen[0])) ** 2)
            for seen, clean in zip(under, ground, strict=True)
        )
        # Coarse noise lies where the veil is thick, and fine noise where it is streaky.
        streaks = np.clip(_smoothed(fine.strength_seen(under[0])[None], pixels, _DETAIL_PX[1])[0], *_STREAKS)
        chosen = [row for row, name in enumerate(names) if name in (predictors or names)]
        detail, detail_variance = _filtered(fine, under[0], streaks, solar, chosen)
        rest, rest_variance = _filtered(coarse, under[1], strength, solar, chosen)
        for name in deconvolved.keys() & names if "4" in names else ():
            # Where channel 4 shows the veil's own texture, deconvolution has sharpened that too.
            row, sharp, thermal = names.index(name), deconvolved[name][veiled], names.index("4")
            texture = rms(under[0, thermal, sharp]) ** 2 / fine.ground[thermal, thermal]
            passed = 1 if kind == "haze" else np.interp(texture, _EVEN_VEIL, (1, 0))
            detail[row] += np.float32(passed) * sharp * (under[0, row] - detail[row])
        anomaly[_both(rows, veiled)] = detail + rest
        variance[_both(rows, veiled)] = (detail_variance + fine.lost[:, None] + rest_variance) * (
            1 + _DOUBLING_PIXELS / len(training)
        )

        sampled, at = clear, split.validation
        if not isinstance(clear, slice):
            _, sampled, at = np.intersect1d(split.validation, clear, assume_unique=True, return_indices=True)
        draws = normal_draws(training[at].index, scene.origin, 2 * len(names))
        validation[_both(rows, sampled)] = sum(
            _filtered(
                wiener, ground[band].take(at, axis=1) + wiener.noise(draws[band::2]), 1.0, solar, chosen
            )[0]
            for band, wiener in enumerate((fine, coarse))
        )
    return GroundSignal(thickness, anomaly, variance, validation)


def _filtered(
    wiener: WienerFilter,
    under: np.ndarray,
    strength: np.ndarray | float,
    solar: np.ndarray,
    predictors: list[int],
) -> Sequence[np.ndarray]:
    """The estimate and its variance: of the solar channels from all, of the others from the predictors."""
    from_all = wiener.apply(under, strength, list(range(len(under))))
    if len(predictors) == len(under):
        return from_all
    return [
        np.where(solar[:, None], *pair)
        for pair in zip(from_all, wiener.apply(under, strength, predictors), strict=True)
    ]


def _channel_sets(anomalies: Anomalies) -> Iterator[tuple[np.ndarray, _Some, _Some]]:
    """Channels, the veiled pixels that have just those, and the training pixels that have them all.

    Channel 3 switches between 3a and 3b in mid-pass, and any may drop out.
    """
    has_clear = np.isfinite(anomalies.clear)
    if has_clear.all() and has_clear.shape[1] >= _FEWEST_PIXELS and np.isfinite(anomalies.under).all():
        yield np.arange(len(has_clear)), slice(None), slice(None)
        return
    usable = np.isfinite(anomalies.under) & (has_clear.sum(axis=1) >= _FEWEST_PIXELS)[:, None]
    codes = 2 ** np.arange(len(usable)) @ usable
    for code in np.flatnonzero(np.bincount(codes)):
        veiled = np.flatnonzero(codes == code)
        rows = np.flatnonzero(usable[:, veiled[0]])
        if rows.size and (clear := np.flatnonzero(has_clear[rows].all(axis=0))).size >= _FEWEST_PIXELS:
            yield rows, veiled, clear


def _both(rows: np.ndarray, pixels: _Some) -> Any:
    """An index of (channel, pixel). With all the pixels it is many times faster."""
    return rows if isinstance(pixels, slice) else np.ix_(rows, pixels)


def _fine_and_coarse(anomalies: np.ndarray, pixels: PixelSet, scene: Scene) -> np.ndarray:
    """(band, channel, pixel) of (channel, pixel)."""
    bands = np.empty((2, *anomalies.shape), np.float32)
    bands[1] = _smoothed(anomalies, pixels, min(max(scene.pixels(_DETAIL_KM), _DETAIL_PX[0]), _DETAIL_PX[1]))
    np.subtract(anomalies, bands[1], out=bands[0])
    return bands


def _smoothed(values: np.ndarray, pixels: PixelSet, sigma_px: float) -> np.ndarray:
    """Gaussian-weighted means of (channel, pixel) at scattered pixels, over those pixels alone."""
    return scattered_means(values, *pixels.index, gaussian_taps(sigma_px))
