import shutil
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
import rasterio
import xarray
from distributed import Client
from rio_cogeo.cogeo import cog_validate

from avhrr_restore.catalogs.inputs.read import read_scene
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.references.load import load_reference
from avhrr_restore.catalogs.run_products.report.page import write_report
from avhrr_restore.catalogs.run_products.stac import write_catalog
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import write_scene
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.tasks.scene.graph import restore_scene
from avhrr_restore.tasks.scene.job import SceneJob
from avhrr_restore.tasks.season import looks
from avhrr_restore.tasks.season.build import update_seasons
from avhrr_restore.tasks.season.settings import SeasonSettings
from avhrr_restore.tasks.settings import SceneSettings
from tests.fire_scenes import forest, scene_info
from tests.folder_contents import contents
from tests.stored_scenes import LINE_S, NOON, patch, read_bands, store_scene

DAY = timedelta(days=1)
SEASON = "seasons/2001-MAM"


def update(out, *arguments, **options):
    return [outcome.status for outcome in update_seasons(out, *arguments, **options)]


def values(out, band, name="2001-MAM_day"):
    image = read_bands(out / SEASON / f"{name}.tif")[band]
    return np.unique(image[np.isfinite(image)]).round(3).tolist()


def test_day_and_night_are_kept_apart_even_within_a_scene(tmp_path):
    store_scene(tmp_path, CHANNEL_4=300, CHANNEL_1=5)
    dark = np.indices((40, 50))[0] < 20
    sun, temperature = np.where(dark, 100, 60), np.where(dark, 270, 302)
    store_scene(tmp_path, NOON + DAY, CHANNEL_4=temperature, solar_zenith_angle=sun)
    assert update(tmp_path) == ["done"]
    assert values(tmp_path, "CHANNEL_4") == [300, 301]
    assert values(tmp_path, "CHANNEL_4", "2001-MAM_night") == [270]
    with rasterio.open(tmp_path / SEASON / "2001-MAM_day_clear.tif") as reference:
        assert reference.descriptions[:2] == ("CHANNEL_1", "CHANNEL_4")
        assert reference.units[:2] == ("%", "K")
        assert reference.tags()["clear_only"] == "true"
        assert np.nanmax(reference.read(1)) == pytest.approx(10)
    for path in (tmp_path / SEASON).glob("*.tif"):
        assert cog_validate(path, strict=True, quiet=True)[0]


def test_the_ground_that_restoration_adds_is_measured_in_square_kilometres(tmp_path):
    column = np.indices((40, 50))[1]
    store_scene(tmp_path, sky=np.digitize(column, [20, 40]), CHANNEL_4_method=4)
    store_scene(tmp_path, NOON + DAY, sky=np.where(column < 25, 0, 2))
    update(tmp_path, None, GridSettings(crs="EPSG:4326", resolution=0.01))
    coverage = SeasonRecord.read(tmp_path / SEASON).periods[0].composites[0].coverage
    expected = {"passed_km2": 50 * 640, "clear_km2": 25 * 640, "restored_km2": 15 * 640}
    assert dict(coverage) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("platform", "most"), [("NOAA-14", 1), ("NOAA-15", 2)])
def test_the_lines_that_two_files_of_one_platform_share_count_once(tmp_path, platform, most):
    orbit = np.array(patch(shape=(70, 50)))
    store_scene(tmp_path, where=orbit[:, :45])
    store_scene(tmp_path, NOON + timedelta(seconds=25 * LINE_S), orbit[:, 25:], platform)
    update(tmp_path)
    assert values(tmp_path, "clear_count")[-1] == most
    assert np.isfinite(
        read_bands(tmp_path / SEASON / "2001-MAM_day.tif")["CHANNEL_4"]
    ).sum() == pytest.approx(70 * 50, rel=0.01)


def test_a_line_lost_in_one_file_is_taken_from_the_file_that_overlaps_it(tmp_path):
    store_scene(tmp_path, sky=3, CHANNEL_4=np.nan)
    store_scene(tmp_path, NOON + timedelta(seconds=1), CHANNEL_4=280)
    update(tmp_path)
    assert values(tmp_path, "CHANNEL_4") == [280]


