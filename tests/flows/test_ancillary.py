"""A reanalysis and a given cloud mask, all the way to the product."""

import numpy as np
import pytest
import xarray as xr

from avhrr_restore import (
    InputError,
    Overpass,
    SceneSettings,
    Sky,
    detect_fires,
    read_scene,
    restore,
    restore_file,
    write_scene,
)
from avhrr_restore.catalogs.inputs.checksums import Checksums, content_sha256
from avhrr_restore.flows.orchestration.scene_task import SceneWork
from avhrr_restore.flows.settings.request import make_request
from tests.ancillary_files import era5, pps_file, saved
from tests.flows.operating import command


@pytest.fixture(scope="module")
def level1b(tmp_path_factory):
    return write_scene(tmp_path_factory.mktemp("archive"), Overpass(lines=24))


@pytest.fixture(scope="module")
def scene(level1b):
    return read_scene(level1b)[0]


@pytest.fixture(scope="module")
def cloud(scene):
    return np.broadcast_to(np.arange(scene.shape[1]) > 300, scene.shape)


def test_both_reach_the_product_and_redo_it_only_when_they_change(level1b, scene, cloud, tmp_path):
    given = {"reanalysis": tmp_path / "era5", "cloud_mask": tmp_path / "masks"}

    def made(**more):
        path = restore_file(level1b, tmp_path / "out", **given, **more)
        return path.stat().st_mtime_ns, xr.load_dataset(path)

    saved(era5(tcwv=5), tmp_path / "era5/july.nc")
    pps_file(tmp_path / "masks", scene, cma=cloud)
    written, dry = made()
    np.testing.assert_array_equal(dry.sky == Sky.CLEAR, ~cloud)
    assert "reanalysis era5 used for skt, tcwv, tco3, sp" in dry.notes
    assert dry.cloud_mask_used.startswith("cma from S_NWC_CMA_noaa19")
    xr.testing.assert_identical(restore(level1b, **given), dry)

    saved(era5("2012-08-01"), tmp_path / "era5/august.nc")
    pps_file(tmp_path / "masks", scene, platform="noaa18", cma=0)
    assert made()[0] == written
    saved(era5(tcwv=50), tmp_path / "era5/july.nc")
    assert (made()[1].surface_reflectance_2 / dry.surface_reflectance_2).median() > 1.1
    pps_file(tmp_path / "masks", scene, cma=0)
    written, clear = made()
    assert (clear.sky == Sky.CLEAR).all()
    assert made(settings=SceneSettings(atmosphere={"water_vapour_cm": 2.0}))[0] != written


def test_a_reanalysis_that_is_not_used_is_logged(level1b, tmp_path, caplog):
    path = saved(era5("1999-01-01"), tmp_path / "1999.nc")
    note = "reanalysis 1999.nc not used: it does not cover the scene's time"
    assert note in restore(level1b, reanalysis=path).notes and caplog.text.count(note) == 1
    result = command("scene", level1b, "--out", tmp_path / "out", "--reanalysis", path)
    assert (result.status, result.stderr.count(f"warning: {note}")) == (0, 1)


def test_fires_are_searched_for_with_both(level1b, cloud, tmp_path):
    fires = detect_fires(level1b, cloud_mask=cloud, reanalysis=saved(era5(), tmp_path / "a.nc"))
    assert len(fires) == len(detect_fires(level1b)) > 0
    assert fires.attrs["cloud_mask_used"] == "the array from memory"
    assert "reanalysis a.nc used for skt, tcwv, tco3, sp" in fires.attrs["notes"]


def test_the_mask_may_lie_in_the_cf_input_itself(level1b, cloud, tmp_path):
    product = restore(level1b)
    kept = [name for name in product if name.endswith(("_1", "_2", "_4", "angle")) and "surface" not in name]
    path = saved(product[kept].assign(cloud_mask=(("y", "x"), cloud)), tmp_path / "scene.nc")
    for given in (path, tmp_path):
        np.testing.assert_array_equal(restore(path, cloud_mask=given).sky == Sky.CLEAR, ~cloud)


def test_a_scene_whose_mask_has_gone_fails_alone_when_a_run_resumes(level1b, scene, tmp_path):
    pps_file(tmp_path / "masks", scene, platform="noaa18", cma=0)
    request = make_request(str(level1b), str(tmp_path / "out"), cloud_mask=str(tmp_path / "masks"))
    (candidate,), checksums = request.survey().scenes, Checksums(request.out)
    checksums.measure(candidate.source, content_sha256)
    work = SceneWork(candidate, request.recipe, checksums, force=False)
    assert work.stored() is None
    with pytest.raises(InputError, match="masks: holds no cloud mask of NOAA-19"):
        work.restore(client=None)
