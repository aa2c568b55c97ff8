"""What AVHRR would see of the ground, through invented weather and without it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from avhrr_restore.catalogs.synthetic.ground import Ground, make_ground
from avhrr_restore.catalogs.synthetic.level1b import write_level1b
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.scanner import ScanGeometry
from avhrr_restore.catalogs.synthetic.weather import Air, Weather, make_air
from avhrr_restore.restoration.band import SOLAR_IRRADIANCE_3B, Band
from avhrr_restore.restoration.cirrus import CIRRUS_BACKSCATTER, cirrus_emissivity, reflectance_through_layer
from avhrr_restore.restoration.image_filters import gaussian_blur
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, THERMAL_CHANNELS

_RAYLEIGH_DEPTH = {"1": 0.055, "2": 0.019, "3a": 0.001}
# Optical depth of dry air, and for each cm of water vapour and its square (the continuum).
_GAS_DEPTH = {"3b": (0.06, 0.035, 0.0), "4": (0.02, 0.045, 0.012), "5": (0.02, 0.08, 0.019)}
_VAPOUR_COLDER_K = 11.0
_DIFFUSIVITY = 1.66  # the mean slant path of light from the whole sky
# Two-stream backscatter for each unit of optical depth, and absorption likewise.
_HAZE_SCATTER = {"1": 0.09, "2": 0.06, "3a": 0.02}
_CLOUD_SCATTER = {"1": 0.13, "2": 0.13, "3a": 0.06}
_CLOUD_ABSORPTION = {"3b": 0.4, "4": 0.5, "5": 0.53}
_CLOUD_REFLECTANCE_3B = 0.12
_SUNLIGHT_3B = SOLAR_IRRADIANCE_3B * 0.9 / np.pi  # W m⁻² sr⁻¹ µm⁻¹ that reach the ground
_HALO_KM = 2.5
_FLAME_K, _BURNING_SHARE = 800.0, (6e-4, 2e-3)
_NOISE = {"1": 0.03, "2": 0.03, "3a": 0.02, "3b": 0.1, "4": 0.06, "5": 0.06}


@dataclass(frozen=True)
class View:
    """A pass and its truth. Channels are all six of AVHRR/3, defined as in `Scene`."""

    overpass: Overpass
    observed: dict[str, np.ndarray]
    """Through the weather, with instrument noise."""
    clear: dict[str, np.ndarray]
    """Through clean air, without noise: what a perfect restoration would give."""
    cos_sun: np.ndarray
    ground: Ground
    air: Air
    burning_share: np.ndarray
    """Share of each pixel in flames of 800 K."""


def render(
    overpass: Overpass, weather: Weather | None = None, world: int = 0, *, lifelike: bool = False
) -> View:
    """Simulate what AVHRR would see of the real map under invented weather, and the truth behind it.

    Args:
        overpass: The pass. Its start time seeds the weather.
        weather: By default `Weather()`.
        world: Seeds the fields, the woods and the warm and cold spells; passes over one world agree.
        lifelike: Let leaves come and go with the warmth, and land look brighter with the sun behind.

    Returns:
        `observed` and `clear`, each with all six channels in % albedo and K; and the `ground`, the `air`,
        `cos_sun` and the `burning_share` of each pixel.

    Examples:
        >>> from avhrr_restore import Overpass, Weather, render
        >>> view = render(Overpass(), Weather(cloud=0, cirrus=1))
        >>> bool((view.observed["4"] < view.clear["4"]).mean() > 0.99)
        True
    """
    weather = weather or Weather()
    draw = int(f"{overpass.start:%Y%m%d%H%M%S}") + world
    random, geometry = np.random.default_rng(draw), overpass.geometry()
    pixel_km = 4.0 if overpass.kind == "GAC" else 1.1
    ground = make_ground(geometry, overpass.start, pixel_km, world, lifelike)
    air = make_air(geometry, ground.air_k, weather, draw)
    burning_share = _light_fires(ground, air, weather.fires, random)
    light = _Light(geometry, ground, air, _HALO_KM / pixel_km)
    pairs = {channel: light.albedo_percent(channel) for channel in SOLAR_CHANNELS} | {
        channel: light.temperature_k(channel, overpass.satellite.band(channel), burning_share)
        for channel in THERMAL_CHANNELS
    }
    clear = {channel: truth for channel, (truth, _) in pairs.items()}
    observed = {
        channel: seen + _NOISE[channel] * random.standard_normal(overpass.shape, np.float32)
        for channel, (_, seen) in pairs.items()
    }
    return View(overpass, observed, clear, light.cos_sun, ground, air, burning_share)


def write_scene(folder: Path, overpass: Overpass | None = None, **options: Any) -> Path:
    """Render a pass under the default weather, and write it as Level 1b.

    Args:
        folder: Where to write. It is made if need be.
        overpass: By default 40 GAC lines by day.
        options: Those of `write_level1b`.

    Returns:
        The file's path.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import write_scene
        >>> write_scene(Path("archive"), archive_header=True).name[:18]
        'NSS.GHRR.NP.D12197'
    """
    overpass = overpass or Overpass()
    return write_level1b(folder, overpass, render(overpass).observed, **options)


def _light_fires(ground: Ground, air: Air, count: int, random: np.random.Generator) -> np.ndarray:
    fuel = np.flatnonzero((ground.water + ground.snow == 0) & (ground.sand < 0.5) & (air.cloud_depth == 0))
    spots = random.choice(fuel, min(count, fuel.size), replace=False)
    share = np.zeros_like(ground.skin_k)
    share.flat[spots] = random.uniform(*_BURNING_SHARE, spots.size)
    return share


class _Light:
    """Each method returns a channel in clean air, and through the weather."""

    def __init__(self, geometry: ScanGeometry, ground: Ground, air: Air, halo_px: float) -> None:
        self._ground, self._air, self._halo_px = ground, air, halo_px
        self.cos_sun = np.maximum(geometry.cos_sun, 0).astype(np.float32)
        self._cos_view = geometry.cos_view.astype(np.float32)
        self._phase = (0.75 * (1 + geometry.cos_scattering**2)).astype(np.float32)
        self._unshaded = 0.45 + 0.55 * np.exp(-0.3 * air.shadow_depth)

    def albedo_percent(self, channel: str) -> tuple[np.ndarray, np.ndarray]:
        clear = self._ground.reflectance[channel]
        seen = clear * self._unshaded
        for depth, scatter in (
            (self._air.haze_depth, _HAZE_SCATTER),
            (self._air.cloud_depth, _CLOUD_SCATTER),
            (self._air.cirrus_depth, CIRRUS_BACKSCATTER),
        ):
            seen = reflectance_through_layer(
                seen, gaussian_blur(seen, self._halo_px), depth, scatter[channel]
            )
        return self._above_molecules(clear, channel), self._above_molecules(seen, channel)

    def temperature_k(self, channel: str, band: Band, burning: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ground, air = self._ground, self._air
        surface = _mix(band.radiance(ground.skin_k), float(band.radiance(_FLAME_K)), burning)
        cloud = band.radiance(air.cloud_k)
        vapour = band.radiance(ground.air_k - _VAPOUR_COLDER_K)
        depth = np.polyval(np.array(_GAS_DEPTH[channel][::-1], np.float32), ground.water_vapour_cm)
        downwelling = vapour * -np.expm1(-_DIFFUSIVITY * depth)
        if channel == "3b":
            downwelling += _SUNLIGHT_3B * self.cos_sun
            cloud = _mix(cloud, _SUNLIGHT_3B * self.cos_sun, _CLOUD_REFLECTANCE_3B)
        surface = _mix(surface, downwelling, ground.reflectance[channel])
        clear = _mix(surface, vapour, -np.expm1(-depth / self._cos_view))
        seen = _mix(clear, cloud, -np.expm1(-_CLOUD_ABSORPTION[channel] * air.cloud_depth))
        ice = cirrus_emissivity(channel, air.cirrus_depth)
        return band.temperature_k(clear), band.temperature_k(_mix(seen, band.radiance(air.cirrus_k), ice))

    def _above_molecules(self, reflectance: np.ndarray, channel: str) -> np.ndarray:
        sun = np.maximum(self.cos_sun, 0.05)
        path_depth = _RAYLEIGH_DEPTH[channel] * (1 / sun + 1 / self._cos_view)
        scattered = -np.expm1(-path_depth) * self._phase / (4 * (sun + self._cos_view))
        return 100 * self.cos_sun * (scattered + reflectance * np.exp(-path_depth / 2))


def _mix(first: np.ndarray, second: np.ndarray | float, share: np.ndarray | float) -> np.ndarray:
    return first + share * (second - first)
