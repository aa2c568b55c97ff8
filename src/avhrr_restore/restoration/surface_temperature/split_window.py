"""The split-window formula of Jiménez-Muñoz and Sobrino (2008), doi:10.1109/LGRS.2008.2001636."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SplitWindow:
    """Ts = T4 + c0 + c1·d + c2·d² + (c3 + c4·w)(1 − ε) + (c5 + c6·w)Δε.

    Here d is T4 − T5 in K, w the water vapour in cm, ε the mean emissivity and Δε that of channel 4 less 5's.
    """

    coefficients: tuple[float, ...]
    """c0 to c6."""
    origin: str
    """Whose they are, in words."""
    borrowed_share: float = 0.0
    """If they are another instrument's, the share of `absorbed_k` by which they may be off."""

    def absorbed_k(self, d_k: np.ndarray) -> np.ndarray:
        """What the air has taken from channel 4."""
        c0, c1, c2 = self.coefficients[:3]
        return c0 + d_k * (c1 + c2 * d_k)

    def gain(self, d_k: np.ndarray) -> np.ndarray:
        """The slope of that."""
        return self.coefficients[1] + 2 * self.coefficients[2] * d_k

    def emissivity_weights_k(self, vapour_cm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factors of 1 − ε and of Δε."""
        c3, c4, c5, c6 = self.coefficients[3:]
        return c3 + c4 * vapour_cm, c5 + c6 * vapour_cm

    def k_per_cm(self, emissivity: np.ndarray, difference: np.ndarray) -> np.ndarray:
        """The slope of Ts with the water vapour."""
        return self.coefficients[4] * (1 - emissivity) + self.coefficients[6] * difference

    def skin_k(
        self,
        t4_k: np.ndarray,
        d_k: np.ndarray,
        emissivity: np.ndarray,
        difference: np.ndarray,
        vapour_cm: np.ndarray,
    ) -> np.ndarray:
        """Ts."""
        of_mean, of_difference = self.emissivity_weights_k(vapour_cm)
        return t4_k + self.absorbed_k(d_k) + of_mean * (1 - emissivity) + of_difference * difference
