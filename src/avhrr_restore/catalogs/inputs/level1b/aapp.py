"""AAPP Level 1b, through satpy's avhrr_l1b_aapp reader."""

from functools import partial

import numpy as np
from satpy.dataset.dataid import DataID, default_id_keys_config
from satpy.readers.aapp_l1b import AVHRRAAPPL1BFile

from avhrr_restore.catalogs.inputs.coefficients import Coefficients
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.decoded import sunlit_warnings
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.quality_bits import KLM_BITS
from avhrr_restore.catalogs.inputs.level1b.records import Calibrated, Records, possible, sun_distance_factor
from avhrr_restore.catalogs.inputs.level1b.scan_lines import (
    FULL_RESOLUTION_TIE_SAMPLES,
    ScanLines,
    Screening,
    calendar_times,
)
from avhrr_restore.catalogs.inputs.level1b.solar_calibration import lookup_table
from avhrr_restore.restoration.scene import SOLAR_CHANNELS, THERMAL_CHANNELS

_BLOCK_LINES = 1000
_SWITCH = {"3a": 0, "3b": 1}  # the other way round from KLM


class _Handler(AVHRRAAPPL1BFile):
    """satpy's handler on bytes in either order, where it would map a whole little-endian file."""

    def __init__(self, data: bytes, layout: Level1bLayout) -> None:
        self._bytes, self._layout = data, layout
        super().__init__("", {}, {})

    def read(self) -> None:
        layout, order = self._layout, self._layout.byte_order
        header = np.frombuffer(self._bytes, self._header_type.newbyteorder(order), 1, layout.header_offset)
        self._header = header.astype(self._header_type)
        lines = layout.lines_in(len(self._bytes))
        self.records = np.frombuffer(
            self._bytes, self._scan_type.newbyteorder(order), lines, layout.data_offset
        )

    def _get_platform_name(self, platform_names_lookup: dict[int, str]) -> None:
        self.platform_name = self._layout.platform.name  # satpy knows none before NOAA-15

    def select(self, rows: np.ndarray) -> np.ndarray:
        """Make a copy of some records the ones to calibrate, and return it."""
        self._data = self.records[rows].astype(self._scan_type, copy=False)
        self._is3a = self._is3b = None
        if self._layout.platform.generation < 3:
            self._data["scnlinbit"] = _SWITCH["3b"]
        return self._data


def open_records(data: bytes, layout: Level1bLayout) -> Records:
    """Decode the records, with the quality flags that satpy ignores."""
    handler = _Handler(data, layout)
    records = handler.records
    lines = ScanLines(
        numbers=records["scnlin"].astype(np.uint16).astype(np.int64),
        times=calendar_times(records["scnlinyr"], records["scnlindy"], records["scnlintime"]),
        quality=records["qualind"].astype(np.uint32),
        bits=KLM_BITS,
        tie_latitude_deg=records["pos"][..., 0] / 1e4,
        tie_longitude_deg=records["pos"][..., 1] / 1e4,
        tie_samples=FULL_RESOLUTION_TIE_SAMPLES,
    )
    return Records("avhrr_l1b_aapp", lines, partial(_calibrate, handler))


def _calibrate(
    handler: _Handler, screening: Screening, coefficients: Coefficients, window: Window
) -> Calibrated:
    platform, start, shape = coefficients.platform, screening.times[screening.good][0], window.shape
    good, stored_rows = (
        screening.good[window.lines],
        np.arange(len(screening.good))[screening.rows][window.lines],
    )
    switch = handler.records["scnlinbit"][stored_rows] & 3
    sent = {name: switch == value for name, value in _SWITCH.items()} if platform.generation == 3 else {}
    active = {name: good & sent.get(name, True) for name in platform.channels}
    channels = {name: np.full(shape, np.nan, np.float32) for name, lines in active.items() if lines.any()}
    own_tables = {
        name: lookup_table(coefficients, name, start.item())[0]
        for name in SOLAR_CHANNELS
        if name in channels and coefficients.is_own(name)
    }
    saturated = np.zeros(shape, bool)
    for rows in np.array_split(np.flatnonzero(good), good.sum() // _BLOCK_LINES + 1):
        counts = handler.select(stored_rows[rows])["hrpt"]
        # satpy masks count 0, but in a line that has data it is a fire: count 1 is within 0.2 K of it.
        has_data = (counts[..., 0] | counts[..., 1] | counts[..., 3]) != 0
        at_ceiling = (counts[..., 2:] == 0) & has_data[..., None]
        at_ceiling[~active["3b"][rows], :, 0] = False
        counts[..., 2:][at_ceiling] = 1
        saturated[rows] = at_ceiling[:, window.samples, 0]
        for name, image in channels.items():
            if name in own_tables:
                values = own_tables[name].take(counts[..., SOLAR_CHANNELS.index(name)], mode="clip")
                values[~active[name][rows]] = np.nan
            elif name in SOLAR_CHANNELS:
                values = _by_satpy(handler, name, "reflectance") * sun_distance_factor(start)
            else:
                values = _by_satpy(handler, name, "brightness_temperature")
            image[rows] = possible(name, values[:, window.samples])
    method, warnings = "operational coefficients in the file", sunlit_warnings(screening.sunlit)
    if own_tables:
        method += f"; channel {', '.join(own_tables)} by pygac{coefficients.describe_own()}"
    if any(map(coefficients.is_own, THERMAL_CHANNELS)):
        warnings.append(
            f"AAPP's thermal channels keep their own calibration, not that of {coefficients.own_file}"
        )
    return Calibrated(channels, saturated, method, warnings)


def _by_satpy(handler: _Handler, channel: str, calibration: str) -> np.ndarray:
    lazy = handler.calibrate(DataID(default_id_keys_config, name=channel, calibration=calibration))
    with np.errstate(all="ignore"):
        return lazy.data.compute(scheduler="synchronous")
