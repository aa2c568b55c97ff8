"""How large errors are, and whether their stated uncertainty holds them."""

import numpy as np


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def inside_95(errors, sigma):
    return 100 * float(np.mean((np.abs(errors) <= 1.96 * sigma)[np.isfinite(errors)]))
