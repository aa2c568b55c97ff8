"""The binned kernel regression beside statsmodels' KernelReg: bandwidth search plus prediction, in CPU time.

Targets: at least 1,000 times faster on 2,000 points, with an error within 2 %; and linear growth.
"""

import sys
import time
import warnings

import numpy as np
from statsmodels.nonparametric.kernel_regression import KernelReg

from avhrr_restore import KernelRegression


def sample(count, seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(count, 2))
    return x, np.sin(2 * x[:, 0]) + 0.5 * x[:, 1] + 0.5 * random.standard_normal(count)


def binned(x, y, points):
    return KernelRegression().fit(x, y).predict(points)


def statsmodels(x, y, points):
    return KernelReg(y, x, "cc", reg_type="lc", bw="cv_ls").fit(points)[0]


def measure(method, count, repeats):
    (x, y), (points, truth), seconds = sample(count, 0), sample(count, 1), []
    for _ in range(repeats):
        began = time.process_time()
        prediction = method(x, y, points)
        seconds.append(time.process_time() - began)
    error = np.sqrt(np.mean((prediction - truth) ** 2))
    print(f"{method.__name__:12s} {count:9,d} {min(seconds):10.4f} {error:8.4f}")
    return min(seconds), error


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    print(f"{'':12s} {'points':>9s} {'CPU s':>10s} {'RMSE':>8s}")
    peer_s, peer_error = measure(statsmodels, 2000, 1)
    (small_s, error), _, (large_s, _) = (measure(binned, count, 5) for count in (2000, 20_000, 200_000))
    print(
        f"{peer_s / small_s:,.0f} times faster; 100 times the points cost {large_s / small_s:.0f} times more"
    )
    sys.exit(not (peer_s > 1000 * small_s and error < 1.02 * peer_error and large_s < 120 * small_s))
