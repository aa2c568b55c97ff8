"""From the bytes of any Level 1b format to a scene: screen the lines, calibrate, navigate."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from avhrr_restore.catalogs.inputs.coefficients import Coefficients, coefficients_of
from avhrr_restore.catalogs.inputs.cutout import Cutout, Window, probes
from avhrr_restore.catalogs.inputs.decoded import Decoded, has_values, saturation
from avhrr_restore.catalogs.inputs.faults import OutsideRegion, Unusable
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.navigation import Navigation, navigate
from avhrr_restore.catalogs.inputs.level1b.records import Calibrated, Records
from avhrr_restore.catalogs.inputs.level1b.scan_lines import Screening, describe, screen
from avhrr_restore.catalogs.inputs.level1b.scan_motor import mask_scan_motor_noise
from avhrr_restore.catalogs.inputs.level1b.tle import MAX_AGE, Elements, nearest_elements
from avhrr_restore.catalogs.inputs.origin import origin_by_time
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.scene import Scene

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region

_MODULES = {"POD": "gaclac", "KLM": "gaclac", "RAW": "gaclac", "AAPP": "aapp", "EPS": "eps"}
_ROUNDING_OF_8_BITS = 4 * 0.11 / np.sqrt(12)  # a 10-bit count is about 0.11 %, or 0.11 K at 300 K


def decode_level1b(
    data: bytes, layout: Level1bLayout, settings: ReadingSettings, tle: Path | None, region: "Region | None"
) -> Decoded:
    """The scene in `data`, with one row for every record; given a region, perhaps only those near it."""
    elements = nearest_elements(tle, layout.platform.name, layout.start) if tle else None
    coefficients = coefficients_of(layout.platform, settings.calibration)
    if settings.stock_satpy:
        from avhrr_restore.catalogs.inputs.level1b.stock_satpy import decode_with_satpy

        decoded = decode_with_satpy(data, layout, settings, coefficients, elements)
    else:
        decoded = _decode(data, layout, settings, coefficients, elements, region)
    scene, warnings = decoded.scene, list(decoded.warnings)
    if tle and elements is None:
        warnings.append(f"no TLE of {layout.platform.name} within {MAX_AGE.days} days; read without one")
    if layout.form.bits == 8:
        warnings.append("the order has 8-bit counts, in steps of about 0.5 K and 0.5 %")
        scene = replace(scene, bands={name: _coarser(band) for name, band in scene.bands.items()})
    return replace(decoded, scene=scene, warnings=tuple(dict.fromkeys(warnings)))


def _decode(
    data: bytes,
    layout: Level1bLayout,
    settings: ReadingSettings,
    coefficients: Coefficients,
    elements: Elements | None,
    region: "Region | None",
) -> Decoded:
    records: Records = import_module(f"{__package__}.{_MODULES[layout.format]}").open_records(data, layout)
    reader, screening = records.reader, screen(records.lines, layout)
    located = navigate(screening, layout, elements, settings.clock_drift)
    shape = len(screening.good), layout.samples
    cutout = _cutout(region, located, shape, layout.nadir_pixel_km) if region else None
    window = cutout.window if cutout else Window.whole(shape)
    calibrated = records.calibrate(screening, coefficients, window)
    del records  # the reader's copy of them, before the positions need the memory
    screening = _without_blank_lines(calibrated, screening, window, layout)
    good = screening.good[window.lines]
    if not good.any():
        raise OutsideRegion if screening.good.any() else Unusable("has no valid value in channel 4")
    images = located.images(window.lines, window.samples)
    for image in (*calibrated.channels.values(), *images.values()):
        image[~good] = np.nan
    channels = {name: image for name, image in calibrated.channels.items() if has_values(image)}
    warnings = [*_line_warnings(layout, len(data), screening), *screening.warnings, *calibrated.warnings]
    warnings += [
        f"channel {name} has no valid value and was left out"
        for name in calibrated.channels
        if name not in channels
    ]
    bands = {name: coefficients.band(name) for name in channels}
    quality = np.zeros(window.shape, np.uint16)
    quality[~good] = Quality.BAD_LINE
    if "3b" in channels:
        hot, bands["3b"] = saturation(
            channels["3b"], bands["3b"], calibrated.saturated, calibrated.ceiling_3b_k
        )
        quality[hot] = Quality.SATURATED
    scene = Scene(
        channels=channels,
        bands=bands,
        line_times=located.line_times[window.lines],
        quality=quality,
        nadir_pixel_km=layout.nadir_pixel_km,
        origin=window.origin_in(origin_by_time(located.line_times, layout.line_period_ms)),
        terrain=None,
        **images,
    )
    return Decoded(scene, reader, calibrated.method, located.method, (*warnings, *located.warnings), cutout)


def _cutout(region: "Region", located: Navigation, shape: tuple[int, int], nadir_pixel_km: float) -> Cutout:
    images = located.images(*(probed := probes(shape, nadir_pixel_km)))
    return Cutout.round(
        region, shape, nadir_pixel_km, probed, (images["latitude_deg"], images["longitude_deg"])
    )


def _without_blank_lines(
    calibrated: Calibrated, screening: Screening, window: Window, layout: Level1bLayout
) -> Screening:
    """Mask the scan motor's noise, and reject the lines that are left without a value in channel 4."""
    first, last = screening.times[screening.good][[0, -1]].tolist()
    calibrated.warnings.extend(mask_scan_motor_noise(calibrated.channels, layout.platform, first, last))
    good = screening.good.copy()
    good[window.lines] &= ~np.isnan(calibrated.channels["4"]).all(axis=1)
    screening.faults["without values in channel 4"] = int(screening.good.sum() - good.sum())
    return replace(screening, good=good)


def _coarser(band: Band) -> Band:
    return replace(band, noise=float(np.hypot(band.noise, _ROUNDING_OF_8_BITS)))


def _line_warnings(layout: Level1bLayout, size: int, screening: Screening) -> list[str]:
    lines, warnings = len(screening.good), []
    if layout.format == "RAW":
        pass  # a recording promises nothing, and seldom ends with a whole frame
    elif lines != layout.promised_lines:
        warnings.append(
            f"the header promises {layout.promised_lines} lines, but the file holds {lines} whole ones"
        )
    elif layout.format != "EPS" and (size - layout.data_offset) % layout.record_bytes:
        warnings.append("the last record is cut short and was left out")
    if bad := lines - int(screening.good.sum()):
        warnings.append(f"{bad} of {lines} lines are no data: {describe(screening.faults)}")
    times = screening.times[screening.good]
    if abs(times[0] - np.datetime64(layout.start)) > np.timedelta64(1, "h"):
        warnings.append(
            f"the header starts at {layout.start:%Y-%m-%dT%H:%M}, but the good lines at {times[0]}"
        )
    steps_ms = np.diff(screening.times).astype(np.int64)
    if gaps := np.count_nonzero(steps_ms > 1.9 * layout.line_period_ms):
        warnings.append(
            f"lines are missing in {gaps} place(s), where neighbouring rows are not neighbours on the ground"
        )
    return warnings
