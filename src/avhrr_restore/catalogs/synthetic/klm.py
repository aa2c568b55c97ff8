"""Headers and scan records of the KLM format (NOAA-15 onward, and Metop), on pygac's record layouts."""

import numpy as np
from pygac import gac_klm, klm_reader, lac_klm

from avhrr_restore.catalogs.inputs.level1b.repacking import put_frame_words
from avhrr_restore.catalogs.inputs.level1b.scan_lines import calendar_fields
from avhrr_restore.catalogs.synthetic.overpass import Overpass

_TYPE_CODES = {"LAC": 1, "GAC": 2, "HRPT": 3, "FRAC": 13}
_SOUTHBOUND = 1 << 15
_CHANNELS_ENABLED = 0b11_1111 << 8


def records(overpass: Overpass, frame_words: np.ndarray, sends_3a: np.ndarray) -> np.ndarray:
    """Scan records, complete but for their counts and quality bits."""
    scans = np.zeros(overpass.lines, _layout(overpass))
    scans["scan_line_number"] = np.arange(1, overpass.lines + 1)
    year, day, millisecond = calendar_fields(overpass.line_times)
    scans["scan_line_year"], scans["scan_line_day_of_year"] = year, day
    scans["scan_line_utc_time_of_day"] = millisecond
    scans["scan_line_bit_field"] = sends_3a + (0 if overpass.ascending else _SOUTHBOUND)

    reader = gac_klm.GACKLMReader if overpass.kind == "GAC" else lac_klm.LACKLMReader
    points = overpass.stated_geometry(reader.lonlat_sample_points)
    scans["earth_location"]["lats"] = np.rint(1e4 * points.latitude_deg)
    scans["earth_location"]["lons"] = np.rint(1e4 * points.longitude_deg)
    angles = np.dstack([points.solar_zenith_deg, points.sensor_zenith_deg, points.relative_azimuth_deg])
    scans["angular_relationships"] = np.rint(100 * angles).reshape(overpass.lines, -1)

    put_frame_words(scans, frame_words)
    return scans


def header(overpass: Overpass) -> bytes:
    """The header record."""
    head = np.zeros((), klm_reader.header)
    head["data_set_creation_site_id"], head["ascii_blank_=_x20"] = b"NSS", b" "
    head["noaa_level_1b_format_version_number"] = 5 if overpass.start.year > 2006 else 2
    head["count_of_header_records"] = 1
    head["data_set_name"] = overpass.name
    head["noaa_spacecraft_identification_code"] = overpass.satellite.spacecraft_id
    head["data_type_code"] = _TYPE_CODES[overpass.kind]
    head["instrument_status"] = _CHANNELS_ENABLED
    head["count_of_data_records"] = head["count_of_calibrated,_earth_located_scan_lines"] = overpass.lines
    for edge, time in (("start", overpass.line_times[0]), ("end", overpass.line_times[-1])):
        since_1950 = (time - np.datetime64("1950-01-01")) // np.timedelta64(1, "D")
        head[f"{edge}_of_data_set_day_count_starting_from_0_at_00h,_1_jan_1950"] = since_1950
        for part, value in zip(
            ("year", "day_of_year", "utc_time_of_day"), calendar_fields(time), strict=True
        ):
            head[f"{edge}_of_data_set_{part}"] = value
    return head.tobytes().ljust(_layout(overpass).itemsize, b"\0")


def archive_header(overpass: Overpass) -> bytes:
    """The 512 bytes of text that NOAA's archive puts before an order."""
    head = np.frombuffer(bytearray(b" " * klm_reader.ars_header.itemsize), klm_reader.ars_header)
    head["data_set_name"], head["select_flag"] = overpass.name, b"T"
    head["channel_select_flag"] = [b"Y"] * 5 + [b"N"] * 15
    head["ascii_blank__"] = b"10".ljust(29)  # begins with the word size in bits
    head["data_format"] = b"NOAA Level 1b".ljust(20)
    head["size_of_record"] = f"{_layout(overpass).itemsize:6d}"
    head["number_of_records"] = f"{overpass.lines + 2:6d}"
    return head.tobytes()


def _layout(overpass: Overpass) -> np.dtype:
    return gac_klm.scanline if overpass.kind == "GAC" else lac_klm.scanline
