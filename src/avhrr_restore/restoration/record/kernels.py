"""The Ross-Thick and Li-Sparse kernels of directional reflectance, as MODIS's products use them."""

import numpy as np

from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE

_HEIGHT_OVER_RADIUS = 2.0  # of spherical crowns


def ross_thick(sun_deg: np.ndarray, view_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    """Of a dense layer of leaves. With the sun behind the sensor, `azimuth_deg` is 0."""
    sun, view, azimuth = (angle * RADIANS_PER_DEGREE for angle in (sun_deg, view_deg, azimuth_deg))
    cos_phase = np.clip(np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(azimuth), -1, 1)
    phase = np.arccos(cos_phase)
    return ((np.pi / 2 - phase) * cos_phase + np.sin(phase)) / (np.cos(sun) + np.cos(view)) - np.pi / 4


def li_sparse(sun_deg: np.ndarray, view_deg: np.ndarray, azimuth_deg: np.ndarray) -> np.ndarray:
    """Of scattered crowns and their shadows, in its reciprocal form."""
    sun, view, azimuth = (angle * RADIANS_PER_DEGREE for angle in (sun_deg, view_deg, azimuth_deg))
    tan_sun, tan_view, sec_sun, sec_view = np.tan(sun), np.tan(view), 1 / np.cos(sun), 1 / np.cos(view)
    secants, both, cos_azimuth = sec_sun + sec_view, tan_sun * tan_view, np.cos(azimuth)
    apart = tan_sun**2 + tan_view**2 - 2 * both * cos_azimuth + both**2 * (1 - cos_azimuth**2)
    cos_t = np.minimum(_HEIGHT_OVER_RADIUS * np.sqrt(np.maximum(apart, 0)) / secants, 1)
    overlap = (np.arccos(cos_t) - cos_t * np.sqrt(1 - cos_t**2)) * secants / np.pi
    return overlap - secants + (sec_sun * sec_view + 1 + both * cos_azimuth) / 2
