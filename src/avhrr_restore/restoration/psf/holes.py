"""Images with holes (NaN), made fit for filters that know nothing of them."""

import cv2
import numpy as np

from avhrr_restore.restoration.smoothing import spread


def fill_holes(image: np.ndarray) -> np.ndarray:
    """The image as float32, with a smooth surface in its holes."""
    image = np.asarray(image, np.float32)
    known = np.isfinite(image)
    return image if known.all() else np.where(known, image, spread(image, known, (16, 4, 1.2)))


def interior(known: np.ndarray, footprint: np.ndarray) -> np.ndarray:
    """Pixels round which the whole `footprint` lies on known pixels of the image."""
    eroded = cv2.erode(
        known.astype(np.uint8), footprint.astype(np.uint8), borderType=cv2.BORDER_CONSTANT, borderValue=(0,)
    )
    return eroded.view(bool)
