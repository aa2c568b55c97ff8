import json
from collections import Counter
from datetime import datetime

import numpy as np
import pytest
import satpy
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from dask.sizeof import sizeof
from distributed import Client, get_task_stream
from PIL import Image

from avhrr_restore import (
    Method,
    Overpass,
    Quality,
    SceneSettings,
    Sky,
    Source,
    Weather,
    read_scene,
    render,
    restore_file,
    write_level1b,
)
from avhrr_restore.catalogs.scene_products.scene_record import read_record
from avhrr_restore.tasks.scene.graph import restore_on, restore_scene
from avhrr_restore.tasks.scene.job import SceneJob
from avhrr_restore.tasks.scene.runners import ThreadRunner, Timed
from tests.flows.operating import Program
from tests.folder_contents import csv_rows
from tests.veiled_scenes import (
    channels_of,
    cirrus_depth,
    cos_sun_of,
    disc,
    restore_changed,
    rmse,
    surely_clear,
    under_cirrus,
    under_haze,
)


@pytest.fixture(scope="module")
def view():
    return render(Overpass(lines=300, over=(22, 56)))  # land and sea


@pytest.fixture(scope="module")
def level1b(view, tmp_path_factory):
    return write_level1b(tmp_path_factory.mktemp("in"), view.overpass, view.observed, flagged_lines=[7])


@pytest.fixture(scope="module")
def path(level1b, tmp_path_factory):
    return restore_file(level1b, tmp_path_factory.mktemp("out"))


@pytest.fixture(scope="module")
def product(path):
    return xr.load_dataset(path)


def real_scene(data, key):
    (path,) = (data / "scenes").glob(f"*{key}*")
    return path, xr.load_dataset(path), data / "reference" / path.name


def test_restored_pixels_are_nearer_the_truth(product, view):
    restored = product.CHANNEL_4_method.values > 0
    assert restored[(view.air.cirrus_depth > 0.3) & (view.air.cloud_depth == 0)].mean() > 0.8
    for name in ("1", "2", "3b", "4", "5"):
        after = rmse(product[f"CHANNEL_{name}"], view.clear[name], restored)
        assert after < 0.4 * rmse(view.observed[name], view.clear[name], restored)


def test_all_else_is_as_observed_and_the_flags_say_so(product, level1b):
    scene = read_scene(level1b)[0]
    for name, observed in scene.channels.items():
        changed = product[f"CHANNEL_{name}_method"].values != Method.OBSERVED
        np.testing.assert_allclose(
            product[f"CHANNEL_{name}"].values[~changed], observed[~changed], atol=0.0051
        )
        assert (product.sky.values[changed] == Sky.VEILED).all()
        assert ((product[f"CHANNEL_{name}_uncertainty"].values > 0) == changed).all()
    assert (product.CHANNEL_1_method.values[product.sky.values == Sky.VEILED] > 0).all()
    np.testing.assert_allclose(product.longitude, scene.longitude_deg, atol=5e-5)
    np.testing.assert_allclose(product.sensor_azimuth_angle, scene.sensor_azimuth_deg, atol=0.0051)
    assert (product.line_time.values == scene.line_times).all()
    assert (product.sky[7] == Sky.NO_DATA).all() and (product.quality[7] & Quality.BAD_LINE).all()
    assert "CHANNEL_3a" not in product


def test_fires_are_listed_flagged_and_left_alone(product, path, view):
    pixels = {(int(row["line"]), int(row["sample"])) for row in csv_rows(path.with_name("fires.csv"))}
    assert pixels == set(map(tuple, np.argwhere(view.burning_share > 0)))
    assert pixels == set(map(tuple, np.argwhere(product.quality.values & Quality.FIRE)))
    assert not any(product.CHANNEL_3b_method.values[pixel] for pixel in pixels)


def test_the_zone_table_and_the_record_agree_with_the_images(product, path):
    rows, record = csv_rows(path.with_name("zones.csv")), read_record(path.parent)
    for row in rows:
        inside = product.zone.values == int(row["zone"])
        assert inside.sum() == int(row["pixels"])
        assert (product.sky.values[inside] == Sky.VEILED).sum() == int(row["restored_pixels"])
    assert any(
        row["bandwidth_4"] and row["psf_refusal_1"] and float(row["held_out_error_4"]) > 0 for row in rows
    )
    assert list(record.sky_pixels.values()) == np.bincount(product.sky.values.ravel()).tolist()
    assert {"read", "fire", "psf", "histogram", "regression", "write"} <= record.step_seconds.keys()
    assert Image.open(path.with_name("quicklook.png")).width > 3 * 409


def test_provenance_is_recorded(product, level1b):
    assert product.attrs["input_name"] == level1b.name and product.attrs["format_version"] == 1
    assert SceneSettings(**json.loads(product.attrs["settings"])) == SceneSettings()
    assert "satpy" in product.attrs["library_versions"] and product.attrs["navigation_used"]


def test_it_passes_the_cf_checker(path, tmp_path):
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "strict", output_filename=str(report)
    )
    assert passed and not crashed, report.read_text()


def test_satpy_loads_composites_and_resamples_it(path, product):
    with satpy.config.set(download_aux=False):
        scene = satpy.Scene([str(path)], reader="satpy_cf_nc")
        scene.load(
            [
                "4",
                0.63,
                "sky",
                "overview_raw" if "overview_raw" in scene.available_composite_names() else "overview",
            ]
        )
        np.testing.assert_array_equal(scene["4"].values, product.CHANNEL_4.values)
        assert scene[0.63].attrs["name"] == "1" and scene["4"].attrs["platform_name"] == "NOAA-19"
        assert any("bands" in image.dims for image in scene)
        area = satpy.area.get_area_def("euro4")
        assert 250 < np.nanmean(scene.resample(area, ["4"], radius_of_influence=8000)["4"].values) < 300