def test_a_late_scene_gives_what_one_run_would_and_redoes_only_its_periods(tmp_path):
    late, whole, settings = tmp_path / "late", tmp_path / "whole", SeasonSettings(periods="month,dekad")
    for out in (late, whole):
        store_scene(out, NOON + 30 * DAY, CHANNEL_4=294)
    update(late, settings)
    may = (late / SEASON / "2001-05_day.tif").stat()
    for out in (late, whole):
        store_scene(out, CHANNEL_4=280)
        assert update(out, settings) == ["done"]
    assert contents(late / SEASON) == contents(whole / SEASON)
    assert (late / SEASON / "2001-05_day.tif").stat().st_mtime_ns == may.st_mtime_ns
    assert [values(late, "CHANNEL_4", f"2001-{name}_day") for name in ("MAM", "04-D2")] == [[287], [280]]


def test_only_a_change_causes_work(tmp_path):
    store_scene(tmp_path)
    store_scene(tmp_path, NOON + DAY, CHANNEL_4=280)
    store_scene(tmp_path, datetime(1999, 12, 24), patch(-120, 38))
    assert update(tmp_path) == ["done", "done"]
    assert update(tmp_path) == ["unchanged", "unchanged"]
    shutil.rmtree(tmp_path / "scenes/2001/04/13")
    assert update(tmp_path, SeasonSettings(drop_missing="*20010413*")) == ["unchanged", "done"]
    assert values(tmp_path, "CHANNEL_4") == [290]
    (tmp_path / "seasons/2000-DJF/2000-DJF_day.tif").write_bytes(b"cut")
    assert update(tmp_path) == ["done", "unchanged"]
    assert update(tmp_path, SeasonSettings(composites=False)) == ["done", "done"]
    assert not list(tmp_path.glob("seasons/*/*.tif"))


def test_a_damaged_product_fails_its_own_season_and_spares_the_stored_one(tmp_path):
    product = store_scene(tmp_path) / "product.nc"
    store_scene(tmp_path, NOON + 90 * DAY)
    update(tmp_path)
    before = contents(tmp_path / SEASON)
    product.write_bytes(bytes(product.stat().st_size))
    failed, done = update_seasons(tmp_path, force=True)
    assert (failed.status, done.status) == ("failed", "done")
    assert failed.reason.startswith(f"{product}: cannot be read")
    assert contents(tmp_path / SEASON) == before
    assert not list(tmp_path.glob(".staging/*"))


def test_cloud_alone_gives_counts_and_a_grid_elsewhere_gives_no_map(tmp_path):
    store_scene(tmp_path, sky=2)
    assert update(tmp_path) == ["done"]
    assert values(tmp_path, "observation_count") == [1]
    assert update(tmp_path, None, GridSettings(bounds=(0, 0, 1, 1))) == ["done"]
    assert not list(tmp_path.glob("seasons/*/*.tif"))


def test_the_clear_composite_serves_as_a_reference_for_a_later_pass(tmp_path):
    level1b = write_scene(tmp_path, Overpass(lines=96))
    restore_scene(SceneJob(Source.of(level1b), tmp_path, SceneSettings()), threads=1)
    update(tmp_path)
    scene, info = read_scene(level1b)
    with xarray.open_dataset(next(tmp_path.glob("scenes/*/*/*/*/*.nc"))) as product:
        sky, near_veil = product["sky"].to_numpy(), Quality.NEAR_VEIL.is_set(product["quality"].to_numpy())
    later = replace(info, scene_id="later", start=info.start + DAY, end=info.end + DAY)
    reference, note = load_reference(tmp_path / "seasons/2012-JJA/2012-JJA_day_clear.tif", scene, later, sky)
    assert reference, note
    for channel, expected in (("2", scene.channels["2"] / scene.cos_sun()), ("4", scene.channels["4"])):
        assert np.isfinite(reference.channels[channel][(sky == 0) & ~near_veil]).mean() > 0.5
        assert np.isfinite(reference.channels[channel][sky == 2]).mean() < 0.1
        assert np.nanmedian(np.abs(reference.channels[channel] - expected)) < 0.3 * np.nanstd(
            expected[sky == 0]
        )


@pytest.mark.parametrize("lines", [0, 1, 2])
def test_a_scene_with_hardly_a_located_line_is_no_failure(tmp_path, lines):
    where = np.array(patch())
    where[:, lines:] = np.nan
    store_scene(tmp_path, where=where)
    assert update(tmp_path) == ["done"]
    assert (tmp_path / SEASON / "2001-MAM_day.tif").is_file() == (lines > 0)
    assert write_catalog(tmp_path).is_file()
    assert write_report(tmp_path).is_file()


