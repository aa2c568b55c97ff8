"""Elementary functions for compiled loops, good to a few units of float32's last place.

A call into the C library would keep a loop from being vectorised, and so make it several times slower.
"""

import numpy as np

from avhrr_restore.restoration.compiled.arrays import Real

NAN = float("nan")
_LN2_HEAD, _LN2_TAIL = 0.693359375, -2.12194440e-4  # whole multiples of the first are exact
_MANTISSA_BITS, _EXPONENT_BIAS, _ROOT_HALF_BITS = 23, 127, 0x3F3504F3


def maximum(a: Real, b: Real) -> Real:
    """NaN if either is, as in NumPy; likewise `minimum` and `clip`."""
    return a if (a > b) | (a != a) else b


def minimum(a: Real, b: Real) -> Real:
    """The lesser."""
    return a if (a < b) | (a != a) else b


def fmax(a: Real, b: Real) -> Real:
    """The other if one is NaN, as in NumPy; likewise `fmin`."""
    return a if (a > b) | (b != b) else b


def fmin(a: Real, b: Real) -> Real:
    """The lesser."""
    return a if (a < b) | (b != b) else b


def clip(value: Real, low: Real, high: Real) -> Real:
    """The value, held within bounds."""
    return low if value < low else high if value > high else value


def ramp(value: Real, start: Real, width: float) -> Real:
    """From 0 at `start` to 1 a `width` further; 0 for NaN."""
    share = (value - start) / width
    return 1.0 if share > 1.0 else share if share > 0.0 else 0.0


def exp(x: Real) -> Real:
    """It levels off beyond ±87, where float32 ends."""
    x = clip(x, -87.0, 87.0)
    twos = np.rint(fmax(x, -87.0) * 1.44269504)
    r = x - twos * _LN2_HEAD - twos * _LN2_TAIL
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * np.int32((np.int32(twos) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)


def log(x: Real) -> Real:
    """NaN unless `x` is positive."""
    bits = np.float32(x).view(np.int32)
    twos = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (twos << _MANTISSA_BITS)).view(np.float32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = s * (2.0 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9)))))
    return np.float32(twos) * _LN2_TAIL + series + np.float32(twos) * _LN2_HEAD if x > 0.0 else NAN


def cos_deg(angle_deg: Real) -> Real:
    """The cosine of an angle in degrees."""
    x = (90.0 - abs(angle_deg - 360.0 * np.rint(angle_deg / 360.0))) * (3.14159265 / 180)
    z = x * x
    return x - x * z * (1 / 6 - z * (1 / 120 - z * (1 / 5040 - z * (1 / 362880 - z * (1 / 39916800)))))


def arctan2_deg(y: Real, x: Real) -> Real:
    """`np.arctan2` in degrees, as good as float32 can hold it."""
    less, more = minimum(abs(x), abs(y)), maximum(abs(x), abs(y))
    wide = less > 0.41421356 * more  # then the angle is counted from 45°
    ratio = (less - more if wide else less) / (less + more if wide else maximum(more, 1e-30))
    z = ratio * ratio
    series = z * (-0.333329491539 + z * (0.199777106478 + z * (-0.138776856032 + z * 0.0805374449538)))
    angle, base = (ratio + ratio * series) * 57.295779513, 45.0 if wide else 0.0
    if abs(y) > abs(x):
        angle, base = -angle, 90.0 - base
    if x < 0.0:
        angle, base = -angle, 180.0 - base
    return -(base + angle) if y < 0.0 else base + angle