def test_a_cluster_gives_the_same_bytes_from_named_tasks(level1b, path, tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(**options, set_as_default=False) as client, get_task_stream(client) as stream:
        record = restore_scene(SceneJob(Source.of(level1b), tmp_path, SceneSettings()), client)
    names = Counter(task["key"][0].split("-")[0] for task in stream.data)
    assert record.zones >= names["fire"] >= names["psf"] == names["histogram"] == names["regression"] > 1
    assert next(tmp_path.rglob("*.nc")).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("workers", [1, 3])
def test_the_command_gives_the_same_bytes_with_and_without_forks(workers, level1b, path, tmp_path):
    with Program("avhrr-restore", "scene", level1b, "--out", tmp_path, "--workers", workers) as command:
        assert command.finish().status == 0, command.stderr
    assert next(tmp_path.rglob("*.nc")).read_bytes() == path.read_bytes()


def test_no_value_depends_on_the_size_of_tasks(level1b, path, tmp_path):
    (runner := ThreadRunner(2)).task_s = 0.004
    restore_on(runner, SceneJob(Source.of(level1b), tmp_path, SceneSettings()))
    for name in (path.name, "zones.csv", "fires.csv"):
        assert next(tmp_path.rglob(name)).read_bytes() == path.with_name(name).read_bytes()


def test_dask_knows_how_large_a_scene_is(level1b):
    assert sizeof(Timed(read_scene(level1b)[0], {})) > 11 * 4 * 300 * 409


@pytest.mark.parametrize(
    ("overpass", "weather"),
    [
        pytest.param(Overpass(lines=3), Weather(), id="a few lines"),
        pytest.param(Overpass(lines=60, over=(0, 81)), Weather(), id="pole"),
        pytest.param(
            Overpass(lines=60, over=(180, 10), start=datetime(2012, 7, 15, 0, 30)), Weather(), id="date line"
        ),
        pytest.param(Overpass(lines=60, start=datetime(2012, 1, 15, 23, 30)), Weather(), id="night"),
        pytest.param(Overpass(lines=60), Weather(cloud=0.999), id="overcast"),
        pytest.param(Overpass(lines=1700), Weather(), id="several strips"),
    ],
)
def test_awkward_passes_give_valid_products(overpass, weather, tmp_path):
    path = restore_file(
        write_level1b(tmp_path, overpass, render(overpass, weather).observed), tmp_path / "out"
    )
    product = xr.load_dataset(path)
    assert (
        product.sky.shape == overpass.shape and (product.sky < Sky.NO_DATA).all() and (product.zone > 0).all()
    )
    assert np.isfinite(product.CHANNEL_4).all()
    assert not ((product.sky == Sky.VEILED) & (product.solar_zenith_angle > 80.01)).any()


def test_real_cirrus_against_a_later_clear_pass(data, tmp_path):
    path, scene, truth_path = real_scene(data, "0829093600")
    product, truth = xr.load_dataset(restore_file(path, tmp_path)), xr.load_dataset(truth_path)
    known = np.isfinite(truth.clear_4.values)
    done = known & (product.sky.values == Sky.VEILED)
    assert done.sum() > 0.85 * known.sum()
    assert rmse(product.CHANNEL_1 / cos_sun_of(scene), truth.clear_1, done) < 1.15
    assert rmse(product.CHANNEL_4, truth.clear_4, done) < 1.7


def test_a_modelled_veil_over_real_ground_is_restored_better_with_a_reference(data, tmp_path):
    _, scene, mask_path = real_scene(data, "0829093600")
    depth = cirrus_depth(clear := surely_clear(mask_path), np.random.default_rng(0))
    seen = under_cirrus(channels_of(scene), cos_sun_of(scene), depth)
    plain = restore_changed(scene, seen, tmp_path / "plain")
    guided = restore_changed(scene, seen, tmp_path / "guided", reference=real_scene(data, "0829111800")[0])
    done = clear & (depth > 0.2) & (plain.sky.values == Sky.VEILED)
    assert done.sum() > 0.95 * (clear & (depth > 0.2)).sum()
    for name in ("CHANNEL_1", "CHANNEL_4"):
        assert rmse(guided[name], scene[name], done) < rmse(plain[name], scene[name], done)


def test_a_blurring_haze_is_restored_better_with_deconvolution(data, tmp_path):
    _, scene, _ = real_scene(data, "0829111800")
    cover = disc(scene.CHANNEL_1.shape, (430, 480), 120)
    seen = under_haze(channels_of(scene), cover)
    sharp = restore_changed(scene, seen, tmp_path / "with")
    soft = restore_changed(scene, seen, tmp_path / "without", settings=SceneSettings(psf={"enabled": False}))
    done = (cover == 1) & (sharp.quality.values & Quality.HAZE > 0) & (sharp.sky.values == Sky.VEILED)
    assert (sharp.CHANNEL_1_method.values[done] == Method.DECONVOLVED).mean() > 0.5
    assert rmse(sharp.CHANNEL_1, scene.CHANNEL_1, done) < 0.97 * rmse(soft.CHANNEL_1, scene.CHANNEL_1, done)
