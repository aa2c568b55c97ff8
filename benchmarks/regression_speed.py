"""The binned kernel regression beside statsmodels' KernelReg: CPU time to find a bandwidth and predict."""

import time
import warnings

import numpy as np
from figures import HIGH, Table, run
from statsmodels.nonparametric.kernel_regression import KernelReg

from avhrr_restore import KernelRegression

SPEED = Table("performance", "Kernel regression")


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
    return min(seconds), error


def speed():
    peer_s, peer_error = measure(statsmodels, 2000, 1)
    (small_s, error), (large_s, _) = (measure(binned, count, 5) for count in (2000, 200_000))
    yield SPEED.cost("CPU time for 2,000 points", "Measured", 1000 * small_s)
    yield SPEED.cost("Speed over that of statsmodels' KernelReg", "Measured", peer_s / small_s, HIGH)
    yield SPEED.figure("RMSE", "Measured", error)
    yield SPEED.figure("RMSE over KernelReg's", "Measured", error / peer_error)
    yield SPEED.cost("Time for 100 times the points, over that for 2,000", "Measured", large_s / small_s)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    run(__doc__, speed)
