import io
import json
import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

from avhrr_restore import InputError, SettingsError, read_series
from avhrr_restore.catalogs.cube import store
from avhrr_restore.catalogs.cube.places import series_of
from avhrr_restore.catalogs.cube.plot import figure, write_plot
from avhrr_restore.catalogs.cube.series import area_series, open_cube
from avhrr_restore.catalogs.inputs.region import Region
from tests.stored_cube import grow, plan_of, store_season, surface
from tests.stored_scenes import patch, store_scene


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """In its second dekad, NDVI grows to the east the middle is restored and the north is under cloud."""
    out, (longitude, latitude) = tmp_path_factory.mktemp("out"), patch()
    store_season(out, "2001-MAM", {3: 0.2, 35: 0.5})
    store_season(out, "2002-MAM", {3: 0.3})
    sky = np.digitize(latitude, [52.9, 53])
    store_scene(out, datetime(2001, 3, 15, 12), **surface((longitude - 26) / 4, sky=sky))
    with pytest.MonkeyPatch.context() as patched:
        patched.setattr(store, "_CHUNK_CELLS", 8)
        grow(plan_of(out), "2001-MAM", "2002-MAM")
    return out


@pytest.mark.parametrize(
    "at", [(52.82, 27.33), "52.82,27.33", " 52.82°N, 27.33°E", "52.82 27.33", "52.82;-332.67"]
)
def test_a_points_series_is_the_cell_that_xarray_finds(out, at):
    series = read_series(out, at)
    cell = xr.open_zarr(out / "cube.zarr").sel(y=52.82, x=27.33, method="nearest").sel(time=series.index)
    assert len(series) == 18 and set(series) == set(cell.data_vars)
    for name in series:
        np.testing.assert_allclose(series[name], cell[name], atol=1e-9)
    assert series.ndvi.iloc[1] == pytest.approx(1.33 / 4, abs=0.015)


def test_the_csv_is_the_same_table(out):
    series_of(out / "cube.zarr", "52.82,27.33", None, "--").write_csv(text := io.StringIO())
    assert text.getvalue().splitlines()[1].startswith("2001-03-01,0.2,") and "nan" not in text.getvalue()
    table = pd.read_csv(io.StringIO(text.getvalue()), index_col="time", parse_dates=True)
    pd.testing.assert_frame_equal(table, read_series(out, (52.82, 27.33)), check_dtype=False)


def test_an_area_is_the_mean_by_area_of_the_cells_with_a_value(out, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_CHUNK_CELLS", 8)
    ring = [[27, 52.8], [27.4, 52.8], [27.4, 53.2], [27, 53.2], [27, 52.8]]
    (path := tmp_path / "field.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    series = read_series(out, region=path)
    cells = xr.open_zarr(out / "cube.zarr").sel(x=slice(27, 27.4), y=slice(53.2, 52.8), time=series.index)
    for name in ("ndvi", "ndvi_filled", "ndvi_uncertainty", "surface_temperature_day"):
        expected = cells[name].weighted(np.cos(np.radians(cells.y))).mean(("x", "y"))
        np.testing.assert_allclose(series[name], expected, atol=1e-4)
    assert series.ndvi_cover.values[:3] == pytest.approx([1, 0.5, 0], abs=0.02)
    assert series.ndvi_filled_cover.iloc[1] == 1
    assert series.ndvi_restored_cover.values[:2] == pytest.approx([0, 0.25], abs=0.07)
    assert area_series(open_cube(out), None, ["ndvi"], most_chunks=2).place.startswith("a sample of 26.5,")


def test_an_area_smaller_than_a_cell_is_that_cell(out):
    small = read_series(out, region=(27.331, 52.821, 27.332, 52.822))
    np.testing.assert_array_equal(small.ndvi, read_series(out, (52.82, 27.33)).ndvi)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (
            {"at": "27,53"},
            r"27,53 \(latitude, longitude\) lies outside .*cube.zarr, which covers 26.5,52.7,27.5,53.3",
        ),
        ({"at": (53, 26.4)}, "lies outside"),
        ({"region": "10,10,11,11"}, "10,10,11,11 lies outside"),
        ({"at": "53"}, "write latitude and then longitude"),
        ({"at": "nan,27"}, "write latitude and then longitude"),
        ({"at": "95,27"}, "write latitude and then longitude"),
        ({"at": "53,27", "region": "26,52,28,54"}, "not both"),
    ],
)
def test_a_place_that_the_cube_lacks_is_refused(out, asked, cause):
    with pytest.raises(SettingsError, match=cause):
        read_series(out, **asked)


def test_a_corner_of_the_grid_that_the_region_lacks_is_outside(tmp_path):
    store_season(tmp_path, "2001-MAM", {3: 0.2})
    both = Region.of_box(26.5, 52.7, 26.7, 52.9).area | Region.of_box(27.3, 53.1, 27.5, 53.3).area
    grow(plan_of(tmp_path, Region.of(both)), "2001-MAM")
    assert read_series(tmp_path, (53.3, 27.5)).ndvi.iloc[0] == 0.2
    with pytest.raises(SettingsError, match="covers a polygon within"):
        read_series(tmp_path, (53, 27))


def test_a_missing_or_damaged_cube_is_named(out, tmp_path):
    with pytest.raises(InputError, match=r"has no cube\.zarr"):
        read_series(tmp_path, (53, 27))
    shutil.copytree(out / "cube.zarr", tmp_path / "cube.zarr")
    for chunk in tmp_path.glob("cube.zarr/ndvi/0.*"):
        chunk.write_bytes(b"rubbish" * 9)
    with pytest.raises(InputError, match=r"cube\.zarr: is damaged"):
        read_series(tmp_path, (53, 27))


def test_the_plot_breaks_its_lines_between_seasons(out, tmp_path):
    series = series_of(out, (53.1, 27), None, "--")
    line = figure(series).axes[0].lines[0].get_ydata()
    assert len(line) == 19 and np.isnan(line[9]) and line[10] == 0.3
    write_plot(series, tmp_path / "plot.PNG")
    assert Image.open(tmp_path / "plot.PNG").width > 1000
    with pytest.raises(SettingsError, match=r"must end in \.png"):
        write_plot(series, tmp_path / "plot.txt")
