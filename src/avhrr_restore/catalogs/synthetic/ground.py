"""The ground under an invented pass: the real map, with invented fields and woods, and how warm it is.

Of the climate only the monthly air temperature and water vapour are taken. The skin temperature has physics
of its own, so that it can test the cloud mask's expectation.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from avhrr_restore.catalogs.expected.climatology import terrain_at, usual_conditions
from avhrr_restore.catalogs.synthetic.directional import directional_factor
from avhrr_restore.catalogs.synthetic.noise_fields import Textures, ramp
from avhrr_restore.catalogs.synthetic.scanner import ScanGeometry
from avhrr_restore.restoration.expectation import LAPSE_K_PER_KM, VAPOUR_HEIGHT_KM
from avhrr_restore.restoration.scene import CHANNELS
from avhrr_restore.restoration.terrain import Terrain

# Reflectance in each of the six channels, then in K: the skin less the day's mean air at night, and what an
# overhead sun adds to that.
_COVERS = {
    "crops": (0.055, 0.33, 0.20, 0.035, 0.016, 0.013, -4.0, 15.0),
    "soil": (0.115, 0.22, 0.26, 0.075, 0.030, 0.024, -4.0, 22.0),
    "forest": (0.026, 0.23, 0.12, 0.015, 0.014, 0.013, -3.5, 10.5),
    "sand": (0.30, 0.35, 0.46, 0.27, 0.050, 0.025, -6.0, 29.0),
    "snow": (0.72, 0.66, 0.08, 0.015, 0.008, 0.018, -5.0, 8.0),
    "water": (0.015, 0.006, 0.002, 0.015, 0.008, 0.013, 0.0, 0.0),
    "sea_ice": (0.58, 0.48, 0.05, 0.015, 0.012, 0.024, -2.0, 4.0),
}
_MELTING_K, _SEA_FREEZING_K = 273.0, 271.5
_WEATHER_K, _WEATHER_PERIOD = 3.0, timedelta(days=11)
_WATER_FOLLOWS_WEATHER = 0.25
_VAPOUR_PER_K = 0.05
_GREENING_K = 277.0, 293.0
_LOWEST_SUN_DEG = 80


@dataclass(frozen=True)
class Ground:
    """The surface under each pixel, and the clear air over it."""

    reflectance: dict[str, np.ndarray]
    """From 0 to 1, for each channel. In a thermal one it is 1 less the emissivity."""
    skin_k: np.ndarray
    air_k: np.ndarray
    """The day's mean."""
    water: np.ndarray
    """Share of the pixel, frozen or not. `snow`, `sand` and `sea_ice` are shares too."""
    snow: np.ndarray
    sand: np.ndarray
    sea_ice: np.ndarray
    elevation_km: np.ndarray
    water_vapour_cm: np.ndarray


class _Covers(NamedTuple):
    """Shares of each pixel, in the order in which they are laid over crops."""

    soil: np.ndarray
    forest: np.ndarray
    sand: np.ndarray
    snow: np.ndarray
    water: np.ndarray
    sea_ice: np.ndarray


def make_ground(
    geometry: ScanGeometry, time: datetime, pixel_km: float, seed: int, lifelike: bool = False
) -> Ground:
    """The ground of the world `seed`. Snow, ice and warmth follow the time, as do leaves if `lifelike`."""
    texture = Textures(geometry.position_km, seed)
    places = geometry.latitude_deg.astype(np.float32), geometry.longitude_deg.astype(np.float32)
    terrain = terrain_at(*places, pixel_km)
    usual = usual_conditions(*places, geometry.solar_zenith_deg, terrain, np.datetime64(time))
    relief_km = _relief_km(terrain, texture)
    monthly_k = usual.monthly_air_k - LAPSE_K_PER_KM * relief_km
    covers = _covers(terrain, np.abs(places[0]), monthly_k, texture)
    if lifelike:
        leaves = ramp(monthly_k, *_GREENING_K)
        covers = covers._replace(
            soil=1 - (1 - covers.soil) * leaves, forest=covers.forest * (0.3 + 0.7 * leaves)
        )
    *reflectances, night_k, warming_k = _mixture(covers, terrain)
    if lifelike:
        reflectances[:2] = _as_seen(reflectances[:2], covers, geometry)

    anomaly_k = _weather_anomaly_k(texture, time)
    air_k = monthly_k + anomaly_k * (1 - (1 - _WATER_FOLLOWS_WEATHER) * (covers.water - covers.sea_ice))
    # Moisture warms and cools the land without changing its colour, so albedo tells only part of the story.
    sun = np.maximum(geometry.cos_sun, 0).astype(np.float32)
    solid_k = air_k + night_k + sun * warming_k + (0.25 + 0.35 * sun) * texture("moisture", 60)
    frozen = covers.snow + covers.sea_ice
    solid_k -= frozen * np.maximum(solid_k - _MELTING_K, 0)
    water_k = np.maximum(air_k + 0.5 * texture("currents", 200, 2.2), _SEA_FREEZING_K)

    tone = 1 + 0.04 * texture("tone", 30)
    moister = _VAPOUR_PER_K * anomaly_k - relief_km / VAPOUR_HEIGHT_KM
    return Ground(
        reflectance={name: tone * image for name, image in zip(CHANNELS, reflectances, strict=True)},
        skin_k=solid_k + (covers.water - covers.sea_ice) * (water_k - solid_k),
        air_k=air_k,
        water=covers.water,
        snow=covers.snow,
        sand=covers.sand * (1 - covers.snow) * (1 - covers.water),
        sea_ice=covers.sea_ice,
        elevation_km=terrain.elevation_km + relief_km,
        water_vapour_cm=usual.water_vapour_cm * np.exp(moister),
    )


