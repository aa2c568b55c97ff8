"""Evidence: the logarithm of a likelihood ratio, of clear to cloudy."""

from avhrr_restore.restoration.compiled.arrays import Real
from avhrr_restore.restoration.compiled.maths import clip, exp

WEAK, FIRM, DECISIVE = 1.0, 3.0, 12.0
"""Bounds on what one test can say. They let the other tests outvote a wrong map or unusual weather."""


def evidence(excess: Real, most_for: Real, most_against: float = DECISIVE) -> Real:
    """Of a value that lies `excess` widths beyond its limit; none if it is NaN, as a missing channel's is.

    Two normal distributions of one spread give evidence that is linear in the value.

    >>> [evidence(excess, most_for=FIRM) for excess in (-5, 0.5, 20, float("nan"))]
    [3.0, -0.5, -12.0, 0.0]
    """
    return 0.0 if excess != excess else clip(-excess, -most_against, most_for)


def probability(log_odds: Real) -> Real:
    """The logistic function."""
    return 1.0 / (1.0 + exp(-log_odds))
