"""The units of work that see the windows of a batch of zones, and nothing else of the scene."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from avhrr_restore.catalogs.scene_products.zone_table import ZoneOutcome
from avhrr_restore.restoration.fires.detect import FIRE_PIXEL, ZoneFires, detect_zone_fires
from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.psf.deconvolve import Deconvolution, deconvolve_channels
from avhrr_restore.restoration.psf.gate import fewest_pixels
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, Pixels
from avhrr_restore.restoration.settings import FireSettings, PsfSettings
from avhrr_restore.restoration.veil.pixel_split import blurred_pixels
from avhrr_restore.restoration.veil.results import RestoredVeil
from avhrr_restore.restoration.veil.steps import CorrectedVeil, correct_solar, mask_fires, predict_thermal
from avhrr_restore.restoration.zone_window import ZoneWindow
from avhrr_restore.tasks.settings import SceneSettings

_FEWEST_PIXELS_TO_DECONVOLVE = fewest_pixels("edges")
"""No estimator's gate passes fewer, so a zone with less veil is spared the search."""
_TOO_SMALL = Deconvolution(
    refusal=f"too small: under {_FEWEST_PIXELS_TO_DECONVOLVE} veiled pixels in and round the zone"
)


@dataclass(frozen=True)
class CorrectedZone:
    """A zone between its histogram and its regression."""

    veils: Sequence[CorrectedVeil | RestoredVeil]
    psf_fields: Mapping[str, Mapping[str, str]]


def detect(windows: Sequence[ZoneWindow], settings: FireSettings) -> list[ZoneFires]:
    """Each zone's fires."""
    return [detect_zone_fires(window, settings) for window in windows]


def fire_pixels(batches: Sequence[Sequence[ZoneFires]]) -> Pixels:
    """Lines and samples of all the zones' fires."""
    pixels = np.concatenate([np.empty(0, FIRE_PIXEL), *(zone.pixels for batch in batches for zone in batch)])
    return pixels["line"].copy(), pixels["sample"].copy()


def deconvolve(
    windows: Sequence[ZoneWindow], fires: Pixels, settings: PsfSettings
) -> dict[int, dict[str, Deconvolution]]:
    """Estimate and remove the blur of each solar channel, by the number of each zone that has a veil."""
    found = {}
    for window in windows:
        veiled = window.sky == np.uint8(Sky.VEILED)
        if not (veiled & window.inside).any():
            continue
        found[window.number] = {name: _TOO_SMALL for name in SOLAR_CHANNELS if name in window.scene.channels}
        if np.count_nonzero(veiled) >= _FEWEST_PIXELS_TO_DECONVOLVE:
            usable = blurred_pixels(window := mask_fires(window, *fires))
            found[window.number] = deconvolve_channels(window, list(found[window.number]), usable, settings)
    return found


def transform(
    windows: Sequence[ZoneWindow],
    fires: Pixels,
    deconvolutions: Mapping[int, Mapping[str, Deconvolution]],
    settings: SceneSettings,
) -> dict[int, CorrectedZone]:
    """Correct the solar channels of the zones that have a veil."""
    zones = {}
    for window in (window for window in windows if window.number in deconvolutions):
        results = deconvolutions[window.number]
        deconvolved = {name: result.albedo for name, result in results.items() if result.albedo is not None}
        veils = correct_solar(
            mask_fires(window, *fires), deconvolved, settings.restoration, settings.zones.fewest_teachers
        )
        zones[window.number] = CorrectedZone(
            veils, {name: result.fields() for name, result in results.items()}
        )
    return zones


def regress(zones: Mapping[int, CorrectedZone]) -> dict[int, ZoneOutcome]:
    """Predict the thermal channels, and refuse the veils that gain nothing."""
    return {
        number: ZoneOutcome(predict_thermal(zone.veils), zone.psf_fields) for number, zone in zones.items()
    }
