"""With an index, a survey gives what it would without one, and opens only what has changed."""

import logging
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
import zipfile
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from avhrr_restore import Overpass, ReadingSettings, SettingsError, write_tle
from avhrr_restore.catalogs.inputs import index as index_module
from avhrr_restore.catalogs.inputs import index_store, unpacking
from avhrr_restore.catalogs.inputs.index import index_path
from avhrr_restore.catalogs.inputs.selection import parse_selection
from avhrr_restore.catalogs.inputs.survey import survey_inputs
from tests.hrpt_writer import minor_frames
from tests.input_files import ramps, write_cf, write_ramps

HERE, ELSEWHERE = "27,53,29,55", "100,0,110,10"


def write(path, day=0, **overpass):
    path.parent.mkdir(parents=True, exist_ok=True)
    start = datetime(2012, 7, 15, 11, 30) + timedelta(days=day)
    return write_ramps(path.parent, overpass=Overpass(start=start, **{"lines": 8} | overpass)).rename(path)


@pytest.fixture
def archive(tmp_path):
    folder = tmp_path / "archive"
    write(folder / "a")
    write(folder / "deeper" / "b\udcff", 1, over=(105, 5))
    write_cf(folder / "cf.nc")
    (folder / "notes.txt").write_text("ordered in March\n")
    (folder / "cut.l1b").write_bytes((folder / "a").read_bytes()[:5000])
    with (
        tarfile.open(folder / "order.tar.gz", "w:gz") as tar,
        zipfile.ZipFile(folder / "order.zip", "w") as zipped,
    ):
        tar.add(write(tmp_path / "c", 2), "c")
        tar.add(write(tmp_path / "d", 3, over=(105, 5)), "d")
        zipped.write(write(tmp_path / "e", 4), "e")
        zipped.write(folder / "notes.txt", "readme")
    return folder


@pytest.fixture
def index(tmp_path):
    return tmp_path / "shared" / "index.db"


@pytest.fixture
def opened(archive, index, monkeypatch):
    """The names of the files that a survey opens. Its result must be that of one without an index."""
    names, open_stored = [], unpacking.open_stored
    monkeypatch.setattr(
        unpacking, "open_stored", lambda source, *rest: names.append(source) or open_stored(source, *rest)
    )

    def opened(*inputs, tle=None, bbox=None, **reading):
        arguments = (
            list(map(str, inputs or [archive])),
            parse_selection(bbox=bbox),
            ReadingSettings(**reading),
        )
        plain = survey_inputs(*arguments, tle=tle)
        names.clear()
        indexed = survey_inputs(*arguments, tle=tle, index=index)
        assert [(s.source, s.header) for s in indexed.scenes] == [(s.source, s.header) for s in plain.scenes]
        assert (indexed.left_out, indexed.failed_by_season) == (plain.left_out, plain.failed_by_season)
        return {Path(source.location).name for source in names}

    return opened


EVERY_FILE = {"a", "b\udcff", "cf.nc", "notes.txt", "cut.l1b", "order.tar.gz", "order.zip"}


def stored(index, table="headers"):
    with closing(sqlite3.connect(index)) as db:
        return sorted(Path(key).name for (key,) in db.execute(f"SELECT key FROM {table}"))


