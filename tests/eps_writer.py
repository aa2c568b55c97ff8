"""Metop EPS Level 1b files, on the record layouts that satpy ships."""

from functools import cache

import numpy as np
from satpy._config import get_config_path
from satpy.readers.core.xmlformat import XMLFormat
from satpy.readers.eps_l1b import record_class

from avhrr_restore.catalogs.synthetic.radiometer import Radiometer
from tests.aapp_writer import METOP_NAMES, uncorrected_albedo, wavenumber_radiance

TIE_POINTS = np.array([0, *range(4, 2048, 20), 2047])
IRRADIANCE = {"1": 139.9, "2": 232.9, "3a": 14.0}  # W m⁻²
SENDS_3A, DO_NOT_USE = 1 << 16, 1 << 31
TIME = [("day", ">u2"), ("millisecond", ">u4")]
RECORD_HEADER = [
    ("class", "i1"),
    ("instrument_group", "i1"),
    ("subclass", "i1"),
    ("version", "i1"),
    ("size", ">u4"),
    ("start", TIME),
    ("stop", TIME),
]


def write_eps(folder, overpass, channels, *, lines_3a=(), flagged_lines=()):
    """Like `write_level1b`, for a full-resolution Metop pass. Channels must be present and finite.

    The file holds radiance, so satpy's albedo lacks the Earth-Sun correction, as with real ones.
    """
    radiometer, sends_3a = Radiometer(overpass), np.isin(np.arange(overpass.lines), lines_3a)
    scans = _located_scans(overpass)
    scans["FRAME_INDICATOR"][sends_3a] = SENDS_3A
    scans["QUALITY_INDICATOR"][list(flagged_lines)] = DO_NOT_USE

    def radiance(channel):
        if channel in IRRADIANCE:
            return uncorrected_albedo(channels[channel], overpass) * IRRADIANCE[channel] / (100 * np.pi)
        kelvin = np.minimum(channels[channel], radiometer.ceiling_k)
        return wavenumber_radiance(overpass.satellite.band(channel), kelvin)

    radiances = np.stack([radiance(channel) for channel in ("1", "2", "3b", "4", "5")], axis=1)
    if sends_3a.any():
        radiances[sends_3a, 2] = radiance("3a")[sends_3a]
    _store(scans, "SCENE_RADIANCES", radiances)

    start, end = f"{overpass.start:%Y%m%d%H%M%SZ}", f"{overpass.end:%Y%m%d%H%M%SZ}"
    name = f"AVHR_xxx_1B_{METOP_NAMES[overpass.platform]}_{start}_{end}_N_O_{end}"
    main = {
        "PRODUCT_NAME": name,
        "INSTRUMENT_ID": "AVHR",
        "PRODUCT_TYPE": "xxx",
        "PROCESSING_LEVEL": "1B",
        "SPACECRAFT_ID": METOP_NAMES[overpass.platform],
        "SENSING_START": start,
        "SENSING_END": end,
        "ORBIT_START": overpass.orbit_number,
        "ORBIT_END": overpass.orbit_number,
        "TOTAL_RECORDS": overpass.lines + 4,
        "TOTAL_MDR": overpass.lines,
    }
    records = [
        _text_record("mphr", overpass, main),
        _text_record("sphr", overpass, {"EARTH_VIEWS_PER_SCANLINE": 2048, "NAV_SAMPLE_RATE": 20}),
        _radiance_constants(overpass),
        _records("giadr", 2, overpass.line_times[:1]),
        scans,
    ]
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.nat"
    path.write_bytes(b"".join(record.tobytes() for record in records))
    return path


@cache
def _format():
    return XMLFormat(get_config_path("eps_avhrrl1b_6.5.xml"))


def _records(kind, subclass, times):
    records = np.zeros(len(times), RECORD_HEADER + _format().dtype((kind, subclass)).descr)
    records["class"], records["subclass"] = record_class.index(kind), subclass
    records["instrument_group"] = 0 if kind == "mphr" else 4
    records["version"], records["size"] = 2, records.itemsize
    since_2000_ms = (times - np.datetime64("2000-01-01")).astype(int)
    for edge in ("start", "stop"):
        records[edge]["day"], records[edge]["millisecond"] = np.divmod(since_2000_ms, 86_400_000)
    return records


def _store(records, field, values):
    scales = _format().scales[record_class[records["class"][0]], records["subclass"][0]]
    records[field] = np.rint(values / scales[field])


def _text_record(kind, overpass, values):
    record = _records(kind, 0, overpass.line_times[:1])
    for field in _format().dtype((kind, 0)).names:
        width = record.dtype[field].itemsize - 33
        record[field] = f"{field:30s}= {values.get(field, 0):>{width}}\n"
    return record


def _radiance_constants(overpass):
    record = _records("giadr", 1, overpass.line_times[:1])
    for channel, irradiance in IRRADIANCE.items():
        _store(record, f"CH{channel.upper()}_SOLAR_FILTERED_IRRADIANCE", irradiance)
    for channel in ("3b", "4", "5"):
        band, prefix = overpass.satellite.band(channel), f"CH{channel.upper()}"
        _store(record, f"{prefix}_CENTRAL_WAVENUMBER", 1e4 / band.wavelength_um)
        _store(record, f"{prefix}_CONSTANT1", -band.offset_k / band.slope)
        _store(record, f"{prefix}_CONSTANT2_SLOPE", 1 / band.slope)
    return record


def _located_scans(overpass):
    scans, points = _records("mdr", 2, overpass.line_times), overpass.geometry(TIE_POINTS)
    scans["EARTH_VIEWS_PER_SCANLINE"], scans["NUM_NAVIGATION_POINTS"] = 2048, len(TIE_POINTS) - 2
    places = np.dstack([points.latitude_deg, points.longitude_deg])
    azimuths = [(angle + 180) % 360 - 180 for angle in (points.solar_azimuth_deg, points.sensor_azimuth_deg)]
    angles = np.dstack([points.solar_zenith_deg, points.sensor_zenith_deg, *azimuths])
    for ends, middle, values in (
        ("EARTH_LOCATION", "EARTH_LOCATIONS", places),
        ("ANGULAR_RELATIONS", "ANGULAR_RELATIONS", angles),
    ):
        _store(scans, f"{ends}_FIRST", values[:, 0])
        _store(scans, middle, values[:, 1:-1])
        _store(scans, f"{ends}_LAST", values[:, -1])
    return scans
