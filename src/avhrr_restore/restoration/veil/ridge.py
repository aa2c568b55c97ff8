"""Least squares that stays steady when features are alike, or empty."""

import numpy as np


def ridge_weights(features: np.ndarray, target: np.ndarray, ridge: float) -> np.ndarray:
    """Float32 weights for features of shape (feature, pixel), each one's power raised by a share `ridge`."""
    gram = (features @ features.T).astype(float)
    return np.linalg.solve(gram + np.diag(ridge * gram.diagonal() + 1e-9), features @ target).astype(
        np.float32
    )
