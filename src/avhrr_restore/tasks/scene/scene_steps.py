"""The units of work that see a whole scene, or a part of a long one, up to the cutting of its windows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.expected.expect import expect, with_terrain
from avhrr_restore.catalogs.expected.navigate import match_coasts, shores_of
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.faults import blaming
from avhrr_restore.catalogs.inputs.parts import Part
from avhrr_restore.catalogs.inputs.scene_info import LongScene, ReadScene
from avhrr_restore.restoration.background import Background, fit_backgrounds
from avhrr_restore.restoration.cloud_mask.classify import CloudMask, classify_lines
from avhrr_restore.restoration.cloud_mask.survey import Survey, survey_scene
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.given_mask import GivenMask, apply_given_mask
from avhrr_restore.restoration.navigation.coast_fit import CoastFit, Shores, fit_coasts
from avhrr_restore.restoration.navigation.relocation import relocate
from avhrr_restore.restoration.scene import Box
from avhrr_restore.restoration.settings import NavigationSettings, SkySettings
from avhrr_restore.restoration.zone_window import Reference, ZoneWindow, cut_window
from avhrr_restore.restoration.zones import Zone, Zoning, renumbered, segment_zones, zone_width_px
from avhrr_restore.tasks.scene.ancillary import SceneAncillary
from avhrr_restore.tasks.scene.batches import Batch, batches_of
from avhrr_restore.tasks.scene.job import SceneJob
from avhrr_restore.tasks.settings import SceneSettings


@dataclass(frozen=True)
class EarlierPass:
    """A reference on the scene's grid, if one serves, and a line on how that went."""

    reference: Reference | None = None
    note: str = ""

    @property
    def channels(self) -> Mapping[str, np.ndarray]:
        """The reference's."""
        return self.reference.channels if self.reference else {}


@dataclass(frozen=True)
class ZonedScene:
    """A scene with its sky classes and zones."""

    read: ReadScene
    sky: np.ndarray
    clear_probability: np.ndarray
    zoning: Zoning
    expectation: Expectation
    earlier: EarlierPass
    given_mask_origin: str
    coast_fit: CoastFit
    kept: Window | None
    """What goes into the product, if the scene has margins."""

    @property
    def zones(self) -> tuple[Zone, ...]:
        """Those that the product needs: in a margin, only the ones whose halo reaches what is kept."""
        return tuple(zone for zone in self.zoning.zones if not self.kept or self.kept.meets(zone.box))

    @property
    def stored(self) -> Window:
        """What goes into the product. It may reach into a blank end."""
        return self.kept or Window.whole(self.read.whole.shape)

    @property
    def worked(self) -> Box:
        """The same without that end, as an index."""
        stored = self.stored
        return Window(stored.lines[stored.lines < len(self.sky)], stored.samples).index


def read(job: SceneJob) -> ReadScene | LongScene:
    """Read the input."""
    # Imported here: the flow's process builds this graph too, and has no use for satpy.
    from avhrr_restore.catalogs.inputs.read import read_in_parts

    return read_in_parts(job.source, job.settings.reading, job.tle, job.region)


def plan_reading(read: ReadScene | LongScene) -> tuple[list[Part], tuple[int, int]]:
    """The parts, if it has any, and the shape of all that is to be worked on."""
    return (read.parts, read.parts[0].input_shape) if isinstance(read, LongScene) else ([], read.scene.shape)


def match_part(scene: LongScene, part: Part, settings: NavigationSettings) -> Shores:
    """Match a part's own shores to the map."""
    return shores_of(with_terrain(scene.read(replace(part, margin_lines=0)).scene), settings)


def fit_parts(parts: Sequence[Shores]) -> CoastFit:
    """One fit for all the parts, so that no seam shows in their positions."""
    return fit_coasts(Shores.joined(parts))


def read_part(scene: LongScene, part: Part) -> ReadScene:
    """The lines of a part that are to be worked on."""
    return scene.read(part).without_blank_end()


def locate_part(read: ReadScene, part: Part, fit: CoastFit) -> ReadScene:
    """A part at the positions that the whole scene's fit gives it, with its terrain."""
    own = replace(fit, offsets=fit.offsets and fit.offsets.of_rows(part.window.lines))
    return add_terrain(apply_fit(read, own))


