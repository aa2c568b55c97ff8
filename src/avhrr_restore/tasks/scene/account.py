"""The small account of a scene, or of a part of a long one: all that its product needs beside the images."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.parts import Part
from avhrr_restore.catalogs.inputs.scene_info import SceneInfo
from avhrr_restore.catalogs.scene_products.scene_record import RegionCut
from avhrr_restore.catalogs.scene_products.zone_table import ZoneOutcome, zone_row
from avhrr_restore.restoration.atmosphere.correction import Correction
from avhrr_restore.restoration.fires.detect import ZoneFires
from avhrr_restore.restoration.flags import Quality, Sky, training_pixels
from avhrr_restore.restoration.veil.blend import Blend
from avhrr_restore.restoration.zones import Zone
from avhrr_restore.tasks.scene.layer_steps import why_no_surface_temperature
from avhrr_restore.tasks.scene.scene_steps import ZonedScene
from avhrr_restore.tasks.settings import SceneSettings

Fires = Sequence[Sequence[ZoneFires]]
"""By batch and zone."""


@dataclass(frozen=True)
class FireAccount:
    """The fires that are reported, by the input's lines and samples."""

    info: SceneInfo
    zones: Sequence[ZoneFires]
    searched_pixels: int
    offered_pixels: int
    notes: Sequence[str]
    sources_taken: Mapping[str, str]

    @classmethod
    def of(cls, zoned: ZonedScene, fires: Fires) -> "FireAccount":
        """Of those found in the zones of a scene."""
        found = [zone for batch in fires for zone in batch]
        taken = {"bands_taken": zoned.read.bands_taken, "cloud_mask_used": zoned.given_mask_origin}
        return cls(
            info=zoned.read.info,
            zones=[_reported(zoned, zone) for zone in found],
            searched_pixels=sum(zone.searched_pixels for zone in found),
            offered_pixels=sum(zone.pixels for zone in zoned.zones)
            if zoned.kept
            else zoned.read.whole.quality.size,
            notes=[
                *zoned.expectation.notes,
                zoned.earlier.note,
                *(note for zone in found for note in zone.notes),
            ],
            sources_taken={name: text for name, text in taken.items() if text},
        )

    @classmethod
    def joined(cls, parts: Sequence["FireAccount"]) -> "FireAccount":
        """Of a scene's parts. Each note stands once."""
        return replace(
            parts[0],
            zones=[zone for part in parts for zone in part.zones],
            searched_pixels=sum(part.searched_pixels for part in parts),
            offered_pixels=sum(part.offered_pixels for part in parts),
            notes=list(dict.fromkeys(note for part in parts for note in part.notes if note)),
        )

    @property
    def searched_share(self) -> float:
        """Of the pixels, those in which fires could be searched for."""
        return self.searched_pixels / self.offered_pixels


