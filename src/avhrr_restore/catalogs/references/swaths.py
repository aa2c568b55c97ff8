"""Another pass as a reference: one of our products, or a scene in any format that can be read."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.expected.classify import classify_sky
from avhrr_restore.catalogs.expected.navigate import navigate_by_coasts
from avhrr_restore.catalogs.inputs.read import read_scene
from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.references.layers import ReferenceLayers, UnfitError, reflectance_percent
from avhrr_restore.catalogs.references.locating import place_on_swath
from avhrr_restore.catalogs.scene_products.reader import open_product
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.errors import InputError
from avhrr_restore.restoration.flags import Quality, training_pixels
from avhrr_restore.restoration.scene import CHANNELS, SOLAR_CHANNELS, Scene
from avhrr_restore.restoration.settings import NavigationSettings

_MOST_PIXELS = 2**27
_ITSELF = "it is this very scene"


def check_product(path: Path) -> None:
    """Raise `InputError` unless a product can serve as a reference."""
    with open_product(path) as product:
        if "CHANNEL_4" not in product.images:
            raise InputError(f"{path}: has `sky` like a product, but no image `CHANNEL_4`")
        if product.shape[0] * product.shape[1] > _MOST_PIXELS:
            raise InputError(f"{path}: has over {_MOST_PIXELS:,} pixels")


def product_layers(path: Path, scene: Scene, info: SceneInfo) -> ReferenceLayers:
    """Only what was observed clear: restored pixels would feed earlier guesses back in."""

    def image(name: str) -> np.ndarray:
        with open_product(path) as product:
            return product.image(name)

    with open_product(path) as product:
        layers = tuple(name for name in CHANNELS if f"CHANNEL_{name}" in product.images)
        if product.attributes(only="input_sha256").get("input_sha256") == info.input_sha256:
            raise UnfitError(_ITSELF)
    read = _clear_reader(
        lambda name: image(f"CHANNEL_{name}"),
        lambda: image("solar_zenith_angle"),
        lambda: (image("sky"), np.nan_to_num(image("quality")).astype(np.uint16)),
    )
    return ReferenceLayers(place_on_swath(scene, image("longitude"), image("latitude")), layers, read)


def scene_layers(
    path: Path, scene: Scene, info: SceneInfo, reading: ReadingSettings, navigation: NavigationSettings | None
) -> ReferenceLayers:
    """It is navigated as the scene was. Its own cloud is masked, but only once a layer is asked for."""
    other, other_info = read_scene(path, reading)
    if other_info.input_sha256 == info.input_sha256 or _same_pixels(other, scene):
        raise UnfitError(_ITSELF)
    other, _ = navigate_by_coasts(other, navigation)

    def flags() -> tuple[np.ndarray, np.ndarray]:
        classes = classify_sky(other)
        return classes.sky, classes.quality

    read = _clear_reader(other.channels.__getitem__, lambda: other.solar_zenith_deg, flags)
    return ReferenceLayers(
        place_on_swath(scene, other.longitude_deg, other.latitude_deg), tuple(other.channels), read
    )


def _same_pixels(one: Scene, other: Scene) -> bool:
    """A scene that was given in memory has no file whose checksum could tell."""
    return one.channels.keys() == other.channels.keys() and all(
        np.array_equal(image, other.channels[name], equal_nan=True) for name, image in one.channels.items()
    )


def _clear_reader(
    channel: Callable[[str], np.ndarray],
    solar_zenith_deg: Callable[[], np.ndarray],
    flags: Callable[[], tuple[np.ndarray, np.ndarray]],
) -> Callable[[str], np.ndarray]:
    @cache
    def spoiled() -> np.ndarray:
        sky, quality = flags()
        return ~training_pixels(sky, quality) | Quality.GLINT.is_set(quality)

    def read(name: str) -> np.ndarray:
        image = np.where(spoiled(), np.nan, channel(name))
        return reflectance_percent(image, solar_zenith_deg()) if name in SOLAR_CHANNELS else image

    return read
