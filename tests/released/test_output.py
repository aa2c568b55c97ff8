"""What any release stored still opens, exports and takes a late scene."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pystac
import pytest
import satpy
import xarray

from avhrr_restore import export_product, read_scene, restore_file, score_fires, stored_scenes
from tests.folder_contents import csv_rows
from tests.released.output import (
    GRID,
    GRID_OPTIONS,
    LATE_PASS,
    QUIET_SEASON,
    SEASON,
    command,
    geotiff_bands,
    geotiff_probes,
    probe,
    product_probes,
    run,
    write_pass,
)
from tests.released.snapshots import read_snapshot, releases_with
from tests.released_folder import unpack_release

POD_SCENE, KLM_SCENE = "NOAA-14_GAC_20010420T113000", "NOAA-16_GAC_20010502T111000"
LATE_SCENE = "NOAA-16_GAC_20010511T111500"
COMPOSITE = f"seasons/{SEASON}/{SEASON}_day.tif"


@pytest.fixture(scope="module", params=releases_with("output.tar.xz"))
def release(request):
    return request.param


@pytest.fixture(scope="module")
def recorded(release):
    return read_snapshot(release, "output.json")


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    """The released output folder, which tests only read."""
    return unpack_release(release, tmp_path_factory.mktemp("stored"))


@pytest.fixture(scope="module")
def late_file(tmp_path_factory):
    return write_pass(tmp_path_factory.mktemp("late"), LATE_PASS)


@pytest.fixture(scope="module")
def updated(stored, late_file, tmp_path_factory):
    """A copy of it, after a run that was given the late scene alone."""
    out = shutil.copytree(stored, tmp_path_factory.mktemp("updated") / "out")
    run(late_file, out)
    return out


def product_of(out, scene):
    (path,) = out.glob(f"scenes/*/*/*/{scene}/*.nc")
    return path


def checksums(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def assert_holds(probes, recorded):
    for name, values in recorded.items():
        assert probes.get(name) == pytest.approx(values, rel=1e-5), name


def lost_from(old, new, place=""):
    """The places in a JSON value whose content the new one does not have."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [lost for key in old for lost in lost_from(old[key], new.get(key), f"{place}/{key}")]
    return [] if old == new else [place]


def catalogued(out, collection):
    """The ids of a collection's items, once the catalogue is valid and their files are there."""
    catalogue = pystac.Catalog.from_file(out / "catalog.json")
    catalogue.validate_all()
    items = list(catalogue.get_child(collection).get_items())
    assert all(Path(asset.get_absolute_href()).is_file() for item in items for asset in item.assets.values())
    return {item.id for item in items}


def flags_of(variable):
    codes = variable.attrs.get("flag_values", variable.attrs.get("flag_masks", ()))
    return set(zip(variable.attrs.get("flag_meanings", "").split(), map(int, codes), strict=True))


def test_every_scene_is_listed_with_its_whole_record(stored, recorded):
    scenes = list(stored_scenes(stored))
    assert [record.info.scene_id for _, record in scenes] == list(recorded["products"])
    for folder, record in scenes:
        assert not lost_from(json.loads((folder / "scene.json").read_bytes()), record.model_dump(mode="json"))


def test_xarray_reads_the_products(stored, recorded):
    for scene, probes in recorded["products"].items():
        assert_holds(product_probes(product_of(stored, scene)), probes)


def test_satpy_reads_the_products(stored, recorded):
    names = {"CHANNEL_4": "4", "CHANNEL_3b": "3b", "sky": "sky"}
    for scene, probes in recorded["products"].items():
        loaded = satpy.Scene([str(product_of(stored, scene))], reader="satpy_cf_nc")
        loaded.load(list(names.values()))
        assert_holds(
            {key: probe(loaded[name]) for key, name in names.items()}, {key: probes[key] for key in names}
        )


def test_rasterio_reads_the_composites(stored, recorded):
    assert COMPOSITE in recorded["composites"]
    for name, probes in recorded["composites"].items():
        assert_holds(geotiff_probes(stored / name), probes)


def test_pystac_reads_the_catalogue(stored, recorded):
    assert catalogued(stored, "scenes") == set(recorded["products"])
    assert catalogued(stored, "composites") == {f"{SEASON}_day", f"{QUIET_SEASON}_night"}


@pytest.mark.parametrize("given", [".", f"seasons/{SEASON}/fires.csv"])
def test_the_fire_tables_are_scored(stored, given, tmp_path):
    tables = stored.glob("scenes/*/*/*/*/fires.csv") if given == "." else [stored / given]
    fires = [row for table in tables for row in csv_rows(table)]
    lines = [f"{fire['latitude']},{fire['longitude']},{fire['acq_date']},1" for fire in fires]
    (records := tmp_path / "records.csv").write_text("\n".join(["latitude,longitude,found,area", *lines]))
    score = score_fires([stored / given], records)
    assert score.pixels == score.confirmed_pixels == score.fires_found == len(fires) > 0


def test_a_product_is_read_as_a_scene(stored, recorded):
    for name, probes in recorded["products"].items():
        scene, _ = read_scene(product_of(stored, name))
        images = {f"CHANNEL_{channel}": image for channel, image in scene.channels.items()}
        images |= {"latitude": scene.latitude_deg, "longitude": scene.longitude_deg}
        wanted = [key for key in probes if key.startswith("CHANNEL_") and key.count("_") == 1]
        assert_holds(
            {key: probe(image) for key, image in images.items()},
            {key: probes[key] for key in (*wanted, "latitude", "longitude")},
        )


