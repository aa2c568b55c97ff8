import json
import shutil
import subprocess
import sys
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pystac
import pytest
import rasterio
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

from avhrr_restore import (
    AvhrrRestoreError,
    OutputError,
    Overpass,
    SettingsError,
    Weather,
    render,
    restore_file,
    write_level1b,
)
from avhrr_restore.catalogs.cube import store
from avhrr_restore.catalogs.files.locks import locked_output
from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.run_products.stac import write_catalog
from avhrr_restore.tasks.season.cube import refill_cube
from avhrr_restore.tasks.season.settings import SeasonSettings
from tests.stored_cube import REGION, grow, plan_of, store_season, surface
from tests.stored_scenes import patch, read_bands, store_scene

LOOKS = {
    "2001-MAM": {3: 0.2, 5: 0.3, 25: 0.35, 65: 0.55, 75: 0.6},
    "2001-JJA": {15: 0.7, 45: 0.72},
    "2001-SON": {50: 0.4},
    "2003-MAM": {3: 0.25},
}


def opened(out):
    with warnings.catch_warnings(action="error"):
        return xr.open_zarr(out / "cube.zarr")


def centre(out):
    return opened(out).sel(x=27.01, y=53.01, method="nearest").load()


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    out = tmp_path_factory.mktemp("scenes")
    for season, looks in LOOKS.items():
        store_season(out, season, looks)
    return out


@pytest.fixture(scope="module")
def made(scenes, tmp_path_factory):
    out = shutil.copytree(scenes, tmp_path_factory.mktemp("made") / "out")
    assert grow(plan_of(out), *LOOKS) == [True] * 4
    return out


@pytest.fixture
def out(made, tmp_path):
    return shutil.copytree(made, tmp_path / "out")


def test_xarray_rioxarray_and_gdal_open_it_in_its_place(made):
    cube = opened(made)
    assert cube.ndvi.dims == ("time", "y", "x") and cube.ndvi.shape == (81, 12, 20)
    assert [str(day)[:10] for day in cube.time.values[[0, 1, 2, 3, -1]]] == [
        *("2001-03-01", "2001-03-11", "2001-03-21", "2001-04-01", "2003-05-21")
    ]
    assert cube.rio.crs.to_epsg() == 4326 and cube.rio.bounds() == pytest.approx(REGION.box)
    assert {variable.dims for variable in cube.data_vars.values()} == {("time", "y", "x")}
    assert cube.ndvi[0].rio.reproject(3035).max() == pytest.approx(0.25, abs=1e-4)
    with rasterio.open(f'ZARR:"{made}/cube.zarr":/ndvi:0') as source:
        assert tuple(source.bounds) == pytest.approx(REGION.box) and source.read(1).max() == 2500


def test_it_passes_the_cf_checker(made, tmp_path):
    cube = xr.open_zarr(made / "cube.zarr", decode_cf=False)
    for flag in cube.filter_by_attrs(flag_values=lambda values: values is not None).values():
        flag.attrs["flag_values"] = np.int16(flag.flag_values)  # JSON has but one kind of integer
    cube.to_netcdf(tmp_path / "cube.nc", encoding={name: {"_FillValue": None} for name in "xy"})
    CheckSuite.load_all_available_checkers()
    report = str(tmp_path / "report.txt")
    passed, _ = ComplianceChecker.run_checker(
        str(tmp_path / "cube.nc"), ["cf:1.8"], 0, "lenient", output_filename=report
    )
    assert passed, (tmp_path / "report.txt").read_text()


def test_a_dekad_holds_the_mean_of_its_looks(made):
    first = centre(made).isel(time=0)
    expected = {"ndvi": 0.25, "surface_reflectance_1": 0.15, "surface_reflectance_2": 0.25, "clear_count": 2}
    expected |= {"surface_temperature_day": 300, "surface_temperature_day_uncertainty": 1.5, "look": 0}
    assert {name: float(first[name]) for name in expected} == pytest.approx(expected, abs=1e-4)
    assert first.local_time_day == pytest.approx(12 + 27 / 15, abs=0.02)
    assert first.ndvi_uncertainty > 0.035 and np.isnan(first.surface_temperature_night)


