"""Headers and scan records of the POD format (TIROS-N to NOAA-14), on pygac's record layouts."""

import numpy as np
from pygac import gac_pod, lac_pod, pod_reader

from avhrr_restore.catalogs.inputs.level1b.repacking import pod_time_codes
from avhrr_restore.catalogs.synthetic.overpass import Overpass

_TYPE_CODES = {"LAC": 1, "GAC": 2, "HRPT": 3}
_OWN_IDS = {"TIROS-N": 1}  # NOAA-11 took the number over, and readers tell them apart by date


def records(overpass: Overpass, packed_frame: np.ndarray) -> np.ndarray:
    """Scan records, complete but for their counts and quality bits."""
    scans = np.zeros(overpass.lines, gac_pod.scanline if overpass.kind == "GAC" else lac_pod.scanline)
    scans["scan_line_number"] = np.arange(1, overpass.lines + 1)
    scans["time_code"] = pod_time_codes(overpass.line_times)
    scans["quality_indicators"] = 0 if overpass.ascending else pod_reader.POD_QualityIndicator.ASCEND_DESCEND
    scans["telemetry"] = packed_frame

    points = overpass.stated_geometry(_reader(overpass).lonlat_sample_points)
    scans["number_of_meaningful_zenith_angles_and_earth_location_appended"] = points.up.shape[-1]
    scans["earth_location"]["lats"] = np.rint(128 * points.latitude_deg)
    scans["earth_location"]["lons"] = np.rint(128 * points.longitude_deg)
    scans["solar_zenith_angles"] = np.minimum(2 * points.solar_zenith_deg, 255).astype("u1").view("i1")
    return scans


def header(overpass: Overpass) -> bytes:
    """The header record, in the layout of the pass's date."""
    head = np.zeros((), pod_reader.PODReader.choose_header_based_on_timestamp(overpass.start.date(), None))
    head["noaa_spacecraft_identification_code"] = _OWN_IDS.get(
        overpass.platform, overpass.satellite.spacecraft_id
    )
    head["data_type_code"] = _TYPE_CODES[overpass.kind] << 4
    head["start_time"], head["end_time"] = pod_time_codes(overpass.line_times[[0, -1]])
    head["number_of_scans"] = overpass.lines
    head["processing_block_id"] = overpass.name.split(".")[6][1:]
    head["data_set_name"] = overpass.name.ljust(44)
    return head.tobytes().ljust(_reader(overpass).offset, b"\0")


def archive_header(overpass: Overpass) -> bytes:
    """The 122 bytes of text that NOAA's archive puts before an order."""
    head = np.frombuffer(bytearray(b" " * pod_reader.tbm_header.itemsize), pod_reader.tbm_header)
    head["data_set_name"], head["select_flag"] = overpass.name.ljust(44), b"T"
    head["channel_select_flag"] = [b"Y"] * 5 + [b"N"] * 15
    head["sensor_data_word_size"] = b"10"
    return head.tobytes()


def padding(overpass: Overpass) -> bytes:
    """A tape block held two GAC records, so an odd number is made up with an empty one."""
    return bytes(gac_pod.scanline.itemsize if overpass.kind == "GAC" and overpass.lines % 2 else 0)


def _reader(overpass: Overpass) -> pod_reader.PODReader:
    return gac_pod.GACPODReader() if overpass.kind == "GAC" else lac_pod.LACPODReader()
