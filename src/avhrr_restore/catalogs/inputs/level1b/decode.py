"""From the bytes of any Level 1b format to a scene: screen the lines, calibrate, navigate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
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
from avhrr_restore.catalogs.inputs.parts import parts_of
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.restoration.scene import CHANNELS, Scene

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region

_MODULES = {"POD": "gaclac", "KLM": "gaclac", "RAW": "gaclac", "AAPP": "aapp", "EPS": "eps"}
_ROUNDING_OF_8_BITS = 4 * 0.11 / np.sqrt(12)  # a 10-bit count is about 0.11 %, or 0.11 K at 300 K


def decode_level1b(
    data: bytes,
    layout: Level1bLayout,
    settings: ReadingSettings,
    tle: Path | None,
    region: "Region | None",
    in_parts: bool,
) -> Decoded:
    """The scene in `data`, with one row for every record; given a region, perhaps only those near it.

    With `in_parts`, the pixels of a long scene may be left for later.
    """
    elements = nearest_elements(tle, layout.platform.name, layout.start) if tle else None
    coefficients = coefficients_of(layout.platform, settings.calibration)
    if settings.stock_satpy:
        from avhrr_restore.catalogs.inputs.level1b.stock_satpy import decode_with_satpy

        decoded = decode_with_satpy(data, layout, settings, coefficients, elements)
        decoded = replace(
            decoded, scene=replace(decoded.scene, bands=_as_ordered(decoded.scene.bands, layout))
        )
    else:
        decoded = _decode(data, layout, settings, coefficients, elements, region, in_parts)
    warnings = list(decoded.warnings)
    if tle and elements is None:
        warnings.append(f"no TLE of {layout.platform.name} within {MAX_AGE.days} days; read without one")
    if layout.form.bits == 8:
        warnings.append("the order has 8-bit counts, in steps of about 0.5 K and 0.5 %")
    return replace(decoded, warnings=tuple(dict.fromkeys(warnings)))


def _decode(
    data: bytes,
    layout: Level1bLayout,
    settings: ReadingSettings,
    coefficients: Coefficients,
    elements: Elements | None,
    region: "Region | None",
    in_parts: bool,
) -> Decoded:
    file = _File(data, layout, coefficients)
    screening = file.screening
    located = navigate(screening, layout, elements, settings.clock_drift)
    shape = len(screening.good), layout.samples
    cutout = _cutout(region, located, shape, layout.nadir_pixel_km) if region else None
    parts = parts_of(shape, layout.nadir_pixel_km) if in_parts and not cutout else []
    windows = [replace(part, margin_lines=0).window for part in parts] or [
        cutout.window if cutout else Window.whole(shape)
    ]

    # What holds for the whole scene is settled first, so that its parts agree.
    good, has_any, ceilings_k, warnings = screening.good.copy(), dict[str, bool](), [], []
    for window in windows:
        calibrated = file.calibrated(window)
        good[window.lines] &= ~np.isnan(calibrated.channels["4"]).all(axis=1)
        for name, image in calibrated.channels.items():
            image[~good[window.lines]] = np.nan
            has_any[name] = has_any.get(name) or has_values(image)
        hot, band_3b = _saturation(calibrated, coefficients)
        ceilings_k.append((not hot.any(), band_3b.saturation_k))
        warnings += calibrated.warnings
    if not any(good[window.lines].any() for window in windows):
        raise OutsideRegion if good.any() else Unusable("has no valid value in channel 4")
    screening.faults["without values in channel 4"] = int(screening.good.sum() - good.sum())
    warnings = [
        *_line_warnings(layout, len(data), replace(screening, good=good)),
        *screening.warnings,
        *warnings,
    ]
    warnings += [
        f"channel {name} has no valid value and was left out" for name in has_any if not has_any[name]
    ]
    bands = {name: coefficients.band(name) for name in CHANNELS if has_any.get(name)}
    if "3b" in bands:
        bands["3b"] = replace(bands["3b"], saturation_k=min(ceilings_k)[1])
    pixels = _Pixels(file, located, good, _as_ordered(bands, layout))
    if parts:
        scene = pixels(Window(np.array([shape[0] - 1]), windows[0].samples))
    else:
        scene = pixels.scene(window, calibrated, hot)
    account = file.records.reader, calibrated.method, located.method, (*warnings, *located.warnings)
    return Decoded(scene, *account, cutout, (parts, pixels) if parts else None)


class _File:
    """The records of a file. They are opened again wherever it is sent, since readers do not pickle."""

    def __init__(self, data: bytes, layout: Level1bLayout, coefficients: Coefficients) -> None:
        self._data, self.layout, self.coefficients = data, layout, coefficients
        self.records: Records = import_module(f"{__package__}.{_MODULES[layout.format]}").open_records(
            data, layout
        )
        self.screening = screen(self.records.lines, layout)

    def __reduce__(self) -> tuple[type, tuple[bytes, Level1bLayout, Coefficients]]:
        return _File, (self._data, self.layout, self.coefficients)

    def calibrated(self, window: Window) -> Calibrated:
        """With the scan motor's noise masked."""
        screening = self.screening
        calibrated = self.records.calibrate(screening, self.coefficients, window)
        if "4" not in calibrated.channels:  # the window has only bad lines
            calibrated.channels["4"] = np.full(window.shape, np.nan, np.float32)
        first, last = screening.times[screening.good][[0, -1]].tolist()
        calibrated.warnings.extend(
            mask_scan_motor_noise(calibrated.channels, self.layout.platform, first, last)
        )
        return calibrated