def test_gaps_are_filled_across_seasons_but_not_past_the_limit_or_the_last_look(made):
    place = centre(made)
    assert (
        "".join(f"{flag:.0f}" for flag in place.ndvi_filled_flag.values[:27]) == "010111001101102222222220222"
    )
    seen, filled = place.ndvi_filled_flag == 0, place.ndvi_filled_flag == 1
    np.testing.assert_array_equal(place.ndvi_filled[seen], place.ndvi[seen])
    assert (np.diff(place.ndvi_filled[:11]) > 0).all() and (
        place.ndvi_filled_uncertainty[filled] > 0.02
    ).all()
    assert place.isel(time=slice(27, 72)).to_array().isnull().all()  # seasons that were not made


@pytest.mark.parametrize("order", [(3, 2, 1, 0), (1, 3, 0, 2)])
def test_any_order_of_seasons_gives_the_same_bytes(scenes, made, tmp_path, order):
    out = shutil.copytree(scenes, tmp_path / "out")
    grow(plan_of(out), *(list(LOOKS)[index] for index in order))
    assert stored_bytes(out) == stored_bytes(made)


def stored_bytes(out):
    return {path.relative_to(out): path.read_bytes() for path in out.glob("cube.zarr/**/*") if path.is_file()}


def test_tiles_and_chunks_leave_no_seam(scenes, made, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_CHUNK_CELLS", 8)
    for name in ("grid.TILE_CELLS", "tile_index.TILE_CELLS", "tile_index._PATCH_CELLS"):
        monkeypatch.setattr(f"avhrr_restore.catalogs.maps.{name}", 16)
    out = shutil.copytree(scenes, tmp_path / "out")
    grow(plan_of(out), "2001-MAM")
    assert opened(out).ndvi.encoding["chunks"] == (72, 8, 8)
    xr.testing.assert_equal(opened(out).ndvi, opened(made).ndvi[:9])


def test_a_season_that_is_up_to_date_changes_nothing_even_if_it_is_pruned(out):
    shutil.rmtree(next(out.glob("scenes/2001/03/*")))
    before = (out / "cube.zarr").stat().st_ino
    assert grow(plan_of(out), *LOOKS) == [False] * 4 and (out / "cube.zarr").stat().st_ino == before
    shutil.rmtree(out / "cube.zarr")
    with pytest.raises(
        AvhrrRestoreError, match="cannot take in 2001-MAM, because products of its scenes are gone"
    ):
        grow(plan_of(out), "2001-MAM")


def test_a_late_scene_refills_the_season_before_and_rewrites_no_other_chunk(out):
    far = (out / "cube.zarr/ndvi/1.0.0").stat()
    store_season(out, "2001-SON", {3: 0.6})
    assert grow(plan_of(out), "2001-SON") == [True]
    assert (centre(out).ndvi_filled_flag[14:18] == 1).all()
    assert (out / "cube.zarr/ndvi/1.0.0").stat().st_ino == far.st_ino


def test_another_longest_gap_refills_every_season_without_its_scenes(out):
    shutil.rmtree(out / "scenes")
    plan = plan_of(out, longest_gap_days=10)
    assert plan.fills_other_gaps()
    refill_cube(plan)
    assert not plan.fills_other_gaps()
    assert centre(out).ndvi_filled_flag.values[:6].tolist() == [0, 1, 0, 2, 2, 2]


def test_a_failure_half_way_leaves_the_cube_as_it_was(out, monkeypatch):
    before, write = stored_bytes(out), store.Cube.write

    def fill_the_disk(self, name, *arguments):
        if name == "look":
            raise OSError(28, "No space left on device")
        write(self, name, *arguments)

    monkeypatch.setattr(store.Cube, "write", fill_the_disk)
    store_season(out, "2001-MAM", {40: 0.9})
    with pytest.raises(OutputError, match=r"cube\.zarr: cannot be written: No space"):
        grow(plan_of(out), "2001-MAM")
    assert stored_bytes(out) == before


KILLED_RUN = """
import os, sys
from pathlib import Path
from avhrr_restore.catalogs.files import swap
from tests.stored_cube import grow, plan_of

def kill_at(event, arguments):
    if event == "os.rename" and all(word in str(arguments[:2]) for word in sys.argv[2:]):
        os.kill(os.getpid(), 9)

swap._renameat2 = None
sys.addaudithook(kill_at)
grow(plan_of(Path(sys.argv[1])), "2001-JJA")
"""


@pytest.mark.parametrize("renaming", [["new/look/0."], ["/new'", "cube.zarr'"]], ids=["writing", "swapping"])
def test_after_a_kill_the_old_cube_is_whole_and_the_next_run_goes_on(scenes, made, tmp_path, renaming):
    out = shutil.copytree(scenes, tmp_path / "out")
    grow(plan_of(out), "2001-MAM", "2001-SON", "2003-MAM")
    before = stored_bytes(out)
    run = subprocess.run([sys.executable, "-c", KILLED_RUN, out, *renaming], cwd=Path(__file__).parents[3])
    assert run.returncode == -9
    with locked_output(out):
        assert stored_bytes(out) == before
        assert grow(plan_of(out), "2001-JJA") == [True]
    assert stored_bytes(out) == stored_bytes(made)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"region": None}, "made for the region 26.5,52.7,27.5,53.3, and this run has no region"),
        ({"region": Region.of_box(26, 52, 28, 54)}, "this run has the region 26,52,28,54"),
        ({"grid": {"resolution": 0.1}}, "20 by 12 cells of 0.05 .* grid.resolution asks for another grid"),
        ({"grid": {"crs": 3035}}, "grid.crs asks for another grid"),
        ({"grid": {"bounds": (26, 52, 28, 54)}}, "grid.bounds asks for another grid"),
        ({"period": "month"}, "has a step of a dekad"),
    ],
)
def test_a_run_that_asks_for_another_cube_is_refused(made, asked, cause):
    with pytest.raises(SettingsError, match=rf"cube\.zarr: .*{cause}"):
        plan_of(made, **asked).check()
    plan_of(made, **asked, enabled=False).check()
    plan_of(made, grid={"crs": 4326, "resolution": 0.05, "bounds": REGION.box}, period="dekad").check()


