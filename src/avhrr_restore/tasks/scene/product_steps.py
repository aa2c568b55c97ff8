"""The units of work that join the zones and make the product."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from avhrr_restore.catalogs.files.atomic import atomic_folder
from avhrr_restore.catalogs.inputs.split_windows import split_window_of
from avhrr_restore.catalogs.scene_products import variables
from avhrr_restore.catalogs.scene_products.fire_table import COLUMNS, fire_rows, write_fire_tables
from avhrr_restore.catalogs.scene_products.metadata import Metadata
from avhrr_restore.catalogs.scene_products.packing import ProductImage
from avhrr_restore.catalogs.scene_products.pictures import draw_pictures
from avhrr_restore.catalogs.scene_products.scene_record import (
    RECORD_NAME,
    RegionCut,
    SceneRecord,
    scene_folder,
    swath_outline,
)
from avhrr_restore.catalogs.scene_products.writer import product_name, write_netcdf
from avhrr_restore.catalogs.scene_products.zone_table import (
    ZoneOutcome,
    held_out_errors,
    write_zone_table,
    zone_row,
)
from avhrr_restore.restoration.atmosphere.correction import AtmosphereLayers, correct_atmosphere
from avhrr_restore.restoration.atmosphere.settings import AtmosphereSettings
from avhrr_restore.restoration.atmosphere.turbidity import detect_turbidity
from avhrr_restore.restoration.fires.detect import ZoneFires
from avhrr_restore.restoration.flags import Quality, Sky
from avhrr_restore.restoration.scene import Scene
from avhrr_restore.restoration.settings import RestorationSettings
from avhrr_restore.restoration.surface_temperature.retrieval import (
    SurfaceTemperature,
    retrieve_surface_temperature,
)
from avhrr_restore.restoration.veil.blend import blend
from avhrr_restore.restoration.veil.results import RestoredScene
from avhrr_restore.tasks.scene.job import ALGORITHM_VERSION, SceneJob
from avhrr_restore.tasks.scene.runners import StepTimes
from avhrr_restore.tasks.scene.scene_steps import ZonedScene
from avhrr_restore.tasks.scene.zone_steps import fire_pixels
from avhrr_restore.tasks.settings import SceneSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Store = Callable[[ProductImage], Any]
"""Turns an image into the form in which it is kept: compressed for a file, or encoded for a dataset."""


@dataclass(frozen=True)
class Part:
    """Some variables of the product in their kept form, and why others are missing."""

    images: Sequence[Any]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class SceneCounts:
    """The counts that the tables and the record need."""

    zone_rows: Sequence[Mapping[str, object]]
    sky_pixels: dict[str, int]
    fires: Sequence[ZoneFires]


def join(
    zoned: ZonedScene,
    outcomes: Sequence[ZoneOutcome],
    fires: Sequence[ZoneFires],
    settings: RestorationSettings,
) -> RestoredScene:
    """Blend the zones, and flag the fires."""
    restored = blend(
        zoned.read.scene,
        zoned.sky,
        [veil for outcome in outcomes for veil in outcome.veils],
        settings.largest_error_k,
    )
    restored.scene.quality[fire_pixels(fires)] |= np.uint16(Quality.FIRE)
    return restored


def count(
    zoned: ZonedScene, restored: RestoredScene, outcomes: Sequence[ZoneOutcome], fires: Sequence[ZoneFires]
) -> SceneCounts:
    """Count pixels by class and by zone. `outcomes` and `fires` are in the order of the zones."""
    sky, labels, fires = (
        _kept(zoned, restored.sky),
        _kept(zoned, zoned.zoning.labels),
        _reported(zoned, fires),
    )
    by_zone = np.bincount(labels[sky == np.uint8(Sky.VEILED)], minlength=len(zoned.zoning.zones) + 1)
    rows = [
        zone_row(zone, outcome, int(by_zone[zone.number]), len(found.lines))
        for zone, outcome, found in zip(zoned.zones, outcomes, fires, strict=True)
    ]
    sky_pixels = {code.name.lower(): int(np.count_nonzero(sky == np.uint8(code))) for code in Sky}
    sky_pixels["no_data"] += _stored_scene(zoned).quality.size - sky.size
    return SceneCounts(rows, sky_pixels, fires)


def correct(zoned: ZonedScene, restored: RestoredScene, settings: AtmosphereSettings) -> AtmosphereLayers:
    """Correct for the atmosphere."""
    return correct_atmosphere(
        restored.scene,
        zoned.read.scene,
        restored.sky,
        restored.uncertainty,
        settings,
        expectation=zoned.expectation,
    )


def find_surface_temperature(
    zoned: ZonedScene, restored: RestoredScene, air: AtmosphereLayers, settings: SceneSettings
) -> SurfaceTemperature | str:
    """The skin temperature by split window, or why there is none."""
    if not settings.surface_temperature.enabled:
        return "it is turned off"
    if "5" not in restored.scene.channels:
        return "the scene has no channel 5"
    window = split_window_of(zoned.read.info.platform, restored.scene.bands)
    return retrieve_surface_temperature(restored, window, zoned.expectation, air.layers, settings.atmosphere)


def find_turbid_air(zoned: ZonedScene, settings: AtmosphereSettings) -> np.ndarray:
    """Find turbid air over water from the observed thermal channels."""
    return detect_turbidity(zoned.read.scene, zoned.sky, settings)


def draw(zoned: ZonedScene, restored: RestoredScene, fires: Sequence[ZoneFires]) -> dict[str, bytes]:
    """The quick-look, and the report's pictures."""
    observed, (lines, samples) = zoned.read.scene, fire_pixels(_in_region(zoned, fires))
    if kept := zoned.kept:
        uncertainty = {"4": kept.of(restored.uncertainty["4"])}
        restored = RestoredScene(kept.of_scene(restored.scene), kept.of(restored.sky), uncertainty, {})
        observed = kept.of_scene(observed)
        lines, samples = np.searchsorted(kept.lines, lines), samples - kept.samples.start
    return draw_pictures(observed, restored, _kept(zoned, zoned.zoning.labels), (lines, samples))


