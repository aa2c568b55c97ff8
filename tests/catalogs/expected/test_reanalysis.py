from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import xarray as xr

from avhrr_restore import SettingsError, Source
from avhrr_restore.catalogs.expected.climatology import terrain_at
from avhrr_restore.catalogs.expected.expect import expect as expect_on_cells
from avhrr_restore.catalogs.expected.expect import with_terrain
from avhrr_restore.catalogs.expected.memo import Memo
from avhrr_restore.catalogs.expected.reanalysis import archive, store
from avhrr_restore.catalogs.expected.reanalysis.archive import Reanalysis
from avhrr_restore.catalogs.expected.reanalysis.refine import warnings_among
from tests.ancillary_files import era5, saved
from tests.hazy_scenes import make_scene
from tests.web_server import served

ATLANTIC, PACIFIC, ARCTIC = (-3, -33, 3, -27), (177, 27, 183, 33), (-180, 86, 180, 90)
SPAN = datetime(2012, 7, 15, 11, 30), datetime(2012, 7, 15, 11, 40)


def scene_over(box, start="2012-07-15T11:40", size=60):
    """A line every 40 s."""
    west, south, east, north = box
    latitude, longitude = np.mgrid[south : north : size * 1j, west : east : size * 1j].astype("f4")
    scene = replace(
        make_scene({}, (size, size), pixel_km=8),
        latitude_deg=latitude,
        longitude_deg=(longitude + 180) % 360 - 180,
        line_times=np.datetime64(start, "ms") + np.arange(size) * np.timedelta64(40, "s"),
    )
    return with_terrain(scene)


def expect(scene, reanalysis=None):
    """With a cell for each of the scene's pixels, by doubling them."""
    lines, samples = (np.arange(size).repeat(2) for size in scene.shape)
    doubled = replace(scene.cut(np.ix_(lines, samples)), line_times=scene.line_times[lines], origin=(0, 0))
    return expect_on_cells(replace(doubled, nadir_pixel_km=scene.nadir_pixel_km / 2), reanalysis)


def find(path, out=None):
    return Reanalysis.find(Source.of(path), Memo(out))


def skin_k(hour, latitude, longitude):
    return 285 + 2 * hour + latitude / 10 + 10 * np.sin(np.radians(longitude))


def from_the_date_line(dataset):
    return dataset.assign_coords(longitude=(dataset.longitude + 180) % 360 - 180).sortby("longitude")


def old_style(dataset, path):
    """Classic NetCDF, packed, with ERA5 and ERA5T side by side."""
    dataset = dataset.drop_vars(["number", "expver"]).rename(valid_time="time")
    early = dataset.time <= dataset.time[1]
    both = xr.concat([dataset.where(early), dataset.where(~early)], xr.Variable("expver", [1, 5]))
    packing = {
        name: {"dtype": "i2", "add_offset": mean, "scale_factor": mean / 1e5, "_FillValue": -32767}
        for name, mean in {"skt": 290.0, "tcwv": 30.0, "tco3": 0.006, "sp": 1e5}.items()
    }
    saved(both.transpose("time", "expver", ...), path / "a.nc", format="NETCDF3_64BIT", encoding=packing)


def scattered(dataset, path):
    """A file for each variable and hour, stored in two orders, among other things."""
    for step, stored in enumerate([dataset, from_the_date_line(dataset).sortby("latitude")] * 2):
        for name in dataset:
            saved(stored[[name]].isel(valid_time=step), path / name / f"{9 - step}.nc")
    (path / "README").write_text("downloaded in May")
    saved(dataset.rename(skt="t2m")[["t2m"]], path / "t2m.nc")


def ensemble(dataset, path):
    members = [dataset.drop_vars("number").assign(skt=dataset.skt + off) for off in (-1, 1)]
    saved(xr.concat(members, "number").drop_attrs(deep=True), path / "a.nc")


def cloud_copy(dataset, path):
    names = {"skt": "skin_temperature", "tcwv": "total_column_water_vapour", "valid_time": "time"}
    saved(dataset.rename(names), path / "a.zarr", zarr_format=2, consolidated=True)


LAYOUTS = {
    "current": lambda dataset, path: saved(dataset, path / "a.nc"),
    "±180, rising": lambda dataset, path: saved(
        from_the_date_line(dataset).sortby("latitude"), path / "a.nc"
    ),
    "zarr 3": lambda dataset, path: saved(dataset, path / "a.zarr"),
    **{layout.__name__: layout for layout in (old_style, scattered, ensemble, cloud_copy)},
}


