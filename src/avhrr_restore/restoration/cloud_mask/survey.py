"""What the mask learns from a whole scene, on cells, so that every strip of it is judged alike."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.cell_grid import CellGrid
from avhrr_restore.restoration.cloud_mask.clear_ground import ClearGround, fit_clear_ground
from avhrr_restore.restoration.cloud_mask.clear_sky import ClearSky
from avhrr_restore.restoration.cloud_mask.evidence import probability
from avhrr_restore.restoration.cloud_mask.features import Light, derive_features
from avhrr_restore.restoration.cloud_mask.first_guess import first_guess
from avhrr_restore.restoration.cloud_mask.haze import Haze, find_haze
from avhrr_restore.restoration.cloud_mask.levels import Pattern, Samples
from avhrr_restore.restoration.cloud_mask.parameters import PARAMETERS, MaskParameters
from avhrr_restore.restoration.cloud_mask.signs import Signs, observed_signs
from avhrr_restore.restoration.cloud_mask.water import with_map_mended, wrong_map
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import ramp
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.image_filters import fill_gaps_weighted
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.settings import SkySettings
from avhrr_restore.restoration.side_by_side import side_by_side

_SNOWFIELD_KM = (64, 16)
_WATER = 1  # among the surfaces
_FEWEST_SAMPLES = 2
_WEATHER_OF_A_PASS = 2.0
"""In K or %: smaller features of another pass may be that day's own, or a trace of its cirrus."""
_CLOUDY_DOUBT = 2.0


@dataclass(frozen=True)
class Survey:
    """All that the mask of a strip needs from the rest of the scene."""

    grid: CellGrid
    light: Light
    sky: ClearSky
    wrong_map: np.ndarray | None
    grounds: ClearGround
    """Stacks of land, water and snow. Of one that the scene does not show, the level is NaN."""
    snow_share: np.ndarray
    """Of the clear land nearby."""
    haze: Haze | None
    settings: SkySettings
    parameters: MaskParameters


def survey_scene(
    scene: Scene,
    expectation: Expectation,
    settings: SkySettings,
    reference: Mapping[str, np.ndarray] | None = None,
    parameters: MaskParameters = PARAMETERS,
) -> Survey:
    """Find the clear ground among one pixel of each cell. `reference` has the channels of a clear pass."""
    grid, centres = expectation.grid, expectation.grid.centres()
    sample, cell_km = grid.sampled(scene), grid.side_px * scene.nadir_pixel_km
    light = Light.of(sample)
    sky, features = (
        ClearSky.under(expectation.conditions, light.cos_view, parameters),
        derive_features(sample, light),
    )
    guess = first_guess(features, sky, parameters)
    if (
        wrong := wrong_map(features, guess.water, _likely_clear(guess.log_odds, features.seen.valid), cell_km)
    ) is not None:
        features = features._replace(terrain=with_map_mended(features.terrain, wrong))
        guess = first_guess(features, sky, parameters)
    likely, observed = _likely_clear(guess.log_odds, features.seen.valid), observed_signs(features, guess)

    sampled = {channel: image[centres] for channel, image in (reference or {}).items()}
    earlier = {
        name: [Pattern(Samples(image, likely), 1, _WEATHER_OF_A_PASS)]
        for name, image in _signs_of(sampled).items()
    }
    mapped, land_k, water_k = (
        Pattern(Samples(image, likely), 0.5)
        for image in (features.terrain.bare_reflectance_percent, -sky.land_k, -sky.water_k)
    )
    from_maps = (
        {"cold_k": land_k, "bright_percent": mapped, "t34_k": mapped},
        {"cold_k": water_k},
        {"cold_k": land_k},
    )
    grounds = ClearGround.of(np.zeros((8, len(from_maps), *sample.shape), np.float32))
    surfaces = guess.surfaces()

    def fit(index: int) -> np.ndarray:
        surface, maps = surfaces[index], from_maps[index]
        if (candidates := likely * surface).sum() < _FEWEST_SAMPLES:
            for stack in grounds.level:
                stack[index] = np.nan
            return np.zeros(sample.shape, bool)
        patterns = {
            name: [*([maps[name]] if name in maps else []), *earlier.get(name, ())] for name in Signs._fields
        }
        ground, doubt = fit_clear_ground(
            features, observed, candidates, patterns, index == _WATER, cell_km, parameters
        )
        for stack, field in zip(grounds.images(), ground.images(), strict=True):
            stack[index] = field
        return (candidates > 0) & (doubt < _CLOUDY_DOUBT)

    clear = np.any(side_by_side(fit, range(len(from_maps))), axis=0)
    snow_share = fill_gaps_weighted(
        likely * guess.snow, likely * ~guess.water, [km / cell_km for km in _SNOWFIELD_KM]
    )
    haze = find_haze(features, clear, guess.water, cell_km, settings.faintest_haze_percent)
    return Survey(grid, light, sky, wrong, grounds, np.nan_to_num(snow_share), haze, settings, parameters)


@per_pixel
def _likely_clear(log_odds: Real, valid: Flag) -> Real:
    return ramp(probability(log_odds), 0.5, 0.5) * valid


def _signs_of(reference: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    signs = {
        name: sign * reference[channel]
        for name, sign, channel in (("cold_k", -1, "4"), ("bright_percent", 1, "1"))
        if channel in reference
    }
    if {"3b", "4"} <= reference.keys():
        signs["t34_k"] = reference["3b"] - reference["4"]
    return signs
