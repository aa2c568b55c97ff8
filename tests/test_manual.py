"""The manual is held to the code: its links lead somewhere, and its examples run."""

import gzip
import re
import shlex
from contextlib import chdir
from datetime import datetime
from pathlib import Path

import matplotlib.pyplot as plt
import pandas
import pytest
import typer

import avhrr_restore
from avhrr_restore import Overpass, load_settings, render, stored_scenes, write_scene, write_tle
from avhrr_restore.flows.cli.commands import app
from tests.hrpt_writer import minor_frames
from tests.manual_pages import DOCS, PAGES, blocks, follow

TUTORIAL, STATION, ORDER = DOCS / "tutorial.md", DOCS / "how-to/station.md", DOCS / "how-to/class-order.md"
COMMANDS = typer.main.get_command(app).commands


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_public_name_is_listed():
    listed = re.findall(r"`(\w+)`", (DOCS / "api.md").read_text("utf-8"))
    assert set(avhrr_restore.__all__) <= set(listed)


def test_the_index_lists_every_page():
    listed = re.findall(r"(?m)^- \[.*?\]\((.*?)\)", (DOCS / "index.md").read_text("utf-8"))
    assert sorted(DOCS / name for name in [*listed, "index.md"]) == PAGES[1:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pages_with("toml")
def test_settings_files_load(page, tmp_path):
    for _, text in blocks(page, "toml"):
        (tmp_path / "settings.toml").write_text(text, "utf-8")
        assert load_settings(tmp_path / "settings.toml") != load_settings()


def test_commands_and_their_settings_exist():
    text = "".join(text for page in PAGES for _, text in blocks(page, "sh", "console"))
    lines = re.findall(r"(?m)^(?:\$ |srun )?avhrr-restore ([^>\n]*)", text)
    assert {line.split()[0] for line in lines} == set(COMMANDS)
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        given = COMMANDS[name].make_context(name, arguments).params
        load_settings(overrides=given.get("overrides") or ())


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """Where the tutorial was followed, with the files that other pages take the reader to have."""
    with chdir(folder := tmp_path_factory.mktemp("desk")):
        follow(TUTORIAL, "python", "sh")
        for name in ("station", "tle", "order"):
            Path(name).mkdir()
        received = Overpass(kind="HRPT", lines=60)
        minor_frames(received, render(received).observed).tofile("station/20120715_1130_noaa19.hrpt")
        write_tle(Path("tle/noaa19.tle"), received)
        ordered = Overpass("NOAA-14", start=datetime(1999, 8, 30, 11, 30), lines=60)
        write_tle(Path("tle/noaa14.tle"), ordered)
        orbit = write_scene(folder, ordered).rename("NSS.GHRR.NJ.D99242.S1130.E1132.B1000000.WI")
        Path(f"order/{orbit}.gz").write_bytes(gzip.compress(orbit.read_bytes()))
    return folder


@pytest.fixture
def at_desk(desk):
    with chdir(desk):
        yield
    plt.close("all")


@pytest.mark.usefixtures("at_desk")
class TestExamples:
    def test_the_tutorial_ends_with_a_series(self):
        series = pandas.read_csv("series.csv")
        assert len(series) == 18
        assert 6 <= series.ndvi.count() < series.ndvi_filled.count()
        assert Path("series.png").is_file()
        assert Path("caucasus/report.html").is_file()

    def test_a_stations_pass_is_restored(self):
        follow(STATION, "python", "sh")
        assert [folder.name for folder, _ in stored_scenes(Path("passes"))] == [
            "NOAA-19_HRPT_20120715T113000"
        ]

    def test_an_ordered_orbit_is_restored(self):
        follow(ORDER, "sh")
        assert "NOAA-14_GAC_19990830T113000" in [folder.name for folder, _ in stored_scenes(Path("restored"))]

    @pytest.mark.parametrize(
        "page",
        [page for page in PAGES if blocks(page, "python") and page not in (TUTORIAL, STATION)],
        ids=lambda page: page.stem,
    )
    def test_python_runs(self, page):
        assert follow(page, "python").keys() - {"__builtins__"}
