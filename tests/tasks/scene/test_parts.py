"""A long scene that goes part by part gives what it would as a whole."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from avhrr_restore import (
    Overpass,
    ReadingSettings,
    Weather,
    detect_fires,
    render,
    restore,
    restore_file,
    write_level1b,
)
from avhrr_restore.catalogs.inputs import parts
from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.read import pixels_held
from avhrr_restore.catalogs.scene_products import spool
from avhrr_restore.catalogs.scene_products.scene_record import read_record

SHAPE = (1300, 409)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    view = render(Overpass(lines=SHAPE[0]), Weather(fires=100))
    return write_level1b(
        tmp_path_factory.mktemp("in"), view.overpass, view.observed, flagged_lines=[510, 767, 768]
    )


@pytest.fixture(scope="module")
def products(path, tmp_path_factory):
    whole = restore_file(path, tmp_path_factory.mktemp("whole"))
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(parts, "PART_PIXELS", 1)
        patched.setattr(spool, "_SPOOLED_FROM_PIXELS", 1)
        assert len(parts.parts_of(SHAPE, 4.4)) > 1
        return whole, restore_file(path, tmp_path_factory.mktemp("parts")), restore(path), detect_fires(path)


@pytest.mark.parametrize("lines", [5400, 7000, 7500, 12_289, 36_000, 100_000])
def test_parts_cover_the_lines_once_and_none_is_much_longer_than_a_pass(lines):
    found = parts.parts_of((lines, 2048), 1.1) or [parts.Part(slice(0, lines), 0, (lines, 2048))]
    assert [line for part in found for line in range(lines)[part.own]] == list(range(lines))
    assert all(part.own.start % 256 == 0 and len(part.window.lines) < 7800 for part in found)


def test_observations_are_the_same_and_restorations_agree(products):
    whole, joined = map(xr.load_dataset, products[:2])
    assert list(whole) == list(joined) and "line" not in joined.variables
    for name in ("latitude", "longitude", "sensor_zenith_angle", "line_time"):
        np.testing.assert_array_equal(whole[name], joined[name])
    assert (whole.sky == joined.sky).mean() > 0.99
    clear, restored = ((whole.sky.values == code) & (joined.sky.values == code) for code in (0, 1))
    np.testing.assert_array_equal(whole.CHANNEL_4.values[clear], joined.CHANNEL_4.values[clear])
    change = ((joined.CHANNEL_4 - whole.CHANNEL_4) / whole.CHANNEL_4_uncertainty).values[restored]
    assert restored.sum() > 10_000 and np.sqrt(np.nanmean(change**2)) < 0.5


def test_the_tables_describe_the_joined_product(products):
    product, record = xr.load_dataset(products[1]), read_record(products[1].parent)
    assert list(record.sky_pixels.values()) == np.bincount(product.sky.values.ravel(), minlength=4).tolist()
    zones = pd.read_csv(products[1].with_name("zones.csv"))
    assert zones.pixels.tolist() == np.bincount(product.zone.values.ravel())[1:].tolist()
    whole, joined = (pd.read_csv(path.with_name("fires.csv")) for path in products[:2])
    assert len(whole) > 50
    for table in (joined, products[3]):
        assert table[["line", "sample"]].values.tolist() == whole[["line", "sample"]].values.tolist()
    assert record.outline == read_record(products[0].parent).outline


def test_memory_gives_the_same_as_the_file(products):
    xr.testing.assert_equal(products[2], xr.load_dataset(products[1]))


@pytest.mark.parametrize(
    ("file_format", "stock_satpy", "is_whole"),
    [("KLM", False, False), ("KLM", True, True), ("CF", False, True)],
)
def test_only_a_scene_that_is_read_in_parts_is_budgeted_as_one_part(file_format, stock_satpy, is_whole):
    start = datetime(2023, 8, 30)
    orbit = Header("id", "Metop-B", "avhrr-3", "FRAC", file_format, start, start, lines=36_000, samples=2048)
    held = pixels_held(orbit, ReadingSettings(stock_satpy=stock_satpy))
    assert held == 36_000 * 2048 if is_whole else held < 8000 * 2048
