"""Nadaraya-Watson regression with a leave-one-out bandwidth (Protasov and Artamonov, 1999)."""

from collections.abc import Callable
from functools import cache
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from avhrr_restore.restoration.compiled.arrays import DoubleImage, Doubles
from avhrr_restore.restoration.compiled.loops import compiled
from avhrr_restore.restoration.compiled.maths import maximum
from avhrr_restore.restoration.compiled.ordering import rising_order
from avhrr_restore.restoration.kernel_sums import NODES_BY_DIMENSION, BinnedSums, ExactSums
from avhrr_restore.restoration.settings import Kernel

_EPANECHNIKOV_PER_GAUSSIAN = 2.214  # bandwidths that smooth alike
_WIDEST_IN_DEVIATIONS = 20.0  # by now the predictor is ignored


class KernelRegression:
    """Nadaraya-Watson regression, as Protasov and Artamonov (1999) use it to predict one channel from others.

    m(x) = Σ Y_j W_j(x) / Σ W_j(x), with W_j(x) = Π_i K((x_i − X_ji) / h_i).

    Args:
        kernel: `"gaussian"` or `"epanechnikov"`.
        bandwidth: h in the predictors' units, one value or one for each. By default it minimises the
            leave-one-out error J(h) = mean(w_j (Y_j − m_{h,−j}(X_j))²).
        exact: Sum over all pairs, in O(n²). Otherwise up to four predictors are binned on a grid, in O(n).
        smooth_target: First replace each Y_j by the kernel-weighted mean of the Y near it, as the paper's
            English text does.
        prior_weight: The mean of Y counts as this many points everywhere, so that far from the training
            points the prediction falls back smoothly to it. The paper has no such term.

    Attributes:
        bandwidth_: h for each predictor, once fitted.

    Examples:
        >>> import numpy as np
        >>> from avhrr_restore import KernelRegression
        >>> x = np.linspace(0, 3, 300)
        >>> model = KernelRegression().fit(x, np.sin(x))
        >>> model.predict([0.5, np.pi / 2]).round(2)
        array([0.48, 1.  ])
    """

    bandwidth_: np.ndarray

    def __init__(
        self,
        kernel: Kernel = "gaussian",
        bandwidth: ArrayLike | None = None,
        *,
        exact: bool = False,
        smooth_target: bool = False,
        prior_weight: float = 1e-6,
    ) -> None:
        if kernel not in get_args(Kernel):
            raise ValueError(f"kernel must be one of {get_args(Kernel)}, not {kernel!r}")
        if not prior_weight > 0 or (bandwidth is not None and not (np.asarray(bandwidth) > 0).all()):
            raise ValueError("bandwidth and prior_weight must be positive")
        self.kernel, self.bandwidth, self.exact = kernel, bandwidth, exact
        self.smooth_target, self.prior_weight = smooth_target, prior_weight

    def fit(self, predictors: ArrayLike, target: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Train on predictors of shape (n,) or (n, d); rows with a NaN are left out. `weights` is w in J."""
        x, y = _as_columns(predictors), np.asarray(target, float)
        w = np.ones_like(y) if weights is None else np.asarray(weights, float)
        if y.shape != (len(x),) or w.shape != y.shape:
            raise ValueError(f"{len(x)} rows of predictors need as many targets and weights, not {y.shape}")
        if not (whole := np.isfinite(sum(x.T, y + w))).all():
            x, y, w = x[whole], y[whole], w[whole]
        if len(y) < 2:
            raise ValueError("kernel regression needs at least two points without NaN")
        self._mean = float(y.mean())
        y = y - self._mean
        summing = ExactSums if self.exact or x.shape[1] not in NODES_BY_DIMENSION else BinnedSums
        self._sums = summing(x, self._smoothed(y) if self.smooth_target else y, self.kernel)

        self._target, self._weights, self._prior = y, w, np.array([self.prior_weight], float)
        if self.bandwidth is None:
            widest = np.maximum(_WIDEST_IN_DEVIATIONS * x.std(axis=0), self._sums.finest_bandwidth)
            self.bandwidth_ = _minimise(
                self._error, self._rule_of_thumb(x), self._sums.finest_bandwidth, widest
            )
        else:
            self.bandwidth_ = np.full(x.shape[1], self.bandwidth, float)
        return self

    @property
    def leave_one_out_rmse_(self) -> float:
        """√J(h). It flatters where neighbouring points are alike, as pixels are."""
        return self._error(self.bandwidth_) ** 0.5

    def predict(self, predictors: ArrayLike) -> np.ndarray:
        """m(x) for each row; NaN where a predictor is."""
        return self.predict_with_support(predictors)[0]

    def predict_with_support(self, predictors: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """m(x), and Σ W_j(x): about how many training points it rests on."""
        if not hasattr(self, "bandwidth_"):
            raise ValueError("call fit before predict")
        x = _as_columns(predictors)
        if x.shape[1] != len(self.bandwidth_):
            raise ValueError(f"trained on {len(self.bandwidth_)} predictors, but given {x.shape[1]}")
        if np.isfinite(x).all():
            sums = self._sums.at(x, self.bandwidth_)
            return self._mean + self._ratio(sums), sums[0]
        whole = np.isfinite(x).all(axis=1)
        sums = self._sums.at(np.where(whole[:, None], x, 0), self.bandwidth_)
        return np.where(whole, self._mean + self._ratio(sums), np.nan), np.where(whole, sums[0], 0)

    def _error(self, bandwidth: np.ndarray) -> float:
        return _mean_square(self._sums.leaving_one_out(bandwidth), self._prior, self._target, self._weights)

    def _ratio(self, sums: np.ndarray) -> np.ndarray:
        return _ratios(sums, self._prior)

    def _rule_of_thumb(self, x: np.ndarray) -> np.ndarray:
        quartiles = [column[rising_order(column)[[len(x) // 4, 3 * len(x) // 4]]] for column in x.T]
        robust, deviation = np.array([upper - lower for lower, upper in quartiles]) / 1.35, x.std(axis=0)
        scott = (
            np.where(robust > 0, np.minimum(robust, deviation), deviation) * len(x) ** (-1 / (x.shape[1] + 4))
            + 1e-12
        )
        return scott if self.kernel == "gaussian" else scott * _EPANECHNIKOV_PER_GAUSSIAN

    def _smoothed(self, y: np.ndarray) -> np.ndarray:
        return (
            KernelRegression(self.kernel, self._rule_of_thumb(y[:, None]), exact=self.exact)
            .fit(y, y)
            .predict(y)
        )


@compiled
def _ratios(sums: DoubleImage, prior_weight: Doubles) -> np.ndarray:
    ratios = np.empty(sums.shape[1])
    for point in range(len(ratios)):
        ratios[point] = sums[1, point] / (maximum(sums[0, point], 0.0) + prior_weight[0])
    return ratios


@compiled
def _mean_square(sums: DoubleImage, prior_weight: Doubles, target: Doubles, weights: Doubles) -> float:
    ratios, total = _ratios(sums, prior_weight), np.float64(0)
    for point in range(len(target)):
        total += weights[point] * (target[point] - ratios[point]) ** 2
    return total / len(target)


def _as_columns(predictors: ArrayLike) -> np.ndarray:
    x = np.asarray(predictors, float)
    if x.ndim not in (1, 2):
        raise ValueError(f"predictors must have shape (n,) or (n, d), not {x.shape}")
    return x[:, None] if x.ndim == 1 else x


def _minimise(
    error: Callable[[np.ndarray], float], start: np.ndarray, finest: np.ndarray, widest: np.ndarray
) -> np.ndarray:
    """Pattern search over each bandwidth in turn, by factors of 2 and then √2; J is flat near its minimum."""
    error_at = cache(lambda bandwidth: error(np.array(bandwidth)))
    best, bounds = (
        tuple(np.clip(start, finest, widest).tolist()),
        list(zip(finest.tolist(), widest.tolist(), strict=True)),
    )
    for factor in (2, 2**0.5):
        moved = True
        while moved:
            moved = False
            for axis, (low, high) in enumerate(bounds):
                for step in (factor, 1 / factor):
                    trial = (*best[:axis], min(max(best[axis] * step, low), high), *best[axis + 1 :])
                    if error_at(trial) < 0.9995 * error_at(best):
                        best, moved = trial, True
                        break
    return np.array(best)
