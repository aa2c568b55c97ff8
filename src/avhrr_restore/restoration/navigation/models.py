"""What may be wrong with a scene's positions, as offsets in lines and samples that are linear in parameters.

Each parameter is scaled so that its prior is a standard normal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from avhrr_restore.restoration.navigation.sweep import Scan

# Round figures for the clock in s, the roll in degrees and the yaw in degrees. Pitch acts as the clock does.
_STEADY, _VARYING = np.array([1.5, 0.3, 0.15]), np.array([0.2, 0.06, 0.04])
_TRIED_YAWS_DEG = (0.0, -0.15, 0.15, -0.3, 0.3)
_VARIES_OVER_S, _KNOT_S = 800.0, 400.0
_FULL_REACH_S, _NO_REACH_S = 600.0, 1200.0


@dataclass(frozen=True)
class Offsets:
    """A pixel's true place is the stated one of a pixel this much further on."""

    lines_px: np.ndarray
    samples_px: np.ndarray
    twist: np.ndarray
    """One of each for every row. `twist` times a sample's `lever_px` adds to its lines."""
    lever_px: np.ndarray

    def of_rows(self, rows: np.ndarray) -> "Offsets":
        """For these rows; beyond the last, with its offsets."""
        by_row = (self.lines_px, self.samples_px, self.twist)
        lines_px, samples_px, twist = (each.take(rows, mode="clip") for each in by_row)
        return Offsets(lines_px, samples_px, twist, self.lever_px)


@dataclass(frozen=True)
class ShiftModel:
    """One shift for a whole scene."""

    shape: tuple[int, int]
    usual_px: float

    def design(self, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The offsets (pixel, 2, parameter) for a unit of each parameter."""
        return np.broadcast_to(self.usual_px * np.eye(2), (len(rows), 2, 2))

    def twists(self, samples: np.ndarray) -> np.ndarray:
        """Offsets (trial, pixel) in lines, besides a shift, to start a search from."""
        return np.zeros((1, len(samples)))

    def offsets(self, parameters: np.ndarray, sure_rows: np.ndarray) -> Offsets:
        """For the whole scene."""
        lines_px, samples_px = (np.full(self.shape[0], px) for px in self.usual_px * parameters)
        return Offsets(lines_px, samples_px, np.zeros(self.shape[0]), np.zeros(self.shape[1]))

    def terms(self, parameters: np.ndarray, sure_rows: np.ndarray) -> dict[str, float]:
        """The parameters by name."""
        return dict(zip(("shift_lines", "shift_samples"), (self.usual_px * parameters).tolist(), strict=True))


@dataclass(frozen=True)
class ScannerModel:
    """A clock error, a roll and a yaw: each a constant and a smooth Gaussian process in time.

    A clock error is an offset in lines and a roll one in samples, so no orbit is needed to apply them.
    """

    scan: Scan
    knots_s: np.ndarray
    yaws: bool

    @classmethod
    def near(cls, scan: Scan, rows: np.ndarray, yaws: bool) -> Self:
        """With the knots that chips in these rows can tell anything of."""
        nearest = np.unique(np.rint(scan.seconds[rows] / _KNOT_S))
        return cls(scan, _KNOT_S * np.unique(nearest[:, None] + np.arange(-4, 5)), yaws)

    def design(self, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The offsets (pixel, 2, parameter) for a unit of each parameter."""
        (clock, roll, yaw), scan = self._basis(rows), self.scan
        none = np.zeros_like(clock)
        lines = np.hstack([-scan.lines_per_s * clock, none, scan.lines_per_deg[samples, None] * yaw])
        return np.stack([lines, np.hstack([none, scan.samples_per_deg * roll, none])], axis=1)

    def twists(self, samples: np.ndarray) -> np.ndarray:
        """Offsets (trial, pixel) in lines, besides a shift, to start a search from."""
        return np.outer(_TRIED_YAWS_DEG if self.yaws else 0.0, self.scan.lines_per_deg[samples])

    def offsets(self, parameters: np.ndarray, sure_rows: np.ndarray) -> Offsets:
        """For the whole scene. They fade out far from the rows of the chips that bear them out."""
        scan, sure_s = self.scan, np.sort(self.scan.seconds[sure_rows])
        nearest = np.rint(np.interp(scan.seconds, sure_s, np.arange(len(sure_s)))).astype(int)
        share = np.interp(np.abs(scan.seconds - sure_s[nearest]), (_FULL_REACH_S, _NO_REACH_S), (1, 0))
        clock_s, roll_deg, yaw_deg = share * self._errors(parameters, np.arange(len(share)))
        return Offsets(
            -scan.lines_per_s * clock_s, scan.samples_per_deg * roll_deg, yaw_deg, scan.lines_per_deg
        )

    def terms(self, parameters: np.ndarray, sure_rows: np.ndarray) -> dict[str, float]:
        """The three errors by name, as means over those rows."""
        means = self._errors(parameters, sure_rows).mean(axis=1).tolist()
        return dict(zip(("clock_error_s", "roll_deg", "yaw_deg"), means, strict=True))

    def _errors(self, parameters: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.einsum("erk,ek->er", self._basis(rows), parameters.reshape(3, -1))

    def _basis(self, rows: np.ndarray) -> np.ndarray:
        """(error, row, knot), with the constant as the first knot."""
        bumps = np.exp(-(((self.scan.seconds[rows, None] - self.knots_s) / _VARIES_OVER_S) ** 2))
        bumps /= np.sqrt(_VARIES_OVER_S / _KNOT_S * np.sqrt(np.pi / 2))
        steady = np.broadcast_to(_STEADY[:, None, None], (3, len(rows), 1))
        basis = np.concatenate([steady, _VARYING[:, None, None] * bumps], axis=2)
        basis[2] *= self.yaws
        return basis


Model = ShiftModel | ScannerModel