def test_only_new_and_changed_files_are_opened(archive, index, opened):
    assert opened() == EVERY_FILE
    written = index.read_bytes()
    assert opened() == opened(archive / "notes.txt", archive / "*.zip") == set()
    assert index.read_bytes() == written

    before = (archive / "a").stat()
    (archive / "a").write_bytes(write(archive / "new", 9).read_bytes())
    os.utime(archive / "a", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert opened() == {"a", "new"}


def test_removed_files_are_forgotten_unless_all_are_gone(archive, index, opened):
    write(archive.with_name("archive2") / "sibling", 7)
    opened(archive, archive.with_name("archive2"), bbox=HERE)
    (archive / "order.tar.gz").unlink()
    shutil.rmtree(archive / "deeper")
    assert opened() == set()
    assert stored(index) == ["a", "cf.nc", "cut.l1b", "notes.txt", "order.zip", "sibling"]
    assert stored(index, "footprints") == ["a", "cf.nc", "order.zip\t0", "sibling"]

    unmounted = archive.rename(archive.with_name("away"))
    archive.mkdir()
    opened()
    unmounted.rename(archive)
    assert opened() == set()


def test_another_box_opens_no_file_but_a_changed_one(archive, opened):
    opened()
    assert opened(bbox=HERE) == EVERY_FILE - {"notes.txt", "cut.l1b"}
    assert opened(bbox=ELSEWHERE) == set()
    write(archive / "a", over=(105, 5))
    assert opened(bbox=ELSEWHERE) == {"a"}


def test_what_decides_a_header_voids_it(opened, monkeypatch):
    opened()
    assert opened(clock_drift=False, stock_satpy=True) == set()
    assert opened(max_megapixels=0.001) == opened() == EVERY_FILE
    monkeypatch.setattr(index_module, "READER_VERSION", index_module.READER_VERSION + 1)
    assert opened() == EVERY_FILE


def test_elements_void_only_the_raw_frames_of_their_days(archive, opened, tmp_path):
    (archive / "cut.l1b").unlink()
    overpass = Overpass("NOAA-19", "HRPT", datetime(2012, 7, 20, 11, 30), lines=12)
    (archive / "raw").write_bytes(minor_frames(overpass, ramps(overpass)).tobytes())
    (tle := tmp_path / "tle").mkdir()

    def add_elements(start):
        write_tle(tle / f"{start:%Y%m%d}", Overpass("NOAA-19", "HRPT", start))

    opened(bbox=HERE)
    add_elements(overpass.start)
    assert opened(tle=tle, bbox=HERE) == {"raw"}  # it failed for want of a year
    add_elements(datetime(2012, 10, 1, 11, 30))
    assert opened(tle=tle, bbox=ELSEWHERE) == set()
    add_elements(datetime(2013, 7, 22, 11, 30))
    assert opened(tle=tle) == {"raw"}  # two years fit now


@pytest.mark.parametrize("fault", [OSError(5, "Input/output error"), PermissionError(13, ""), MemoryError()])
def test_faults_that_are_not_the_files_are_not_remembered(archive, index, opened, monkeypatch, fault):
    def fail(*_):
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(unpacking, "_open_zipped", fail)
        opened()
    assert opened() == {"order.zip"}


def noise_in_the_middle(data):
    return data[:4096] + os.urandom(4096) + data[8192:]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:5000],
        lambda data: b"",
        noise_in_the_middle,
        lambda data: data.replace(b"2012-07-15T11:30", b"2013-07-15T11:30"),
        lambda data: data.replace(b"CREATE TABLE headers", b"CREATE TABEL headers"),
    ],
    ids=["cut", "emptied", "noise", "a flipped bit", "schema"],
)
def test_a_damaged_index_is_mended(index, opened, damage):
    opened()
    index.write_bytes(damage(index.read_bytes()))
    assert "a" in opened()
    assert opened() == set()


def test_a_later_releases_index_is_left_alone(index, opened, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("avhrr_restore"), "propagate", True)
    opened()
    with closing(sqlite3.connect(index)) as db:
        db.execute("PRAGMA user_version = 2")
    written = index.read_bytes()
    assert opened() == EVERY_FILE
    assert index.read_bytes() == written and "format version 2" in caplog.text


def test_an_index_that_cannot_be_written_still_serves(archive, index, opened, monkeypatch):
    opened()
    write(archive / "new", 9)
    monkeypatch.setattr(index_store, "_BUSY_TIMEOUT_S", 0.01)
    with closing(sqlite3.connect(index)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert opened() == opened() == {"new"}


WRITER = """
import os, sys
from pathlib import Path
from avhrr_restore.catalogs.inputs.index_store import IndexStore, Row
store = IndexStore(Path(sys.argv[1]))
for number in range(200):
    store.put("headers", Row(f"{sys.argv[2]}{number}", "", "", bytes(5000)))
    if number % 10 == 9:
        store.flush()
if sys.argv[2] == "killed":
    store._connection.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM headers")
    os.kill(os.getpid(), 9)
"""


def test_two_writers_at_once_and_a_kill_in_a_transaction(index, opened):
    def writer(name):
        return subprocess.Popen([sys.executable, "-c", WRITER, index, name], stderr=subprocess.PIPE)

    both = [writer("one"), writer("two")]
    opened()
    assert [(process.communicate()[1], process.returncode) for process in both] == [(b"", 0)] * 2
    with writer("killed") as killed:
        assert killed.wait() == -signal.SIGKILL
    assert index.with_name("index.db-journal").stat().st_size
    assert opened() == set() and len(stored(index)) == 600 + len(EVERY_FILE)


def test_where_the_index_may_lie(archive, index, opened, tmp_path):
    opened()
    inputs, out = [str(archive)], archive / "out"
    assert index_path(None, None, inputs) is None
    assert index_path(None, out, inputs) == index_path(out, out, inputs) == out / ".index.sqlite"
    assert index_path(index, out, inputs) == index
    assert index_path(tmp_path, None, inputs) == tmp_path / ".index.sqlite"
    with pytest.raises(SettingsError, match="must not lie in the input"):
        index_path(archive / "deeper" / "index", None, inputs)
    with pytest.raises(SettingsError, match="is not an index"):
        index_path(tmp_path / "c", None, inputs)
