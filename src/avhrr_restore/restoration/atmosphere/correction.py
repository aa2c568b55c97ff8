"""Aerosol depth, surface reflectance and NDVI of a whole scene."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from avhrr_restore.restoration.atmosphere.aerosol_field import limit_to_black_ground, retrieve_aerosol
from avhrr_restore.restoration.atmosphere.air import Air
from avhrr_restore.restoration.atmosphere.gases import is_red
from avhrr_restore.restoration.atmosphere.geometry import Cells, Geometry, Smooth, has_angles
from avhrr_restore.restoration.atmosphere.inversion import Inversion, Reflectance
from avhrr_restore.restoration.atmosphere.settings import (
    MOST_SOLAR_ZENITH_DEG,
    MOST_VIEW_ZENITH_DEG,
    AtmosphereSettings,
)
from avhrr_restore.restoration.atmosphere.surroundings import HALO_PX
from avhrr_restore.restoration.compiled.arrays import Flag, Real
from avhrr_restore.restoration.compiled.loops import per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, cos_deg, maximum, minimum
from avhrr_restore.restoration.compiled.picking import only, where
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.image_filters import zero_outside
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.side_by_side import side_by_side
from avhrr_restore.restoration.veil.results import RestoredScene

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
    observed = replace(observed, quality=restored.quality)
    correction = prepare_correction(
        observed, sky, lambda name, lines: restored.channels[name][lines], settings, expectation
    )
    if isinstance(correction, str):
        return AtmosphereLayers(notes=(correction,))
    layers: dict[str, np.ndarray] = defaultdict(lambda: np.full(restored.shape, _NAN))
    default = np.zeros(restored.shape, bool)
    for lines in _strips(correction.usable):
        wide = slice(max(lines.start - HALO_PX, 0), min(lines.stop + HALO_PX, len(sky)))
        errors = {name: image[wide] for name, image in uncertainty.items()}
        strip = RestoredScene(restored.cut((wide, slice(0, sky.shape[1]))), sky[wide], errors, {})
        found, own = correction.layers(wide, strip), slice(lines.start - wide.start, lines.stop - wide.start)
        for name, image in found.layers.items():
            layers[name][lines] = image[own]
        if found.default_aerosol is not None:
            default[lines] = found.default_aerosol[own]
    layers = {name: image for name, image in layers.items() if not np.isnan(image).all()}
    return AtmosphereLayers(layers, default if default.any() else None, correction.notes)


@dataclass(frozen=True)
class Correction:
    """The air over a scene, on cells. Pixels follow from it strip by strip."""

    usable: np.ndarray
    inversions: Mapping[str, Inversion]
    aerosol: tuple[Smooth, ...]
    """As the fields of `AerosolField`."""
    notes: tuple[str, ...]

    def layers(self, lines: slice, strip: RestoredScene) -> AtmosphereLayers:
        """Of these lines, which `strip` holds. The first and last `HALO_PX` lack some surroundings."""
        if not (usable := self.usable[lines]).any():
            return AtmosphereLayers()
        per_percent, layers = _per_percent(strip.scene.solar_zenith_deg, usable), dict[str, np.ndarray]()
        found = {
            name: inversion.invert(
                lines, strip.scene.channels[name], per_percent, strip.uncertainty.get(name)
            )
            for name, inversion in self.inversions.items()
        }
        pairs = {
            f"surface_reflectance_{name}": (each.value, each.uncertainty) for name, each in found.items()
        }
        if not _why_no_ndvi(strip.scene):
            pairs["ndvi"] = _ndvi(found["1"], found["2"])
        depth, sigma, share = (field[lines] for field in self.aerosol)
        clear = where(usable & (strip.sky == np.uint8(Sky.CLEAR)), 0.0, NAN)
        pairs["aerosol_optical_depth"] = np.maximum(depth, clear), np.maximum(sigma, clear)
        for name, (value, error) in pairs.items():
            layers |= {name: value, f"{name}_uncertainty": error}
        return AtmosphereLayers(layers, usable & (share > 0))


def prepare_correction(
    observed: Scene,
    sky: np.ndarray,
    restored_albedo: Callable[[str, slice], np.ndarray],
    settings: AtmosphereSettings,
    expectation: Expectation | None,
) -> Correction | str:
    """Or a note on why there is none. `restored_albedo` gives some lines of a channel."""
    channels, skipped = [name for name in _CHANNELS if name in observed.channels], "no atmospheric correction"
    if not settings.enabled:
        return f"{skipped}: it is turned off"
    if not channels:
        return f"{skipped}: the scene has neither channel 1 nor channel 2"
    if not has_angles(observed):
        return f"{skipped}: the scene has no sensor angles or azimuths"
    lit = observed.solar_zenith_deg <= settings.max_solar_zenith_deg
    if not lit.any():
        return f"{skipped}: the sun is nowhere within {settings.max_solar_zenith_deg:g}° of the zenith"
    usable = lit & _in_view(observed, sky, settings)
    if not usable.any():
        return f"{skipped}: no clear or restored pixel lies within the limits of sun and view angle"

    cells = Cells.over(observed)
    geometry, air = _tabulated(cells.geometry(observed)), Air.over(cells.centre_pixels, settings, expectation)
    means = {name: np.full(cells.shape, _NAN) for name in channels}

    def add_means(lines: slice) -> None:
        per_percent, row = (
            _per_percent(observed.solar_zenith_deg[lines], usable[lines]),
            lines.start // cells.side_px,
        )
        for name, mean in means.items():
            known = np.isfinite(reflectance := restored_albedo(name, lines) * per_percent)
            total, share = cells.means(zero_outside(reflectance, known)), cells.means(known)
            mean[row : row + len(total)] = total / only(share, share > 0)

    side_by_side(add_means, _strips(usable))
    aerosol = retrieve_aerosol(observed, sky, usable, cells, settings, expectation)
    veiled = cells.anywhere(sky == np.uint8(Sky.VEILED))
    for name, mean in means.items():
        aerosol = limit_to_black_ground(
            aerosol, observed.bands[name], np.where(veiled, _NAN, mean), geometry, air, settings
        )

    def inversion(name: str) -> Inversion:
        band, pixel_km = observed.bands[name], observed.nadir_pixel_km
        return Inversion(band, means[name], cells, geometry, air, aerosol, pixel_km, settings)

    inversions = dict(zip(channels, side_by_side(inversion, channels), strict=True))
    notes = []
    if (aerosol.default_share == 1).all():
        notes.append(
            f"no reference surface: the default aerosol depth {settings.default_aerosol_depth:g} is used"
        )
    if reason := _why_no_ndvi(observed):
        notes.append(f"no NDVI: {reason}")
    return Correction(usable, inversions, tuple(map(cells.surface, vars(aerosol).values())), tuple(notes))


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


@per_pixel
def _per_percent(sun_deg: Real, usable: Flag) -> Real:
    """Turns albedo into reflectance, and into NaN where the pixel is not usable."""
    return 0.01 / cos_deg(sun_deg) if usable else NAN


def _tabulated(angles: Geometry) -> Geometry:
    """Cells beyond the limits still lend their terms to usable pixels next to them, so keep those finite."""
    sun_deg = np.minimum(angles.sun_deg, MOST_SOLAR_ZENITH_DEG)
    return Geometry(sun_deg, np.minimum(angles.view_deg, MOST_VIEW_ZENITH_DEG), angles.azimuth_deg)


@per_pixel
def _ndvi(red: Reflectance, infrared: Reflectance) -> tuple[Real, Real]:
    """NDVI and its standard deviation; NaN where the surface is too dark for a ratio."""
    first, second = maximum(red.value, 0.0), maximum(infrared.value, 0.0)
    total = NAN if first + second < LEAST_NDVI_SUM else first + second
    shared = first * infrared.aerosol_error - second * red.aerosol_error
    variance = shared**2 + first**2 * infrared.own_variance + second**2 * red.own_variance
    return (second - first) / total, minimum(2.0 * np.sqrt(variance) / total**2, 1.0)
