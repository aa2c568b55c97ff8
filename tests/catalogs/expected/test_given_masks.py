import bz2
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from avhrr_restore import InputError, Overpass, SceneSettings, SettingsError, read_scene, write_scene
from avhrr_restore.catalogs.expected.given_masks.load import load_mask_array
from avhrr_restore.catalogs.inputs.scene_info import ReadScene
from avhrr_restore.tasks.scene.ancillary import Ancillary
from tests.ancillary_files import CLOUD_TYPES, pps_file, saved

NAN = np.nan


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return ReadScene(*read_scene(write_scene(tmp_path_factory.mktemp("archive"), Overpass(lines=24))))


def load(path, read, **settings):
    chosen = SceneSettings(cloud_mask=settings)
    own = Ancillary(chosen, cloud_mask=path).of(read.info, read.scene.shape, read.info.input_name)
    return own.given_mask(read, chosen)


def flags(meanings, first=0):
    return {"flag_meanings": meanings, "flag_values": first + np.arange(len(meanings.split()), dtype="u1")}


def later(scene, seconds):
    return replace(scene, line_times=scene.line_times + np.timedelta64(seconds, "s"))


TYPES = [1, 4, 5, 10, 11, 12, 13, 14, 15], [1, 1, 0, 0, 0, 0, 0, 0, 0], [11, 12, 15]


@pytest.mark.parametrize(
    ("name", "attributes", "settings", "codes", "clear", "thin"),
    [
        ("cma", {}, {}, [0, 1, 255], [1, 0, NAN], []),
        ("cma_extended", {}, {}, [0, 1, 2, 3], [1, 0, 0, 1], [2]),
        ("cmaprob", {"units": "%"}, {}, [0, 30, 100, 255], [1, 0.7, 0, NAN], []),
        ("ct", {}, {}, *TYPES),
        ("ct", {}, {"thin": 13}, [1, 8, 11, 13], [1, 0, 0, 0], [11, 13]),
        ("types", flags(CLOUD_TYPES, 1), {}, *TYPES),
        ("acm", flags("cloudy probably_cloudy probably_clear clear"), {}, range(4), [0, 0.25, 0.75, 1], []),
        ("sky", flags("clear veiled cloud no_data"), {}, range(4), [1, 0, 0, NAN], [1]),
        ("own", {}, {"variable": "own", "clear": [7], "thin": [8]}, [7, 8, 9], [1, 0, 0], [8]),
        ("own", {}, {"variable": "own", "cloud": [7]}, [7, 8], [0, 1], []),
        ("own", {}, {"variable": "own", "clear": [7], "cloud": [8]}, [7, 8, 9], [1, 0, NAN], []),
        ("own", {"scale_factor": 0.1}, {"variable": "own", "probability_of": "clear"}, [2], [0.2], []),
    ],
)
def test_values_are_understood(read, tmp_path, name, attributes, settings, codes, clear, thin):
    row = np.resize(codes, read.scene.shape[1])
    mask = load(pps_file(tmp_path, read.scene, **{name: (row, attributes)}), read, **settings)
    assert mask.clear_probability.dtype == np.float32 and mask.origin.startswith(f"{name} from S_NWC_CMA")
    np.testing.assert_allclose(mask.clear_probability[5, : len(codes)], clear, atol=1e-6)
    assert ([] if mask.thin is None else np.unique(row[mask.thin[5]]).tolist()) == thin


@pytest.mark.parametrize("turn", [np.flip, np.flipud, np.fliplr, np.transpose, np.rot90])
def test_a_turned_grid_is_put_right_by_its_positions(read, tmp_path, turn):
    cloud = np.random.default_rng(0).random(read.scene.shape) < 0.5
    shifted = replace(read.scene, latitude_deg=read.scene.latitude_deg + 0.03)  # another navigation
    mask = load(pps_file(tmp_path, shifted, turn=turn, cma=cloud), read)
    np.testing.assert_array_equal(mask.clear_probability, ~cloud)


def test_a_mask_that_does_not_fit_is_refused(read, tmp_path):
    scene = read.scene
    for cause, other, values in [
        ("has the shape .*22, 409.* 24 lines of 409", scene.cut(np.s_[0:22, 0:409]), 0),
        ("lies 111 km from the scene", replace(scene, latitude_deg=scene.latitude_deg + 1), 0),
        ("is the cloud mask of NOAA-19 at 2012-07-15 12:30:00, not of", later(scene, 3600), 0),
        ("values of unknown meaning in cma, 7", scene, 7),
        ("says of no pixel", scene, 255),
    ]:
        with pytest.raises(InputError, match=f"S_NWC_CMA.*{cause}"):
            load(pps_file(tmp_path, other, cma=values), read)


def test_a_folder_gives_the_scenes_own_and_most_telling_mask(read, tmp_path):
    pps_file(tmp_path, read.scene, platform="metopb", cma=1)
    pps_file(tmp_path, later(read.scene, 12), cma=1)  # the next granule
    pps_file(tmp_path, read.scene, "CTTH", ctth_alti=1)
    (tmp_path / "log.txt").write_text("done")
    with pytest.raises(InputError, match="holds no cloud mask of NOAA-19 at 2012-07-15 11:30:00"):
        load(tmp_path, read)
    plain = pps_file(tmp_path / "07", later(read.scene, 1), "CMAPROB", cmaprob=0)
    (tmp_path / "07/renamed.nc.bz2").write_bytes(bz2.compress(plain.read_bytes()))
    plain.unlink()
    assert load(tmp_path, read).origin.startswith("cmaprob from renamed.nc.bz2")
    pps_file(tmp_path, read.scene, "CT", ct=1)
    assert load(tmp_path, read).origin.startswith("ct from")
    assert load(tmp_path, read, variable="cmaprob").origin.startswith("cmaprob from")


def test_what_holds_no_mask_is_a_wrong_call(read, tmp_path):
    (tmp_path / "empty").mkdir()
    saved(xr.Dataset({"height": (("y", "x"), np.ones((2, 2)))}), tmp_path / "a.nc")
    for name, cause in {"missing": "does not exist", "empty": "holds no", "a.nc": "only height"}.items():
        with pytest.raises(SettingsError, match=f"^--cloud-mask .*{name}: .*{cause}"):
            load(tmp_path / name, read)


def test_arrays_are_read_as_files_are(read):
    scene, settings = read.scene, SceneSettings().cloud_mask
    cloud = np.random.default_rng(0).random(scene.shape) < 0.5
    places = {"lat": (("y", "x"), scene.latitude_deg), "lon": (("y", "x"), scene.longitude_deg)}
    named = xr.DataArray(100 * cloud, places, ("y", "x"), "cmaprob")
    for array in (cloud, cloud.astype(int).tolist(), named[::-1], named.T, xr.DataArray(cloud)):
        np.testing.assert_array_equal(
            load_mask_array(array, ReadScene(scene, None), settings).clear_probability, ~cloud
        )
    partly = load_mask_array(np.ma.masked_array(cloud, ~cloud), ReadScene(scene, None), settings)
    np.testing.assert_array_equal(np.isnan(partly.clear_probability), ~cloud)
    for array, cause in [(cloud / 2, "probability_of"), (cloud.T, "exchanged"), ({}, "neither a path")]:
        with pytest.raises(InputError, match=f"^cloud_mask: .*{cause}"):
            load_mask_array(array, ReadScene(scene, None), settings)
