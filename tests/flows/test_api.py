"""`restore` and `detect_fires` give in memory what the `scene` command stores."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import satpy
import xarray as xr

from avhrr_restore import (
    FireSettings,
    InputError,
    Overpass,
    SceneSettings,
    SettingsError,
    Sky,
    detect_fires,
    export_product,
    load_settings,
    read_scene,
    restore,
    restore_file,
    write_scene,
    write_tle,
)
from tests.flows.operating import command
from tests.stored_scenes import read_bands

OVERPASS = Overpass(lines=120)
OF_THE_INPUT = {
    "input_name",
    "input_sha256",
    "input_reader",
    "calibration_used",
    "navigation_used",
    "bands_taken",
}


def stored(source, out):
    """The product and the fire table of the `scene` command."""
    run = command("scene", source, "--out", out)
    assert run.status == 0, run.stderr
    (product,) = out.glob("scenes/*/*/*/*/*.nc")
    texts = dict.fromkeys(("acq_time", "version", "agreeing", "not_applicable"), str)
    fires = pd.read_csv(product.with_name("fires.csv"), dtype=texts).fillna({"not_applicable": ""})
    return xr.load_dataset(product), fires


def assert_same_product(ours, theirs):
    ours, theirs = ours.copy(), theirs.copy()
    for product in (ours, theirs):
        product.attrs = {name: value for name, value in product.attrs.items() if name not in OF_THE_INPUT}
    xr.testing.assert_identical(ours, theirs)


def assert_same_fires(ours, theirs):
    assert len(theirs)
    pd.testing.assert_frame_equal(ours, theirs)


@pytest.fixture(scope="module")
def level1b(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp("archive"), OVERPASS)


@pytest.fixture(scope="module")
def from_level1b(level1b, tmp_path_factory):
    product, fires = stored(level1b, tmp_path_factory.mktemp("out"))
    assert (product.sky == Sky.VEILED).sum() > 1000
    return product, fires


@pytest.fixture(scope="module")
def satpy_scene(level1b):
    """As a Pytroll user would have it."""
    tle = write_tle(level1b.with_name("orbit.tle"), OVERPASS)
    scene = satpy.Scene(
        [level1b], "avhrr_l1b_gaclac", reader_kwargs={"tle_dir": tle.parent, "tle_name": tle.name}
    )
    angles = [f"{who}_{angle}_angle" for who in ("solar", "sensor") for angle in ("zenith", "azimuth")]
    scene.load(["1", "2", "3b", "4", "5", *angles])
    return scene


@pytest.fixture(scope="module")
def cf_file(satpy_scene, tmp_path_factory):
    path = tmp_path_factory.mktemp("cf") / "NOAA-19-avhrr-3-20120715113000-20120715113059.nc"
    satpy_scene.save_datasets(writer="cf", filename=str(path))
    return path


@pytest.fixture(scope="module")
def from_cf(cf_file, tmp_path_factory):
    product, fires = stored(cf_file, tmp_path_factory.mktemp("out"))
    assert (product.sky == Sky.VEILED).sum() > 1000 and "ndvi" in product
    return product, fires


@pytest.mark.parametrize("given", [str, Path, read_scene])
def test_a_file_gives_the_commands_product_and_fires(given, level1b, from_level1b):
    xr.testing.assert_identical(restore(given(level1b)), from_level1b[0])
    assert_same_fires(detect_fires(given(level1b)), from_level1b[1])


def test_a_bare_scene_gives_the_same_values(level1b, from_level1b):
    scene, _ = read_scene(level1b)
    wide = replace(
        scene, channels={name: np.ma.array(image, float) for name, image in scene.channels.items()}
    )
    xr.testing.assert_equal(restore(wide), from_level1b[0])


def test_a_satpy_scene_gives_what_the_command_makes_of_its_cf_file(satpy_scene, from_cf):
    assert_same_product(restore(satpy_scene).assign_attrs(title=from_cf[0].title), from_cf[0])


def test_a_satpy_scene_of_level_1b_has_the_files_fires_with_avhrrs_footprint(satpy_scene, from_level1b):
    columns = ["line", "sample", "acq_time", "brightness", "scan", "track", "frp"]
    pd.testing.assert_frame_equal(detect_fires(satpy_scene)[columns], from_level1b[1][columns], rtol=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"decode_cf": False}, {"chunks": {"y": 50}}, {"decode_coords": "all"}], ids=str
)
def test_a_dataset_gives_what_the_command_makes_of_its_file(options, cf_file, from_cf):
    with xr.open_dataset(cf_file, **options) as dataset:
        assert_same_product(restore(dataset), from_cf[0])
        assert_same_fires(detect_fires(dataset), from_cf[1])


@pytest.mark.parametrize(
    ("pattern", "reader"),
    [
        ("scenes/*20191027*", "satpy_cf_nc"),
        ("avhrr/AVHRR-GAC_FDR*", "avhrr_l1c_eum_gac_fdr_nc"),
    ],
)
def test_real_scenes_agree_however_they_are_given(data, tmp_path, pattern, reader):
    (path,) = data.glob(pattern)
    product, _ = stored(path, tmp_path)
    xr.testing.assert_equal(restore(satpy.Scene([path], reader)), product)
    assert_same_product(restore(xr.load_dataset(path)), product)


def test_nothing_is_written_and_the_source_is_left_alone(cf_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    dataset = xr.load_dataset(cf_file)
    dataset["CHANNEL_4"] = (dataset.CHANNEL_4 - 273.15).assign_attrs(dataset.CHANNEL_4.attrs, units="degC")
    scene, _ = read_scene(cf_file)
    before = dataset.copy(deep=True), scene.channels["4"].copy(), scene.quality.copy()
    for source in (dataset, scene, cf_file):
        restore(source), detect_fires(source)
    xr.testing.assert_identical(dataset, before[0])
    np.testing.assert_array_equal(scene.channels["4"], before[1])
    np.testing.assert_array_equal(scene.quality, before[2])
    assert not list(tmp_path.iterdir()) and list(cf_file.parent.iterdir()) == [cf_file]


def test_a_saved_result_serves_as_a_product(level1b, from_level1b, tmp_path):
    restore(level1b).to_netcdf(path := tmp_path / "NOAA-19-avhrr-3-20120715113000-20120715113059.nc")
    xr.testing.assert_identical(xr.load_dataset(path), from_level1b[0])
    mapped_k = read_bands(export_product(path, tmp_path / "map.tif"))["CHANNEL_4"]
    assert np.nanmedian(mapped_k) == pytest.approx(float(from_level1b[0].CHANNEL_4.median()), abs=2)
    (scene := satpy.Scene([path], "satpy_cf_nc")).load(["4"])
    np.testing.assert_array_equal(scene["4"], from_level1b[0].CHANNEL_4)


def test_settings_reference_and_elements_act_as_for_a_file(level1b, tmp_path):
    options = {
        "settings": load_settings(overrides=["restoration.method=published", "run.retries=9"]),
        "reference": write_scene(tmp_path, replace(OVERPASS, start=OVERPASS.start.replace(day=16))),
        "tle": write_tle(tmp_path / "orbit.tle", OVERPASS),
    }
    product = restore(level1b, **options)
    assert (
        "published" in product.settings
        and "TLE of" in product.navigation_used
        and "reference" in product.notes
    )
    xr.testing.assert_identical(product, xr.load_dataset(restore_file(level1b, tmp_path, **options)))


def test_a_scene_in_memory_is_not_its_own_reference(cf_file):
    assert "this very scene" in restore(xr.load_dataset(cf_file), reference=cf_file).notes


@pytest.mark.parametrize(
    "settings", [FireSettings(algorithm="kaufman"), SceneSettings(fires={"algorithm": "kaufman"})]
)
def test_the_fire_algorithm_can_be_chosen(level1b, settings):
    assert set(detect_fires(level1b, settings).algorithm) == {"kaufman"}


def test_an_empty_table_has_its_columns_and_says_what_was_not_searched(cf_file, from_cf):
    table = detect_fires(xr.load_dataset(cf_file).drop_vars("CHANNEL_3b"))
    assert table.empty and table.dtypes.equals(from_cf[1].dtypes)
    assert table.attrs["searched_share"] == 0 and "without channel 3b" in table.attrs["notes"][0]


def test_what_is_no_scene_is_refused_with_its_cause(level1b, cf_file, tmp_path):
    scene, dataset = read_scene(level1b)[0], xr.load_dataset(cf_file)
    for source, cause in (
        (tmp_path / "absent", "absent: does not exist"),
        (xr.Dataset(), "xarray Dataset: has no channel 4"),
        (satpy.Scene(), "satpy Scene: has no channel 4"),
        (dataset.drop_vars(["latitude", "longitude"]), "neither latitude and longitude"),
        (replace(scene, channels={"1": scene.channels["1"]}), "no valid value in channel 4"),
        (replace(scene, channels={**scene.channels, "3": scene.channels["3b"]}), "has a channel '3'"),
        (replace(scene, solar_zenith_deg=scene.solar_zenith_deg[1:]), "solar_zenith_deg of shape"),
        (replace(scene, line_times=scene.line_times[1:]), "each of its 120 lines"),
        (replace(scene, bands={}), "no Band for channel 1"),
    ):
        with pytest.raises(InputError, match=cause):
            restore(source)
    for source in (scene, dataset):
        with pytest.raises(InputError, match="max_megapixels"):
            restore(source, SceneSettings(reading={"max_megapixels": 0.01}))
    with pytest.raises(SettingsError, match="Level 1b"):
        restore(dataset, tle=tmp_path)
    with pytest.raises(TypeError, match="not DataArray"):
        restore(dataset.CHANNEL_4)
