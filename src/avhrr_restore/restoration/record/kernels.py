"""The Ross-Thick and Li-Sparse kernels of directional reflectance, as MODIS's products use them."""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import arctan2_deg, clip, cos_deg, maximum, minimum

_HEIGHT_OVER_RADIUS = 2.0  # of spherical crowns
_PI = 3.14159265


def _sine_and_angle(cosine: Real) -> tuple[Real, Real]:
    sine = np.sqrt((1.0 - cosine) * (1.0 + cosine))
    return sine, arctan2_deg(sine, cosine) * (_PI / 180.0)


@per_pixel
def ross_thick(sun_deg: Real, view_deg: Real, azimuth_deg: Real) -> Real:
    """Of a dense layer of leaves. With the sun behind the sensor, `azimuth_deg` is 0."""
    cos_sun, cos_view = cos_deg(sun_deg), cos_deg(view_deg)
    sines = cos_deg(sun_deg - 90.0) * cos_deg(view_deg - 90.0)
    cos_phase = clip(cos_sun * cos_view + sines * cos_deg(azimuth_deg), -1.0, 1.0)
    sin_phase, phase = _sine_and_angle(cos_phase)
    return ((_PI / 2.0 - phase) * cos_phase + sin_phase) / (cos_sun + cos_view) - _PI / 4.0


@per_pixel
def li_sparse(sun_deg: Real, view_deg: Real, azimuth_deg: Real) -> Real:
    """Of scattered crowns and their shadows, in its reciprocal form."""
    sec_sun, sec_view = 1.0 / cos_deg(sun_deg), 1.0 / cos_deg(view_deg)
    tan_sun, tan_view = cos_deg(sun_deg - 90.0) * sec_sun, cos_deg(view_deg - 90.0) * sec_view
    secants, both, cos_azimuth = sec_sun + sec_view, tan_sun * tan_view, cos_deg(azimuth_deg)
    apart = tan_sun**2 + tan_view**2 - 2.0 * both * cos_azimuth + both**2 * (1.0 - cos_azimuth**2)
    cos_t = minimum(_HEIGHT_OVER_RADIUS * np.sqrt(maximum(apart, 0.0)) / secants, 1.0)
    sin_t, t = _sine_and_angle(cos_t)
    overlap = (t - cos_t * sin_t) * secants / _PI
    return overlap - secants + (sec_sun * sec_view + 1.0 + both * cos_azimuth) / 2.0
