from datetime import datetime

import numpy as np
import pytest

from avhrr_restore.catalogs.synthetic.level1b import write_level1b, write_tle
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import render, write_scene
from tests.satpy_reading import distance_km, read_with_satpy

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::RuntimeWarning")

ANGLES = ["solar_zenith_angle", "sensor_zenith_angle", "solar_azimuth_angle", "sensor_azimuth_angle"]


def read_back(path, overpass, names, **options):
    tle = write_tle(path.with_name("tle.txt"), overpass)
    options = {"adjust_clock_drift": False, "strip_invalid_coords": False} | options
    return read_with_satpy(path, "avhrr_l1b_gaclac", names, tle_dir=tle.parent, tle_name=tle.name, **options)


def ramps(shape):
    across = np.broadcast_to(np.linspace(0, 1, shape[1]), shape) + np.linspace(0, 0.02, shape[0])[:, None]
    limits = {"1": (1, 80), "2": (85, 2), "3a": (1, 60), "3b": (285, 318), "4": (230, 315), "5": (310, 235)}
    return {channel: first + (last - first) * across / 1.02 for channel, (first, last) in limits.items()}


@pytest.mark.parametrize(
    ("overpass", "archive_header"),
    [
        (Overpass(lines=60), False),
        (Overpass("NOAA-16", "LAC", datetime(2002, 3, 1, 1), 12, (180, -20), ascending=False), True),
        (Overpass("NOAA-18", "HRPT", datetime(2008, 6, 1, 12), 12, (0, 90)), False),
        (Overpass("Metop-B", "FRAC", datetime(2015, 12, 31, 23, 59, 59), 12, (100, -90)), True),
        (Overpass("NOAA-14", "GAC", datetime(1999, 12, 31, 23, 59, 50), 41, (-179, 10)), True),
        (Overpass("NOAA-12", "HRPT", datetime(1993, 5, 1, 6), 12, ascending=False), False),
        (Overpass("NOAA-9", "LAC", datetime(1986, 5, 1, 12), 12), True),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_satpy_reads_back_values_positions_angles_and_times(tmp_path, overpass, archive_header):
    given = ramps(overpass.shape)
    path = write_level1b(tmp_path, overpass, given, archive_header=archive_header)
    third = "3b" if overpass.is_klm else "3"
    read, attributes = read_back(
        path, overpass, ["1", "2", third, "4", "5", "longitude", "latitude", *ANGLES]
    )

    for channel in ("1", "2", "3b", "4", "5"):
        error = read[third if channel == "3b" else channel] - given[channel]
        assert np.abs(error).max() < 0.15
        assert abs(error.mean()) < 0.01
    assert (attributes["start_time"], attributes["end_time"]) == (overpass.start, overpass.end)

    truth, inner = overpass.geometry(), np.s_[:, 24:-24]  # outside the tie points satpy extrapolates
    missed_km = distance_km(read["longitude"], read["latitude"], truth)[inner]
    assert missed_km.mean() < (0.05 if overpass.is_klm else 0.4)  # POD stores 128ths of a degree
    assert missed_km.max() < 2.5  # satpy interpolates in float32, which is coarse at the date line
    assert np.abs(read["solar_zenith_angle"] - truth.solar_zenith_deg)[inner].max() < 0.05
    assert np.abs(read["sensor_zenith_angle"] - truth.sensor_zenith_deg)[inner].max() < 0.2
    for name in ("solar_azimuth", "sensor_azimuth"):
        apart = (read[f"{name}_angle"] - getattr(truth, f"{name}_deg") + 180) % 360 - 180
        assert np.median(np.abs(apart)) < 0.1


def test_positions_are_those_that_pygac_computes_from_the_tle(tmp_path):
    overpass = Overpass()
    path = write_scene(tmp_path, overpass)
    read, _ = read_back(path, overpass, ["longitude", "latitude"], compute_lonlats_from_tles=True)
    assert np.median(distance_km(read["longitude"], read["latitude"], overpass.geometry())) < 3


@pytest.mark.parametrize("over", [(28, 54), (-180, 0), (179.9, -75), (-60, 80)])
@pytest.mark.parametrize("ascending", [True, False])
def test_the_pass_goes_over_the_chosen_place_in_the_chosen_direction(over, ascending):
    nadir = Overpass(lines=3, over=over, ascending=ascending).geometry(np.array([204]))
    assert distance_km([[over[0]]], [[over[1]]], nadir)[1, 0] < 4
    assert (nadir.latitude_deg[2] > nadir.latitude_deg[0]) == ascending


def test_channel_3_switches_by_line_and_flagged_lines_are_masked(tmp_path):
    overpass = Overpass()
    given = ramps(overpass.shape)
    path = write_level1b(tmp_path, overpass, given, lines_3a=range(10, 25), flagged_lines=[3, 30])
    read, _ = read_back(path, overpass, ["3a", "3b", "4"])
    lines = {name: set(np.flatnonzero(np.isfinite(image).any(axis=1))) for name, image in read.items()}
    assert lines["4"] == set(range(40)) - {3, 30}
    assert lines["3a"] == set(range(10, 25))
    assert lines["3b"] == lines["4"] - lines["3a"]
    for channel in ("3a", "3b"):
        assert np.nanmax(np.abs(read[channel] - given[channel])) < 0.15


@pytest.mark.parametrize(
    ("overpass", "name", "ceiling_k"),
    [(Overpass(), "3b", 335), (Overpass("NOAA-14", start=datetime(1997, 7, 1, 12)), "3", 322)],
)
def test_3b_saturates_and_nan_stays_nan(tmp_path, overpass, name, ceiling_k):
    given = ramps(overpass.shape)
    given["3b"][5, 7], given["3b"][6, 8], given["1"][7, 9], given["4"][8, 9] = 500, np.nan, np.nan, np.nan
    read, _ = read_back(write_level1b(tmp_path, overpass, given), overpass, [name, "1", "4"])
    assert read[name][5, 7] == pytest.approx(ceiling_k, abs=0.5)
    assert np.isnan([read[name][6, 8], read["1"][7, 9], read["4"][8, 9]]).all()


def test_a_four_channel_instrument_repeats_channel_4(tmp_path):
    overpass = Overpass("NOAA-10", start=datetime(1988, 7, 1, 6))
    read, _ = read_back(write_scene(tmp_path, overpass), overpass, ["4", "5"])
    assert np.abs(read["4"] - render(overpass).observed["4"]).max() < 0.2
    assert np.abs(read["5"] - read["4"]).max() < 0.05


@pytest.mark.parametrize(
    "fields",
    [{"platform": "NOAA-13"}, {"kind": "APT"}, {"lines": 0}, {"platform": "NOAA-14", "kind": "FRAC"}],
)
def test_an_impossible_pass_is_refused(fields):
    with pytest.raises(ValueError, match=r"none of|holds|has no"):
        Overpass(**fields)
