"""Scattered pixels of a window, whose values are kept as flat arrays: a veil fills little of its window."""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.smoothing import blur


@dataclass(frozen=True)
class Scatter:
    """A set of pixels, in reading order."""

    lines: np.ndarray
    samples: np.ndarray

    @classmethod
    def of(cls, mask: np.ndarray) -> "Scatter":
        """The true pixels of a mask."""
        return cls(*np.divmod(np.flatnonzero(mask), mask.shape[1]))

    def __getitem__(self, which: np.ndarray) -> "Scatter":
        return Scatter(self.lines[which], self.samples[which])

    def __len__(self) -> int:
        return len(self.lines)

    def pick(self, image: np.ndarray) -> np.ndarray:
        """An image's values at these pixels."""
        if image.flags.c_contiguous:
            return image.take(self.lines * image.shape[1] + self.samples)
        return image[self.lines, self.samples]


class Smoother:
    """Gaussian-weighted means of values at scattered pixels, over those pixels alone."""

    def __init__(self, pixels: Scatter, sigma_px: float) -> None:
        lines, samples = pixels.lines - pixels.lines[0], pixels.samples - pixels.samples.min()
        self._canvas = np.zeros((lines[-1] + 1, samples.max() + 1), np.float32)
        self._places, self._sigma_px = lines * self._canvas.shape[1] + samples, sigma_px
        self._per_weight = 1 / self._sums(np.float32(1))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._sums(values) * self._per_weight

    def _sums(self, values: np.ndarray | np.float32) -> np.ndarray:
        self._canvas.ravel()[self._places] = values
        return blur(self._canvas, self._sigma_px).take(self._places)