def add_terrain(read: ReadScene) -> ReadScene:
    """Look up the maps, for the lines that are to be worked on."""
    read = read.without_blank_end()
    return replace(read, scene=with_terrain(read.scene))


def navigate(read: ReadScene, settings: NavigationSettings) -> CoastFit:
    """Match the scene's shores to the map."""
    return match_coasts(read.scene, settings)


def apply_fit(read: ReadScene, fit: CoastFit) -> ReadScene:
    """Move the positions if the fit calls for it, and with them the terrain. All later steps see those."""
    read = replace(read, info=replace(read.info, navigation=f"{read.info.navigation}; {fit}"))
    if not fit.offsets:
        return read
    whole = relocate(read.whole, fit.offsets.of_rows(np.arange(read.whole.shape[0])))
    return add_terrain(replace(read, scene=whole, with_blank_end=None))


def expect_conditions(read: ReadScene, ancillary: SceneAncillary) -> Expectation:
    """The weather to expect."""
    return expect(read.scene, ancillary.reanalysis)


def survey(read: ReadScene, expectation: Expectation, earlier: EarlierPass, settings: SkySettings) -> Survey:
    """Find the scene's clear ground."""
    return survey_scene(read.scene, expectation, settings, earlier.channels)


def mask_strip(read: ReadScene, survey: Survey, strip: int, strips: int) -> CloudMask:
    """The cloud mask of one of so many runs of lines."""
    lines = read.scene.shape[0]
    own = slice(lines * strip // strips, lines * (strip + 1) // strips)
    return classify_lines(read.scene, survey, own)


def load_earlier_pass(
    read: ReadScene, strips: Sequence[CloudMask], path: Path, settings: SceneSettings
) -> EarlierPass:
    """Bring a reference onto the scene's grid. It is matched on the ground that a first mask shows."""
    from avhrr_restore.catalogs.references.load import load_reference

    mask = CloudMask.joined(strips)
    scene = replace(read.scene, quality=mask.quality)
    return EarlierPass(
        *load_reference(path, scene, read.info, mask.sky, settings.psf, settings.reading, settings.navigation)
    )


def segment(
    read: ReadScene,
    expectation: Expectation,
    earlier: EarlierPass,
    strips: Sequence[CloudMask],
    given: GivenMask | None,
    fit: CoastFit,
    first_zone: int,
    settings: SceneSettings,
) -> ZonedScene:
    """Join the strips, let the user's mask overrule them, and cluster."""
    mask = CloudMask.joined(strips)
    if given:
        mask = CloudMask(
            *apply_given_mask(mask.sky, mask.quality, mask.clear_probability, given, read.scene, settings.sky)
        )
    read = replace(read, scene=replace(read.scene, quality=mask.quality))
    zones, origin = settings.zones, given.origin if given else ""
    if in_parts := isinstance(read.cutout, Part):
        zones = zones.model_copy(update={"width_px": zone_width_px(zones, math.prod(read.input_shape))})
    zoning = segment_zones(read.scene, mask.sky, zones)
    with blaming(read.info.input_name):
        kept = read.cutout.kept(read.scene) if read.cutout else None
    if kept and in_parts:
        zoning = renumbered(zoning, kept.lines[kept.lines < len(mask.sky)], first_zone)
    return ZonedScene(read, mask.sky, mask.clear_probability, zoning, expectation, earlier, origin, fit, kept)


def interpolate_ground(zoned: ZonedScene) -> dict[str, Background]:
    """The clear ground under the veils."""
    return fit_backgrounds(zoned.read.scene, zoned.sky, zoned.earlier.channels)


def plan_zones(zoned: ZonedScene, task_s: float) -> tuple[list[Batch], tuple[int, int], int]:
    """The batches, the shape that goes into the product, and the number after the last zone in it."""
    labels = zoned.zoning.labels[zoned.worked]
    return batches_of(zoned.zones, task_s), zoned.stored.shape, int(labels.max()) + 1 if labels.size else 0


def cut(zoned: ZonedScene, backgrounds: Mapping[str, Background], batch: Batch) -> list[ZoneWindow]:
    """The windows of a batch."""
    scene, labels, reference = zoned.read.scene, zoned.zoning.labels, zoned.earlier.reference
    return [
        cut_window(
            scene,
            zoned.sky,
            labels,
            reference,
            zone.number,
            zone.box,
            backgrounds if zone.veiled_pixels else None,
        )
        for zone in zoned.zones[batch.zones]
    ]