def assert_follows_the_formula(box, path):
    scene = scene_over(box)
    found = expect(scene, find(path))
    hour = (scene.line_times - np.datetime64("2012-07-15T10")) / np.timedelta64(1, "h")
    truth_k = skin_k(hour[:, None], scene.latitude_deg, scene.longitude_deg)
    assert found.notes == (f"reanalysis {path.name} used for skt, tcwv, tco3, sp",)
    np.testing.assert_allclose(found.conditions.water_k, truth_k, atol=0.02)
    for name, value in {"water_vapour_cm": 3, "ozone_atm_cm": 0.280, "pressure_hpa": 1000}.items():
        np.testing.assert_allclose(getattr(found.conditions, name), value, rtol=2e-3)
    assert (found.conditions.water_spread_k < expect(scene).conditions.water_spread_k).all()
    assert {image.dtype.name for image in vars(found.conditions).values()} == {"float32"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_is_interpolated_by_line_and_across_both_seams(layout, tmp_path):
    LAYOUTS[layout](era5(skt=skin_k), tmp_path)
    for box in (ATLANTIC, PACIFIC):
        assert_follows_the_formula(box, tmp_path)


@pytest.mark.parametrize("box", [ATLANTIC, PACIFIC])
@pytest.mark.parametrize("west", [None, 0, -180])
def test_a_regional_box_may_cross_either_seam(box, west, tmp_path):
    dataset = era5(box=box, step_deg=0.25, skt=skin_k)
    if west is not None:
        dataset = dataset.assign_coords(longitude=(dataset.longitude - west) % 360 + west).sortby("longitude")
    assert_follows_the_formula(box, saved(dataset, tmp_path / "box.nc"))


def test_the_pole_is_covered(tmp_path):
    found = expect(scene_over(ARCTIC), find(saved(era5(skt=250), tmp_path / "a.nc")))
    np.testing.assert_allclose(found.conditions.water_k, 250, atol=0.1)
    assert found.conditions.water_spread_k.min() > 3  # the model's ice is less sure than its sea


def model_ground(latitude, longitude):
    """Elevation and water share, averaged finely over boxes of a quarter of a degree."""
    offsets = np.linspace(-0.11, 0.11, 8)
    places = np.broadcast_arrays(
        latitude[..., None, None] + offsets[:, None], longitude[..., None, None] + offsets
    )
    terrain = terrain_at(*np.float32(places), 1.1)
    return terrain.elevation_km.mean((-1, -2)), terrain.water_share.mean((-1, -2))


def test_values_come_to_the_height_of_our_ground_from_the_models_smooth_one(tmp_path):
    def at(height_km):
        return {"skt": 305 - 6.5 * height_km, "sp": 101325 * (1 - height_km / 44.33) ** 5.256}

    nodes = era5(box=(82, 25, 90, 32), step_deg=0.25)
    height_km, _ = model_ground(*np.meshgrid(nodes.latitude, nodes.longitude, indexing="ij"))
    path = saved(era5(box=(82, 25, 90, 32), step_deg=0.25, **at(height_km)), tmp_path / "himalaya.nc")
    scene = scene_over((84, 26.5, 88, 30))
    found, truth = expect(scene, find(path)).conditions, at(scene.terrain.float32().elevation_km)
    plain = xr.load_dataset(path).isel(valid_time=0).sortby("latitude")
    plain = plain.interp(latitude=scene.latitude_deg[:, 0], longitude=scene.longitude_deg[0])
    assert np.abs(plain.skt - truth["skt"]).max() > 5
    assert np.abs(found.land_k - truth["skt"]).max() < 1
    assert np.abs(found.pressure_hpa - truth["sp"] / 100).max() < 15
    assert found.land_spread_k.mean() < 0.8 * expect(scene).conditions.land_spread_k.mean()


def test_a_hot_coast_keeps_its_land_and_its_sea_apart(tmp_path):
    def mixed_k(_, latitude, longitude):
        height_km, water = model_ground(latitude, longitude)
        return 320 - 30 * water - 6.5 * height_km

    path = saved(era5(box=(-19, 16, -13, 21), step_deg=0.25, skt=mixed_k), tmp_path / "mauritania.nc")
    scene = scene_over((-17, 17.5, -15, 19))
    found, water = expect(scene, find(path)).conditions, scene.terrain.water_share > 0.5
    assert np.abs(found.water_k[water] - 290).max() < 2.5
    assert np.abs(found.land_k[~water] - 320).max() < 2.5


@pytest.mark.parametrize(
    "dataset",
    [
        era5(box=(-9, -39, 0, -21), step_deg=0.25, skt=310),
        era5(hours=(0,), skt=310),
        era5(box=(-9, -39, 9, -21), step_deg=1, skt=lambda *at: np.where(at[2] > 0, np.nan, 310)),
    ],
    ids=["space", "time", "blank"],
)
def test_partial_cover_is_reported_and_leaves_no_step(dataset, tmp_path):
    scene = scene_over(ATLANTIC)
    found, usual = expect(scene, find(saved(dataset[["skt"]], tmp_path / "a.nc"))), expect(scene).conditions
    change_k = found.conditions.water_k - usual.water_k
    assert change_k[0, 0] > 5 and change_k[-1, -1] == 0
    assert max(np.abs(np.diff(change_k, axis=axis)).max() for axis in (0, 1)) < 0.15 * change_k.max()
    assert "% of the scene" in warnings_among(found.notes)[0]
    np.testing.assert_array_equal(found.conditions.pressure_hpa, usual.pressure_hpa)


def test_another_cut_of_the_scene_gets_the_same_values(tmp_path):
    reanalysis = find(saved(era5(box=(0, 38, 16, 50), step_deg=0.25, skt=skin_k), tmp_path / "a.nc"))
    scene, box = scene_over((5, 42, 11, 47)), np.s_[35:55, 10:30]
    whole, part = (expect(each, reanalysis).conditions for each in (scene, scene.cut(box)))
    for name, image in vars(part).items():
        np.testing.assert_allclose(image, getattr(whole, name)[box], rtol=1e-5)


@pytest.mark.parametrize(
    ("dataset", "reason"),
    [
        (era5("2011-07-15T10"), "does not cover the scene's time"),
        (era5("2012-07-15T00", hours=(0, 24)), "does not cover the scene's time"),
        (era5(box=(20, 40, 30, 50)), "does not cover the scene's area, only 40 to 50° N, 20 to 30° E"),
        (era5().assign(skt=era5(skt=22).skt.assign_attrs(units="degC")), "skt in the units 'degC', not K"),
        (era5(sp=1000), "a value of 1000 for sp"),
        (era5(skt=np.nan)[["skt"]], "over 100 % of the scene"),
    ],
)
def test_what_cannot_serve_is_reported_and_changes_nothing(dataset, reason, tmp_path):
    scene = scene_over(ATLANTIC)
    found = expect(scene, find(saved(dataset, tmp_path / "a.nc")))
    (note,) = found.notes
    assert reason in note and warnings_among(found.notes)
    np.testing.assert_equal(vars(found.conditions), vars(expect(scene).conditions))


def test_what_is_no_reanalysis_is_a_wrong_call(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "a.grib").write_bytes(b"GRIB" + bytes(99))
    (tmp_path / "a.txt").write_text("words")
    old_style(era5(), tmp_path)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-50_000])
    saved(era5().rename(skt="t2m")[["t2m"]], tmp_path / "t2m.nc")
    saved(era5().expand_dims(level=2), tmp_path / "levels.nc")
    for name, cause in {
        "missing": "does not exist",
        "empty": "holds no NetCDF file or Zarr store",
        "a.grib": "is GRIB",
        "a.txt": "is neither NetCDF nor Zarr",
        "cut.nc": "is cut short",
        "t2m.nc": "has none of ERA5's variables",
        "levels.nc": "has skt along level",
    }.items():
        with pytest.raises(SettingsError, match=f"^--reanalysis .*{name}: {cause}"):
            find(tmp_path / name)
    with pytest.raises(SettingsError, match="cannot be reached"):
        find("unheard://era5.zarr")


