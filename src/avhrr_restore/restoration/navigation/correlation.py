"""Where one chip's shores lie on the map.

At each lag the slopes of the map's water share are regressed on those of the channels. The land index is
thus the chip's own: whichever mixture of channels shows its shores best, and its veils and fields least.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

_NOISE = 0.1
"""Of a slope, in % or K for each pixel: fainter ones are not magnified."""
_LEAST_SHORE = 1.0
"""The summed squared slopes of some three pixels of shore. A shorter one would fit anything."""
_RIDGE = 0.06
"""A shore that faces this much less one way than the other fixes nothing that way."""
_HIGHER_OUTSIDE = 1.03
"""If the rim of the search is higher than this, the true peak may lie beyond it."""
_FEWEST_PIXELS = 50


@dataclass(frozen=True)
class Peak:
    """The best lag of a chip."""

    offset_px: np.ndarray
    """The ground that a pixel shows lies this many lines and samples further on in the map."""
    sharpness: np.ndarray
    """2×2, with a largest eigenvalue of 1; along a straight shore it is 0."""
    strength: float
    """The squared correlation times the root of the number of slopes. By chance it is about 2.5."""


def find_peak(channels: np.ndarray, water: np.ndarray) -> Peak | None:
    """`channels` are (channel, line, sample); the map `water` has a margin all round. Both may hold NaN."""
    seen, mapped = _slopes(channels), np.nan_to_num(_slopes(water))
    known = np.isfinite(seen[0, 0] + seen[1, 0])
    if (count := np.count_nonzero(known)) < _FEWEST_PIXELS:
        return None
    even = np.zeros_like(seen)
    even[..., known] = _evened(seen[..., known])
    shape = [fft.next_fast_len(size, real=True) for size in mapped.shape[1:]]
    lags = np.s_[..., : water.shape[0] - channels.shape[1] + 1, : water.shape[1] - channels.shape[2] + 1]
    products = (fft.rfft2(even, shape).conj() * fft.rfft2(mapped, shape)[:, None]).sum(axis=0)
    energy = fft.rfft2(known.astype(np.float32), shape).conj() * fft.rfft2((mapped**2).sum(axis=0), shape)
    shore = fft.irfft2(energy, shape)[lags]
    explained = (fft.irfft2(products, shape)[lags] ** 2).sum(axis=0) / np.maximum(shore, _LEAST_SHORE)

    inner = explained[1:-1, 1:-1]
    line, sample = np.unravel_index(inner.argmax(), inner.shape)
    top = explained[line : line + 3, sample : sample + 3].astype(float)
    if not top.min() > 0 or explained.max() > _HIGHER_OUTSIDE * top[1, 1]:
        return None
    under = mapped[:, line + 1 :, sample + 1 :][:, : known.shape[0], : known.shape[1]][:, known].astype(float)
    # The shore's own directions tell what it can fix better than the peak's curvature on so coarse a grid.
    lengths, axes = np.linalg.eigh(under @ under.T)
    firm = lengths > _RIDGE * lengths[1]
    if not firm.any() or (step_px := _summit(np.log(top), axes[:, firm])) is None:
        return None
    return Peak(
        offset_px=np.array([line, sample]) - (np.array(inner.shape) - 1) / 2 + step_px,
        sharpness=axes * (firm * lengths / lengths[1]) @ axes.T,
        strength=float(top[1, 1] / np.sqrt(2 * count)),
    )


def _slopes(images: np.ndarray) -> np.ndarray:
    """Sobel's, down and across, on a new first axis and without the outer pixels."""
    down, across = images[..., 2:, :] - images[..., :-2, :], images[..., 2:] - images[..., :-2]
    down = down[..., :-2] + 2 * down[..., 1:-1] + down[..., 2:]
    across = across[..., :-2, :] + 2 * across[..., 1:-1, :] + across[..., 2:, :]
    return np.stack([down, across]) / 8


def _evened(slopes: np.ndarray) -> np.ndarray:
    """Slopes (2, channel, pixel) made uncorrelated, with the steepest tamed so that no cloud's edge rules."""
    slopes = slopes - slopes.mean(axis=-1, keepdims=True)
    white = _whitened(slopes, _NOISE)
    steepness = (white**2).sum(axis=(0, 1))
    return _whitened(white / np.sqrt(1 + steepness / (2 * slopes.shape[1])), 0.1)


def _whitened(slopes: np.ndarray, noise: float) -> np.ndarray:
    covariance = (slopes @ slopes.swapaxes(1, 2)).mean(axis=0).astype(float) / slopes.shape[-1]
    variances, axes = np.linalg.eigh(covariance)
    return (axes / np.sqrt(np.maximum(variances, 0) + noise**2)).T.astype(np.float32) @ slopes


def _summit(top: np.ndarray, axes: np.ndarray) -> np.ndarray | None:
    """The step along some axes from the middle of 3×3 values to the summit of their quadric, if near."""
    slope = np.array([top[2, 1] - top[0, 1], top[1, 2] - top[1, 0]]) / 2
    twist = (top[0, 2] + top[2, 0] - top[0, 0] - top[2, 2]) / 4
    bend = [[2 * top[1, 1] - top[0, 1] - top[2, 1], twist], [twist, 2 * top[1, 1] - top[1, 0] - top[1, 2]]]
    curvature = axes.T @ np.array(bend) @ axes
    if not np.linalg.eigvalsh(curvature)[0] > 0:
        return None
    step = axes @ np.linalg.solve(curvature, slope @ axes)
    return step if np.abs(step).max() <= 1 else None
