"""The split-window formula of Jiménez-Muñoz and Sobrino (2008), doi:10.1109/LGRS.2008.2001636."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SplitWindow:
    """Ts = T4 + c0 + c1·d + c2·d² + (c3 + c4·w)(1 − ε) + (c5 + c6·w)Δε.

    Here d is T4 − T5 in K, w the water vapour in cm, ε the mean emissivity and Δε that of channel 4 less 5's.
    """

    coefficients: tuple[float, ...]
    """c0 to c6."""
    origin: str
    """Whose they are, in words."""
    borrowed_share: float = 0.0
    """If they are another instrument's, the share of `absorbed_k` by which they may be off."""


Coefficients = tuple[float, float, float, float, float, float, float]


def absorbed_k(c: Coefficients, d_k: float) -> float:
    """What the air has taken from channel 4."""
    return c[0] + d_k * (c[1] + c[2] * d_k)


def gain(c: Coefficients, d_k: float) -> float:
    """The slope of that."""
    return c[1] + 2.0 * c[2] * d_k


def emissivity_weights_k(c: Coefficients, vapour_cm: float) -> tuple[float, float]:
    """The factors of 1 − ε and of Δε."""
    return c[3] + c[4] * vapour_cm, c[5] + c[6] * vapour_cm


def k_per_cm(c: Coefficients, emissivity: float, difference: float) -> float:
    """The slope of Ts with the water vapour."""
    return c[4] * (1.0 - emissivity) + c[6] * difference