def test_a_cube_of_a_later_release_or_of_another_program_is_left_alone(out):
    attributes = json.loads((path := out / "cube.zarr/.zattrs").read_text())
    for content, cause in (
        (attributes | {"format_version": 2}, "has format version 2"),
        ({}, "is damaged, or is not"),
    ):
        path.write_text(json.dumps(content))
        with pytest.raises(SettingsError, match=cause):
            plan_of(out).check()


def test_months_and_a_polygon_on_a_named_map(scenes, tmp_path):
    out = shutil.copytree(scenes, tmp_path / "out")
    triangle = Region.of(shapely.Polygon([(26.5, 52.7), (27.5, 52.7), (26.5, 53.3)]))
    grow(plan_of(out, triangle, {"crs": 3035}, period="month"), "2001-MAM", settings=SeasonSettings())
    cube = opened(out)
    assert (
        cube.rio.crs.to_epsg() == 3035 and cube.rio.resolution() == (4000, -4000) and cube.sizes["time"] == 3
    )
    assert cube.clear_count.max(("x", "y")).values.tolist() == [3, 0, 2]
    pystac.Catalog.from_file(write_catalog(out)).validate_all()
    inside = cube.ndvi[0].notnull().values
    assert inside.sum() * 16 == pytest.approx(2240 + 500, rel=0.15)  # its area, and half a cell round it
    np.testing.assert_array_equal(
        np.isfinite(read_bands(out / "seasons/2001-MAM/2001-MAM_day.tif")["ndvi"]), inside
    )


