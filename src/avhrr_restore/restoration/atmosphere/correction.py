"""Aerosol depth, surface reflectance and NDVI of a whole scene."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from avhrr_restore.restoration.atmosphere.aerosol_field import (
    AerosolField,
    limit_to_black_ground,
    retrieve_aerosol,
)
from avhrr_restore.restoration.atmosphere.air import Air
from avhrr_restore.restoration.atmosphere.gases import is_red
from avhrr_restore.restoration.atmosphere.geometry import Cells, Geometry, has_angles
from avhrr_restore.restoration.atmosphere.inversion import Inversion, Reflectance
from avhrr_restore.restoration.atmosphere.settings import (
    MOST_SOLAR_ZENITH_DEG,
    MOST_VIEW_ZENITH_DEG,
    AtmosphereSettings,
)
from avhrr_restore.restoration.atmosphere.surroundings import HALO_PX
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.sphere import RADIANS_PER_DEGREE

_CHANNELS = ("1", "2")
_STRIP_LINES = 120  # a whole number of cells
_UNLIT = np.uint16(Quality.NIGHT | Quality.SHADOW | Quality.GLINT)
LEAST_NDVI_SUM = 0.02
_NAN = np.float32(np.nan)


@dataclass(frozen=True)
class AtmosphereLayers:
    """What the correction adds to a product."""

    layers: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By variable name, each with its `_uncertainty`: float32, NaN where it does not apply."""
    default_aerosol: np.ndarray | None = None
    """Corrected pixels whose aerosol is partly or wholly the default, if there are any."""
    notes: tuple[str, ...] = ()
    """Why a step was skipped."""


def correct_atmosphere(
    restored: Scene,
    observed: Scene,
    sky: np.ndarray,
    uncertainty: Mapping[str, np.ndarray],
    settings: AtmosphereSettings,
    *,
    expectation: Expectation | None = None,
) -> AtmosphereLayers:
    """Correct the clear and the restored daylit pixels of channels 1 and 2 to the surface.

    The aerosol comes from dark, clear pixels of `observed` alone. Restored pixels look like the clear ground
    round them, so they are corrected with that aerosol too, but are given no aerosol depth of their own.
    The tables come from `solve`.

    Args:
        restored: The scene to correct, with the cloud mask's `quality` and all four angles.
        observed: The same before restoration; the same object if nothing was restored.
        sky: `Sky` codes.
        uncertainty: By channel, one standard deviation of restored values in % albedo, NaN elsewhere.
        settings: The gases, the aerosol and the limits on angles.
        expectation: Pressure, water vapour and ozone over the scene, which serve where the settings do not
            fix them. Without it the settings' values serve everywhere.

    Returns:
        `layers`: surface reflectances as fractions, NDVI and the aerosol depth at 0.55 µm, each with its
        `_uncertainty`, by their names in the product. `default_aerosol` marks where the depth is assumed,
        and `notes` say why a step was skipped.

    Examples:
        >>> from dataclasses import replace
        >>> from pathlib import Path
        >>> from avhrr_restore import AtmosphereSettings, classify_sky, correct_atmosphere
        >>> from avhrr_restore import read_scene, write_scene
        >>> scene, _ = read_scene(write_scene(Path("archive")))
        >>> mask = classify_sky(scene)
        >>> scene = replace(scene, quality=mask.quality)
        >>> correct_atmosphere(scene, scene, mask.sky, {}, AtmosphereSettings()).layers["ndvi"].shape
        (40, 409)
    """
    channels = [name for name in _CHANNELS if name in restored.channels]
    if not settings.enabled:
        return _skipped("it is turned off")
    if not channels:
        return _skipped("the scene has neither channel 1 nor channel 2")
    if not has_angles(restored):
        return _skipped("the scene has no sensor angles or azimuths")
    lit = restored.solar_zenith_deg <= settings.max_solar_zenith_deg
    if not lit.any():
        return _skipped(f"the sun is nowhere within {settings.max_solar_zenith_deg:g}° of the zenith")
    usable = lit & _in_view(restored, sky, settings)
    if not usable.any():
        return _skipped("no clear or restored pixel lies within the limits of sun and view angle")

    cells = Cells.over(restored)
    geometry, means = (
        _tabulated(cells.geometry(restored)),
        _cell_reflectances(restored, channels, usable, cells),
    )
    air = Air.over(cells.centre_pixels, settings, expectation)
    aerosol = retrieve_aerosol(
        replace(observed, quality=restored.quality), sky, usable, cells, settings, expectation
    )
    veiled = cells.anywhere(sky == np.uint8(Sky.VEILED))
    for name, mean in means.items():
        aerosol = limit_to_black_ground(
            aerosol, restored.bands[name], np.where(veiled, _NAN, mean), geometry, air, settings
        )
    inversions = {
        name: Inversion(
            restored.bands[name], mean, cells, geometry, air, aerosol, restored.nadir_pixel_km, settings
        )
        for name, mean in means.items()
    }
    layers = _surface_layers(restored, inversions, usable, uncertainty)
    aerosol_layers, default = _aerosol_layers(aerosol, cells, usable, sky)
    notes = []
    if (aerosol.default_share == 1).all():
        notes.append(
            f"no reference surface: the default aerosol depth {settings.default_aerosol_depth:g} is used"
        )
    if reason := _why_no_ndvi(restored):
        notes.append(f"no NDVI: {reason}")
    layers = {name: image for name, image in (layers | aerosol_layers).items() if not _all_nan(image)}
    return AtmosphereLayers(layers, default if default.any() else None, tuple(notes))


def _skipped(reason: str) -> AtmosphereLayers:
    return AtmosphereLayers(notes=(f"no atmospheric correction: {reason}",))


