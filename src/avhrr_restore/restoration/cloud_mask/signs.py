"""The four signs of cloud, and the part of their anomalies that a veil explains."""

from typing import NamedTuple

import numpy as np

from avhrr_restore.restoration.cloud_mask.features import Features
from avhrr_restore.restoration.cloud_mask.first_guess import FirstGuess
from avhrr_restore.restoration.cloud_mask.parameters import MaskParameters
from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.maths import NAN, exp, fmax, fmin, maximum, minimum
from avhrr_restore.restoration.compiled.picking import where

LOW_SUN_COS = 0.3
"""Under a lower sun a veil shades as much as it brightens."""
_PLANCK_3B_PER_K = 0.045
"""By this share, for each K, the radiance at 3.7 µm grows."""


class Signs(NamedTuple):
    """Images that cloud raises; NaN where a channel is missing or says nothing."""

    cold_k: Real
    bright_percent: Real
    t34_k: Real
    t45_k: Real


def observed_signs(features: Features, guess: FirstGuess) -> Signs:
    """Glint and snow outshine a veil, and glint fills channel 3b too."""
    seen, glint = features.seen, guess.water & features.seen.glints
    visible, t34_k = where(glint | guess.snow, NAN, seen.visible), where(glint, NAN, seen.t34_k)
    return Signs(-features.t4_k, visible, t34_k, seen.t45_k)


def less(signs: Signs, level: Signs) -> Signs:
    """The anomalies from a level."""
    return Signs(signs[0] - level[0], signs[1] - level[1], signs[2] - level[2], signs[3] - level[3])


def spectral_k(anomaly: Signs, level: Signs, cos_sun: Real, parameters: MaskParameters) -> Real:
    """The most cooling by a veil that any one of the other signs bears out."""
    # Cold ground widens 3b − 4 too, since the sunlight that it reflects is the same.
    unexplained_k = anomaly.t34_k + (exp(-_PLANCK_3B_PER_K * level.t34_k) - 1.0) * anomaly.cold_k
    bright = anomaly.bright_percent * cos_sun / parameters.bright_per_k
    return fmax(
        fmax(unexplained_k / parameters.unexplained_34_per_k, bright),
        2.0 * anomaly.t45_k / parameters.t45_per_k,
    )


def veil_k(anomaly: Signs, level: Signs, cos_sun: Real, arid: Real, parameters: MaskParameters) -> Real:
    """The cooling of channel 4 that can be blamed on a veil.

    Sunlit ground that is brighter is warmer, so it cancels in the sum. Cold ground lacks the spectral
    signs, and bright ground the cooling: the minimum keeps both out.
    """
    bright = anomaly.bright_percent * maximum(cos_sun, LOW_SUN_COS) / parameters.bright_per_k
    t34, t45 = anomaly.t34_k / parameters.t34_per_k, anomaly.t45_k / parameters.t45_per_k
    spectral = 0.3 * bright + 0.7 * t34
    if np.isnan(spectral):
        spectral = 0.75 * fmax(bright, t45) + 0.25 * fmin(bright, t45) if np.isnan(t34) else t34
    if np.isnan(spectral):
        spectral = 0.3 * anomaly.cold_k
    # Bright sand is cool and shines in 3b, just as a veil does, but it does not widen 4 − 5.
    spectral -= arid * fmax(spectral - 2.0 * maximum(t45, 0.0), 0.0)
    both = spectral + parameters.cooling_share * (anomaly.cold_k - spectral)
    spectral = fmin(spectral, spectral_k(anomaly, level, cos_sun, parameters))
    return minimum(both, minimum(1.6 * anomaly.cold_k, 2.5 * spectral + 1.0))
