"""The AAPP and EPS writers that the reading tests rely on, against satpy alone."""

from datetime import datetime

import numpy as np
import pytest

from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import render
from tests.aapp_writer import write_aapp
from tests.eps_writer import write_eps
from tests.satpy_reading import distance_km, read_with_satpy

SUN_DISTANCE_SQUARED = 1.0167**2  # at aphelion


@pytest.mark.parametrize(
    ("write", "reader", "platform", "zenith"),
    [
        (write_aapp, "avhrr_l1b_aapp", "NOAA-19", "sensor_zenith_angle"),
        (write_aapp, "avhrr_l1b_aapp", "Metop-B", "sensor_zenith_angle"),
        (write_eps, "avhrr_l1b_eps", "Metop-B", "satellite_zenith_angle"),
    ],
)
def test_satpy_reads_back_what_was_given(tmp_path, write, reader, platform, zenith):
    overpass = Overpass(platform, "HRPT", datetime(2015, 7, 4, 9), lines=12)
    given = render(overpass).observed
    given["3b"] = given["3b"].clip(280, 330)  # colder, one count is worth kelvins
    path = write(tmp_path, overpass, given, lines_3a=range(5, 12))
    names = [*given, "longitude", "latitude", "solar_zenith_angle", zenith]
    read, attributes = read_with_satpy(path, reader, names)

    assert (attributes["platform_name"], attributes["start_time"]) == (platform, overpass.start)
    assert np.isnan(read["3a"][:5]).all()
    assert np.isnan(read["3b"][5:]).all()
    for channel, image in given.items():
        lines = {"3a": np.s_[5:], "3b": np.s_[:5]}.get(channel, ...)
        scale = SUN_DISTANCE_SQUARED if channel in ("1", "2", "3a") else 1
        assert np.abs(scale * read[channel] - image)[lines].max() < 0.2, channel
    truth = overpass.geometry()
    assert np.median(distance_km(read["longitude"], read["latitude"], truth)) < 0.05
    assert np.abs(read["solar_zenith_angle"] - truth.solar_zenith_deg).max() < 0.1
    assert np.median(np.abs(read[zenith] - truth.sensor_zenith_deg)) < 0.02