def _why_no_ndvi(scene: Scene) -> str | None:
    if not set(_CHANNELS) <= scene.channels.keys():
        return "it needs channels 1 and 2"
    if not is_red(scene.bands["1"]):
        return f"channel 1, at {scene.bands['1'].wavelength_um:g} µm, is not red"
    return None


def _in_view(scene: Scene, sky: np.ndarray, settings: AtmosphereSettings) -> np.ndarray:
    """Where sunlit ground is seen, at known angles that the tables hold."""
    seen = (sky <= np.uint8(Sky.VEILED)) & ((scene.quality & _UNLIT) == 0)
    seen &= np.asarray(scene.sensor_zenith_deg) <= settings.max_sensor_zenith_deg
    for azimuth in (scene.solar_azimuth_deg, scene.sensor_azimuth_deg):
        seen &= np.isfinite(np.asarray(azimuth))
    return seen


def _strips(usable: np.ndarray) -> Iterator[slice]:
    """Runs of lines, short enough to stay in the processor's cache, that hold a usable pixel."""
    for top in range(0, len(usable), _STRIP_LINES):
        lines = slice(top, min(top + _STRIP_LINES, len(usable)))
        if usable[lines].any():
            yield lines


def _per_percent(scene: Scene, usable: np.ndarray, lines: slice) -> np.ndarray:
    """Turns albedo into reflectance, and into NaN where the pixel is not usable."""
    cos_sun = np.cos(scene.solar_zenith_deg[lines] * RADIANS_PER_DEGREE)
    cos_sun[~usable[lines]] = _NAN
    return np.divide(0.01, cos_sun, out=cos_sun)


def _cell_reflectances(
    scene: Scene, channels: list[str], usable: np.ndarray, cells: Cells
) -> dict[str, np.ndarray]:
    means = {name: np.full(cells.shape, _NAN) for name in channels}
    for lines in _strips(usable):
        per_percent, row = _per_percent(scene, usable, lines), lines.start // cells.side_px
        for name in channels:
            reflectance = scene.channels[name][lines] * per_percent
            known = np.isfinite(reflectance)
            total, share = cells.means(np.where(known, reflectance, 0)), cells.means(known)
            means[name][row : row + len(total)] = total / np.where(share > 0, share, _NAN)
    return means


def _tabulated(angles: Geometry) -> Geometry:
    """Cells beyond the limits still lend their terms to usable pixels next to them, so keep those finite."""
    sun_deg = np.minimum(angles.sun_deg, MOST_SOLAR_ZENITH_DEG)
    return Geometry(sun_deg, np.minimum(angles.view_deg, MOST_VIEW_ZENITH_DEG), angles.azimuth_deg)


def _surface_layers(
    scene: Scene,
    inversions: Mapping[str, Inversion],
    usable: np.ndarray,
    uncertainty: Mapping[str, np.ndarray],
) -> dict[str, np.ndarray]:
    layers = _empty_layers(scene.shape)
    for lines in _strips(usable):
        wide = slice(max(lines.start - HALO_PX, 0), min(lines.stop + HALO_PX, len(usable)))
        per_percent = _per_percent(scene, usable, wide)
        found = {
            name: inversion.invert(
                wide,
                scene.channels[name][wide],
                per_percent,
                uncertainty[name][wide] if name in uncertainty else None,
            )
            for name, inversion in inversions.items()
        }
        strips = {
            f"surface_reflectance_{name}": (each.value, each.uncertainty) for name, each in found.items()
        }
        if not _why_no_ndvi(scene):
            strips["ndvi"] = _ndvi(found["1"], found["2"])
        inner = slice(lines.start - wide.start, lines.stop - wide.start)
        for name, (value, sigma) in strips.items():
            layers[name][lines], layers[f"{name}_uncertainty"][lines] = value[inner], sigma[inner]
    return layers


def _ndvi(red: Reflectance, infrared: Reflectance) -> tuple[np.ndarray, np.ndarray]:
    """NDVI and its standard deviation; NaN where the surface is too dark for a ratio."""
    first, second = np.maximum(red.value, 0), np.maximum(infrared.value, 0)
    total = first + second
    total[total < LEAST_NDVI_SUM] = _NAN
    shared = first * infrared.aerosol_error - second * red.aerosol_error
    variance = shared**2 + first**2 * infrared.own_variance + second**2 * red.own_variance
    return (second - first) / total, np.minimum(2 * np.sqrt(variance) / total**2, 1)


def _aerosol_layers(
    aerosol: AerosolField, cells: Cells, usable: np.ndarray, sky: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Depth and its uncertainty at the clear pixels, and the mask of the default."""
    layers, default = _empty_layers(cells.image_shape), np.zeros(usable.shape, bool)
    depth, sigma, share = map(cells.surface, (aerosol.depth, aerosol.uncertainty, aerosol.default_share))
    for lines in _strips(usable):
        clear = np.where(usable[lines] & (sky[lines] == np.uint8(Sky.CLEAR)), np.float32(0), _NAN)
        layers["aerosol_optical_depth"][lines] = np.maximum(depth[lines], clear)
        layers["aerosol_optical_depth_uncertainty"][lines] = np.maximum(sigma[lines], clear)
        default[lines] = usable[lines] & (share[lines] > 0)
    return layers, default


def _empty_layers(shape: tuple[int, int]) -> dict[str, np.ndarray]:
    return defaultdict(lambda: np.full(shape, _NAN))


def _all_nan(image: np.ndarray) -> bool:
    return all(np.isnan(image[top : top + _STRIP_LINES]).all() for top in range(0, len(image), _STRIP_LINES))