@dataclass(frozen=True)
class Account:
    """With what the restoration adds."""

    fires: FireAccount
    zone_rows: Sequence[Mapping[str, object]]
    sky_pixels: Mapping[str, int]
    air_notes: Sequence[str]
    has_correction: bool
    provenance: Mapping[str, str | int | float]
    nadir_pixel_km: float
    samples: int
    in_input: Window | None
    """Of a product that is cut to a region, as is `cut`."""
    cut: RegionCut | None

    @classmethod
    def of(
        cls,
        zoned: ZonedScene,
        blended: Blend,
        outcomes: Sequence[Mapping[int, ZoneOutcome]],
        fires: Fires,
        air: Correction | str,
        settings: SceneSettings,
    ) -> "Account":
        """Count pixels by class and by zone."""
        stored, cutout, reported = zoned.stored, zoned.read.region_cutout, FireAccount.of(zoned, fires)
        sky, labels = blended.sky[zoned.worked], zoned.zoning.labels[zoned.worked]
        restored = Counter(dict(enumerate(np.bincount(labels[sky == np.uint8(Sky.VEILED)]).tolist())))
        by_number = {number: outcome for batch in outcomes for number, outcome in batch.items()}
        zones = _clipped(zoned) if isinstance(zoned.read.cutout, Part) else zoned.zones
        rows = [
            zone_row(zone, by_number.get(zone.number, ZoneOutcome()), restored[zone.number], len(found.lines))
            for zone, found in zip(zones, reported.zones, strict=True)
            if zone.pixels
        ]
        sky_pixels = {code.name.lower(): int(np.count_nonzero(sky == np.uint8(code))) for code in Sky}
        sky_pixels["no_data"] += stored.shape[0] * stored.shape[1] - sky.size
        notes = [air] if isinstance(air, str) else list(air.notes)
        if settings.product.has("surface_temperature") and (
            reason := why_no_surface_temperature(blended.observed, settings)
        ):
            notes.append(f"no surface temperature: {reason}")
        region = {"region": str(cutout.region)} if cutout else {}
        return cls(
            fires=reported,
            zone_rows=rows,
            sky_pixels=sky_pixels,
            air_notes=notes,
            has_correction=not isinstance(air, str),
            provenance={**zoned.coast_fit.attributes(), **reported.sources_taken, **region},
            nadir_pixel_km=zoned.read.scene.nadir_pixel_km,
            samples=stored.shape[1],
            in_input=cutout.window.then(stored) if cutout else None,
            cut=RegionCut(region=cutout.region.digest, input_shape=cutout.input_shape) if cutout else None,
        )

    @classmethod
    def joined(cls, parts: Sequence["Account"]) -> "Account":
        """Of a scene's parts. What the air's notes say of one part alone, as of its night, is left out."""
        telling = [part for part in parts if part.has_correction] or parts
        shared = [note for note in telling[0].air_notes if all(note in part.air_notes for part in telling)]
        return replace(
            parts[0],
            fires=FireAccount.joined([part.fires for part in parts]),
            zone_rows=[row for part in parts for row in part.zone_rows],
            sky_pixels={name: sum(part.sky_pixels[name] for part in parts) for name in parts[0].sky_pixels},
            air_notes=shared if telling[0].has_correction else telling[0].air_notes,
        )

    @property
    def notes(self) -> list[str]:
        """Steps that were skipped, and references that were not used."""
        return [note for note in (*self.fires.notes, *self.air_notes) if note]


def _reported(zoned: ZonedScene, zone: ZoneFires) -> ZoneFires:
    if not (cutout := zoned.read.cutout):
        return zone
    pixels = zone.pixels.copy()
    pixels["line"] = cutout.window.lines[zone.lines]
    pixels["sample"] += cutout.window.samples.start
    if isinstance(cutout, Part):
        within = (pixels["line"] >= cutout.own.start) & (pixels["line"] < cutout.own.stop)
    else:
        within = cutout.region.contains(pixels["longitude_deg"], pixels["latitude_deg"])
    return replace(zone, pixels=pixels[within])


def _clipped(zoned: ZonedScene) -> list[Zone]:
    """The zones with the counts of their pixels in a part's own lines."""
    own = zoned.worked
    labels, sky, quality = zoned.zoning.labels[own], zoned.sky[own], zoned.read.scene.quality[own]
    masks = ..., sky == np.uint8(Sky.VEILED), training_pixels(sky, quality), Quality.WATER.is_set(quality)
    size, zones = zoned.zoning.zones[-1].number + 1, []
    counts = np.array([np.bincount(labels[mask].ravel(), minlength=size) for mask in masks]).T.tolist()
    for zone in zoned.zones:
        pixels, veiled, training, water = counts[zone.number]
        zones.append(
            replace(
                zone,
                pixels=pixels,
                veiled_pixels=veiled,
                training_pixels=training,
                water_share=water / max(pixels, 1),
            )
        )
    return zones
