"""Whether a scene's shores call for a correction, and the account of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.navigation.chips import Matches, match_chips
from avhrr_restore.restoration.navigation.consensus import Chips, Consensus
from avhrr_restore.restoration.navigation.models import Model, Offsets, ScannerModel, ShiftModel
from avhrr_restore.restoration.navigation.sweep import Scan, runs_of, seconds_of
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.settings import NavigationSettings

_FEWEST_CHIPS = 3
_LEAST_LOG_ODDS, _YAW_LOG_ODDS = 6.0, 2.0
_LARGEST_RIVAL = 0.4
"""Of the best model's support, the share that another may find among the chips that disagree with it."""
_SHARED_ERROR_KM, _SHARED_ERROR_PX = 0.2, 0.13
"""What does not average out over chips: the map's own place, the tide, and the shape of a pixel."""
_SHARED_RESIDUAL = 0.25
"""Where the chips scatter the map is poor, and is taken to be off as a whole by this share of that."""
_WIDEST_PX = 30_000  # OpenCV counts an image's sides in 16 bits
_CHI_SQUARE_99 = 9.2


@dataclass(frozen=True)
class CoastFit:
    """The outcome of navigation from coastlines. Distances are RMS over the agreeing chips."""

    refusal: str = ""
    """Why the positions are left as they are; empty if they are to be corrected."""
    chips: int = 0
    agreeing_chips: int = 0
    figures: Mapping[str, float] = field(default_factory=dict)
    """If the match is sure: `offset_px`, `uncertainty_px`, `residual_px` and the model's own terms."""
    offsets: Offsets | None = None

    def attributes(self) -> dict[str, str | int | float]:
        """The same for a product."""
        facts: dict[str, str | int | float] = {
            "corrected": "false" if self.refusal else "true",
            "refusal": self.refusal or "none",
            "chips": self.chips,
            "agreeing_chips": self.agreeing_chips,
            **{name: round(value, 3) for name, value in self.figures.items()},
        }
        return {f"navigation_{name}": fact for name, fact in facts.items()}

    def __str__(self) -> str:
        words = (
            f"not corrected from coastlines: {self.refusal}" if self.refusal else "corrected from coastlines"
        )
        if not self.figures:
            return words
        offset, uncertainty, residual = (
            self.figures[f"{name}_px"] for name in ("offset", "uncertainty", "residual")
        )
        chips = f"{self.agreeing_chips} of {self.chips} chips agree"
        return f"{words} (offset {offset:.2f} ± {uncertainty:.2f} px; {chips}, residual {residual:.2f} px)"


@dataclass(frozen=True)
class Shores:
    """A scene's shores as they were matched to the map, and what a fit must know of the scene."""

    matches: Matches
    scan: Scan | None
    line_times: np.ndarray
    samples: int
    pixel_km: float

    @classmethod
    def joined(cls, parts: Sequence["Shores"]) -> "Shores":
        """Of consecutive lines."""
        times = np.concatenate([part.line_times for part in parts])
        tops = np.cumsum([0, *(len(part.line_times) for part in parts[:-1])])
        scan = next((part.scan for part in parts if part.scan), None)
        matches = Matches.joined([part.matches for part in parts], tops.tolist())
        return replace(
            parts[0],
            matches=matches,
            scan=scan and replace(scan, seconds=seconds_of(times)),
            line_times=times,
        )


def find_shores(scene: Scene, expectation: Expectation, settings: NavigationSettings) -> Shores:
    """Match a scene that has its terrain to the map. The cells of `expectation` may be as large as a chip."""
    scan = Scan.of(scene)
    matches = match_chips(scene, runs_of(scene, scan), expectation, settings.largest_error_km)
    return Shores(matches, scan, scene.line_times, scene.shape[1], scene.nadir_pixel_km)


def fit_coasts(shores: Shores) -> CoastFit:
    """The correction that the matches agree on, or why there is none."""
    matches = shores.matches
    if shores.samples > _WIDEST_PX:
        return CoastFit(f"the scene is more than {_WIDEST_PX} samples wide")
    if len(matches) < _FEWEST_CHIPS:
        reason = (
            "too little shore is free of cloud and ice" if matches.shore_chips else "the map shows no shore"
        )
        return CoastFit(reason, len(matches))
    model, chips, best = _best_model(shores)
    fit = CoastFit(chips=len(matches), agreeing_chips=int(best.agrees.sum()))
    if fit.agreeing_chips < _FEWEST_CHIPS or best.log_odds < _LEAST_LOG_ODDS:
        return replace(fit, refusal="the match to the map could be chance")
    if _rival_support(chips, best) > _LARGEST_RIVAL * best.support[best.agrees].sum():
        return replace(fit, refusal="the shores disagree with each other")

    design, rows = chips.design[best.agrees], matches.rows[best.agrees]
    offset_px = design @ best.parameters
    shared_px = math.hypot(
        _SHARED_ERROR_KM / shores.pixel_km,
        _SHARED_ERROR_PX * matches.bin_px,
        _SHARED_RESIDUAL * best.residual_px,
    )
    covariance = design @ best.covariance @ design.swapaxes(1, 2) + shared_px**2 * np.eye(2)
    figures = {
        "offset_px": float(np.sqrt((offset_px**2).sum(axis=1).mean())),
        "uncertainty_px": float(np.sqrt(np.trace(covariance.mean(axis=0)))),
        "residual_px": best.residual_px,
        **model.terms(best.parameters, rows),
    }
    chi_squares = np.einsum("ci,cij,cj->c", offset_px, np.linalg.inv(covariance), offset_px)
    # A part of an orbit may be off alone.
    if np.quantile(chi_squares, 0.75) < _CHI_SQUARE_99:
        return replace(fit, refusal="the positions are right within the error of the match", figures=figures)
    return replace(fit, figures=figures, offsets=model.offsets(best.parameters, rows))


def _best_model(shores: Shores) -> tuple[Model, Chips, Consensus]:
    """A yaw must prove itself: beside one coast it mimics the clock, and would spoil the swath's far side."""
    scan, matches = shores.scan, shores.matches

    def fitted(model: Model) -> tuple[Model, Chips, Consensus]:
        chips = Chips(matches, model, shores.pixel_km)
        return model, chips, chips.fit(np.ones(len(matches), bool))

    if scan is None:
        return fitted(ShiftModel((len(shores.line_times), shores.samples), matches.search_px / 2))
    straight, yawed = (fitted(ScannerModel.near(scan, matches.rows, yaws)) for yaws in (False, True))
    return yawed if yawed[2].log_odds > straight[2].log_odds + _YAW_LOG_ODDS else straight


def _rival_support(chips: Chips, best: Consensus) -> float:
    """The opposite shores of a shrunken lake call for opposite shifts, and the true shores for none."""
    if best.agrees.all():
        return 0.0
    rival = chips.fit(~best.agrees)
    as_stated = np.maximum(chips.support_as_stated()[~best.agrees], 0).sum()
    return float(max(as_stated, rival.support[rival.agrees].sum() * (rival.agrees.sum() > 1)))
