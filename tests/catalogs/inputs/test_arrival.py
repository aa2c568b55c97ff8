"""Files as archives deliver them: packed, renamed, twice over, and among other things."""

import bz2
import errno
import gzip
import hashlib
import lzma
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import threading
from dataclasses import replace
from datetime import timedelta

import ncompress
import pytest

from avhrr_restore.catalogs.inputs import unpacking
from avhrr_restore.catalogs.inputs.checksums import content_sha256, content_stamp
from avhrr_restore.catalogs.inputs.finding import find_sources
from avhrr_restore.catalogs.inputs.header import read_header
from avhrr_restore.catalogs.inputs.read import read_scene
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.catalogs.synthetic.level1b import write_tle
from avhrr_restore.errors import InputError
from tests.bundles import tarred, zipped
from tests.input_files import KLM_GAC, assert_same_scene, write_cf, write_ramps

PACKINGS = {
    "plain": lambda data: data,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "compress": ncompress.compress,
    "tar.Z": lambda data: ncompress.compress(
        tarred({"a": b"notes" * 50_000, "b.Z": ncompress.compress(data)})
    ),
    "zip": lambda data: zipped({"README": b"notes", "../../снимок": data}),
    "tar": lambda data: tarred({"README": b"notes", "/" + "deep/" * 40 + "снимок": data}),
    "nested": lambda data: gzip.compress(tarred({"a": b"", "b.zip": zipped({"c.gz": gzip.compress(data)})})),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


def outcomes(*inputs, **limits):
    found = find_sources(inputs, ReadingSettings(**limits))
    return {item.source.name: (item.status, item.reason.removeprefix(f"{item.source}: ")) for item in found}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("write", [write_ramps, lambda folder: write_cf(folder / "a.nc")], ids=["KLM", "CF"])
def test_any_packing_and_name_gives_the_clean_scene(tmp_path, write, packing):
    clean = write(tmp_path)
    (folder := tmp_path / "мои данные [1]").mkdir()
    (path := folder / f"8123456.{clean.name.lower()}.l1b").write_bytes(PACKINGS[packing](clean.read_bytes()))
    (found,) = (item for item in find_sources([folder]) if item.status != "skipped")
    assert found.header == read_header(clean)
    for source in (pickle.loads(pickle.dumps(found.source)), path):
        scene, info = read_scene(source)
        assert_same_scene(scene, read_scene(clean)[0])
    assert info.input_sha256 == content_sha256(found.source) == hashlib.sha256(clean.read_bytes()).hexdigest()
    assert list(folder.iterdir()) == [path]


@pytest.mark.parametrize("write", [write_ramps, lambda folder: write_cf(folder / "a.nc")], ids=["KLM", "CF"])
def test_a_name_that_is_not_utf8(tmp_path, write):
    write(tmp_path).rename(tmp_path / os.fsdecode("снимок\n".encode("cp1251")))
    (found,) = find_sources([tmp_path])
    assert read_scene(found.source)[1].input_name.isprintable()


@pytest.mark.parametrize("packing", ["gzip", "compress"])
def test_a_cut_stream_gives_its_whole_lines(tmp_path, packing):
    packed = PACKINGS[packing](write_ramps(tmp_path).read_bytes())
    (path := tmp_path / "cut.gz").write_bytes(packed[: len(packed) // 2])
    scene, info = read_scene(path)
    assert 15 < scene.shape[0] < 40
    assert "promises 60 lines" in info.warnings[0]


def test_a_z_file_is_read_no_further_than_its_limit_and_leaves_no_thread(tmp_path):
    threads = threading.active_count()
    (path := tmp_path / "huge.Z").write_bytes(
        ncompress.compress(write_ramps(tmp_path).read_bytes() + bytes(30_000_000))
    )
    with pytest.raises(InputError, match="larger than 1 MB"):
        read_scene(path, ReadingSettings(max_file_mb=1))
    path.write_bytes(b"\x1f\x9d\x90abc")
    with pytest.raises(InputError, match=r"huge\.Z: is damaged"):
        read_scene(path)
    assert threading.active_count() == threads


def test_what_is_skipped_and_what_fails(tmp_path):
    name = write_ramps(tmp_path).name
    write_tle(tmp_path / "elements", KLM_GAC)
    other = name.replace("S1130", "S1300")
    files = {
        f"{name}.md5": b"0f  x\n",
        "a.png": b"\x89PNG\r\n",
        "empty": b"",
        other: b"",
        f"._{name}": b"\0\5",
    }
    for file, data in (files | {"page.l1b": b"<html>404</html>", "new.zst": b"\x28\xb5\x2f\xfd"}).items():
        (tmp_path / file).write_bytes(data)
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "dangling").symlink_to("nowhere")
    os.mkfifo(tmp_path / "pipe")
    assert outcomes(tmp_path) == {
        name: ("scene", ""),
        f"{name}.md5": ("skipped", "is text, not an AVHRR scene"),
        f"._{name}": ("skipped", "is hidden"),
        "a.png": ("skipped", "is a picture, not an AVHRR scene"),
        "elements": ("skipped", "is a TLE file, not an AVHRR scene"),
        "empty": ("skipped", "is empty"),
        "loop": ("skipped", "is a link back to a folder above it"),
        "pipe": ("skipped", "is a pipe or a device, not a file"),
        other: ("failed", "is empty"),
        "page.l1b": ("failed", "is text, not an AVHRR scene"),
        "new.zst": ("failed", "is packed with Zstandard, which is not supported: unpack it first"),
        "dangling": ("failed", "does not exist"),
    }
    named = outcomes(tmp_path / "a.png", tmp_path / "gone", tmp_path / "*.hdf", "nonsense://x/y")
    assert [status for status, _ in named.values()] == ["failed"] * 4
    assert outcomes(tmp_path / "**" / "a.*")["a.png"][0] == "skipped"


@pytest.mark.parametrize(
    ("data", "cause"), [(None, "does not exist"), (b"", "is empty"), (bytes(9999), "is not AVHRR")]
)
def test_bad_input_gets_one_line(tmp_path, data, cause):
    if data is not None:
        (tmp_path / "x").write_bytes(data)
    with pytest.raises(InputError, match=f"^{tmp_path}/x: {cause}.*$"):
        read_scene(tmp_path / "x")


def test_archives_of_many(tmp_path):
    data = write_ramps(tmp_path).read_bytes()
    archive = tarred({"a": data, "link": "/nowhere", "b": data, "c": data})
    (path := tmp_path / "order.tar").write_bytes(archive)
    assert [status for status, _ in outcomes(path).values()] == ["scene", "skipped", "scene", "scene"]
    with pytest.raises(InputError, match="more than one scene"):
        read_scene(path)
    last = list(find_sources([path]))[-1].source
    path.write_bytes(archive[: last.members[0].position] + b"\xff" * 2048)
    assert outcomes(path)["order.tar"][0] == "failed"
    path.write_bytes(tarred({"a": data, "link": "/nowhere", "b": data, "d": data}))
    with pytest.raises(InputError, match="no longer in its archive"):
        read_scene(last)


@pytest.mark.parametrize(
    "limit",
    [{"max_nesting": 3}, {"max_archive_members": 2}, {"max_archive_gb": 1e-6}, {"max_megapixels": 0.01}],
    ids=str,
)
def test_limits_are_named(tmp_path, limit):
    (path := tmp_path / "order").write_bytes(PACKINGS["nested"](write_ramps(tmp_path).read_bytes()))
    (reason,) = (reason for status, reason in outcomes(path, **limit).values() if status == "failed")
    assert f"reading.{next(iter(limit))}" in reason


@pytest.mark.parametrize("write", [write_ramps, lambda folder: write_cf(folder / "a.nc")], ids=["KLM", "CF"])
def test_unpacking_stops_at_the_limit(tmp_path, write):
    (path := tmp_path / "swollen").write_bytes(
        gzip.compress(write(tmp_path).read_bytes() + bytes(3_000_000), 1)
    )
    with pytest.raises(InputError, match=r"reading\.max_file_mb"):
        read_scene(path, ReadingSettings(max_file_mb=1))


def test_a_failing_disk_is_a_passing_fault(tmp_path, monkeypatch):
    def failing(*_):
        raise OSError(errno.EIO, "Input/output error")

    path = write_ramps(tmp_path)
    monkeypatch.setattr(unpacking, "open_stored", failing)
    assert outcomes(path)[path.name] == ("unreachable", "cannot be read: Input/output error")
    with pytest.raises(OSError, match="Input/output"):
        read_scene(path)


@pytest.mark.parametrize(("kind", "size"), [(b"L", 2**32), (b"x", 2**32), (b"L", -1024), (b"0", -1024)])
def test_a_tar_header_that_claims_an_impossible_size_is_refused(tmp_path, kind, size):
    liar = tarfile.TarInfo("liar")
    liar.type, liar.size = kind, size
    (path := tmp_path / "order.tar").write_bytes(
        tarred({"notes": b"a"})[:1024] + liar.tobuf(tarfile.GNU_FORMAT) + bytes(2048)
    )
    status, reason = outcomes(path)["order.tar"]
    assert status == "failed" and "damaged" in reason


def test_a_damaged_tar_header_is_not_taken_for_the_end(tmp_path):
    archive = bytearray(tarred({"a": b"a", "b": b"b", "c": b"c"}))
    archive[1024 + 150] ^= 1  # the second member's checksum
    (path := tmp_path / "order.tar").write_bytes(archive)
    assert outcomes(path)["order.tar"] == ("failed", "has a damaged tar header; members after it are lost")


def test_two_stations_and_the_next_orbit(tmp_path):
    def header(delay_s, station):
        start = KLM_GAC.start + timedelta(seconds=delay_s)
        overpass = replace(KLM_GAC, start=start, lines=1240, station=station)
        return read_header(write_ramps(tmp_path, overpass=overpass))

    first, later, earlier, following = header(0, "GC"), header(5, "WI"), header(-5, "SV"), header(500, "GC")
    assert first.scene_id == later.scene_id == "NOAA-19_GAC_20120715T1130" != following.scene_id
    assert earlier.repeats(first)
    assert not following.repeats(first)


def test_short_pieces_of_one_minute_are_not_duplicates(tmp_path):
    pieces = (replace(KLM_GAC, start=KLM_GAC.start + timedelta(seconds=s), lines=10) for s in (0, 5))
    first, second = (read_header(write_ramps(tmp_path, overpass=piece)) for piece in pieces)
    assert first.scene_id != second.scene_id
    assert not second.repeats(first)


def test_pieces_under_their_orbits_header_are_told_apart(tmp_path):
    data = write_ramps(tmp_path).read_bytes()
    (tmp_path / "a").write_bytes(data[: 41 * 4608])
    (tmp_path / "b").write_bytes(data[:4608] + data[21 * 4608 :])
    first, second = read_header(tmp_path / "a"), read_header(tmp_path / "b")
    assert (second.start - first.start, second.end - first.end) == (timedelta(seconds=10),) * 2
    assert first.scene_id != second.scene_id
    assert not second.repeats(first)


def test_the_stamp_changes_with_the_file(tmp_path):
    source = Source.of(path := write_ramps(tmp_path))
    stamp = content_stamp(source)
    assert content_stamp(source) == stamp
    os.utime(path, (0, 0))
    assert content_stamp(source) != stamp


def test_passwords_and_signatures_are_not_shown():
    assert str(Source.of("sftp://me:secret@host.invalid/a/b?token=1")) == "sftp://host.invalid/a/b"


def test_listing_needs_neither_satpy_nor_pygac(tmp_path):
    write_ramps(tmp_path)
    write_cf(tmp_path / "a.nc")
    code = (
        "import sys; from avhrr_restore.catalogs.inputs.finding import find_sources;"
        "statuses = [found.status for found in find_sources(sys.argv[1:])];"
        "print(statuses, {'satpy', 'pygac', 'xarray'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    assert output.strip() == "['scene', 'scene'] set()"
