"""A scene that is cut to a region gives what the whole would, by the input's line and sample numbers."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import satpy
import xarray as xr

from avhrr_restore import (
    InputError,
    Overpass,
    ReadingSettings,
    SceneRecord,
    Source,
    Weather,
    detect_fires,
    read_scene,
    render,
    restore,
    restore_file,
    write_level1b,
)
from avhrr_restore.catalogs.inputs.cutout import cut_out
from avhrr_restore.catalogs.inputs.read import read_part
from avhrr_restore.catalogs.inputs.region import Region

BOX = (24.0, 52.0, 30.0, 56.0)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    view = render(Overpass(lines=600), Weather(fires=150))
    return write_level1b(tmp_path_factory.mktemp("archive"), view.overpass, view.observed)


@pytest.fixture(scope="module")
def products(path, tmp_path_factory):
    return [restore_file(path, tmp_path_factory.mktemp("out"), region=region) for region in (None, BOX)]


def in_box(longitude, latitude):
    return (longitude >= BOX[0]) & (latitude >= BOX[1]) & (longitude <= BOX[2]) & (latitude <= BOX[3])


def test_the_product_holds_every_pixel_of_the_region_and_little_else(products):
    whole, part = map(xr.load_dataset, products)
    inside = in_box(whole.longitude.values, whole.latitude.values)
    for numbers, wanted in zip((part.line.values, part.sample.values), np.nonzero(inside), strict=True):
        assert (np.diff(numbers) == 1).all()
        assert 0 <= wanted.min() - numbers[0] <= 6 and 0 <= numbers[-1] - wanted.max() <= 6
    assert part.region == "24,52,30,56" and "line" not in whole.variables
    record = SceneRecord.model_validate_json(products[1].with_name("scene.json").read_text())
    assert record.shape == part.sky.shape and record.cut.input_shape == whole.sky.shape
    assert list(record.sky_pixels.values()) == np.bincount(part.sky.values.ravel(), minlength=4).tolist()


def test_classes_and_values_are_those_of_the_whole_scene(products):
    whole, part = map(xr.load_dataset, products)
    twin = whole.isel(y=part.line.values, x=part.sample.values)
    assert (part.sky.values == twin.sky.values).mean() > 0.98
    clear, restored = ((part.sky.values == code) & (twin.sky.values == code) for code in (0, 1))
    np.testing.assert_array_equal(part.CHANNEL_4.values[clear], twin.CHANNEL_4.values[clear])
    np.testing.assert_array_equal(part.line_time, twin.line_time)
    change = (part.CHANNEL_4.values - twin.CHANNEL_4.values) / twin.CHANNEL_4_uncertainty.values
    assert restored.sum() > 1000 and np.sqrt(np.mean(change[restored] ** 2)) < 0.5


def test_fires_are_clipped_and_keep_the_inputs_numbers(products, path):
    whole, part = (pd.read_csv(product.with_name("fires.csv")) for product in products)
    expected = whole[in_box(whole.longitude, whole.latitude)]
    assert 0 < len(expected) < len(whole)
    for table in (part, detect_fires(path, region=BOX)):
        assert table[["line", "sample"]].values.tolist() == expected[["line", "sample"]].values.tolist()


def test_satpy_opens_it(products):
    scene = satpy.Scene([products[1]], reader="satpy_cf_nc")
    scene.load(["4"])
    product = xr.load_dataset(products[1])
    np.testing.assert_array_equal(scene["4"], product.CHANNEL_4)
    np.testing.assert_array_equal(scene["4"].attrs["area"].lats, product.latitude)


def test_memory_gives_the_same_as_the_file(products, path):
    stored, held = xr.load_dataset(products[1]), restore(read_scene(path), region=BOX)
    for name in ("line", "sample", "sky", "CHANNEL_4"):
        np.testing.assert_allclose(held[name], stored[name], atol=0.011)


def test_a_given_mask_lies_on_the_whole_input(path):
    cloud = np.indices((600, 409)).sum(axis=0) // 20 % 2 == 0
    part = restore(path, region=BOX, cloud_mask=cloud)
    np.testing.assert_array_equal(part.sky != 0, cloud[np.ix_(part.line, part.sample)])


def test_a_scene_that_misses_the_region_is_refused_by_name(path, tmp_path):
    for region in ((-60, -10, -50, 0), (26, 67.5, 28, 68)):  # far away, and within the margin
        with pytest.raises(InputError, match=f"{path.name}: has no data in the region"):
            restore_file(path, tmp_path, region=region)
    assert not list(tmp_path.glob("scenes/*"))


def test_another_region_makes_the_product_again(path, tmp_path):
    boxes = [(26, 53, 27, 54), (26, 53, 27, 54), (27, 53, 28, 54)]
    stamps = [restore_file(path, tmp_path, region=box).stat().st_mtime_ns for box in boxes]
    assert stamps[0] == stamps[1] != stamps[2]


@pytest.mark.parametrize(
    "name",
    [
        "repacked/NSS.GHRR.NJ.D99242.S1130.E1132.B1000000.WI",
        "repacked/NSS.LHRR.NP.D23242.S0918.E0919.B1000000.WI",
        "reading/aapp_july.l1b",
        "reading/eps_desert.nat",
        "reading/rolled.l1b",
        "scenes/GOES-17-abi-20191027200027-20191027200127.nc",
    ],
)
def test_every_reader_calibrates_a_part_as_it_does_the_whole(data, name):
    whole = read_scene(data / name)[0]
    place = whole.shape[0] // 2, whole.shape[1] // 10
    longitude, latitude = float(whole.longitude_deg[place]), float(whole.latitude_deg[place])
    region = Region.of_box(longitude - 0.1, latitude - 0.1, longitude + 0.1, latitude + 0.1)
    read = read_part(Source.of(data / name), ReadingSettings(), None, region)
    twin = read.cutout.window.of_scene(whole)
    assert read.scene.shape[1] < 0.7 * whole.shape[1] and read.scene.origin == twin.origin
    for channel, image in read.scene.channels.items():
        np.testing.assert_array_equal(image, twin.channels[channel])
    np.testing.assert_array_equal(read.scene.quality, twin.quality)
    np.testing.assert_allclose(read.scene.latitude_deg, twin.latitude_deg, atol=1e-4)


def test_an_orbit_that_sees_the_region_twice_keeps_both_visits_and_not_the_lines_between(tmp_path):
    orbit = Overpass(start=datetime(2012, 7, 15, 11), lines=12_800, over=(0.0, -70.0))
    path = write_level1b(tmp_path, orbit, {"4": np.full(orbit.shape, 270.0, np.float32)})
    whole = read_scene(path)[0]
    longitude, latitude = float(whole.longitude_deg[280, 204]), float(whole.latitude_deg[280, 204])
    region = Region.of_box(longitude - 15, latitude - 1, longitude - 10, latitude + 1)
    scene, cutout = cut_out(replace(whole, channels={"4": whole.channels["4"]}), region)
    lines = cutout.window.then(cutout.kept(scene)).lines
    assert set(np.flatnonzero(region.contains(whole.longitude_deg, whole.latitude_deg).any(axis=1))) <= set(
        lines
    )
    assert lines[0] < 600 and lines[-1] > 12_200 and len(lines) < 500 and scene.shape[0] < 1600
    assert set((np.diff(cutout.window.lines) - 1) % 480) == {0}
