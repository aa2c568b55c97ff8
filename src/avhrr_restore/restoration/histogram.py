"""The histogram transform y = G⁻¹(F(x)) (Protasov and Artamonov, 1999)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from avhrr_restore.restoration.compiled.arrays import Doubles, Floats, Indices
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import clip
from avhrr_restore.restoration.compiled.ordering import least, rising_order

_PIXELS_PER_STRATUM = 600
_QUANTILES = 16


class HistogramTransform:
    """The histogram transform y = G⁻¹(F(x)) of Protasov and Artamonov (1999).

    It is the monotone map that gives veiled values, distributed as F, the distribution G of clear ones, in
    their unit. The paper's look-up table leaves a comb-like histogram on 10-bit data. Here the map is linear
    between matched quantiles, and tied values go to the mean of the clear quantiles that they span. Beyond
    the outermost quantiles it goes on with the ratio of the two ranges.

    Args:
        quantiles: How many are matched; at least two.

    Examples:
        >>> import numpy as np
        >>> from avhrr_restore import HistogramTransform
        >>> clear = np.linspace(2, 12, 1000)
        >>> transform = HistogramTransform().fit(veiled=20 + clear / 2, clear=clear)
        >>> transform.predict([22.0, 25.0]).round(2)
        array([ 4., 10.])
    """

    def __init__(self, quantiles: int = 64) -> None:
        if quantiles < 2:
            raise ValueError("at least two quantiles are needed")
        self.quantiles = quantiles

    def fit(self, veiled: ArrayLike, clear: ArrayLike) -> Self:
        """Match two samples of any shapes and sizes; NaN is left out."""
        self._source, self._goal = _knots(self.quantiles_of(veiled), self.quantiles_of(clear))
        return self

    def predict(self, veiled: ArrayLike) -> np.ndarray:
        """G⁻¹(F(x)), in the shape given; float32 stays float32."""
        if not hasattr(self, "_source"):
            raise ValueError("call fit before predict")
        x = np.asarray(veiled)
        result = _mapped(x.ravel(), self._source, self._goal).reshape(x.shape)
        return result.astype(np.result_type(x.dtype, np.float32))[()]

    def quantiles_of(self, sample: ArrayLike) -> np.ndarray:
        """The quantiles that are matched. They can stand in for a sample that is used often."""
        values = np.asarray(sample)
        if not (values := values[np.isfinite(values)]).size:
            raise ValueError("a sample for the histogram transform has no finite value")
        ordered = values[rising_order(values)] if values.dtype == np.float32 else np.sort(values)
        return _quantiles(ordered, self.quantiles)


class StratifiedTransform:
    """Equally full strata of a veil's thickness."""

    def __init__(self, thickness: np.ndarray, most: int) -> None:
        count = min(max(thickness.size // _PIXELS_PER_STRATUM, 1), most)
        self._order = rising_order(np.fmin(thickness, np.inf))
        ordered, steps = thickness[self._order], np.arange(count)
        self._edges = np.arange(2 * count + 1) * thickness.size // (2 * count)
        self._place = np.interp(ordered, ordered[self._edges[1::2]] + 1e-6 * steps, steps)
        self._reach = np.searchsorted(self._place, np.arange(-1, count + 1))

    def match(self, veiled: np.ndarray, clear: np.ndarray) -> np.ndarray:
        """Give the values of each stratum the distribution of `clear`. NaN stays NaN."""
        goal, matched = HistogramTransform(_QUANTILES).quantiles_of(clear), np.empty_like(veiled)
        matched[self._order] = _by_strata(
            veiled[self._order], self._edges[::2], self._place, self._reach, goal
        )
        return matched


def central_range(sample: np.ndarray, tail: float) -> tuple[float, float]:
    """The quantiles `tail` and 1 − `tail` of the values that are not NaN. Only the tails are sorted."""
    last = int(np.count_nonzero(sample == sample)) - 1
    below, share = divmod(tail * last, 1)
    low, high = (
        least(side, min(int(below) + 1, last) + 1)[int(below) :].tolist() for side in (sample, -sample)
    )
    return low[0] + share * (low[-1] - low[0]), -high[0] - share * (high[-1] - high[0])


@compiled
def _by_strata(ordered: Floats, edges: Indices, place: Doubles, reach: Indices, goal: Doubles) -> np.ndarray:
    """Each stratum's transform fades out towards its neighbours' middles, so that no contour shows."""
    matched = np.zeros(len(ordered))
    for stratum in range(len(edges) - 1):
        sample, first = ordered[edges[stratum] : edges[stratum + 1]], reach[stratum]
        order, values = rising_order(sample), ordered[first : reach[stratum + 2]].astype(np.float64)
        if len(order):
            rising = np.empty(len(order))
            for at in range(len(order)):
                rising[at] = sample[order[at]]
            source, target = _knots(_quantiles(rising, len(goal)), goal)
            values = _mapped(values, source, target)
        for at in range(len(values)):
            matched[first + at] += (1.0 - abs(place[first + at] - stratum)) * values[at]
    return matched


@compiled
def _quantiles(ordered: Doubles, count: int) -> np.ndarray:
    quantiles = np.empty(count)
    for at in range(count):
        rank = max((at + 0.5) * len(ordered) / count - 0.5, 0.0)
        low, high = ordered[int(rank)], ordered[min(int(rank) + 1, len(ordered) - 1)]
        quantiles[at] = low + (rank - int(rank)) * (high - low)
    return quantiles


@compiled
def _knots(source: Doubles, goal: Doubles) -> tuple[np.ndarray, np.ndarray]:
    """Tied quantiles become one knot, at the mean of their goals."""
    distinct, means, count, ties = np.empty(len(source)), np.zeros(len(source)), 0, 0
    for at in range(len(source)):
        if at == 0 or source[at] != source[at - 1]:
            count, ties = count + 1, 0
        ties += 1
        distinct[count - 1] = source[at]
        means[count - 1] += (goal[at] - means[count - 1]) / ties
    return distinct[:count], means[:count]


@compiled
def _mapped(values: Doubles, source: Doubles, goal: Doubles) -> np.ndarray:
    """Linear between the knots, and with their mean slope beyond. As a sum of ramps it needs no search."""
    result, slope = (
        np.empty(len(values)),
        (goal[-1] - goal[0]) / (source[-1] - source[0]) if len(goal) > 1 else 1.0,
    )
    for at in range(len(values)):
        result[at] = goal[0] + slope * (values[at] - clip(values[at], source[0], source[-1]))
    for knot in range(len(source) - 1):
        start, end = source[knot], source[knot + 1]
        gain = (goal[knot + 1] - goal[knot]) / (end - start)
        for at in range(len(values)):
            result[at] += gain * (clip(values[at], start, end) - start)
    return result
