"""The Whittaker smoother of many series at once, with the variance of each smoothed value."""

import numpy as np

_RIDGE = 1e-6  # keeps a series without values solvable


def smooth(
    values: np.ndarray, weights: np.ndarray, slope: float, bend: float
) -> tuple[np.ndarray, np.ndarray]:
    """The z that minimises Σ w (y − z)² + slope · Σ (Δz)² + bend · Σ (Δ²z)², and its variance.

    Time runs along the first axis, and a gap has the weight 0. If the weights are inverse variances, so are
    `slope` and `bend`: those of the series' first and second differences.

    >>> smooth(np.array([[1.0], [0], [3]]), np.array([[1.0], [0], [1]]), 0, 10)[0].round(3).T
    array([[1., 2., 3.]])
    """
    steps = len(values)
    first, second = (np.diff(np.eye(steps), order, axis=0) for order in (1, 2))
    penalty = np.pad(slope * first.T @ first + bend * second.T @ second + _RIDGE * np.eye(steps), (0, 2))
    # L D Lᵀ of the pentadiagonal system. Two spare rows, of zeros, serve before the start and after the end.
    pivot, near, far, z = np.zeros((4, steps + 2, *values.shape[1:]))
    for t in range(steps):
        pivot[t] = (
            weights[t] + penalty[t, t] - near[t - 1] ** 2 * pivot[t - 1] - far[t - 2] ** 2 * pivot[t - 2]
        )
        near[t] = (penalty[t, t + 1] - near[t - 1] * far[t - 1] * pivot[t - 1]) / pivot[t]
        far[t] = penalty[t, t + 2] / pivot[t]
        z[t] = weights[t] * values[t] - near[t - 1] * z[t - 1] - far[t - 2] * z[t - 2]
    # Backwards come the solution, and the band of the inverse.
    variance, with_next = np.zeros((2, *z.shape))
    for t in reversed(range(steps)):
        z[t] = z[t] / pivot[t] - near[t] * z[t + 1] - far[t] * z[t + 2]
        with_next[t] = -near[t] * variance[t + 1] - far[t] * with_next[t + 1]
        with_second = -near[t] * with_next[t + 1] - far[t] * variance[t + 2]
        variance[t] = 1 / pivot[t] - near[t] * with_next[t] - far[t] * with_second
    return z[:steps], variance[:steps]
