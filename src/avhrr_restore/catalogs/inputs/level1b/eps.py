"""Metop Level 1b in EUMETSAT's EPS format, through satpy's avhrr_l1b_eps reader."""

from collections.abc import Iterator
from functools import cache, partial
from importlib.resources import files

import numpy as np
from satpy.readers.core.xmlformat import XMLFormat
from satpy.readers.eps_l1b import EPSAVHRRFile, record_class

from avhrr_restore.catalogs.inputs.coefficients import Coefficients
from avhrr_restore.catalogs.inputs.cutout import Window
from avhrr_restore.catalogs.inputs.decoded import sunlit_warnings
from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.catalogs.inputs.level1b.eps_layout import EPS_EPOCH, EPS_LINE_CLASS, EPS_RECORD_HEADER
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.quality_bits import KLM_BITS
from avhrr_restore.catalogs.inputs.level1b.records import Calibrated, Records, possible, sun_distance_factor
from avhrr_restore.catalogs.inputs.level1b.scan_lines import (
    FULL_RESOLUTION_TIE_SAMPLES,
    ScanLines,
    Screening,
)
from avhrr_restore.restoration.scene import CHANNELS, SOLAR_CHANNELS

_LINE, _CONSTANTS = ("mdr", 2), ("giadr", 1)
_LOST_LINES_GROUP = 13  # a short record that stands for a gap
_BLOCK_LINES = 64
_SAME_TIES_AS_LAC = slice(1, None, 2)  # of samples 4, 24, ... 2044
_CHANNEL_3A_BIT = 1 << 16


def open_records(data: bytes, layout: Level1bLayout) -> Records:
    """Decode the records, with the quality flags that satpy ignores."""
    offsets = list(_line_offsets(data, layout))
    if not offsets:
        raise Unusable("holds no whole scan line")
    heads = np.array([EPS_RECORD_HEADER.unpack_from(data, offset) for offset in offsets])
    day, millisecond = heads[:, 5], heads[:, 6]
    times = np.datetime64(EPS_EPOCH, "ms") + (day * 86_400_000 + millisecond).astype("m8[ms]")
    records = [_record(data, _LINE, offset) for offset in offsets]
    flags = np.concatenate([record["QUALITY_INDICATOR"] for record in records])
    places = np.concatenate([record["EARTH_LOCATIONS"][:, _SAME_TIES_AS_LAC] for record in records]) / 1e4
    lines = ScanLines(
        numbers=np.arange(len(offsets)),
        times=np.where((day > 0) & (millisecond <= 86_401_000), times, np.datetime64("NaT", "ms")),
        quality=flags,
        bits=KLM_BITS,
        tie_latitude_deg=places[..., 0],
        tie_longitude_deg=places[..., 1],
        tie_samples=FULL_RESOLUTION_TIE_SAMPLES,
    )
    return Records("avhrr_l1b_eps", lines, partial(_calibrate, _constants(data, layout), records))


@cache
def _format() -> XMLFormat:
    return XMLFormat(str(files("satpy") / "etc" / "eps_avhrrl1b_6.5.xml"))


def _record(data: bytes, kind: tuple[str, int], offset: int) -> np.ndarray:
    return np.frombuffer(data, _format().dtype(kind), 1, offset + EPS_RECORD_HEADER.size)


def _line_offsets(data: bytes, layout: Level1bLayout) -> Iterator[int]:
    """satpy trusts each record's size, and never ends on a size of 0. Here a damaged record is one line."""
    offset = layout.data_offset
    while offset + layout.record_bytes <= len(data):
        kind, group, _, _, size, _, _ = EPS_RECORD_HEADER.unpack_from(data, offset)
        is_note = (kind, group) == (EPS_LINE_CLASS, _LOST_LINES_GROUP) or 0 < kind < EPS_LINE_CLASS
        if is_note and EPS_RECORD_HEADER.size <= size < layout.record_bytes:
            offset += size
        else:
            yield offset
            offset += layout.record_bytes


def _constants(data: bytes, layout: Level1bLayout) -> np.ndarray:
    offset = 0
    while offset < layout.data_offset:
        kind, _, subclass, _, size, _, _ = EPS_RECORD_HEADER.unpack_from(data, offset)
        if (kind, subclass) == (record_class.index(_CONSTANTS[0]), _CONSTANTS[1]):
            return _record(data, _CONSTANTS, offset)
        offset += size
    raise Unusable("lacks the record of constants that turn radiance into temperature")


def _calibrate(
    constants: np.ndarray,
    records: list[np.ndarray],
    screening: Screening,
    coefficients: Coefficients,
    window: Window,
) -> Calibrated:
    good = screening.good[window.lines]
    records = [records[row] for row in np.arange(len(records))[screening.rows][window.lines]]
    channels: dict[str, np.ndarray] = {}
    factor = sun_distance_factor(screening.times[screening.good][0])
    for rows in np.array_split(np.flatnonzero(good), good.sum() // _BLOCK_LINES + 1):
        block = np.frombuffer(b"".join(records[row].tobytes() for row in rows), records[0].dtype)
        handler = _Handler(block, constants)
        has_3a = (block["FRAME_INDICATOR"] & _CHANNEL_3A_BIT) != 0
        unused = {"3a"} if not has_3a.any() else {"3b"} if has_3a.all() else set()
        for name in (name for name in CHANNELS if name not in unused):
            is_solar = name in SOLAR_CHANNELS
            key = {"name": name, "calibration": "reflectance" if is_solar else "brightness_temperature"}
            with np.errstate(all="ignore"):
                values = handler._get_calibrated_dataarray(key).values[:, window.samples]
            if name not in channels:
                channels[name] = np.full(window.shape, np.nan, np.float32)
            channels[name][rows] = possible(name, np.maximum(values * factor, 0) if is_solar else values)
    in_order = {name: channels[name] for name in CHANNELS if name in channels}
    warnings = sunlit_warnings(screening.sunlit) + coefficients.unused_warnings()
    return Calibrated(in_order, None, "radiances in the file", warnings)


class _Handler(EPSAVHRRFile):
    """satpy's handler on a block of lines, scaling each field once and not once for every channel."""

    def __init__(self, block: np.ndarray, constants: np.ndarray) -> None:
        super().__init__("", {"start_time": None, "end_time": None}, {})
        self.form, self.sections = _format(), {_LINE: block, _CONSTANTS: constants}
        self._scaled: dict[str, np.ndarray] = {}

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self._scaled:
            self._scaled[key] = super().__getitem__(key)
        return self._scaled[key]
