"""Reading from an S3 server and a web server, both on loopback."""

import gzip
import logging
import re
import socket
from pathlib import Path

import fsspec
import pytest
from moto.server import ThreadedMotoServer

from avhrr_restore.catalogs.inputs.checksums import Checksums, content_sha256, content_stamp
from avhrr_restore.catalogs.inputs.finding import find_sources
from avhrr_restore.catalogs.inputs.read import read_scene
from avhrr_restore.catalogs.inputs.selection import parse_selection
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.inputs.survey import survey_inputs
from avhrr_restore.catalogs.settings import ReadingSettings
from tests.input_files import assert_same_scene, touches_box, write_cf, write_ramps
from tests.web_server import served


@pytest.fixture
def use_endpoint(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")

    def use(port):
        options = {"endpoint_url": f"http://127.0.0.1:{port}", "key": "dummy", "secret": "dummy"}
        monkeypatch.setitem(
            fsspec.config.conf, "s3", options | {"config_kwargs": {"retries": {"max_attempts": 0}}}
        )

    return use


@pytest.fixture
def bucket(use_endpoint):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    use_endpoint(server.get_host_and_port()[1])
    (store := fsspec.filesystem("s3")).mkdir("reading")
    yield store
    store.rm("reading", recursive=True)
    server.stop()


def test_s3(tmp_path, bucket):
    level1b, cf = write_ramps(tmp_path), write_cf(tmp_path / "a.nc")
    files = {
        "2012/a.nc": cf.read_bytes(),
        "2012/b.gz": gzip.compress(level1b.read_bytes()),
        "c": level1b.read_bytes(),
    }
    bucket.pipe({f"reading/{name}": data for name, data in (files | {"notes": b"hello"}).items()})
    found = list(find_sources(["s3://reading"]))
    assert [str(item.source) for item in found] == [f"s3://reading/{name}" for name in (*files, "notes")]
    assert found[-1].status == "skipped"
    for item, path in zip(found, (cf, level1b, level1b), strict=False):
        assert_same_scene(read_scene(item.source)[0], read_scene(path)[0])
        assert not touches_box(item.source, (0, 0, 1, 1))
    for inputs, statuses in {
        "2012/*.gz": ["scene"],
        "2012/": ["scene"] * 2,
        "c": ["scene"],
        "gone": ["failed"],
    }.items():
        assert [item.status for item in find_sources([f"s3://reading/{inputs}"])] == statuses
    stamp = content_stamp(found[-1].source)
    bucket.pipe("reading/notes", b"hullo")
    assert content_stamp(found[-1].source) != stamp


def test_an_indexed_bucket_is_only_listed(tmp_path, bucket, caplog):
    scene = write_ramps(tmp_path).read_bytes()
    bucket.pipe({"reading/2012/a": scene, "reading/2012/b": write_ramps(tmp_path, "POD GAC").read_bytes()})
    bucket.pipe("reading/notes", b"hello")
    caplog.set_level(logging.INFO, "werkzeug")  # the server's own log of requests

    def asked_for(bbox):
        """The objects that a run asks for before it knows its scenes' checksums."""
        caplog.clear()
        selection, checksums = parse_selection(bbox=bbox), Checksums(tmp_path)
        survey = survey_inputs(["s3://reading"], selection, ReadingSettings(), index=tmp_path / "index")
        for one in survey.scenes:
            if not checksums.remembered(one.source, one.stamp):
                checksums.measure(one.source, content_sha256, one.stamp)
        checksums.save()
        assert len(survey.scenes) == 2 and "GET /reading?list-type" in caplog.text
        return set(re.findall(r"(?:GET|HEAD) /reading/(\S+)", caplog.text))

    assert asked_for("27,53,29,55") == {"2012/a", "2012/b", "notes"}
    assert asked_for("20,50,30,60") == set()
    bucket.pipe("reading/2012/a", scene[:-1] + b"x")
    assert asked_for("20,50,30,60") == {"2012/a"}


def test_a_checksum_outlasts_another_spelling_of_its_stamp(tmp_path):
    source, checksums = Source.of(write_ramps(tmp_path)), Checksums(tmp_path)
    sha256 = checksums.measure(source, content_sha256)
    assert checksums.remembered(source, "as listed") == sha256
    Path(source.location).unlink()
    assert checksums.remembered(source, "as listed") == sha256
    assert checksums.remembered(source, "changed") is None


def test_a_checksum_without_a_stamp_lasts_for_one_run(tmp_path, monkeypatch):
    monkeypatch.setattr("avhrr_restore.catalogs.inputs.checksums.content_stamp", lambda source: "")
    source, checksums = Source.of(write_ramps(tmp_path)), Checksums(tmp_path)
    assert checksums.measure(source, content_sha256) == checksums.remembered(source)
    checksums.save()
    assert Checksums(tmp_path).remembered(source) is None


def test_a_server_that_is_down_is_a_passing_fault(use_endpoint, monkeypatch):
    monkeypatch.setattr(fsspec.get_filesystem_class("s3"), "retries", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        use_endpoint(port := deaf.getsockname()[1])
        for url in ("s3://reading/a", f"http://127.0.0.1:{port}/a"):
            assert [item.status for item in find_sources([url])] == ["unreachable"]
            with pytest.raises(OSError, match=r"(?i)connect"):
                read_scene(url)


def test_a_web_server_without_range_requests(tmp_path):
    path = write_ramps(tmp_path, "POD LAC")
    with served(tmp_path) as (root, _):
        for url in (f"{root}/", f"{root}/{path.name}"):
            (found,) = find_sources([url])
            assert_same_scene(read_scene(found.source)[0], read_scene(path)[0])
        assert [item.status for item in find_sources([f"{root}/gone"])] == ["failed"]