def pack_geometry(store: Store, zoned: ZonedScene) -> Part:
    """Positions and angles."""
    return _part(store, zoned, variables.geometry_images(zoned.read.whole))


def pack_channel(store: Store, zoned: ZonedScene, restored: RestoredScene, channel: str) -> Part:
    """One channel."""
    return _part(store, zoned, variables.channel_images(restored, channel))


def pack_flags(
    store: Store, zoned: ZonedScene, restored: RestoredScene, air: AtmosphereLayers, turbidity: np.ndarray
) -> Part:
    """The images of codes, and the probability of a clear sky."""
    sky, quality, labels = restored.sky, restored.scene.quality, zoned.zoning.labels
    if air.default_aerosol is not None:
        quality = quality | Quality.DEFAULT_AEROSOL.where(air.default_aerosol)
    if (blank := zoned.read.whole.quality[len(sky) :]).size:
        sky, quality = (
            np.vstack([sky, np.full(blank.shape, Sky.NO_DATA, np.uint8)]),
            np.vstack([quality, blank]),
        )
        labels = np.pad(labels, ((0, len(blank)), (0, 0)), "edge")
    flags = variables.flag_images(sky, quality, labels, turbidity)
    return _part(store, zoned, [*flags, variables.probability_image(zoned.clear_probability)])


def pack_atmosphere(store: Store, zoned: ZonedScene, air: AtmosphereLayers) -> Part:
    """The layers of the atmospheric correction."""
    return replace(_part(store, zoned, variables.atmosphere_images(air.layers)), notes=air.notes)


def pack_surface_temperature(store: Store, zoned: ZonedScene, skin: SurfaceTemperature | str) -> Part:
    """The skin temperature and its uncertainty."""
    if isinstance(skin, str):
        return Part((), (f"no surface temperature: {skin}",))
    return _part(store, zoned, variables.surface_temperature_images(skin))


def _part(store: Store, zoned: ZonedScene, images: Sequence[ProductImage]) -> Part:
    if zoned.kept:
        return Part([store(replace(image, values=zoned.kept.of(image.values))) for image in images])
    return Part([store(image.lengthened(zoned.read.whole.shape[0])) for image in images])


def write(
    job: SceneJob,
    zoned: ZonedScene,
    counts: SceneCounts,
    parts: Sequence[Part],
    pictures: Mapping[str, bytes],
    times: StepTimes,
) -> SceneRecord:
    """Publish the scene's folder, whole or not at all."""
    began, scene, info = time.perf_counter(), _stored_scene(zoned), zoned.read.info
    notes, cutout = _notes(zoned, counts.fires, parts), zoned.read.cutout
    with atomic_folder(scene_folder(job.out, info.scene_id, info.start), job.out) as folder:
        name = product_name(info)
        write_netcdf(folder / name, _images(parts), _metadata(zoned, job.settings, notes))
        write_zone_table(folder / "zones.csv", counts.zone_rows)
        write_fire_tables(folder, counts.fires, info)
        for picture, content in pictures.items():
            (folder / picture).write_bytes(content)
        record = SceneRecord(
            info=info,
            fingerprint=job.fingerprint,
            product=name,
            file_bytes={path.name: path.stat().st_size for path in sorted(folder.iterdir())},
            shape=scene.shape,
            nadir_pixel_km=scene.nadir_pixel_km,
            outline=swath_outline(scene.longitude_deg, scene.latitude_deg, scene.nadir_pixel_km),
            sky_pixels=counts.sky_pixels,
            zones=len(counts.zone_rows),
            held_out_error=held_out_errors(counts.zone_rows),
            fires=sum(len(zone.lines) for zone in counts.fires),
            searched_share=_searched_share(zoned, counts.fires),
            step_seconds=_step_seconds(times | {("write", 0): time.perf_counter() - began}),
            notes=notes,
            cut=cutout and RegionCut(region=cutout.region.digest, input_shape=cutout.input_shape),
        )
        (folder / RECORD_NAME).write_text(record.model_dump_json(), "utf-8")
    return record