@dataclass(frozen=True)
class _Pixels:
    """Makes the scene of any window."""

    file: _File
    located: Navigation
    good: np.ndarray
    bands: dict[str, Band]

    def __call__(self, window: Window) -> Scene:
        calibrated = self.file.calibrated(window)
        return self.scene(window, calibrated, _saturation(calibrated, self.file.coefficients)[0])

    def scene(self, window: Window, calibrated: Calibrated, saturated: np.ndarray) -> Scene:
        layout, located, bad = self.file.layout, self.located, ~self.good[window.lines]
        channels = {
            name: calibrated.channels[name]
            if name in calibrated.channels
            else np.full(window.shape, np.nan, np.float32)
            for name in self.bands
        }
        images, quality = located.images(window.lines, window.samples), Quality.SATURATED.where(saturated)
        for image in (*channels.values(), *images.values()):
            image[bad] = np.nan
        quality[bad] = Quality.BAD_LINE
        return Scene(
            channels=channels,
            bands=self.bands,
            line_times=located.line_times[window.lines],
            quality=quality,
            nadir_pixel_km=layout.nadir_pixel_km,
            origin=window.origin_in(origin_by_time(located.line_times, layout.line_period_ms)),
            terrain=None,
            **images,
        )


def _saturation(calibrated: Calibrated, coefficients: Coefficients) -> tuple[np.ndarray, Band]:
    kelvin, band = calibrated.channels.get("3b"), coefficients.band("3b")
    if kelvin is None or not has_values(kelvin):
        return np.zeros(calibrated.channels["4"].shape, bool), band
    return saturation(kelvin, band, calibrated.saturated, calibrated.ceiling_3b_k)


def _cutout(region: "Region", located: Navigation, shape: tuple[int, int], nadir_pixel_km: float) -> Cutout:
    images = located.images(*(probed := probes(shape, nadir_pixel_km)))
    return Cutout.round(
        region, shape, nadir_pixel_km, probed, (images["latitude_deg"], images["longitude_deg"])
    )


def _as_ordered(bands: Mapping[str, Band], layout: Level1bLayout) -> dict[str, Band]:
    """An order of 8-bit counts is noisier by their rounding."""
    if layout.form.bits != 8:
        return dict(bands)
    return {
        name: replace(band, noise=float(np.hypot(band.noise, _ROUNDING_OF_8_BITS)))
        for name, band in bands.items()
    }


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
