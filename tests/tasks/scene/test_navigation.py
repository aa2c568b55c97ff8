"""Navigation from coastlines as a step of the scene's graph."""

from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from avhrr_restore import (
    Overpass,
    Quality,
    SceneSettings,
    Weather,
    render,
    restore,
    restore_file,
    stored_scenes,
    write_level1b,
)
from tests.error_measures import rms
from tests.misplaced_scenes import as_read, errors_px

WRONG = Overpass(start=datetime(2012, 7, 15, 0, 30), lines=120, over=(24, 38), clock_error_s=2, roll_deg=0.2)
OFF = SceneSettings(navigation={"enabled": False})


@pytest.fixture(scope="module")
def view():
    return render(WRONG, Weather(cloud=0.1, cirrus=0.1, fires=5))


@pytest.fixture(scope="module")
def path(view, tmp_path_factory):
    return write_level1b(tmp_path_factory.mktemp("misplaced"), WRONG, view.observed)


@pytest.fixture(scope="module")
def product(path):
    return xr.load_dataset(restore_file(path, path.parent / "out"))


def errors_of(product):
    located = SimpleNamespace(latitude_deg=product.latitude.values, longitude_deg=product.longitude.values)
    return errors_px(located, WRONG.geometry())


def test_the_product_is_corrected_and_says_so(product, path):
    assert errors_of(product).max() < 0.5
    assert (product.navigation_corrected, product.navigation_refusal) == ("true", "none")
    assert product.navigation_clock_error_s == pytest.approx(2, abs=0.1)
    assert 0 < product.navigation_residual_px < 0.5
    assert f"residual {product.navigation_residual_px:.2f} px" in product.navigation_used
    ((_, record),) = stored_scenes(path.parent / "out")
    assert record.info.navigation == product.navigation_used
    assert {"navigate", "relocate"} <= record.step_seconds.keys()


def test_turned_off_it_leaves_the_positions_and_says_why(product, path):
    stated = restore(path, settings=OFF)
    assert rms(errors_of(stated)) > 4
    assert (stated.navigation_corrected, stated.navigation_refusal) == ("false", "it is turned off")
    assert stated.navigation_used.endswith("not corrected from coastlines: it is turned off")
    clear = (stated.sky == 0) & (product.sky == 0)
    assert stated.CHANNEL_4.where(clear).equals(
        stated.CHANNEL_4.copy(data=product.CHANNEL_4.values).where(clear)
    )


def test_the_mask_and_its_bits_follow_the_corrected_shores(view, product, path):
    shore = np.abs(view.ground.water - render(replace(WRONG, clock_error_s=0, roll_deg=0)).ground.water) > 0.9
    shore &= view.air.cloud_depth + view.air.cirrus_depth + view.air.haze_depth == 0
    wrong, right = (
        (Quality.WATER.is_set(each.quality.values) == (view.ground.water > 0.5))[shore].mean()
        for each in (restore(path, settings=OFF), product)
    )
    assert wrong < 0.1
    assert right > 0.99
    assert (product.sky.values[shore] == 0).mean() > 0.9


def test_a_region_gets_the_positions_of_the_whole(product, path):
    part = restore(path, region="22,37,25,39")
    assert part.navigation_corrected == "true"
    whole = product.isel(y=part.line.values, x=part.sample.values)
    for name in ("latitude", "longitude"):
        assert np.abs(part[name].values - whole[name].values).max() < 0.005


def test_a_given_mask_is_held_to_the_positions_that_the_input_states(view, path):
    stated = WRONG.stated_geometry()
    places = {"latitude": (("y", "x"), stated.latitude_deg), "longitude": (("y", "x"), stated.longitude_deg)}
    mask = xr.DataArray(view.air.cloud_depth > 0, places, ("y", "x"), name="cloud_mask").astype("i1")
    mask.attrs = {"flag_values": [0, 1], "flag_meanings": "clear cloudy"}
    mask.to_netcdf(mask_path := path.parent / "mask.nc")
    assert restore(path, cloud_mask=mask_path).navigation_corrected == "true"


def test_blank_lines_at_the_end_move_with_the_rest(view):
    scene = as_read(WRONG, view.observed)
    for image in scene.channels.values():
        image[-10:] = np.nan
    assert errors_of(restore(scene)).max() < 0.5


def test_a_pass_that_serves_as_reference_is_navigated_too(tmp_path):
    right = replace(WRONG, start=datetime(2012, 7, 15, 11, 30), clock_error_s=0, roll_deg=0)
    late = replace(right, start=datetime(2012, 7, 16, 11, 30), clock_error_s=3.2)
    scene, reference = (
        write_level1b(tmp_path, one, render(one, Weather(0, 0, 0)).observed) for one in (right, late)
    )
    assert f"{reference.name} used" in restore(scene, reference=reference).notes
    assert f"{reference.name} not used" in restore(scene, OFF, reference=reference).notes
