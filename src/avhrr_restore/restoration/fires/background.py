"""The regression with which the default algorithm explains channel 3b."""

import numpy as np

from avhrr_restore.restoration.anchored_noise import thinned_mask
from avhrr_restore.restoration.fires.images import FireImages
from avhrr_restore.restoration.kernel_regression import KernelRegression

_TRAINING_PIXELS = 2000
_MIN_TRAINING_PIXELS = 8
# In √(% albedo) and K. Fixed, since a search would cost more than the rest and make zones differ more.
_BANDWIDTH = (0.15, 1.5)


class Background:
    """The excess radiance that ground or cloud of a given albedo and temperature has in this window.

    This explains hot bare soil and sunlit cloud. Suspect pixels are not trained on.
    """

    def __init__(self, images: FireImages) -> None:
        training = thinned_mask(images.ground, images.scene.origin, _TRAINING_PIXELS)
        self._model = None
        if len(training[0]) >= _MIN_TRAINING_PIXELS:
            predictors = _predictors(images.albedo[training], images.scene.channels["4"][training])
            self._range = predictors.min(axis=0), predictors.max(axis=0)
            self._model = KernelRegression(bandwidth=_BANDWIDTH).fit(predictors, images.excess[training])

    def excess(self, albedo: np.ndarray, t4: np.ndarray) -> np.ndarray:
        """The expected excess, in the shape of the arguments; zero without training pixels."""
        if self._model is None:
            return np.zeros_like(t4)
        predictors = np.clip(_predictors(albedo.ravel(), t4.ravel()), *self._range)
        return self._model.predict(predictors).reshape(t4.shape).astype(np.float32)


def _predictors(albedo: np.ndarray, t4: np.ndarray) -> np.ndarray:
    # The root gives dark ground, where small differences matter, as much of the grid as cloud.
    return np.column_stack([np.sqrt(albedo), t4])
