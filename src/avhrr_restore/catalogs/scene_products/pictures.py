"""A scene's pictures: the before/after quick-look, and the layers that the report shows."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image

from avhrr_restore.catalogs.scene_products.sheet import Panel, draw_sheet, ring
from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, Scene
from avhrr_restore.restoration.side_by_side import side_by_side
from avhrr_restore.restoration.veil.results import RestoredScene

SKY_COLOURS = {
    Sky.CLEAR: (46, 125, 80),
    Sky.VEILED: (240, 170, 40),
    Sky.CLOUD: (225, 228, 235),
    Sky.NO_DATA: (25, 25, 30),
}
UNCERTAINTY_RANGE_K = (0.0, 3.0)
UNCERTAINTY_COLOURS = ((255, 245, 200), (250, 175, 90), (215, 70, 70), (90, 20, 110))

_HEAT_COLOURS = ((10, 10, 40), (60, 40, 130), (160, 55, 125), (235, 110, 65), (252, 200, 70), (255, 255, 220))
_NIGHT_COLOURS = (
    (243, 245, 252),
    (135, 142, 160),
    (62, 62, 78),
    (88, 60, 48),
    (165, 100, 45),
    (250, 195, 105),
)
"""Cold cloud, cloud a little colder than the ground, and then the ground from its coldest to its warmest."""
_BLANK = SKY_COLOURS[Sky.NO_DATA]
_PIXELS_PER_PICTURE = 500_000
_DARK_FROM_DEG = 87
_UNSHOWN: dict[str, Any] = dict.fromkeys(
    ("solar_azimuth_deg", "sensor_zenith_deg", "sensor_azimuth_deg", "ultraviolet")
)


@dataclass(frozen=True)
class Thumbnail:
    """Every so many lines and samples of what the pictures show."""

    before: Scene
    after: Mapping[str, np.ndarray]
    """The restored channels."""
    sky: np.ndarray
    uncertainty_k: np.ndarray
    zones: np.ndarray

    @classmethod
    def of(
        cls, observed: Scene, restored: RestoredScene, zones: np.ndarray, top: int, step: int
    ) -> "Thumbnail":
        """Of the lines that begin at line `top` of a product."""
        lines = slice(-top % step, None, step)

        def thin(image: np.ndarray) -> np.ndarray:
            return image[lines, ::step].copy()

        after = {name: thin(image) for name, image in restored.scene.channels.items()}
        before = replace(observed, terrain=None, **_UNSHOWN).mapped(thin, lines)
        return cls(before, after, thin(restored.sky), thin(restored.uncertainty["4"]), thin(zones))

    @classmethod
    def joined(cls, strips: Sequence["Thumbnail"]) -> "Thumbnail":
        """Of consecutive lines."""

        def whole(owners: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
            names = (name for name, value in owners[0].items() if isinstance(value, np.ndarray))
            return {name: np.concatenate([owner[name] for owner in owners]) for name in names}

        scenes = [strip.before for strip in strips]
        before = replace(
            scenes[0], channels=whole([each.channels for each in scenes]), **whole(list(map(vars, scenes)))
        )
        return cls(before, whole([strip.after for strip in strips]), **whole(list(map(vars, strips))))


def thumbnail_step(shape: tuple[int, int]) -> int:
    """How much a product is thinned for its pictures."""
    return int(np.ceil(np.sqrt(shape[0] * shape[1] / _PIXELS_PER_PICTURE)))


def draw_pictures(thumbnail: Thumbnail, fires: tuple[np.ndarray, np.ndarray], step: int) -> dict[str, bytes]:
    """Encoded pictures by file name. `fires` are lines and samples of the product."""
    before, sky, zones = thumbnail.before, thumbnail.sky, thumbnail.zones
    after = replace(before, channels=thumbnail.after)
    limits_k = _stretch_k(_ground_k(before, sky, np.True_))
    dark = ~_is_lit(before) & np.isfinite(before.channels["4"])
    night_stops_k = _night_stops_k(_ground_k(before, sky, dark))
    floors = {name: _dark_floor(before, name) for name in SOLAR_CHANNELS if name in before.channels}
    colour = [_colour(scene, floors, night_stops_k) for scene in (before, after)]
    heat = [_ramp(scene.channels["4"], limits_k, _HEAT_COLOURS) for scene in (before, after)]
    classes = np.array(list(SKY_COLOURS.values()), np.uint8)[sky]
    uncertainty = _ramp(thumbnail.uncertainty_k, UNCERTAINTY_RANGE_K, UNCERTAINTY_COLOURS)
    borders = _borders(zones)
    spots = set(zip((fires[1] // step).tolist(), (fires[0] // step).tolist(), strict=True))
    panels = [
        Panel("Observed; unlit parts: warm amber, cold white" if dark.any() else "Observed", colour[0]),
        Panel("Restored; fires ringed in red", colour[1], spots),
        Panel("Channel 4 observed, {:.0f} to {:.0f} K".format(*limits_k), heat[0]),
        Panel("Channel 4 restored", heat[1]),
        Panel("Clear green, restored amber, cloud grey", np.where(borders, classes // 2, classes)),
        Panel("Uncertainty of channel 4, {:g} (pale) to {:g} K".format(*UNCERTAINTY_RANGE_K), uncertainty),
    ]
    layers = {
        "before.jpg": Image.fromarray(colour[0]),
        "after.jpg": ring(Image.fromarray(colour[1]), spots),
        "sky.png": Image.fromarray(classes),
        "zones.png": Image.fromarray(np.where(borders, np.uint8(255), _zone_colours(zones))),
        "uncertainty.png": Image.fromarray(uncertainty),
        "quicklook.png": draw_sheet(panels, step),
    }
    return dict(side_by_side(lambda name: (name, _encode(layers[name], name)), sorted(layers, reverse=True)))


def _is_lit(scene: Scene) -> np.ndarray:
    visible = next((scene.channels[name] for name in SOLAR_CHANNELS if name in scene.channels), np.nan)
    return (scene.solar_zenith_deg < _DARK_FROM_DEG) & np.isfinite(visible)


def _ground_k(scene: Scene, sky: np.ndarray, where: np.ndarray | np.bool_) -> np.ndarray:
    """Channel 4 of the clear pixels in some part, or of all in it if few are clear. Never empty."""
    t4 = scene.channels["4"]
    known = where & np.isfinite(t4)
    ground = t4[known & (sky == Sky.CLEAR)]
    return ground if ground.size > 100 else t4[known] if known.any() else np.array([250.0, 300.0])


def _stretch_k(ground_k: np.ndarray) -> tuple[float, float]:
    """The ground's range and a margin below it, in which a veil's cooling shows."""
    low, high = np.percentile(ground_k, (1, 99.8))
    return float(low) - 10, float(high) + 1


def _night_stops_k(ground_k: np.ndarray) -> np.ndarray:
    """A temperature for each night colour. The ground spans few kelvin, so it gets most of the colours."""
    # Moved apart, so that the noise of an even sea does not fill the scale.
    ground = np.percentile(ground_k, (3, 35, 70, 99.5)) + np.linspace(-1.5, 1.5, 4)
    return np.r_[ground[0] - 60, ground[0] - 8, ground]


def _dark_floor(scene: Scene, channel: str) -> float:
    """The reflectance that air alone adds, roughly: that of the darkest pixels."""
    values = (scene.channels[channel] / scene.cos_sun())[::3, ::3][scene.solar_zenith_deg[::3, ::3] < 80]
    values = values[np.isfinite(values)]
    darkest = float(np.percentile(values, 0.5)) if values.size else 0.0
    air = min(0.8 * darkest, 3.0 * (0.7 / scene.bands[channel].wavelength_um) ** 4)
    return max(air, darkest - 25)  # or an ice sheet and its cloud would be one white


def _colour(scene: Scene, floors: Mapping[str, float], night_stops_k: np.ndarray) -> np.ndarray:
    """Green plants, blue water and white cloud by day; channel 4 at night, with cloud white too."""
    place = np.interp(scene.channels["4"], night_stops_k, np.linspace(0, 1, len(night_stops_k)))
    night = _ramp(place, (0, 1), _NIGHT_COLOURS)
    if not floors:
        return night
    per_sun = 1 / scene.cos_sun()
    solar = {name: scene.channels[name] * per_sun - floor for name, floor in floors.items()}
    visible = next(iter(solar.values()))
    infrared = solar.get("2", solar.get("3a", visible))
    infrared = np.where(np.isnan(infrared), visible, infrared)
    sea = np.clip(6 - infrared, 0, 3) * (len(solar) > 1) * (infrared < visible + 1)
    bands = (
        0.85 * visible + 0.1 * infrared,
        0.7 * visible + 0.25 * infrared + 0.5 * sea,
        0.9 * visible + 1.5 * sea,
    )
    day = np.stack([_tone(band) for band in bands], axis=-1)
    return np.where(_is_lit(scene)[..., None], day, night)


def _tone(reflectance_percent: np.ndarray) -> np.ndarray:
    """Steep over the ground's few percent, and flat over cloud."""
    positive = np.fmax(reflectance_percent, 0)
    return np.minimum(325 * positive / (positive + 24), 255).astype(np.uint8)


def _ramp(
    image: np.ndarray, limits: tuple[float, float], colours: tuple[tuple[int, int, int], ...]
) -> np.ndarray:
    stops, levels = np.linspace(1, 255, len(colours)), np.arange(256)
    table = np.stack([np.interp(levels, stops, part) for part in zip(*colours, strict=True)], axis=1).astype(
        np.uint8
    )
    table[0] = _BLANK
    level = np.clip(1 + (image - limits[0]) * (254 / (limits[1] - limits[0])), 1, 255)
    return table.take(np.fmax(level, 0).astype(np.uint8), axis=0)


def _borders(zones: np.ndarray) -> np.ndarray:
    borders = np.zeros(zones.shape, bool)
    borders[1:] = zones[1:] != zones[:-1]
    borders[:, 1:] |= zones[:, 1:] != zones[:, :-1]
    return borders[..., None]


def _zone_colours(zones: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).integers(60, 220, (int(zones.max()) + 1, 3), np.uint8).take(zones, axis=0)


def _encode(picture: Image.Image, name: str) -> bytes:
    content = io.BytesIO()
    if name.endswith(".jpg"):
        picture.save(content, "JPEG", quality=88)
    else:
        picture.save(content, "PNG", compress_level=1)
    return content.getvalue()
