"""The units of work that see a whole scene, up to the cutting of its windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from avhrr_restore.catalogs.expected.expect import expect, with_terrain
from avhrr_restore.catalogs.expected.navigate import match_coasts
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.faults import blaming
from avhrr_restore.catalogs.inputs.scene_info import ReadScene
from avhrr_restore.restoration.background import Background, fit_backgrounds
from avhrr_restore.restoration.cloud_mask.classify import CloudMask, classify_lines
from avhrr_restore.restoration.cloud_mask.survey import Survey, survey_scene
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.given_mask import GivenMask, apply_given_mask
from avhrr_restore.restoration.navigation.coast_fit import CoastFit
from avhrr_restore.restoration.navigation.relocation import relocate
from avhrr_restore.restoration.settings import NavigationSettings, SkySettings
from avhrr_restore.restoration.zone_window import Reference, ZoneWindow, cut_window
from avhrr_restore.restoration.zones import Zone, Zoning, segment_zones
from avhrr_restore.tasks.scene.ancillary import SceneAncillary
from avhrr_restore.tasks.scene.job import SceneJob
from avhrr_restore.tasks.settings import SceneSettings

_STRIP_LINES = 1024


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
    """The part that goes into the product, if that is cut to a region."""
    backgrounds: Mapping[str, Background] = field(default_factory=dict)

    @property
    def zones(self) -> tuple[Zone, ...]:
        """Those that the product needs: in a region's margin, only the ones whose halo reaches the region."""
        return tuple(zone for zone in self.zoning.zones if not self.kept or self.kept.meets(zone.box))


def read(job: SceneJob) -> ReadScene:
    """Read the input."""
    # Imported here: the flow's process builds this graph too, and has no use for satpy.
    from avhrr_restore.catalogs.inputs.read import read_part

    return read_part(job.source, job.settings.reading, job.tle, job.region)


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
    whole = relocate(read.whole, fit.offsets.lengthened(read.whole.shape[0]))
    return add_terrain(replace(read, scene=whole, with_blank_end=None))


def expect_conditions(read: ReadScene, ancillary: SceneAncillary) -> Expectation:
    """The weather to expect."""
    return expect(read.scene, ancillary.reanalysis)


def plan_strips(read: ReadScene) -> list[slice]:
    """Runs of lines that are masked apart, so that an orbit needs little memory and uses every core."""
    lines = read.scene.shape[0]
    edges = np.linspace(0, lines, max(1, round(lines / _STRIP_LINES)) + 1).astype(int).tolist()
    return list(map(slice, edges[:-1], edges[1:]))


def survey(read: ReadScene, expectation: Expectation, earlier: EarlierPass, settings: SkySettings) -> Survey:
    """Find the scene's clear ground."""
    return survey_scene(read.scene, expectation, settings, earlier.channels)


def mask_strip(read: ReadScene, survey: Survey, strip: slice) -> CloudMask:
    """The cloud mask of some lines."""
    return classify_lines(read.scene, survey, strip)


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
    settings: SceneSettings,
) -> ZonedScene:
    """Join the strips, let the user's mask overrule them, and cluster."""
    mask = CloudMask.joined(strips)
    if given:
        mask = CloudMask(
            *apply_given_mask(mask.sky, mask.quality, mask.clear_probability, given, read.scene, settings.sky)
        )
    read = replace(read, scene=replace(read.scene, quality=mask.quality))
    zoning, origin = segment_zones(read.scene, mask.sky, settings.zones), given.origin if given else ""
    with blaming(read.info.input_name):
        kept = read.cutout.kept(read.scene) if read.cutout else None
    return ZonedScene(read, mask.sky, mask.clear_probability, zoning, expectation, earlier, origin, fit, kept)


def add_backgrounds(zoned: ZonedScene) -> ZonedScene:
    """Interpolate the clear ground under the veils."""
    return replace(zoned, backgrounds=fit_backgrounds(zoned.read.scene, zoned.sky, zoned.earlier.channels))


def plan_zones(zoned: ZonedScene) -> tuple[tuple[Zone, ...], tuple[str, ...]]:
    """The zones and the channels: all that the rest of the graph is built from."""
    return zoned.zones, tuple(zoned.read.scene.channels)


def cut(zoned: ZonedScene, zone: Zone) -> ZoneWindow:
    """A zone's window."""
    return cut_window(
        zoned.read.scene,
        zoned.sky,
        zoned.zoning.labels,
        zoned.earlier.reference,
        zone.number,
        zone.box,
        zoned.backgrounds,
    )
