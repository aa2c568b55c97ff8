"""Raw minor frames, and Level 1b that has no earth locations: both are navigated from elements."""

import gzip
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from avhrr_restore import InputError, Overpass, ReadingSettings, find_sources, read_scene, write_tle
from avhrr_restore.catalogs.inputs.header import read_header
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.restoration.sphere import distance_km as arc_km
from avhrr_restore.restoration.sphere import unit_vectors
from tests.hrpt_writer import bit_packed, minor_frames
from tests.input_files import (
    FORMATS,
    KLM_GAC,
    POD_GAC,
    assert_same_scene,
    bad_rows,
    edited_records,
    ramps,
    touches_box,
    write_ramps,
)
from tests.satpy_reading import distance_km

PASS = Overpass("NOAA-19", "HRPT", datetime(2015, 7, 1, 11, 30), lines=30)
PACKINGS = {
    "big-endian": lambda words: words.astype(">u2").tobytes(),
    "little-endian": lambda words: words.astype("<u2").tobytes(),
    "after an odd byte": lambda words: b"\1" + words.astype("<u2").tobytes(),
    "bit-packed": bit_packed,
    "bit-packed after three bits": lambda words: bit_packed(words, 3),
}


def record(folder, overpass=PASS, name="pass", frames=None, **options):
    frames = minor_frames(overpass, ramps(overpass), **options) if frames is None else frames
    (path := folder / name).parent.mkdir(exist_ok=True)
    path.write_bytes(np.ravel(frames).astype("<u2").tobytes())
    return path, write_tle(folder / "tle", overpass)


@pytest.mark.parametrize("skipped_words", [0, 5000])
@pytest.mark.parametrize("packing", PACKINGS)
def test_real_frames_give_the_channels_of_their_level_1b_twin(data, tmp_path, packing, skipped_words):
    twin, twin_info = read_scene(next(data.glob("world/scenes/NSS.HRPT*")))
    words = np.fromfile(next(data.glob("hrpt/*.hrpt")), ">u2")
    (path := tmp_path / "pass").write_bytes(PACKINGS[packing](words[skipped_words:]))
    scene, info = read_scene(path, tle=data / "hrpt/TLE_noaa18.txt")
    rows = slice(1 if skipped_words else 0, None)
    assert (info.scene_id, info.warnings, list(scene.channels)) == (
        twin_info.scene_id,
        (),
        list(twin.channels),
    )
    np.testing.assert_array_equal(scene.line_times, twin.line_times[rows])
    for name, image in scene.channels.items():
        # Without the first frame, the first rows average other telemetry.
        np.testing.assert_allclose(
            image, twin.channels[name][rows], rtol=0, atol=0.15 if skipped_words else 0
        )
    places = [unit_vectors(one.latitude_deg[-5:], one.longitude_deg[-5:]) for one in (scene, twin)]
    assert arc_km(*places).max() < 3


@pytest.mark.parametrize(
    "overpass",
    [PASS, replace(PASS, platform="NOAA-12", start=datetime(2001, 12, 31, 23, 59, 58))],
    ids=["KLM", "POD"],
)
def test_frames_give_back_the_truth(tmp_path, overpass):
    path, tle = record(tmp_path, overpass, lines_3a=range(4) if overpass.is_klm else ())
    scene, info = read_scene(path, tle=tle)
    assert (info.platform, info.kind, info.start, info.end) == (
        overpass.platform,
        "HRPT",
        overpass.start,
        overpass.end,
    )
    np.testing.assert_array_equal(scene.line_times, overpass.line_times)
    for name, image in scene.channels.items():
        rows = {"3a": slice(4), "3b": slice(4, None)}.get(name, slice(None))
        np.testing.assert_allclose(image[rows], ramps(overpass)[name][rows], atol=0.25)
    assert ("3a" in scene.channels) == overpass.is_klm
    assert distance_km(scene.longitude_deg, scene.latitude_deg, overpass.geometry()).max() < 0.3
    np.testing.assert_allclose(scene.sensor_zenith_deg, overpass.geometry().sensor_zenith_deg, atol=0.1)


def test_frames_padded_to_whole_bytes_or_gzipped(tmp_path):
    path, tle = record(tmp_path)
    (clean, _), header = read_scene(path, tle=tle), read_header(path, tle=tle)
    assert (header.format, header.lines, header.end) == ("RAW", 30, PASS.end)
    for data in (
        gzip.compress(path.read_bytes(), 1),
        b"".join(map(bit_packed, minor_frames(PASS, ramps(PASS)))),
    ):
        path.write_bytes(data)
        assert_same_scene(read_scene(path, tle=tle)[0], clean)
        assert read_header(path, tle=tle) == header