def test_a_product_serves_as_input(stored, recorded, tmp_path):
    again = product_probes(restore_file(product_of(stored, POD_SCENE), tmp_path))
    assert again["CHANNEL_4"] == pytest.approx(recorded["products"][POD_SCENE]["CHANNEL_4"], abs=1)


@pytest.mark.parametrize("kind", ["product", "composite"])
def test_what_was_stored_serves_as_a_reference(stored, late_file, kind, tmp_path):
    clear = stored / COMPOSITE.replace("_day", "_day_clear")
    reference = product_of(stored, KLM_SCENE) if kind == "product" else clear
    command("scene", late_file, "--out", tmp_path, "--reference", reference)
    ((_, record),) = stored_scenes(tmp_path)
    assert f"reference {reference.name} used" in "\n".join(record.notes)


def test_every_product_exports(stored, recorded, tmp_path):
    for scene, probes in recorded["exports"].items():
        geotiff = export_product(product_of(stored, scene), tmp_path / f"{scene}.tif", GRID)
        assert_holds(geotiff_probes(geotiff), probes)


def test_the_export_command_takes_a_stored_scenes_folder(stored, recorded, tmp_path):
    command("export", product_of(stored, KLM_SCENE).parent, "--out", tmp_path / "scene.tif", *GRID_OPTIONS)
    assert_holds(geotiff_probes(tmp_path / "scene.tif"), recorded["exports"][KLM_SCENE])


def test_a_late_scene_leaves_the_stored_scenes_byte_for_byte(stored, updated, recorded):
    for scene in recorded["products"]:
        assert checksums(product_of(updated, scene).parent) == checksums(product_of(stored, scene).parent)
    listed = {record.info.scene_id for _, record in stored_scenes(updated)}
    assert listed == {*recorded["products"], LATE_SCENE}


def test_a_season_with_no_new_scene_is_left_byte_for_byte(stored, updated):
    assert checksums(updated / "seasons" / QUIET_SEASON) == checksums(stored / "seasons" / QUIET_SEASON)


def test_the_new_composite_holds_the_stored_scenes_and_the_late_one(stored, updated, tmp_path):
    old, new = geotiff_bands(stored / COMPOSITE), geotiff_bands(updated / COMPOSITE)
    late = geotiff_bands(export_product(product_of(updated, LATE_SCENE), tmp_path / "late.tif", GRID))
    assert set(old) <= set(new)
    looks = np.nan_to_num(new["observation_count"])
    assert looks.max() == 3
    np.testing.assert_array_equal(looks, np.nan_to_num(old["observation_count"]) + (late["sky"] < 3))
    # Where the late scene saw no ground, the values can only be those of the stored scenes.
    unseen = ~(late["sky"] < 2)
    assert np.isfinite(old["CHANNEL_4"][unseen]).any()
    np.testing.assert_allclose(new["CHANNEL_4"][unseen], old["CHANNEL_4"][unseen], atol=0.01)


def test_the_new_fire_table_holds_the_stored_fires_and_the_late_ones(stored, updated):
    old, new = (csv_rows(out / "seasons" / SEASON / "fires.csv") for out in (stored, updated))
    assert {fire["scene_id"] for fire in new} == {POD_SCENE, KLM_SCENE, LATE_SCENE}
    columns = [column for column in old[0] if column != "event"]  # events are numbered anew
    kept = [fire for fire in new if fire["scene_id"] != LATE_SCENE]
    assert sorted([fire[c] for c in columns] for fire in kept) == sorted(
        [fire[c] for c in columns] for fire in old
    )


def test_the_new_catalogue_and_report_hold_every_scene(stored, updated, recorded):
    scenes = {*recorded["products"], LATE_SCENE}
    assert catalogued(updated, "scenes") == scenes
    assert catalogued(updated, "composites") >= catalogued(stored, "composites")
    report = (updated / "report.html").read_text("utf-8")
    assert not [name for name in (*scenes, SEASON, QUIET_SEASON) if name not in report]


def test_a_new_product_has_the_released_variables_flags_and_attributes(stored, updated):
    with (
        xarray.open_dataset(product_of(stored, KLM_SCENE)) as old,
        xarray.open_dataset(product_of(updated, LATE_SCENE)) as new,
    ):
        assert set(old.attrs) <= set(new.attrs)
        assert set(old.variables) <= set(new.variables)
        assert flags_of(old.sky) and flags_of(old.quality)
        for name, variable in old.variables.items():
            assert (new[name].dims, new[name].attrs.get("units")) == (
                variable.dims,
                variable.attrs.get("units"),
            )
            assert flags_of(variable) <= flags_of(new[name]), name


def test_new_tables_begin_with_the_released_columns(stored, updated):
    scenes = product_of(stored, KLM_SCENE).parent, product_of(updated, LATE_SCENE).parent
    seasons = stored / "seasons" / SEASON, updated / "seasons" / SEASON
    for (old, new), names in [(scenes, ["zones", "fires"]), (seasons, ["fires", "fire_events"])]:
        for name in names:
            released, now = (list(csv_rows(folder / f"{name}.csv")[0]) for folder in (old, new))
            assert now[: len(released)] == released, new / f"{name}.csv"


def test_new_folders_have_the_released_files_and_json_keys(stored, updated):
    old_product, new_product = product_of(stored, KLM_SCENE), product_of(updated, LATE_SCENE)
    for old, new, record in [
        (old_product.parent, new_product.parent, "scene.json"),
        (stored / "seasons" / SEASON, updated / "seasons" / SEASON, "season.json"),
        (stored, updated, "summary.json"),
    ]:
        names = {path.name for path in old.glob("[!.]*")} - {old_product.name}
        assert names <= {path.name for path in new.iterdir()}
        assert set(json.loads((old / record).read_bytes())) <= set(json.loads((new / record).read_bytes()))
