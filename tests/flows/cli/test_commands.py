"""The commands that need no cluster, and every command's answer to a wrong call."""

import json
import subprocess
import sys

import pytest
import rasterio

from tests.flows.operating import command, drafts, product_times, statuses, write_archive


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_archive(tmp_path_factory.mktemp("work") / "archive", "a", "b").parent
    (folder / "empty").touch()
    (folder / "notes.txt").write_text("not a scene\n")
    (folder / "nothing").mkdir()
    return folder


def modules_after(*arguments):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
        "from avhrr_restore.flows.cli.commands import main; main()"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, *map(str, arguments)], text=True)
    return set(printed.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    assert not {"numpy", "pydantic", "dask", "prefect"} & modules_after("--help")


def test_scene_needs_no_prefect_and_resumes_and_exports(folder, tmp_path):
    assert "prefect" not in modules_after("scene", folder / "archive/a", "--out", tmp_path)
    written = product_times(tmp_path)
    assert len(written) == 1

    # satpy imports distributed for its own ends, but an unchanged scene needs neither.
    assert not {"satpy", "distributed"} & modules_after("scene", folder / "archive/a", "--out", tmp_path)
    assert product_times(tmp_path) == written

    (product,) = tmp_path.rglob("*.nc")
    assert (
        command(
            "export", product, "--out", tmp_path / "a.tif", "--variable", "sky", "--set", "grid.crs=3035"
        ).status
        == 0
    )
    with rasterio.open(tmp_path / "a.tif") as exported:
        assert (exported.count, exported.crs.to_epsg()) == (1, 3035)


@pytest.mark.parametrize(
    ("call", "status", "message"),
    [
        ("scene missing --out out", 1, "missing: does not exist"),
        ("scene empty --out out", 1, "empty: is empty"),
        ("scene notes.txt --out out", 1, "notes.txt: is text"),
        ("scene archive --out out", 2, "holds 2 scenes"),
        ("scene archive/a --out out --season 1999-MAM", 1, "after the selected time"),
        ("scene archive/a --out notes.txt/out", 2, "cannot be written"),
        ("run archive --out out --set run.retrys=1", 2, "did you mean run.retries?"),
        ("run archive --out out --reference notes.txt", 2, "--reference"),
        ("run archive --out out --tle notes.txt", 2, "holds no valid two-line elements"),
        ("run archive --out out --reanalysis notes.txt", 2, "is neither NetCDF nor Zarr"),
        ("scene archive/a --out out --cloud-mask notes.txt", 2, "notes.txt: is not NetCDF"),
        ("run archive --out out --set grid.crs=Mars", 2, "Mars"),
        ("run archive --out out --season 1999-MAM --season MAM", 2, "or give --years"),
        ("inspect archive --platform NOA-19", 2, "did you mean NOAA-19?"),
        ("run archive --out out --index notes.txt", 2, "notes.txt: is not an index"),
        ("score-fires empty --records empty --date-order ymd", 2, "--date-order"),
    ],
)
def test_bad_input_gets_one_line_and_no_product(folder, call, status, message):
    result = command(*call.split(), cwd=folder)
    assert result.status == status
    assert result.stderr.startswith("error: ") and result.stderr.count("\n") == 1
    assert message in result.stderr
    assert not list(folder.rglob("*.nc")) and not drafts(folder)


def test_a_run_that_finds_nothing_says_why_without_starting_anything(folder, tmp_path):
    result = command("run", "archive", "nothing", "--bbox", "170,-10,-170,10", "--out", tmp_path, cwd=folder)
    assert result.status == 1 and "Dask" not in result.stdout
    assert (statuses(tmp_path)["a"], statuses(tmp_path)["b"]) == ("skipped", "skipped")


def test_inspect_lists_scenes_and_what_is_left_out(folder):
    result = command("inspect", ".", "--end", "2012-07-15", "--json", cwd=folder)
    listed = {entry["input"].rpartition("/")[2]: entry for entry in json.loads(result.stdout)["inputs"]}
    assert result.status == 0
    assert (listed["a"]["status"], listed["a"]["season"], listed["a"]["lines"]) == ("scene", "2012-JJA", 24)
    assert (listed["b"]["status"], listed["notes.txt"]["status"]) == ("skipped", "skipped")


def test_inspect_tells_the_coverage_and_writes_only_an_index_that_it_is_given(tmp_path):
    archive = write_archive(tmp_path / "archive", "a", "b")
    seasons = "--season", "2012-JJA", "--season", "2013-MAM"
    result = command("inspect", archive, *seasons, "--coverage", "--index", "index", cwd=tmp_path)
    assert "NOAA-19: 3 gaps of over 27 h" in result.stdout and str(archive) not in result.stdout
    assert result.stdout.endswith("2 scenes, 0 skipped, 0 failed\n")
    (tmp_path / "index").unlink()
    assert command("inspect", archive, cwd=tmp_path).status == 0
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "archive", "b"]


def test_a_file_name_cannot_steer_the_terminal(tmp_path):
    write_archive(tmp_path, "two\nlines\x1b[2J\udcff")
    (tmp_path / "notes\udcff.txt").write_text("in a legacy code page\n")
    result = command("inspect", tmp_path)
    assert result.stdout.splitlines()[0].endswith(r"two\nlines\x1b[2J\udcff")
    assert result.stdout.endswith("1 scene, 1 skipped, 0 failed\n")


def test_raw_frames_with_elements_and_own_coefficients(data, tmp_path):
    (frames := tmp_path / "pass").write_bytes(next(data.glob("hrpt/*.hrpt")).read_bytes())
    (own := tmp_path / "own.json").write_text('{"noaa18": {"channel_1": {"s0": 0.12}}}')
    tle = "--tle", data / "hrpt/TLE_noaa18.txt"
    assert "reading.hrpt_year" in command("inspect", frames).stdout
    assert "2012-01-30 13:46" in command("inspect", frames, *tle).stdout
    assert command("scene", frames, *tle, "--calibration", own, "--out", tmp_path / "out").status == 0
    (record,) = (json.loads(path.read_text()) for path in tmp_path.glob("out/scenes/2012/01/30/*/scene.json"))
    assert "changed by own.json" in record["info"]["calibration"]
    assert command("scene", frames, *tle, "--calibration", frames, "--out", tmp_path / "other").status == 2
    assert not (tmp_path / "other").exists()
