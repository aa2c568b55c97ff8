"""pygac's calibration of POD and KLM counts, at a tenth of its time and memory.

pygac calibrates every pixel in float64. But albedo depends on the count alone, and within a line radiance
is a quadratic in the count. So pygac is asked for the 1024 albedos, and for three temperatures a line, and
the pixels follow from these in float32.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from avhrr_restore.catalogs.inputs.coefficients import Coefficients
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.catalogs.inputs.level1b import (
    operational_calibration,
    solar_calibration,
    thermal_calibration,
)
from avhrr_restore.catalogs.inputs.level1b.navigation import blocks
from avhrr_restore.catalogs.inputs.level1b.record_forms import RecordForm
from avhrr_restore.catalogs.inputs.level1b.records import COLDEST_K, Calibrated, sun_distance_factor
from avhrr_restore.catalogs.inputs.level1b.repacking import unpack
from avhrr_restore.catalogs.inputs.level1b.scan_lines import Screening
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, THERMAL_CHANNELS
from avhrr_restore.restoration.side_by_side import side_by_side

_SLOT = {"1": 0, "2": 1, "3a": 2, "3b": 2, "4": 3, "5": 4}
_HOTTEST_CEILING_K = 400

Converter = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the counts of some rows, and those rows, to physical values."""


def calibrate(
    reader: Any, form: RecordForm, screening: Screening, coefficients: Coefficients, window: Window
) -> Calibrated:
    """The channels of a pygac reader's records. All their telemetry counts, whatever the window."""
    reader = copy(reader)
    reader.scans = reader.scans[screening.rows]
    platform, good = coefficients.platform, screening.good
    switch = reader.get_ch3_switch() if platform.generation == 3 else np.zeros(len(good), int)
    sent = {"3b": good & (switch == 0), "3a": good & (switch == 1)}
    active = {name: sent.get(name, good) for name in platform.channels if name[0] in form.channels}
    calibration = _Calibration(reader, screening, coefficients, form.count_offset)
    converters = {
        name: converter
        for name, lines in active.items()
        if lines.any() and (converter := calibration.converter(name, lines))
    }
    channels = {name: np.empty(window.shape, np.float32) for name in converters}
    saturated = np.zeros(window.shape, bool)
    words = reader.scans["sensor_data"]

    def calibrate_block(block: tuple[slice, np.ndarray]) -> None:
        part, rows = block
        counts = [image[:, window.samples] for image in unpack(words[rows], reader.scan_width)]
        blank = (counts[0] | counts[1] | counts[3]) == 0  # even the dark sky has about 40 counts
        for name, convert in converters.items():
            values = convert(counts[_SLOT[name]], rows)
            values[blank] = np.nan
            values[~active[name][rows]] = np.nan
            channels[name][part] = values
        if "3b" in channels:
            saturated[part] = (counts[2] == 0) & np.isfinite(channels["3b"][part])

    side_by_side(calibrate_block, blocks(window.lines, reader.scan_width))
    ceiling_k = None
    if "3b" in converters:
        rows = np.flatnonzero(active["3b"])
        ceilings_k = converters["3b"](np.zeros((len(rows), 1), np.uint16), rows)
        ceiling_k = float(np.nanmin(ceilings_k)) if np.isfinite(ceilings_k).any() else None
    return Calibrated(channels, saturated, calibration.describe(), calibration.warnings, ceiling_k)


class _Calibration:
    """Finds the best way to calibrate each channel, and keeps account of it."""

    def __init__(
        self, reader: Any, screening: Screening, coefficients: Coefficients, count_offset: float
    ) -> None:
        self._reader, self._screening, self._coefficients = reader, screening, coefficients
        self._count_offset = count_offset
        self._start = screening.times[screening.good][0]
        self._telemetry = reader.get_telemetry()
        self._by_file: list[str] = []
        self.warnings: list[str] = []

    def describe(self) -> str:
        by_file = f"; channel {', '.join(self._by_file)} by the file's coefficients" if self._by_file else ""
        return solar_calibration.calibration_name(self._coefficients) + by_file

    def converter(self, channel: str, active: np.ndarray) -> Converter | None:
        if channel in SOLAR_CHANNELS:
            table = self._albedos(channel, active)
            return lambda counts, _rows: table.take(counts)
        if (polynomial := self._radiances(channel, active)) is not None:
            return _temperature(self._coefficients.band(channel), polynomial, self._count_offset)
        if channel == "4":
            raise Unusable(
                "has neither blackbody telemetry nor coefficients, so channel 4 cannot be calibrated"
            )
        self.warnings.append(f"channel {channel} has no valid blackbody telemetry and was left out")
        return None

    def _albedos(self, channel: str, active: np.ndarray) -> np.ndarray:
        if solar_calibration.lacks_gain_switch(self._coefficients, channel):
            counts = np.arange(1024.0) + self._count_offset
            if (
                table := operational_calibration.dual_gain_albedo(self._reader, channel, active, counts)
            ) is not None:
                self._by_file.append(channel)
                table[0] = np.nan
                return (table * sun_distance_factor(self._start)).astype(np.float32)
        table, warnings = solar_calibration.lookup_table(
            self._coefficients, channel, self._start.item(), self._count_offset
        )
        self.warnings += warnings
        return table

    def _radiances(self, channel: str, active: np.ndarray) -> np.ndarray | None:
        (thermometer, blackbody, space), index = self._telemetry, THERMAL_CHANNELS.index(channel)
        telemetry = thermal_calibration.Telemetry(
            self._screening.lines.numbers, thermometer, blackbody[:, index], space[:, index]
        )
        sunlit = active & self._screening.sunlit[channel]
        shaded = active & ~sunlit
        trusted = shaded if shaded.any() else active
        polynomial = thermal_calibration.radiance_polynomial(self._coefficients, channel, telemetry, trusted)
        if polynomial is None:
            polynomial = operational_calibration.radiance_polynomial(
                self._reader, self._coefficients, channel, active
            )
            if polynomial is not None:
                self._by_file.append(channel)
                self.warnings.append(
                    f"channel {channel} has no valid telemetry: the file's coefficients were used"
                )
        elif sunlit.any():
            remedy = "the calibration was bridged" if shaded.any() else "the channel may be too cold"
            self.warnings.append(
                f"sunlight reached the blackbody of channel {channel} in {sunlit.sum()} lines: {remedy}"
            )
        return polynomial


def _temperature(band: Band, polynomial: np.ndarray, count_offset: float) -> Converter:
    terms = polynomial.astype(np.float32)[..., None]

    def convert(counts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        square, linear, constant = terms[:, rows]
        count = counts.astype(np.float32)
        if count_offset:
            count += np.float32(count_offset)
        with np.errstate(all="ignore"):
            kelvin = band.temperature_k((square * count + linear) * count + constant)
        kelvin[(kelvin < COLDEST_K) | (kelvin > _HOTTEST_CEILING_K)] = np.nan
        return kelvin

    return convert
