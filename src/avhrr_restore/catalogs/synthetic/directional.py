"""How land looks from other angles, by the model of Rahman, Pinty and Verstraete. It has no kernels."""

import numpy as np

Angles = tuple[np.ndarray | float, np.ndarray | float, np.ndarray | float]
"""Solar zenith, sensor zenith and relative azimuth in degrees. With the sun behind, the last is 0."""

_REFERENCE = 45.0, 0.0, 0.0


def directional_factor(
    angles: Angles, level: np.ndarray, leaves: np.ndarray, is_red: bool, oddity: np.ndarray | None = None
) -> np.ndarray:
    """Reflectance over its `level` at nadir under a sun of 45°, for a share of green `leaves`.

    `oddity` is added to the model's two parameters of shape, whose values are invented.
    """
    bowl, asymmetry = (
        (0.88 - 0.18 * leaves, -0.09 - 0.09 * leaves)
        if is_red
        else (0.88 - 0.2 * leaves, -0.07 - 0.03 * leaves)
    )
    if oddity is not None:
        bowl, asymmetry = bowl + oddity[0], asymmetry + oddity[1]
    return _rpv(angles, bowl, asymmetry, level) / _rpv(_REFERENCE, bowl, asymmetry, level)


def _rpv(angles: Angles, bowl: np.ndarray, asymmetry: np.ndarray, hot_spot: np.ndarray) -> np.ndarray:
    sun, view, azimuth = map(np.radians, angles)
    cos_sun, cos_view, tan_sun, tan_view = np.cos(sun), np.cos(view), np.tan(sun), np.tan(view)
    cos_phase = cos_sun * cos_view * (1 + tan_sun * tan_view * np.cos(azimuth))
    apart = np.sqrt(np.abs(tan_sun**2 + tan_view**2 - 2 * tan_sun * tan_view * np.cos(azimuth)))
    minnaert = (cos_sun * cos_view * (cos_sun + cos_view)) ** (bowl - 1)
    phase = (1 - asymmetry**2) / (1 + 2 * asymmetry * cos_phase + asymmetry**2) ** 1.5
    return minnaert * phase * (1 + (1 - hot_spot) / (1 + apart))