def test_a_cluster_writes_the_same_bytes_as_threads(tmp_path):
    random = np.random.default_rng(0)
    for day in range(3):
        images = {"sky": random.integers(0, 3, (40, 50)), "CHANNEL_4": random.normal(290, 5, (40, 50))}
        store_scene(tmp_path, NOON + day * DAY, patch(27 + day), CHANNEL_4_method=4, **images)
    grid = GridSettings(crs="EPSG:3035", resolution=500)
    update(tmp_path, None, grid)
    in_threads = contents(tmp_path / SEASON)
    with Client(processes=False, n_workers=2, dashboard_address=None, set_as_default=False) as client:
        assert update(tmp_path, None, grid, client, force=True) == ["done"]
    assert contents(tmp_path / SEASON) == in_threads


@pytest.mark.parametrize("name", ["2001-MAM_day", "2001-MAM_day_clear"])
def test_looks_near_a_veil_reach_no_reference(tmp_path, name):
    scene, near = forest(shape=(60, 60)), np.indices((60, 60))[1] < 20
    where, quality = (scene.longitude_deg, scene.latitude_deg), Quality.NEAR_VEIL.where(near)
    store_scene(tmp_path, where=where, pixel_km=1.0, quality=quality, CHANNEL_4=scene.channels["4"])
    update(tmp_path, None, GridSettings(crs="EPSG:4326", resolution=0.003))
    assert values(tmp_path, "uses_near_veil") == [0, 1]
    path, sky = tmp_path / SEASON / f"{name}.tif", np.zeros(scene.shape, np.uint8)
    reference, note = load_reference(path, scene, scene_info(), sky)
    assert reference, note
    assert np.isnan(reference.channels["4"][:, :19]).all()
    assert np.isfinite(reference.channels["4"][2:-2, 22:-2]).all()


def test_ground_seen_only_near_a_veil_is_not_credited_to_restoration(tmp_path):
    store_scene(tmp_path, quality=Quality.NEAR_VEIL)
    update(tmp_path)
    (composite,) = SeasonRecord.read(tmp_path / SEASON).periods[0].composites
    files = contents(tmp_path / SEASON)
    assert composite.coverage.restored_km2 == 0
    assert [files[view.file] == files[view.clear_file] for view in composite.previews] == [True, True]


def test_a_season_of_mixed_calibrations_is_warned_of(tmp_path):
    def store(day, platform, calibration):
        start = NOON + day * DAY
        facts = {
            "scene_id": f"{platform}-{start:%Y%m%dT%H%M%S}",
            "platform": platform,
            "start": start,
            "end": start,
        }
        info = replace(scene_info(), reader="avhrr_l1b_gaclac", calibration=calibration, **facts)
        store_scene(tmp_path, start, platform=platform, record={"info": info})
        return update_seasons(tmp_path, SeasonSettings(composites=False))[0].reason

    assert not store(0, "NOAA-14", "pygac, v2023")
    assert not store(1, "NOAA-14", "pygac, v2023; channel 4 by the file's coefficients")
    assert not store(2, "NOAA-12", "pygac, v2017")
    assert "NOAA-14 has several calibrations (pygac, v2017 | pygac, v2023)" in store(
        3, "NOAA-14", "pygac, v2017"
    )


def test_all_periods_come_from_one_reading_and_each_counts_an_overlap_once(tmp_path, monkeypatch):
    orbit, midnight = np.array(patch(shape=(70, 50))), datetime(2001, 4, 21)
    store_scene(tmp_path, midnight - timedelta(seconds=20 * LINE_S), orbit[:, :45], CHANNEL_4=280)
    store_scene(tmp_path, midnight + timedelta(seconds=5 * LINE_S), orbit[:, 25:], CHANNEL_4=300)
    opened, open_product = [], looks.open_product
    monkeypatch.setattr(looks, "open_product", lambda path: opened.append(path) or open_product(path))
    update(tmp_path, SeasonSettings(periods=["month", "dekad"]))
    assert len(opened) == 2
    season, month, before, after = (
        read_bands(tmp_path / SEASON / period.composites[0].file)["CHANNEL_4"]
        for period in SeasonRecord.read(tmp_path / SEASON).periods
    )
    assert np.isfinite(before + after).sum() > 500
    np.testing.assert_array_equal(season, np.fmin(before, after))
    np.testing.assert_array_equal(month, season)
