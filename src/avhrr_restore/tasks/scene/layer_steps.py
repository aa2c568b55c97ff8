"""The units of work that join the zones and make the product's layers, strip by strip."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.parts import CHUNK_LINES, Part
from avhrr_restore.catalogs.inputs.split_windows import split_window_of
from avhrr_restore.catalogs.scene_products import variables
from avhrr_restore.catalogs.scene_products.outline import Border
from avhrr_restore.catalogs.scene_products.packing import ProductImage
from avhrr_restore.catalogs.scene_products.pictures import Thumbnail, thumbnail_step
from avhrr_restore.catalogs.scene_products.zone_table import ZoneOutcome
from avhrr_restore.restoration.atmosphere.correction import AtmosphereLayers, Correction, prepare_correction
from avhrr_restore.restoration.atmosphere.turbidity import detect_turbidity
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.scene import Pixels, Scene
from avhrr_restore.restoration.settings import RestorationSettings
from avhrr_restore.restoration.surface_temperature.retrieval import HALO_PX, retrieve_surface_temperature
from avhrr_restore.restoration.veil.blend import Blend, blend
from avhrr_restore.restoration.veil.results import RestoredScene
from avhrr_restore.tasks.scene.scene_steps import ZonedScene
from avhrr_restore.tasks.settings import SceneSettings

Store = Callable[[tuple[int, int]], Callable[[Sequence[ProductImage], int], Sequence[Any]]]
"""Given a product's shape, what turns the images that begin at one of its lines into the form in which they
are kept: compressed for a file, or encoded for a dataset."""


@dataclass(frozen=True)
class Strip:
    """One row of the product's chunks."""

    images: Sequence[Any]
    """In their kept form."""
    line_times: np.ndarray
    border: Border | None
    thumbnail: Thumbnail


def join(
    zoned: ZonedScene,
    outcomes: Sequence[Mapping[int, ZoneOutcome]],
    fires: Pixels,
    settings: RestorationSettings,
) -> Blend:
    """Blend the zones, and flag the fires."""
    veils = [veil for batch in outcomes for outcome in batch.values() for veil in outcome.veils]
    return blend(zoned.read.scene, zoned.sky, veils, settings.largest_error_k, fires)


def correct(zoned: ZonedScene, blended: Blend, settings: SceneSettings) -> Correction | str:
    """The air that is to be corrected for; or why none is, if a layer misses it."""
    if not settings.product.has(*variables.ATMOSPHERE, "surface_temperature"):
        return ""
    return prepare_correction(
        blended.observed, blended.sky, blended.image, settings.atmosphere, zoned.expectation
    )


def find_turbid_air(zoned: ZonedScene, settings: SceneSettings) -> np.ndarray | None:
    """Find turbid air over water from the observed thermal channels, if the product is to show it."""
    wanted = settings.product.has("turbidity")
    return detect_turbidity(zoned.read.scene, zoned.sky, settings.atmosphere) if wanted else None


def why_no_surface_temperature(scene: Scene, settings: SceneSettings) -> str:
    """Empty if it can be retrieved."""
    if not settings.surface_temperature.enabled:
        return "it is turned off"
    return "" if "5" in scene.channels else "the scene has no channel 5"


def make_strips(
    store: Store,
    zoned: ZonedScene,
    blended: Blend,
    air: Correction | str,
    turbidity: np.ndarray | None,
    tops: range,
    settings: SceneSettings,
) -> list[Strip]:
    """Those that begin at these of the stored lines."""
    layers, stored, part = _Layers(zoned, blended, air, turbidity, settings), zoned.stored, zoned.read.cutout
    first, shape = (part.own.start, part.input_shape) if isinstance(part, Part) else (0, stored.shape)
    keep = store(shape)

    def strip(top: int) -> Strip:
        window = Window(stored.lines[top : top + CHUNK_LINES], stored.samples)
        located = zoned.read.whole.cut(window.index)
        images, thumbnail = layers.of(window, located, first + top, thumbnail_step(shape))
        border = Border.of(located.longitude_deg, located.latitude_deg)
        return Strip(keep(images, first + top), located.line_times, border, thumbnail)

    return list(map(strip, tops))


@dataclass(frozen=True)
class _Layers:
    zoned: ZonedScene
    blended: Blend
    air: Correction | str
    turbidity: np.ndarray | None
    settings: SceneSettings

    def of(self, window: Window, located: Scene, top: int, step: int) -> tuple[list[ProductImage], Thumbnail]:
        """The wanted images of a window. `located` is its scene as it was read, with any blank end."""
        zoned, product, worked = self.zoned, self.settings.product, len(self.blended.sky)
        seen, last = window.lines[window.lines < worked], min(int(window.lines[-1]), worked - 1)
        span = slice(max(min(int(window.lines[0]), last) - HALO_PX, 0), min(last + 1 + HALO_PX, worked))
        own, precision = (
            Window(seen - span.start, window.samples).index,
            variables.COARSE if product.is_coarse else variables.FINE,
        )
        restored = self.blended.lines(span)
        air = AtmosphereLayers() if isinstance(self.air, str) else self.air.layers(span, restored)

        images = [
            image
            for name in restored.scene.channels
            if name == "4" or product.has("channels", f"CHANNEL_{name}")
            for image in variables.channel_images(restored, name, precision)
        ]
        wanted = {
            name: image
            for name, image in air.layers.items()
            if product.has(name.removesuffix("_uncertainty"))
        }
        images += variables.atmosphere_images(wanted, precision)
        if product.has("surface_temperature") and not why_no_surface_temperature(
            restored.scene, self.settings
        ):
            coefficients, box = (
                split_window_of(zoned.read.info.platform, restored.scene.bands),
                (span, slice(0, restored.sky.shape[1])),
            )
            skin = retrieve_surface_temperature(
                restored, coefficients, zoned.expectation, air.layers, self.settings.atmosphere, box
            )
            images += variables.surface_temperature_images(skin, precision)
        if product.has("clear_probability"):
            images.append(variables.probability_image(zoned.clear_probability[span]))
        if self.turbidity is not None:
            images.append(variables.turbidity_image(self.turbidity[span]))
        images = [replace(image, values=image.values[own]).lengthened(len(window.lines)) for image in images]

        sky, quality = np.full(window.shape, Sky.NO_DATA, np.uint8), located.quality.copy()
        sky[: len(seen)], quality[: len(seen)] = restored.sky[own], restored.scene.quality[own]
        if air.default_aerosol is not None:
            quality[: len(seen)] |= Quality.DEFAULT_AEROSOL.where(air.default_aerosol[own])
        zones = zoned.zoning.labels[np.minimum(window.lines, last), window.samples]
        images += variables.flag_images(sky, quality) + variables.geometry_images(
            located, product.has("angles"), precision
        )
        if product.has("zone"):
            images.append(variables.zone_image(zones))

        shown = RestoredScene(
            restored.scene.cut(own), restored.sky[own], {"4": restored.uncertainty["4"][own]}, {}
        )
        observed = located.cut(np.s_[0 : len(seen), 0 : located.shape[1]])
        return images, Thumbnail.of(observed, shown, zones[: len(seen)], top, step)
