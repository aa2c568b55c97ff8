"""The correction that most chips bear out, and how sure it is.

A chip's match is either true, and then lies near the model, or chance, and then lies anywhere in the search.
Expectation-maximisation fits that mixture, from the chip that most others agree with.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from avhrr_restore.restoration.navigation.chips import Matches
from avhrr_restore.restoration.navigation.models import Model

# Round figures from the chips of the real test scenes, matched to their own map and to others.
_EVEN_ODDS_STRENGTH, _ODDS_POWER, _LIKELIEST = 6.0, 2.0, 0.9
_CHIP_ERROR_PX, _CHIP_ERROR_KM, _WEAK_ERROR_PX = 0.15, 0.25, 1.2
_SLACK_KM = (2.0, 1.4, 1.0, 0.7, 0.4, 0.0, 0.0, 0.0)
"""Added to each chip's error in turn, so that a fit can find its way from a rough start."""
_MOST_SEEDS = 60


@dataclass(frozen=True)
class Consensus:
    """A model fitted to the chips."""

    parameters: np.ndarray
    covariance: np.ndarray
    agrees: np.ndarray
    """For each chip, as is `support`."""
    support: np.ndarray
    """The logarithm of how much likelier its match is under the model than by chance."""
    log_odds: float
    """Of the model against chance alone, allowing for all that it was free to fit."""
    residual_px: float
    """RMS distance of the agreeing chips from the model, in the directions that they fix."""


class Chips:
    """Matches, with what they would be under a model."""

    def __init__(self, matches: Matches, model: Model, pixel_km: float) -> None:
        self._matches, self._pixel_km, self._twists = matches, pixel_km, model.twists(matches.samples)
        self.design = model.design(matches.rows, matches.samples)
        strength = np.maximum(matches.strength, 0.1)
        self._prior = _LIKELIEST * expit(_ODDS_POWER * np.log(strength / _EVEN_ODDS_STRENGTH))
        own_px = matches.bin_px * np.hypot(_CHIP_ERROR_PX, _WEAK_ERROR_PX / strength)
        self._variance = own_px**2 + (_CHIP_ERROR_KM / pixel_km) ** 2
        sharpness, self._axes = np.linalg.eigh(matches.sharpness)
        self._sharpness = np.where(sharpness > 1e-6, sharpness, 0)

    def fit(self, among: np.ndarray) -> Consensus:
        """The best model for some of the chips, at least one."""
        offset_px, design = self._matches.offset_px, self.design
        along_axes = np.einsum("cia,cip->cap", self._axes, design)
        measured = np.einsum("cia,ci->ca", self._axes, offset_px)
        residual = self._seed(among)
        for slack_km in _SLACK_KM:
            weight = (among * self._judge(residual, slack_km)[0])[:, None] * self._precision(slack_km)
            weighted = (along_axes * weight[..., None]).reshape(weight.size, -1)
            precision = np.eye(design.shape[-1]) + weighted.T @ along_axes.reshape(weight.size, -1)
            parameters = np.linalg.solve(precision, weighted.T @ measured.ravel())
            residual = offset_px - design @ parameters
        true, support = self._judge(residual, 0)
        agrees = among & (true > 0.5)
        freedom = (parameters @ parameters + np.linalg.slogdet(precision)[1]) / 2
        squares = np.einsum("ci,cij,cj->c", residual, self._matches.sharpness, residual)[agrees]
        residual_px = float(np.sqrt(squares.sum() / max(len(squares), 1)))
        log_odds = float(support[among].sum() - freedom)
        return Consensus(parameters, np.linalg.inv(precision), agrees, support, log_odds, residual_px)

    def support_as_stated(self) -> np.ndarray:
        """Each chip's support for no correction at all."""
        return self._judge(self._matches.offset_px, 0)[1]

    def _seed(self, among: np.ndarray) -> np.ndarray:
        """The residuals from the best of the models that pass through one strong chip."""
        seeds = np.flatnonzero(among)[np.argsort(-self._prior[among], kind="stable")[:_MOST_SEEDS]]
        untwisted = self._matches.offset_px - self._twists[..., None] * [1, 0]
        residuals = (untwisted[:, None] - untwisted[:, seeds, None]).reshape(-1, len(among), 2)
        return residuals[(self._judge(residuals, _SLACK_KM[2])[1] @ among).argmax()]

    def _precision(self, slack_km: float) -> np.ndarray:
        """Along each chip's two axes."""
        variance = self._variance[:, None] + self._sharpness * (slack_km / self._pixel_km) ** 2
        return self._sharpness / variance

    def _judge(self, residual_px: np.ndarray, slack_km: float) -> tuple[np.ndarray, np.ndarray]:
        """How likely each match is true, and its support."""
        precision = self._precision(slack_km)
        narrower = np.maximum(2 * self._matches.search_px * np.sqrt(precision / (2 * np.pi)), 1).prod(axis=1)
        along_axes = residual_px[..., :1] * self._axes[:, 0] + residual_px[..., 1:] * self._axes[:, 1]
        true = self._prior * narrower * np.exp(-(precision * along_axes**2).sum(axis=-1) / 2)
        either = true + 1 - self._prior
        return true / either, np.log(either)