def test_across_the_date_line_longitudes_run_on(tmp_path):
    store_scene(tmp_path, datetime(2001, 4, 12, 1), patch(180, -16), **surface(0.5))
    grow(plan_of(tmp_path, Region.of_box(179.7, -16.2, -179.7, -15.8)), "2001-MAM")
    cube = opened(tmp_path)
    assert cube.x.values[[0, -1]].tolist() == [179.725, 180.275] and (cube.ndvi[4] == 0.5).all()


def test_without_a_region_it_is_made_on_request_on_the_first_seasons_grid(tmp_path):
    store_season(tmp_path, "2001-MAM", {3: 0.3})
    store_scene(tmp_path, datetime(2001, 7, 1, 12), patch(27.5), **surface(0.5))
    assert not plan_of(tmp_path, None).wanted
    grow(plan_of(tmp_path, None, enabled=True), "2001-MAM")
    grid = opened(tmp_path).rio.bounds()
    assert plan_of(tmp_path, None).wanted and grow(plan_of(tmp_path, None), "2001-JJA") == [True]
    assert opened(tmp_path).rio.bounds() == grid and opened(tmp_path).ndvi[12].max() == 0.5


def test_times_of_day_are_never_averaged_together(tmp_path):
    looks = {6: 280, 12: 300, 13: 304, 18: 285, 21.5: 274, 23.5: 270}  # by UTC, which is 1.8 h behind
    for hour, kelvin in looks.items():
        images = surface(0.5, surface_temperature=kelvin, solar_zenith_angle=50 if hour < 17 else 110)
        store_scene(tmp_path, datetime(2001, 3, 2) + timedelta(hours=hour), **images)
    grow(plan_of(tmp_path), "2001-MAM", settings=SeasonSettings())
    cell = centre(tmp_path).isel(time=0)
    for time, daylight, kelvin, hour in [
        ("morning", "day", 280, 7.8),
        ("day", "day", 302, 14.3),
        ("evening", "night", 285, 19.8),
        ("night", "night", 272, 0.3),
    ]:
        bands = read_bands(tmp_path / f"seasons/2001-MAM/2001-MAM_{daylight}.tif")
        for name, value in ((f"surface_temperature_{time}", kelvin), (f"local_time_{time}", hour)):
            assert (float(cell[name]), bands[name][6, 10]) == pytest.approx((value, value), abs=0.02)
    assert (cell.observation_count, cell.night_clear_count) == (3, 3)


def test_the_catalogue_describes_it(out):
    catalogue = pystac.Catalog.from_file(write_catalog(out))
    (item,) = catalogue.get_child("cube").get_items()
    item.validate()
    asset = item.assets["cube"]
    cube = xr.open_dataset(asset.get_absolute_href(), **asset.extra_fields["xarray:open_kwargs"])
    assert set(item.properties["cube:variables"]) == set(cube.data_vars)
    assert item.bbox == pytest.approx(REGION.box) and item.properties["end_datetime"].startswith("2003-05-31")


def test_from_level_1b_looks_from_either_side_of_the_swath_come_to_agree(tmp_path):
    region, seen = Region.of_box(27.7, 47.9, 28.3, 48.1), []
    for dekad, east_deg in enumerate((-10, 0, 10)):
        start = datetime(2012, 7, 5, 12) + timedelta(days=10 * dekad, minutes=-4 * east_deg)
        overpass = Overpass(start=start, lines=70, over=(28 + east_deg, 48.3 + 0.15 * east_deg))
        path = write_level1b(
            tmp_path, overpass, render(overpass, Weather(0, 0, 0, 0), lifelike=True).observed
        )
        product = xr.load_dataset(restore_file(path, tmp_path, region=region.box))
        inside = region.contains(product.longitude.values, product.latitude.values)
        seen.append(np.nanmean(product.surface_reflectance_2.values[inside]))
    grow(plan_of(tmp_path, region), "2012-JJA")
    at_nadir = opened(tmp_path).surface_reflectance_2[3:6].mean(("x", "y")).values
    assert np.ptp(seen) > 0.06 and np.ptp(at_nadir) < np.ptp(seen) / 2
