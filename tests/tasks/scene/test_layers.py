"""A product holds the layers that are asked for, and all that is made from products takes any of them."""

import numpy as np
import pytest
import satpy
import xarray as xr

from avhrr_restore import (
    Overpass,
    SceneSettings,
    export_product,
    render,
    restore,
    restore_file,
    write_level1b,
)
from avhrr_restore.tasks.scene import graph, layer_steps
from avhrr_restore.tasks.season.build import update_seasons
from tests.stored_scenes import read_bands

ALWAYS = {"sky", "quality", "solar_zenith_angle", "CHANNEL_4", "CHANNEL_4_uncertainty", "CHANNEL_4_method"}


def choosing(layers, **more):
    return SceneSettings(product={"layers": layers, **more})


def images(product):
    return {name for name in product if product[name].ndim == 2}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    view = render(Overpass(lines=300, over=(22, 56)))
    return write_level1b(tmp_path_factory.mktemp("in"), view.overpass, view.observed)


@pytest.fixture(scope="module")
def full(path):
    return restore(path)


@pytest.mark.parametrize(
    ("layers", "more"),
    [
        ("zone", {"zone"}),
        ("ndvi", {"ndvi", "ndvi_uncertainty"}),
        (
            "surface_temperature, turbidity",
            {"surface_temperature", "surface_temperature_uncertainty", "turbidity"},
        ),
    ],
)
def test_chosen_layers_have_the_values_of_the_full_product(layers, more, path, full):
    product = restore(path, settings=choosing(layers))
    assert images(product) == ALWAYS | more
    for name in images(product) - {"quality"}:
        np.testing.assert_array_equal(product[name], full[name])


def test_a_lean_product_is_rounded_as_stated_and_serves_satpy_maps_and_composites(path, full, tmp_path):
    stored = restore_file(path, tmp_path, settings=choosing("lean"))
    lean = xr.load_dataset(stored)
    assert images(lean) == ALWAYS | {
        name for name in images(full) if name.startswith("CHANNEL") or "angle" in name
    }
    assert stored.stat().st_size < path.stat().st_size
    np.testing.assert_array_equal(lean.sky, full.sky)
    for name, most in (
        ("CHANNEL_1", 0.031),
        ("CHANNEL_4", 0.031),
        ("latitude", 0.0011),
        ("solar_zenith_angle", 0.056),
    ):
        np.testing.assert_allclose(lean[name], full[name], atol=most)
    np.testing.assert_array_equal(lean.CHANNEL_4_uncertainty > 0, full.CHANNEL_4_uncertainty > 0)

    scene = satpy.Scene([stored], reader="satpy_cf_nc")
    scene.load(["4"])
    np.testing.assert_array_equal(scene["4"], lean.CHANNEL_4)
    assert "CHANNEL_2" in read_bands(export_product(stored, tmp_path / "map.tif"))
    assert [season.status for season in update_seasons(tmp_path)] == ["done"]
    bands = read_bands(next(tmp_path.glob("seasons/*/*_day.tif")))
    assert np.isfinite(bands["ndvi"]).any() and np.nanmax(bands["ndvi_is_surface"]) == 0


def test_another_choice_remakes_the_product_but_another_order_does_not(path, tmp_path):
    first = restore_file(path, tmp_path, settings=choosing("zone,turbidity")).stat()
    assert restore_file(path, tmp_path, settings=choosing("turbidity zone")).stat().st_ino == first.st_ino
    assert "zone" not in xr.load_dataset(restore_file(path, tmp_path, settings=choosing("turbidity")))


@pytest.mark.parametrize("layers", ["", "nvdi"])
def test_a_wrong_choice_is_refused(layers):
    with pytest.raises(ValueError, match="layers"):
        choosing(layers)


def test_strips_leave_no_seam(path, full, monkeypatch):
    monkeypatch.setattr(layer_steps, "CHUNK_LINES", 64)
    monkeypatch.setattr(graph, "CHUNK_LINES", 64)
    product = restore(path)
    for name in images(full):
        np.testing.assert_allclose(
            product[name], full[name], atol=1.01 * full[name].encoding.get("scale_factor", 0), err_msg=name
        )
