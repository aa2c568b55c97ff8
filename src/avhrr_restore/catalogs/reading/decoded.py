"""A scene fresh from its reader."""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.scene import Scene


@dataclass(frozen=True)
class Decoded:
    """The pixels, and how they were got."""

    scene: Scene
    reader: str
    calibration: str
    navigation: str
    warnings: tuple[str, ...]


def has_values(image: np.ndarray) -> bool:
    """Whether an image is anything but NaN."""
    return any(not np.isnan(image[row : row + 64]).all() for row in range(0, len(image), 64))
