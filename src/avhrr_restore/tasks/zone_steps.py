"""The units of work that see one zone's window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avhrr_restore.catalogs.product.zone_table import ZoneOutcome
from avhrr_restore.restoration.fires.detect import ZoneFires
from avhrr_restore.restoration.psf.settings import PsfSettings
from avhrr_restore.restoration.psf.zone import Sharpening, sharpen_zone
from avhrr_restore.restoration.veil.estimate import RestoredVeil
from avhrr_restore.restoration.veil.layout import blurred_pixels
from avhrr_restore.restoration.veil.steps import CorrectedVeil, correct_solar, mask_fires, predict_thermal
from avhrr_restore.restoration.window import ZoneWindow
from avhrr_restore.tasks.settings import SceneSettings


@dataclass(frozen=True)
class CorrectedZone:
    """A zone between its histogram and its regression."""

    veils: Sequence[CorrectedVeil | RestoredVeil]
    psf_fields: Mapping[str, Mapping[str, str]]


def fire_pixels(fires: Sequence[ZoneFires]) -> tuple[np.ndarray, np.ndarray]:
    """Lines and samples of the fires of some zones."""
    return np.concatenate([zone.lines for zone in fires]), np.concatenate([zone.samples for zone in fires])


def mask(window: ZoneWindow, fires: Sequence[ZoneFires]) -> ZoneWindow:
    """The window with its own and its neighbours' fires flagged."""
    return mask_fires(window, *fire_pixels(fires))


def deconvolve(window: ZoneWindow, channel: str, settings: PsfSettings) -> tuple[str, Sharpening]:
    """Estimate and remove the blur of one solar channel."""
    return channel, sharpen_zone(window, channel, blurred_pixels(window), settings)


def transform(
    window: ZoneWindow, sharpened: Sequence[tuple[str, Sharpening]], settings: SceneSettings
) -> CorrectedZone:
    """Correct the solar channels."""
    deconvolved = {channel: result.albedo for channel, result in sharpened if result.albedo is not None}
    veils = correct_solar(window, deconvolved, settings.restoration, settings.zones.fewest_teachers)
    return CorrectedZone(veils, {channel: result.fields() for channel, result in sharpened})


def regress(zone: CorrectedZone) -> ZoneOutcome:
    """Predict the thermal channels, and judge the zone."""
    return ZoneOutcome(predict_thermal(zone.veils), zone.psf_fields)
