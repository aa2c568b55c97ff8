"""NOAA Level 1b, POD and KLM, through satpy's avhrr_l1b_gaclac reader."""

import io
from functools import partial
from typing import Any

import numpy as np
from satpy.readers.avhrr_l1b_gaclac import GACLACFile

from avhrr_restore.catalogs.inputs.level1b.clock_drift import says_corrected
from avhrr_restore.catalogs.inputs.level1b.gaclac_calibration import calibrate
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.quality_bits import KLM_BITS, POD_BITS
from avhrr_restore.catalogs.inputs.level1b.records import Records
from avhrr_restore.catalogs.inputs.level1b.repacking import as_packed, data_set_name
from avhrr_restore.catalogs.inputs.level1b.scan_lines import ScanLines, calendar_times


class _NamedBytes(io.BytesIO):
    """Bytes under a name that pygac accepts, which it needs when the header has none."""

    def __init__(self, data: bytes, name: str) -> None:
        super().__init__(data)
        self._data, self._name = data, name

    def read(self, size: int | None = -1, /) -> Any:
        """pygac reads all the records at once, and needs no copy of them."""
        if size is not None and size >= 0:
            return super().read(size)
        rest = memoryview(self._data)[self.tell() :]
        self.seek(0, io.SEEK_END)
        return rest

    def __fspath__(self) -> str:
        return self._name

    __str__ = __fspath__


def open_records(data: bytes, layout: Level1bLayout) -> Records:
    """Decode the records, all of them and in the file's order."""
    # This also leaves the archive header off: pygac fails on one with a blank name.
    data, layout = as_packed(data, layout)
    mode, code = layout.transfer_mode, layout.platform.code
    facts = {"start_time": layout.start, "end_time": layout.start, "platform_id": code, "transfer_mode": mode}
    file = _NamedBytes(data, data_set_name(layout))
    reader = _read_records(GACLACFile(file, facts, {}, correct_scanlines=False))
    scans = reader.scans
    if layout.format == "POD":
        clock, degree = reader.decode_timestamps(scans["time_code"]), 128
        quality, bits = scans["quality_indicators"], POD_BITS
    else:
        clock = scans["scan_line_year"], scans["scan_line_day_of_year"], scans["scan_line_utc_time_of_day"]
        quality, bits, degree = scans["quality_indicator_bit_field"], KLM_BITS, 10_000
    lines = ScanLines(
        numbers=scans["scan_line_number"].astype(np.uint16).astype(np.int64),
        times=calendar_times(*clock),
        quality=quality.astype(np.uint32),
        bits=bits,
        tie_latitude_deg=scans["earth_location"]["lats"] / degree,
        tie_longitude_deg=scans["earth_location"]["lons"] / degree,
        tie_samples=reader.lonlat_sample_points,
        clock_is_corrected=layout.format == "POD"
        and says_corrected(scans["clock_drift_delta"], layout.start),
    )
    return Records("avhrr_l1b_gaclac", lines, partial(calibrate, reader, layout.form))


def _read_records(handler: GACLACFile) -> Any:
    """The handler's pygac reader, without its warnings on the number of lines: the scene has its own."""

    class Reader(handler.reader_class):  # type: ignore[name-defined]
        def _truncate_padding_record(self, buffer: bytes) -> bytes:
            return buffer

        def _read_scanlines(self, buffer: bytes, count: int) -> None:
            self.scans = np.frombuffer(buffer, self.scanline_type)

    handler.reader_class = Reader
    try:
        handler.read_raw_data()
    except ValueError:
        if handler.reader.scans is None:  # else all lines are flagged, which the screening will say
            raise
    return handler.reader