def as_dataset(
    settings: SceneSettings, zoned: ZonedScene, fires: Sequence[ZoneFires], parts: Sequence[Part]
) -> "xr.Dataset":
    """The product in memory."""
    from avhrr_restore.catalogs.scene_products.product_dataset import product_dataset

    return product_dataset(_images(parts), _metadata(zoned, settings, _notes(zoned, fires, parts)))


def as_fire_table(zoned: ZonedScene, fires: Sequence[ZoneFires]) -> "pd.DataFrame":
    """The fire table in memory."""
    import pandas as pd

    table = pd.DataFrame(fire_rows(_reported(zoned, fires), zoned.read.info), columns=list(COLUMNS)).astype(
        COLUMNS
    )
    table.attrs = {
        "searched_share": _searched_share(zoned, fires),
        "notes": [*zoned.read.info.warnings, *_notes(zoned, fires, ())],
        **_sources_taken(zoned),
    }
    return table


def _kept(zoned: ZonedScene, image: np.ndarray) -> np.ndarray:
    return zoned.kept.of(image) if zoned.kept else image


def _stored_scene(zoned: ZonedScene) -> Scene:
    return zoned.kept.of_scene(zoned.read.scene) if zoned.kept else zoned.read.whole


def _in_region(zoned: ZonedScene, fires: Sequence[ZoneFires]) -> Sequence[ZoneFires]:
    if not (cutout := zoned.read.cutout):
        return fires
    inside = (
        cutout.region.contains(zone.pixels["longitude_deg"], zone.pixels["latitude_deg"]) for zone in fires
    )
    return [replace(zone, pixels=zone.pixels[within]) for zone, within in zip(fires, inside, strict=True)]


def _reported(zoned: ZonedScene, fires: Sequence[ZoneFires]) -> Sequence[ZoneFires]:
    """The fires in the region, by the input's lines and samples."""
    fires = _in_region(zoned, fires)
    if cutout := zoned.read.cutout:
        for zone in fires:
            zone.pixels["line"] = cutout.window.lines[zone.lines]
            zone.pixels["sample"] += cutout.window.samples.start
    return fires


def _images(parts: Sequence[Part]) -> list[Any]:
    return [image for part in parts for image in part.images]


def _notes(zoned: ZonedScene, fires: Sequence[ZoneFires], parts: Sequence[Part]) -> list[str]:
    remarks = [
        zoned.expectation.notes,
        (zoned.earlier.note,),
        *(zone.notes for zone in fires),
        *(part.notes for part in parts),
    ]
    return list(dict.fromkeys(note for remark in remarks for note in remark if note))


def _metadata(zoned: ZonedScene, settings: SceneSettings, notes: Sequence[str]) -> Metadata:
    scene, cutout = _stored_scene(zoned), zoned.read.cutout
    provenance: dict[str, str | int | float] = {
        "algorithm_version": ALGORITHM_VERSION,
        "settings": json.dumps(settings.model_dump(mode="json")),
        "notes": "\n".join(notes) or "none",
        **zoned.coast_fit.attributes(),
        **_sources_taken(zoned),
    }
    in_input = None
    if cutout and zoned.kept:
        provenance["region"], in_input = str(cutout.region), cutout.window.then(zoned.kept)
    return Metadata(
        zoned.read.info, scene.shape, scene.nadir_pixel_km, scene.line_times, provenance, in_input
    )


def _sources_taken(zoned: ZonedScene) -> dict[str, str]:
    taken = {"bands_taken": zoned.read.bands_taken, "cloud_mask_used": zoned.given_mask_origin}
    return {name: text for name, text in taken.items() if text}


def _searched_share(zoned: ZonedScene, fires: Sequence[ZoneFires]) -> float:
    pixels = sum(zone.pixels for zone in zoned.zones) if zoned.kept else zoned.read.whole.quality.size
    return sum(zone.searched_pixels for zone in fires) / pixels


def _step_seconds(times: StepTimes) -> dict[str, float]:
    totals: dict[str, float] = {}
    for (step, _), seconds in times.items():
        totals[step] = totals.get(step, 0) + seconds
    return {step: round(seconds, 3) for step, seconds in totals.items()}
