import shutil
from datetime import datetime
from pathlib import Path

import pytest

from avhrr_restore.catalogs.inputs.selection import parse_selection
from avhrr_restore.catalogs.inputs.survey import survey_inputs
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import write_scene
from avhrr_restore.errors import SettingsError
from tests.input_files import write_cf


def write(path, **overpass):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_scene(path.parent, Overpass(**{"lines": 24} | overpass)).rename(path)


def survey(*inputs, out=None, **options):
    found = survey_inputs(list(map(str, inputs)), parse_selection(**options), ReadingSettings(), out)
    return [scene.source.name for scene in found.scenes], {
        Path(o.input).name: o.reason for o in found.left_out
    }


def test_the_longest_copy_of_a_pass_is_kept_in_any_order(tmp_path):
    long = write(tmp_path / "long", start=datetime(2012, 7, 15, 11, 30, 50), lines=60)
    inside = write(tmp_path / "inside", start=datetime(2012, 7, 15, 11, 31, 2), station="WI")
    overlapping = write(tmp_path / "overlapping", start=datetime(2012, 7, 15, 11, 31, 15))
    twin = shutil.copy(long, tmp_path / "twin")
    expected = ["long", "overlapping"], dict.fromkeys(["inside", "twin"], f"duplicate of {long}")
    assert survey(long, inside, overlapping, twin) == expected
    assert survey(twin, overlapping, inside, long, tmp_path) == expected


def test_a_box_across_the_date_line(tmp_path):
    write(tmp_path / "bering", over=(179, 60))
    write(tmp_path / "belarus", start=datetime(2012, 7, 16))
    assert survey(tmp_path, bbox="175,55,-175,65") == (
        ["bering"],
        {"belarus": "lies outside the selected box"},
    )


def test_platforms_of_any_imager_and_their_bad_files(tmp_path):
    write(tmp_path / "nineteen")
    write_cf(tmp_path / "viirs.nc")
    (tmp_path / (bad := "NSS.GHRR.NJ.D95102.S1130.E1315.B0145556.GC")).touch()
    scenes, reasons = survey(tmp_path, platform="suomi npp")
    assert scenes == ["viirs.nc"] and reasons["nineteen"] == "is of NOAA-19, which is not selected"
    assert reasons[bad].endswith("but it is named as of NOAA-14, which is not selected")
    found = survey_inputs([str(tmp_path)], parse_selection(platform="n14"), ReadingSettings())
    assert not found.scenes and list(found.failed_by_season) == ["1995-MAM"]
    with pytest.raises(SettingsError, match=r"did you mean Suomi-NPP\? The inputs hold NOAA-19, Suomi-NPP"):
        survey(tmp_path, platform=["NOAA-19", "Soumi-NPP"])


def test_a_runs_own_products_are_not_its_inputs(tmp_path):
    write(tmp_path / "scenes" / "mine")
    write(tmp_path / "scenes/2012/07/16/id/product", start=datetime(2012, 7, 16))
    (tmp_path / "summary.json").write_text("{}")
    assert survey(tmp_path, out=tmp_path) == (["mine"], {})


@pytest.mark.parametrize(
    "name",
    [
        "NSS.GHRR.NJ.D95102.S1130.E1315.B0145556.GC.gz",
        "8123456.nss.lhrr.nj.d95102.s1130.e1140.b0145556.wi.tar",
        "hrpt_noaa14_19950412_1130_01455.l1b",
        "AVHR_xxx_1B_N14_19950412113000Z_19950412131500Z_N_O_20120715130000Z.nat",
        "S_NWC_avhrr_noaa14_99999_19950412T1130000Z_19950412T1315000Z.nc",
        "1995-04-12.hrpt",
        "1995/spring/orbit.l1b",
    ],
)
def test_a_bad_file_fails_only_the_runs_that_its_name_may_belong_to(tmp_path, name):
    (path := tmp_path / "2012" / "archive" / name).parent.mkdir(parents=True)
    path.write_bytes(b"")
    for season, status in (("2012-JJA", "skipped"), ("1995-MAM", "failed"), (None, "failed")):
        assert statuses(tmp_path / "2012" / "archive", season) == [status]


def test_a_bad_file_is_placed_by_its_header_unless_its_name_disagrees(tmp_path):
    path = write(tmp_path / "orbit", start=datetime(2012, 7, 15))
    path.write_bytes(path.read_bytes()[:5000])
    assert (statuses(tmp_path, "2012-JJA"), statuses(tmp_path, "2013-JJA")) == (["failed"], ["skipped"])
    path.rename(tmp_path / "20130715_0000.l1b")
    assert (statuses(tmp_path, "2013-JJA"), statuses(tmp_path, "2014-JJA")) == (["failed"], ["skipped"])


@pytest.mark.parametrize("name", ["orbit.l1b", "order_20240105.tar.gz"])
def test_a_bad_file_that_nothing_places_fails_every_run(tmp_path, name):
    (tmp_path / "2024").mkdir()
    (tmp_path / "2024" / name).write_bytes(b"\x1f\x8b\x08 damaged")
    assert statuses(tmp_path / "2024", "1995-MAM") == ["failed"]


def statuses(folder, season):
    return [
        outcome.status
        for outcome in survey_inputs(
            [str(folder)], parse_selection(season=season), ReadingSettings()
        ).left_out
    ]