def _as_seen(red_and_infrared: list[np.ndarray], covers: _Covers, geometry: ScanGeometry) -> list[np.ndarray]:
    angles = (
        np.minimum(geometry.solar_zenith_deg, _LOWEST_SUN_DEG),
        geometry.sensor_zenith_deg,
        geometry.relative_azimuth_deg,
    )
    leaves, bare = (
        (1 - covers.soil * (1 - covers.forest)) * (1 - covers.sand),
        (1 - covers.snow) * (1 - covers.water),
    )
    return [
        level * (1 + bare * (directional_factor(angles, level, leaves, is_red) - 1)).astype(np.float32)
        for level, is_red in zip(red_and_infrared, (True, False), strict=True)
    ]


def _relief_km(terrain: Terrain, texture: Textures) -> np.ndarray:
    """Ridges and valleys too fine for the table. High ground is rugged, unless it is an ice sheet."""
    rugged_km = 0.12 * np.clip(terrain.elevation_km, 0, 2.5) * (1 - terrain.water_share)
    return rugged_km * (1 - _white(terrain)) * texture("valleys", 24, 1.9)


def _white(terrain: Terrain) -> np.ndarray:
    return ramp(terrain.land_reflectance_percent, 50, 75)


def _covers(
    terrain: Terrain, from_equator_deg: np.ndarray, monthly_k: np.ndarray, texture: Textures
) -> _Covers:
    water = terrain.water_share
    # Land that is bright in summer is desert, or towards the poles ice.
    polar = ramp(from_equator_deg, 50, 58)
    red_percent = terrain.land_reflectance_percent * (1 - polar) + 4 * polar
    arid = np.maximum(red_percent - 5, 0) / 4
    fields = texture("fields", 16)
    winter_snow = ramp(_MELTING_K - monthly_k + texture("drifts", 25), -1.5, 1.5)
    # The sea freezes under air well below its freezing point, but the polar pack outlasts the summer.
    freezing_k = _SEA_FREEZING_K - 5 + 10 * ramp(from_equator_deg, 72, 82)
    return _Covers(
        soil=ramp(0.6 * texture("farming", 260) + fields + arid, -1.6, 2.2),
        forest=ramp(0.8 * texture("woodland", 180) + 0.8 * texture("woods", 24) - arid, -0.4, 1.1),
        sand=ramp(red_percent + 1.5 * fields, 8, 27),
        snow=np.maximum(winter_snow, polar * _white(terrain)) * (1 - water),
        water=water,
        sea_ice=water * ramp(freezing_k - monthly_k + texture("floes", 40), -1.5, 1.5),
    )


def _mixture(covers: _Covers, terrain: Terrain) -> np.ndarray:
    """The columns of `_COVERS` for each pixel."""
    mixed = _column("crops")
    for cover, share in covers._asdict().items():
        laid = _column(cover)
        if cover == "sand":  # the brightest deserts are brighter than common sand in the solar channels
            brighter = np.clip(terrain.land_reflectance_percent / (100 * laid[0]), 1, 1.4)
            laid = np.where(np.arange(len(laid))[:, None, None] < 3, brighter * laid, laid)
        mixed = mixed + share * (laid - mixed)
    return mixed


def _column(cover: str) -> np.ndarray:
    return np.array(_COVERS[cover], np.float32)[:, None, None]


def _weather_anomaly_k(texture: Textures, time: datetime) -> np.ndarray:
    """Warm and cold spells as wide as weather systems. Passes of one day see much the same."""
    phase = 2 * np.pi * ((time - datetime.min) / _WEATHER_PERIOD % 1)
    now, next_ = (texture(name, 3000, 3.0) for name in ("spells", "next spells"))
    return _WEATHER_K * (float(np.cos(phase)) * now + float(np.sin(phase)) * next_)
