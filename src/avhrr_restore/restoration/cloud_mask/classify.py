"""The cloud mask's decision: the probability of a clear sky, the class and the quality bits of each pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from avhrr_restore.restoration.cloud_mask.clear_ground import ClearGround
from avhrr_restore.restoration.cloud_mask.clear_sky import ClearSky
from avhrr_restore.restoration.cloud_mask.features import Features, Light, derive_features
from avhrr_restore.restoration.cloud_mask.first_guess import FirstGuess, first_guess
from avhrr_restore.restoration.cloud_mask.haze import may_show_haze
from avhrr_restore.restoration.cloud_mask.second_look import SecondLook
from avhrr_restore.restoration.cloud_mask.survey import Survey
from avhrr_restore.restoration.cloud_mask.water import with_map_mended
from avhrr_restore.restoration.compiled.arrays import Code, Flag, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import NAN
from avhrr_restore.restoration.compiled.picking import where
from avhrr_restore.restoration.flags import SURELY_CLEAR, Quality, Sky
from avhrr_restore.restoration.image_filters import box_mean, dilate
from avhrr_restore.restoration.scene import TWILIGHT_ZENITH_DEG, Box, Scene

_LEAST_HALO_PX, _HALO_KM = 22, 24.0
"""Together more than the tests reach, one after the other."""
_STRIP_PIXELS = 1 << 19
_SHADOW_REACH_KM, _TRAINING_MARGIN_KM = 12.0, 3.0
_LIKELY_VEILED = 0.3
"""The most probability of a clear sky that a haze, or the rim of a veil, is left with."""
_WHITE_PERCENT = 25.0
_Fields = TypeVar("_Fields", Light, ClearSky)


@dataclass(frozen=True)
class CloudMask:
    """The result of `classify_sky`."""

    sky: np.ndarray
    """uint8 `Sky` codes."""
    quality: np.ndarray
    """The scene's `Quality` bits, with those of the surface and the sky added."""
    clear_probability: np.ndarray
    """From 0 to 1, and above a half just where the sky is clear; NaN without data."""

    @classmethod
    def joined(cls, strips: Sequence["CloudMask"]) -> "CloudMask":
        """Of consecutive lines."""
        return cls(*map(np.concatenate, zip(*(vars(strip).values() for strip in strips), strict=True)))


def classify_lines(scene: Scene, survey: Survey, lines: slice) -> CloudMask:
    """The mask of some lines. It is the same however the scene is divided."""
    if lines.start >= lines.stop:  # as beside a long blank end
        return CloudMask(*(np.empty((0, scene.shape[1]), kind) for kind in (np.uint8, np.uint16, np.float32)))
    halo_px = _LEAST_HALO_PX + min(int(scene.pixels(_HALO_KM)), 42)
    count = max(round((lines.stop - lines.start) / max(_STRIP_PIXELS // scene.shape[1], 10 * halo_px)), 1)
    edges = np.linspace(lines.start, lines.stop, count + 1).astype(int).tolist()
    return CloudMask.joined(
        [_classify_strip(scene, survey, slice(*ends), halo_px) for ends in pairwise(edges)]
    )


def _classify_strip(scene: Scene, survey: Survey, lines: slice, halo_px: int) -> CloudMask:
    box = np.s_[max(lines.start - halo_px, 0) : min(lines.stop + halo_px, scene.shape[0]), 0 : scene.shape[1]]
    scene, settings, parameters = scene.cut(box), survey.settings, survey.parameters
    features = derive_features(scene, _at_pixels(survey.light, survey, box))
    expected = _at_pixels(survey.sky, survey, box)
    if survey.wrong_map is not None:
        terrain = with_map_mended(features.terrain, survey.grid.interpolate(survey.wrong_map, box))
        features = features._replace(terrain=terrain)
    guess = _with_hidden_snow(first_guess(features, expected, parameters), features, survey, box)
    look = SecondLook(
        features, guess, _own_ground(survey, guess, box), scene.nadir_pixel_km, settings, parameters
    )

    chance, cirrus = look.clear_probability(guess, expected.slant_vapour_cm)
    clear = features.seen.valid & (chance > 0.5)
    high_sun = np.isfinite(features.seen.visible) & (scene.solar_zenith_deg < settings.lowest_sun_deg)
    veiled = look.veil(high_sun & cirrus)
    veiled |= look.rim(veiled) & high_sun & clear
    clear &= ~veiled
    cloudy = features.seen.valid & ~clear
    margin_px = min(look.radius_px(_TRAINING_MARGIN_KM), 3)
    doubtful = look.trace() | dilate(cloudy, margin_px) | (chance < SURELY_CLEAR)
    haze = np.zeros_like(clear)
    if survey.haze:
        over = (
            survey.grid.interpolate(field, box) for field in (survey.haze.over_water, survey.haze.over_land)
        )
        haze = (
            clear
            & high_sun
            & ~guess.snow
            & may_show_haze(features, guess.water)
            & (where(guess.water, *over) > 0.5)
        )
        doubtful |= dilate(haze, 2 * margin_px)
        clear &= ~haze
    sky, chance = _classed(features.seen.valid, clear, veiled | haze, chance)
    reach_px = int(np.clip(scene.pixels(_SHADOW_REACH_KM), 1, 20))
    bits = {
        Quality.SNOW: guess.snow & (clear | veiled),
        Quality.WATER: guess.water & features.seen.valid,
        Quality.GLINT: guess.water & features.seen.glints,
        Quality.SHADOW: clear & ~guess.water & look.dimmed() & (box_mean(cloudy, 2 * reach_px + 1) > 0.01),
        Quality.NIGHT: scene.solar_zenith_deg >= TWILIGHT_ZENITH_DEG,
        Quality.HAZE: haze,
        Quality.NEAR_VEIL: clear & doubtful,
    }
    quality = scene.quality.copy()
    for bit, mask in bits.items():
        quality |= bit.where(mask)
    own = slice(lines.start - box[0].start, lines.stop - box[0].start)
    return CloudMask(sky[own], quality[own], chance[own])


def _at_pixels(fields: _Fields, survey: Survey, box: Box) -> _Fields:
    return type(fields)(*(survey.grid.interpolate(field, box) for field in fields))


def _with_hidden_snow(guess: FirstGuess, features: Features, survey: Survey, box: Box) -> FirstGuess:
    """A white pixel that is not plainly clear is snow only amid snow; elsewhere it hides bare land."""
    amid_snow, plain = survey.grid.interpolate(survey.snow_share, box) > 0.6, guess.log_odds > 0
    hidden = amid_snow & ~plain & (guess.snow | (features.seen.visible > _WHITE_PERCENT) & ~guess.water)
    return guess._replace(snow=guess.snow & plain | hidden)


def _own_ground(survey: Survey, guess: FirstGuess, box: Box) -> ClearGround:
    """The clear ground of each pixel's surface."""
    surface = np.maximum(guess.water.view(np.uint8), guess.snow.view(np.uint8) * 2)
    return ClearGround.of(
        [survey.grid.interpolate_among(each, surface, box) for each in survey.grounds.images()]
    )


@per_pixel
def _classed(valid: Flag, clear: Flag, veiled: Flag, chance: Real) -> tuple[Code, Real]:
    """The `Sky` code, and a probability that agrees with it."""
    if not valid:
        return Sky.NO_DATA.value, NAN
    if clear:
        return Sky.CLEAR.value, chance
    return Sky.VEILED.value if veiled else Sky.CLOUD.value, _LIKELY_VEILED if chance > 0.5 else chance
