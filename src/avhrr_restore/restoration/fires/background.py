"""What channel 3b would show without a fire, from the zone's kernel regression."""

import numpy as np

from avhrr_restore.restoration.fires.view import FireView
from avhrr_restore.restoration.kernel_regression import KernelRegression

_TEACHERS = 2000
_FEWEST_TEACHERS = 8
# In √(% albedo) and K. Fixed, since a search would cost more than the rest and make zones differ more.
_BANDWIDTH = (0.15, 1.5)


class Background:
    """The excess radiance that ground or cloud of a given albedo and temperature has in this window.

    This explains hot bare soil and sunlit cloud. Suspect pixels do not teach.
    """

    def __init__(self, view: FireView) -> None:
        teachers = np.flatnonzero(view.ground)
        # A stride that shares a factor with the width would pick whole columns.
        stride = max(1, len(teachers) // _TEACHERS)
        while np.gcd(stride, view.valid.shape[1]) > 1:
            stride += 1
        teachers = teachers[::stride]
        self._model = None
        if len(teachers) >= _FEWEST_TEACHERS:
            predictors = _predictors(view.albedo.take(teachers), view.scene.channels["4"].take(teachers))
            self._range = predictors.min(axis=0), predictors.max(axis=0)
            self._model = KernelRegression(bandwidth=_BANDWIDTH).fit(predictors, view.excess.take(teachers))

    def excess(self, albedo: np.ndarray, t4: np.ndarray) -> np.ndarray:
        """The expected excess, in the shape of the arguments; zero if nothing could teach."""
        if self._model is None:
            return np.zeros_like(t4)
        predictors = np.clip(_predictors(albedo.ravel(), t4.ravel()), *self._range)
        return self._model.predict(predictors).reshape(t4.shape).astype(np.float32)


def _predictors(albedo: np.ndarray, t4: np.ndarray) -> np.ndarray:
    # The root gives dark ground, where small differences matter, as much of the grid as cloud.
    return np.column_stack([np.sqrt(albedo), t4])
