"""Small input files with known truth, and ways to edit and compare them."""

from contextlib import contextmanager
from dataclasses import fields
from datetime import datetime
from functools import cache

import netCDF4
import numpy as np
from pygac import gac_klm, gac_pod

from avhrr_restore.catalogs.inputs.box_overlap import read_footprint
from avhrr_restore.catalogs.inputs.platforms import find_platform
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.catalogs.synthetic.level1b import write_level1b
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.restoration.flags import Quality
from tests.aapp_writer import write_aapp
from tests.eps_writer import write_eps

KLM_GAC = Overpass("NOAA-19", "GAC", datetime(2012, 7, 15, 11, 30), lines=60)
POD_GAC = Overpass("NOAA-14", "GAC", datetime(1999, 7, 15, 12, 30), lines=60)
FORMATS = {
    "KLM GAC": (write_level1b, KLM_GAC),
    "KLM LAC": (write_level1b, Overpass("NOAA-16", "LAC", datetime(2003, 1, 5, 11, 30), lines=12)),
    "KLM HRPT": (write_level1b, Overpass("NOAA-18", "HRPT", datetime(2010, 4, 1, 11, 30), lines=12)),
    "KLM FRAC": (write_level1b, Overpass("Metop-A", "FRAC", datetime(2010, 7, 1, 9, 30), lines=12)),
    "POD GAC": (write_level1b, POD_GAC),
    "POD LAC": (write_level1b, Overpass("NOAA-11", "LAC", datetime(1990, 7, 15, 11, 30), lines=12)),
    "POD HRPT": (write_level1b, Overpass("NOAA-12", "HRPT", datetime(1993, 7, 15, 7, 30), lines=12)),
    "AAPP HRPT": (write_aapp, Overpass("NOAA-19", "HRPT", datetime(2015, 7, 1, 11, 30), lines=12)),
    "EPS FRAC": (write_eps, Overpass("Metop-B", "FRAC", datetime(2015, 7, 1, 9, 30), lines=12)),
}


def ramps(overpass):
    """Channels that differ from each other, from line to line and from sample to sample."""
    lines, samples = np.indices(overpass.shape, np.float32)
    ramp = (lines * 0.13 + samples / overpass.shape[1]) % 1
    ranges = {"1": (2, 70), "2": (5, 60), "3a": (3, 30), "3b": (280, 35), "4": (230, 80), "5": (228, 79)}
    names = find_platform(overpass.platform).channels
    return {name: ranges[name][0] + ranges[name][1] * ramp for name in names}


def write_ramps(folder, name="KLM GAC", overpass=None, **options):
    """A Level 1b file of `ramps`, in one of FORMATS."""
    write, usual = FORMATS[name]
    return write(folder, overpass or usual, ramps(overpass or usual), **options)


@contextmanager
def edited_records(path):
    """The scan lines of a GAC file without an archive header, as a list to be changed in place."""
    data = path.read_bytes()
    record, offset = (gac_klm.scanline, 4608) if data[:3].isalpha() else (gac_pod.scanline, 6440)
    records = list(np.frombuffer(bytearray(data[offset:]), record))
    yield records
    path.write_bytes(data[:offset] + b"".join(line.tobytes() for line in records))


@cache
def cf_grid(west=20.0, north=55.0):
    """Latitude and longitude of 20 lines and 30 samples, about 1 km apart."""
    lines, samples = np.indices((20, 30))
    return north - 0.009 * lines, west + 0.0157 * samples


def write_cf(path, file_format="NETCDF4", facts=None, **variables):
    """A scene as satpy's CF writer lays it out. A variable is (values, attributes), or None for none."""
    latitude, longitude = cf_grid()
    usual = {
        "latitude": (latitude, {}),
        "longitude": (longitude, {}),
        "CHANNEL_4": (280 + longitude - latitude / 10, {"units": "K"}),
    }
    facts = {"platform_name": "Suomi-NPP", "sensor": "viirs", "start_time": "2020-06-21 10:40:00"} | (
        facts or {}
    )
    with netCDF4.Dataset(path, "w", format=file_format) as dataset:
        dataset.createDimension("y", 20)
        dataset.createDimension("x", 30)
        for name, entry in (usual | variables).items():
            if entry is not None:
                values, attributes = entry
                variable = dataset.createVariable(name, "f4", attributes.get("_axes", ("y", "x")))
                variable[:] = values
                variable.setncatts(
                    {k: v for k, v in (facts | attributes).items() if v is not None and k[0] != "_"}
                )
    return path


def bad_rows(scene):
    """The lines that are no data, which they must be in every image."""
    bad = Quality.BAD_LINE.is_set(scene.quality).all(axis=1)
    for image in (scene.channels["1"], scene.channels["4"], scene.latitude_deg, scene.sensor_zenith_deg):
        np.testing.assert_array_equal(np.isnan(image).any(axis=1), bad)
    assert not np.isnat(scene.line_times).any()
    return np.flatnonzero(bad).tolist()


def assert_same_scene(scene, other):
    """Equal in every value."""
    for field in fields(scene):
        np.testing.assert_equal(getattr(scene, field.name), getattr(other, field.name), field.name)


def touches_box(source, box, settings=None, tle=None):
    return read_footprint(source, settings or ReadingSettings(), tle).touches(box)