def test_a_pass_that_rises_out_of_noise_and_loses_sync(tmp_path):
    frames, noise = (
        list(minor_frames(PASS, ramps(PASS))),
        np.random.default_rng(1).integers(1024, size=(40, 11090)),
    )
    frames[3][10] ^= 64  # a wrong time
    frames[6][2] ^= 3  # bit errors in the sync words
    frames[9][4000:] = noise[0, 4000:]  # lock lost in mid-frame
    frames[12] = frames[12][:7000]  # the next frame comes early, so this one has no row
    frames[15] = np.insert(frames[15], 3000, 0)  # a slip
    del frames[20:23]
    path, tle = record(tmp_path, frames=np.concatenate([noise.ravel()[77:], *frames, noise.ravel()]))
    scene, info = read_scene(path, tle=tle)
    kept = np.delete(np.arange(30), [12, 20, 21, 22])
    bad = bad_rows(scene)
    assert kept[bad].tolist() == [3, 6, 9, 15]
    assert (info.start, info.end) == (PASS.start, PASS.end)
    np.testing.assert_allclose(np.delete(scene.channels["4"] - ramps(PASS)["4"][kept], bad, 0), 0, atol=0.25)
    np.testing.assert_array_equal(np.delete(scene.line_times, bad), np.delete(PASS.line_times[kept], bad))


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("20140701113000_NOAA_19.hrpt", 2014),
        ("hrpt16_noaa19_2014-07-02_0030.hmf", 2014),
        ("n19_140701.raw16", 2014),
        ("2014182.1130", 2014),
        ("2014/pass", 2014),
        ("copied_20200305.hrpt", None),
    ],
)
def test_the_year_comes_from_a_path_that_fits_the_day(tmp_path, name, year):
    path, _ = record(tmp_path, name=name)
    if year:
        assert read_header(path).start == PASS.start.replace(year=year)
    else:
        (found,) = find_sources([tmp_path / "*.hrpt"])
        assert found.status == "failed" and "day 182" in found.reason and "reading.hrpt_year" in found.reason


def test_elements_of_several_years_do_not_tell_the_year_but_the_setting_does(tmp_path):
    path, tle = record(tmp_path)
    write_tle(tle, PASS, replace(PASS, start=datetime(2016, 6, 30)))
    with pytest.raises(InputError, match=r"reading\.hrpt_year"):
        read_header(path, tle=tle)
    assert read_scene(path, ReadingSettings(hrpt_year=2015), tle)[1].start == PASS.start
    with pytest.raises(InputError, match="give --tle with elements of NOAA-19 within 7 days of 2013-07-01"):
        read_scene(path, ReadingSettings(hrpt_year=2013), tle)


def test_an_unknown_address_takes_the_satellite_from_elsewhere(tmp_path):
    overpass = replace(PASS, platform="NOAA-14", start=datetime(1999, 4, 30, 11))
    path, tle = record(tmp_path, overpass, "19990430")
    with pytest.raises(InputError, match=r"address 5.*reading\.hrpt_platform"):
        read_header(path)
    assert read_header(path, tle=tle).platform == "NOAA-14"
    assert read_header(path, ReadingSettings(hrpt_platform="noaa 14")).platform == "NOAA-14"
    assert read_header(path.rename(tmp_path / "N14_19990430")).platform == "NOAA-14"


@pytest.mark.parametrize("name", ["KLM GAC", "KLM LAC", "POD LAC", "AAPP HRPT"])
def test_level_1b_with_a_ruined_header_does_not_pass_for_frames(tmp_path, name):
    path = write_ramps(tmp_path, name)
    path.write_bytes(bytes(200) + path.read_bytes()[200:])
    with pytest.raises(InputError, match="is not AVHRR Level 1b"):
        read_header(path, ReadingSettings(hrpt_year=2012))


@pytest.mark.parametrize("flagged", [False, True])
def test_level_1b_without_earth_locations(tmp_path, flagged):
    path, tle = write_ramps(tmp_path), write_tle(tmp_path / "tle", KLM_GAC)
    clean, _ = read_scene(path)
    with edited_records(path) as records:
        for line in records:
            line["earth_location"], line["quality_indicator_bit_field"] = (0, 0), flagged << 27
        records[7]["scan_line_utc_time_of_day"] += 9000
        for line in records[25:]:
            line["scan_line_utc_time_of_day"] += 600_000
    with pytest.raises(InputError, match="has no earth locations: give --tle"):
        read_scene(path)
    scene, info = read_scene(path, tle=tle)
    assert (bad_rows(scene), info.navigation[:22]) == ([7], "positions from the TLE")
    assert np.nanmax(distance_km(scene.longitude_deg, scene.latitude_deg, KLM_GAC.geometry())) < 0.3
    np.testing.assert_allclose(scene.channels["4"][8:], clean.channels["4"][8:], atol=0.01)


def test_the_clock_is_corrected_before_the_orbit_is_followed(tmp_path):
    path, tle = write_ramps(tmp_path, "POD GAC"), write_tle(tmp_path / "tle", POD_GAC)
    located, _ = read_scene(path, tle=tle)
    with edited_records(path) as records:
        for line in records:
            line["earth_location"] = (0, 0)
    scene, info = read_scene(path, tle=tle)
    assert "clock error of +0.7" in info.navigation
    np.testing.assert_allclose(scene.latitude_deg[:, 20:-20], located.latitude_deg[:, 20:-20], atol=0.006)


def test_metop_is_steered_square_to_its_track(tmp_path):
    overpass = replace(FORMATS["KLM FRAC"][1], over=(0, 1))
    path = write_ramps(tmp_path, "KLM FRAC", overpass)
    records = np.frombuffer(bytearray(path.read_bytes()), np.uint8).reshape(-1, 15872)
    records[1:, 640:1048] = 0
    path.write_bytes(records.tobytes())
    scene, _ = read_scene(path, tle=write_tle(tmp_path / "tle", overpass))
    places = unit_vectors(scene.latitude_deg.astype(float), scene.longitude_deg.astype(float))
    along, across = places[:, -1, 1024] - places[:, 0, 1024], places[:, 6, 1500] - places[:, 6, 547]
    assert abs(along @ across) / np.linalg.norm(along) / np.linalg.norm(across) < 0.01  # unsteered, 0.07


def test_a_box_selects_frames_by_the_orbit(tmp_path):
    path, tle = record(tmp_path)
    longitude, latitude = PASS.over
    near = longitude - 1, latitude - 1, longitude + 1, latitude + 1
    assert touches_box(Source.of(path), near, tle=tle)
    assert not touches_box(Source.of(path), (-60, -10, -50, 0), tle=tle)