def test_zarr_is_read_from_a_url(tmp_path):
    cloud_copy(era5(skt=skin_k), tmp_path)
    with served(tmp_path) as (url, _):
        found = expect(scene_over(PACIFIC), find(f"{url}/a.zarr"))
        with pytest.raises(SettingsError, match="is no Zarr store"):
            find(f"{url}/a.nc")
    np.testing.assert_allclose(found.conditions.pressure_hpa, 1000, rtol=1e-3)
    with pytest.raises(SettingsError, match=r"a\.zarr: cannot be read"):
        find(f"{url}/a.zarr")


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_the_fingerprint_follows_only_the_values_that_serve(name, tmp_path):
    def fingerprint(dataset, folder, **options):
        saved(dataset, tmp_path / folder / name, mode="w", **options)
        memo = Memo(tmp_path / "out")
        found = find(tmp_path / folder).fingerprint(*SPAN, memo)
        memo.save()
        return found

    chunks = {"encoding": {"skt": {"chunksizes" if name == "a.nc" else "chunks": (3, 40, 50)}}}
    first = fingerprint(era5(skt=skin_k), "era5")
    saved(era5("2012-08-01"), tmp_path / "moved/august.nc")
    assert fingerprint(era5(hours=range(9), skt=skin_k), "moved", **chunks) == first
    assert fingerprint(era5(skt=lambda *at: skin_k(*at) + (at[0] == 3)), "era5") == first
    assert fingerprint(era5(skt=lambda *at: skin_k(*at) + (at[0] == 2)), "era5") != first


def test_a_later_process_opens_only_the_files_of_its_scene(tmp_path, monkeypatch):
    for month in range(1, 9):
        saved(era5(f"2012-{month:02}-15T10", box=ATLANTIC), tmp_path / f"era5/{month}.nc")

    def opened_by_a_new_process():
        archive._period.cache_clear()
        store.contents_of.cache_clear()
        opened, memo, check = [], Memo(tmp_path / "out"), store._check_netcdf
        with monkeypatch.context() as patch:
            patch.setattr(store, "_check_netcdf", lambda path: (opened.append(path.name), check(path)))
            Reanalysis.find(Source.of(tmp_path / "era5"), memo).fingerprint(*SPAN, memo)
        memo.save()
        return opened

    assert len(set(opened_by_a_new_process())) == 8
    assert opened_by_a_new_process() == ["7.nc"]
