"""A region over several seasons, through the flow: its cube, its series, and dropping its scenes."""

import io
import shutil
from datetime import timedelta

import pandas as pd
import pytest
import xarray as xr

from avhrr_restore import Overpass, Weather, render, write_level1b
from avhrr_restore.catalogs.run_products.summary import read_summary
from tests.flows.operating import FIRST_PASS, command

REGION, DROP = "27.5,53.8,28.5,54.2", "cube.drop_scenes=true"


def write_pass(archive, days, over=(28.0, 54.0)):
    view = render(
        Overpass(start=FIRST_PASS + timedelta(days=days), lines=24, over=over), Weather(0, 0, 0, 40)
    )
    return write_level1b(archive, view.overpass, view.observed)


def stored(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def counts(out):
    return {status: count for status, count in read_summary(out).counts().items() if count}


def test_a_backfill_of_a_region_ends_in_a_series_and_refuses_what_does_not_fit(
    reprocess, archive, out, tmp_path
):
    for days in (30, 60, 365):
        write_pass(archive, days)
    assert reprocess(region=REGION).is_completed()
    cube = xr.open_zarr(out / "cube.zarr")
    assert cube.seasons == "2012-JJA 2012-SON 2013-JJA" and cube.ndvi.shape == (45, 8, 20)
    assert (
        cube.fire_count.sum() == sum(len(pd.read_csv(table)) for table in out.glob("seasons/*/fires.csv")) > 0
    )
    assert 'id="record"' in (out / "report.html").read_text() and (out / "stac/cube/cube.json").exists()

    result = command("series", out, "--at", "54.02,28.02", "--plot", tmp_path / "place.svg")
    series = pd.read_csv(io.StringIO(result.stdout), index_col="time")
    assert (result.status, result.stderr, len(series)) == (0, "", 27) and (tmp_path / "place.svg").exists()
    assert series.ndvi_filled_flag["2012-08-11":"2012-09-11"].tolist() == [0, 1, 1, 0]
    assert 0.2 < series.ndvi["2013-07-11"] < 0.95 and 285 < series.surface_temperature_day["2013-07-11"] < 320

    (broken := tmp_path / "broken.geojson").write_text('{"type": "Polygon", "coordinates": [[[27, 53], [28')
    before, run = stored(out), ["run", archive, "--out", out, "--region"]
    for call, cause in [
        (["series", out, "--at", "28,54"], "lies outside"),
        ([*run, broken], "broken.geojson: is not GeoJSON"),
        ([*run, REGION, "--set", "grid.resolution=0.1"], "grid.resolution asks for another grid"),
    ]:
        result = command(*call)
        assert (result.status, result.stdout, result.stderr.count("\n")) == (
            2,
            "",
            1,
        ) and cause in result.stderr
    assert "this run has no region" in reprocess().message
    assert stored(out) == before


@pytest.mark.parametrize("two_pass", [False, True])
def test_dropped_scenes_stay_dropped_until_their_season_has_to_be_made_again(
    reprocess, archive, out, two_pass
):
    def run(*settings):
        assert reprocess(*settings, region=REGION, two_pass=two_pass).is_completed()
        return counts(out), len(list(out.glob("**/scenes/*/*/*/*/*.nc")))

    for days in (0, 20):
        write_pass(archive, days)
    assert run(DROP) == ({"done": 2}, 0) and not any(scene.folder for scene in read_summary(out).scenes)
    assert run(DROP, "cube.longest_gap_days=0") == ({"unchanged": 2}, 0)
    assert not (xr.open_zarr(out / "cube.zarr").ndvi_filled_flag == 1).any()
    write_pass(archive, 1)
    assert run(DROP) == ({"done": 3}, 0)
    assert xr.open_zarr(out / "cube.zarr").observation_count.sum("time").max() == 3
    if not two_pass:
        shutil.rmtree(out / "cube.zarr")
        assert run() == ({"done": 3}, 3) and (out / "cube.zarr").exists()
        assert run(DROP) == ({"unchanged": 3}, 0)


def test_a_scene_that_misses_the_region_is_skipped_and_a_failing_season_keeps_its_scenes(
    reprocess, archive, out
):
    write_pass(archive, 0)
    write_pass(archive, 1, over=(28.0, 56.0))
    (out / "seasons").mkdir(parents=True)
    (out / "seasons/2012-JJA").mkdir()
    (out / "seasons/2012-JJA/notes.txt").write_text("a folder that is no season is never replaced")
    assert reprocess(DROP, region=REGION, bbox="20,50,35,60").is_failed()
    assert counts(out) == {"done": 1, "skipped": 1} and len(list(out.glob("scenes/**/*.nc"))) == 1
    assert not (out / "cube.zarr").exists()
    assert "needs a cube" in reprocess(DROP).message
