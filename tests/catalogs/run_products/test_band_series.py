"""odc-stac loads the catalogue's composites by band name. rasterio, on the GeoTIFFs, is the oracle."""

import shutil
from datetime import datetime

import numpy as np
import odc.stac
import pystac
import pytest
import rasterio

from avhrr_restore.catalogs.run_products.stac import write_catalog
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.tasks.season.build import update_seasons
from avhrr_restore.tasks.season.settings import SeasonSettings
from tests.released_folder import unpack_first_release
from tests.stored_scenes import NOON, patch, read_bands, store_scene

GRID = GridSettings(crs="EPSG:4326", resolution=0.1, bounds=(25, 52, 29, 54))
RAMP = np.indices((40, 50)).sum(axis=0) / 10
SKY = np.digitize(np.indices((40, 50))[1], [25, 40])
SERIES = [
    f"{cadence}-{daylight}{clear}"
    for cadence in ("seasonal", "monthly", "dekadal")
    for daylight in ("day", "night")
    for clear in ("", "-clear")
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The first day is all cloud, and so has only counts; only the last has channel 3a."""
    out = tmp_path_factory.mktemp("series") / "first place"
    veiled = {"sky": SKY, "CHANNEL_1_method": 3, "CHANNEL_2_method": 3, "CHANNEL_4_method": 3}
    store_scene(out, datetime(2001, 2, 2), sky=2)
    store_scene(out, datetime(2001, 3, 2), CHANNEL_1=5 + RAMP, CHANNEL_2=30, CHANNEL_4=280 + RAMP, **veiled)
    store_scene(out, datetime(2001, 3, 3), solar_zenith_angle=100, CHANNEL_4=250 + RAMP, **veiled)
    store_scene(out, datetime(2001, 3, 25), CHANNEL_1=9, CHANNEL_2=20 + RAMP, CHANNEL_3a=RAMP, CHANNEL_5=288)
    outcomes = update_seasons(out, SeasonSettings(periods=("month", "dekad")), GRID)
    assert {season.status for season in outcomes} == {"done"}
    write_catalog(out)
    return out.rename(out.with_name("moved"))


def items_in(out, collection):
    return list(pystac.Catalog.from_file(out / "catalog.json").get_child(collection).get_items())


def geotiff_of(item):
    (source,) = item.get_stac_objects("derived_from")
    return source.assets[
        "clear" if item.collection_id.endswith("-clear") else "composite"
    ].get_absolute_href()


def assert_loads_as_stored(items):
    cube, described = odc.stac.load(items), odc.stac.extract_collection_metadata(items[0])
    assert list(cube.time.values) == [np.datetime64(item.datetime.replace(tzinfo=None)) for item in items]
    for step, item in enumerate(items):
        stored = read_bands(geotiff_of(item))
        with rasterio.open(geotiff_of(item)) as geotiff:
            assert (cube.odc.geobox.affine, cube.odc.crs) == (geotiff.transform, geotiff.crs)
            assert tuple(described[band].units for band in stored) == geotiff.units
        for name, band in cube.data_vars.items():
            assert band.dtype == np.float32 and np.isnan(band.nodata)
            np.testing.assert_array_equal(band.values[step], stored.get(name, np.nan), err_msg=name)


@pytest.mark.parametrize("collection", SERIES)
def test_every_band_of_every_series_loads_as_it_is_stored(out, collection):
    assert_loads_as_stored(items_in(out, collection))


def test_each_geotiff_is_in_one_series_and_no_id_is_used_twice(out):
    found = [geotiff_of(item) for collection in SERIES for item in items_in(out, collection)]
    assert sorted(found) == sorted(map(str, out.glob("seasons/*/*.tif")))
    ids = [item.id for item in pystac.Catalog.from_file(out / "catalog.json").get_items(recursive=True)]
    assert len(ids) == len(set(ids))


def test_a_band_that_the_first_item_lacks_loads_by_name(out):
    ndvi = odc.stac.load(items_in(out, "dekadal-day"), bands=["ndvi"], chunks={"x": 16, "y": 16})["ndvi"]
    stored = [read_bands(out / f"seasons/2001-MAM/2001-03-D{dekad}_day.tif")["ndvi"] for dekad in (1, 3)]
    assert np.isnan(ndvi[0]).all() and np.isfinite(stored).any(axis=(1, 2)).all()
    np.testing.assert_array_equal(ndvi[1:], stored)


def test_the_mixed_collection_gives_the_seasons_day_unmixed_with_its_night_or_months(out):
    cube = odc.stac.load(items_in(out, "composites"), bands=["ndvi", "CHANNEL_4"]).sel(time="2001-03-01")
    stored = read_bands(out / "seasons/2001-MAM/2001-MAM_day.tif")
    for name, band in cube.data_vars.items():
        np.testing.assert_array_equal(band, stored[name])


def test_a_released_folder_gains_the_series_and_loses_nothing_though_its_scenes_are_pruned(tmp_path):
    out = unpack_first_release(tmp_path)
    released = [item.to_dict() for item in items_in(out, "composites")]
    by_number = odc.stac.load(items_in(out, "composites")[1:], bands=["composite.2", "clear.1"])
    shutil.rmtree(out / "scenes")
    write_catalog(out)

    for collection in ("seasonal-day", "seasonal-night", "seasonal-day-clear"):
        assert_loads_as_stored(items_in(out, collection))
    items = items_in(out, "composites")
    for old, item in zip(released, items, strict=True):
        new = item.to_dict()
        assert new | {"assets": {key: new["assets"][key] for key in old["assets"]}} == old
    assert odc.stac.load(items[1:], bands=["composite.2", "clear.1"]).equals(by_number)
    ndvi = odc.stac.load(items, bands=["ndvi"])["ndvi"]  # the first item is a night
    np.testing.assert_array_equal(ndvi[0], read_bands(out / "seasons/2001-MAM/2001-MAM_day.tif")["ndvi"])


@pytest.mark.parametrize(
    ("place", "grid"),
    [((180, 65), GridSettings(crs="EPSG:4326")), ((180, 65), GridSettings()), ((0, -90), GridSettings())],
)
def test_a_grid_across_the_date_line_or_on_a_pole_loads(tmp_path, place, grid):
    store_scene(tmp_path, where=patch(*place), CHANNEL_4=280 + RAMP)
    update_seasons(tmp_path, grid=grid)
    write_catalog(tmp_path)
    assert_loads_as_stored(items_in(tmp_path, "seasonal-day"))


def test_seasons_on_different_grids_load_onto_one(tmp_path):
    store_scene(tmp_path, where=patch(27, 53), CHANNEL_4=280)
    store_scene(tmp_path, datetime(2001, 7, 1), patch(28, 52), pixel_km=1, CHANNEL_4=300)
    update_seasons(tmp_path)
    write_catalog(tmp_path)
    cube = odc.stac.load(items_in(tmp_path, "seasonal-day"), ["CHANNEL_4"], crs="EPSG:4326", resolution=0.1)
    at_centres = cube["CHANNEL_4"].sel(longitude=27, latitude=53.3, method="nearest")
    np.testing.assert_array_equal(at_centres, [280, np.nan])
    assert cube["CHANNEL_4"].sel(longitude=28, latitude=52, method="nearest")[1] == 300


def test_the_bands_follow_a_season_that_is_made_anew_or_removed(tmp_path):
    store_scene(tmp_path)
    update_seasons(tmp_path, grid=GRID)
    write_catalog(tmp_path)
    store_scene(tmp_path, NOON.replace(day=13), CHANNEL_1=5)  # channel 4 is no longer the first band
    update_seasons(tmp_path, grid=GRID)
    write_catalog(tmp_path)
    assert_loads_as_stored(items_in(tmp_path, "seasonal-day"))
    shutil.rmtree(tmp_path / "seasons")
    write_catalog(tmp_path)
    assert [folder.name for folder in (tmp_path / "stac").iterdir()] == ["scenes"]
