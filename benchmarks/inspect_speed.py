"""Claim: 100,000 Level 1b files are listed from their headers within a minute, and an index spares
every header the second time.

The search itself runs in flat memory; `inspect` keeps the headers, to sort them and find duplicates.
The files are hard links to a few synthetic passes, so they are in the page cache: this measures the
program, not the disk.
"""

import json
import logging
import os
import re
import sys
import tempfile
import time
from collections import namedtuple
from datetime import datetime, timedelta
from pathlib import Path

import psutil
from figures import SAME, Table, run

sys.path.append(str(Path(__file__).resolve().parents[1]))

from avhrr_restore import Overpass, write_scene
from tests.flows.operating import local_s3, user_environment

FILES, FILES_IN_FOLDER = 100_000, 1000
LISTING = Table("performance", f"Listing {FILES:,} files")
SEARCH = """
import sys
from avhrr_restore import find_sources
for found in find_sources(sys.argv[1:]):
    print(found.header.scene_id)
"""
INDEXED = Table("performance", f"inspect of {FILES:,} files")
IN_BUCKET = 200
BUCKET = Table("performance", f"inspect of {IN_BUCKET} files on S3")
# Python tells an audit hook of every file that it opens, so the count does not rest on our own word.
COUNTING = """
import atexit, json, sys
from avhrr_restore.flows.cli.commands import main
tally, archive, opened = sys.argv.pop(1), sys.argv[2], set()
def note(event, details):
    if event == "open" and str(details[0]).startswith(archive):
        opened.add(details[0])
sys.addaudithook(note)
atexit.register(lambda: open(tally, "w").write(json.dumps(len(opened))))
main()
"""
BOX, OTHER_BOX = ("--bbox", "27,53,29,55"), ("--bbox", "20,50,40,60")
Result = namedtuple("Result", "wall_s cpu_s peak_mb lines")


def build_archive(root, count):
    """Folders of POD and KLM files."""
    for folder in range(-(-count // FILES_IN_FOLDER)):
        (place := root / f"{folder:03}").mkdir()
        start = datetime(2000, 1, 1, 12) + timedelta(days=folder)
        first = write_scene(place, Overpass(("NOAA-14", "NOAA-15")[folder % 2], "GAC", start, lines=6))
        for number in range(1, min(FILES_IN_FOLDER, count - folder * FILES_IN_FOLDER)):
            (place / f"{number:03}.{first.name}").hardlink_to(first)


def measure(command, environment=None):
    """Wall time, CPU time and peak memory of a command, and the number of lines that it prints."""
    began, peak_mb, before = time.perf_counter(), 0, sum(os.times()[2:4])
    with tempfile.TemporaryFile() as output:
        with psutil.Popen(command, stdout=output, env=environment) as process:
            while process.status() != psutil.STATUS_ZOMBIE:
                peak_mb = max(peak_mb, process.memory_info().rss / 1e6)
                time.sleep(0.05)
            if process.wait():
                sys.exit(f"{command} ended with status {process.returncode}")
        wall_s, cpu_s = time.perf_counter() - began, sum(os.times()[2:4]) - before
        output.seek(0)
        return Result(wall_s, cpu_s, peak_mb, sum(1 for _ in output))


def listing():
    with tempfile.TemporaryDirectory() as scratch:
        build_archive(Path(scratch), FILES)
        few = measure([sys.executable, "-c", SEARCH, f"{scratch}/000"])
        search = measure([sys.executable, "-c", SEARCH, scratch])
        inspect = measure([Path(sys.executable).with_name("avhrr-restore"), "inspect", scratch])
    yield LISTING.figure("Every file is listed", "Measured", search.lines == FILES <= inspect.lines)
    yield LISTING.cost("Time of inspect", "Measured", inspect.wall_s)
    yield LISTING.cost("CPU time of inspect", "Measured", inspect.cpu_s)
    yield LISTING.cost("Peak memory of inspect", "Measured", inspect.peak_mb)
    row = f"Peak memory of find_sources, beyond that for {FILES_IN_FOLDER:,} files"
    yield LISTING.cost(row, "Measured", search.peak_mb - few.peak_mb)


def index():
    with tempfile.TemporaryDirectory() as scratch:
        archive, file, tally = (Path(scratch, name) for name in ("archive", "index", "tally"))
        archive.mkdir()
        build_archive(archive, FILES)

        def figures(row, *options):
            call = "inspect", archive, "--coverage", "--index", file, *options
            result = measure([sys.executable, "-c", COUNTING, tally, *call])
            yield INDEXED.figure(row, "Files opened", json.loads(tally.read_text()), best=SAME)
            yield INDEXED.cost(row, "CPU time", result.cpu_s)
            yield INDEXED.cost(row, "Index", file.stat().st_size / 1e6)

        yield from figures("first pass")
        yield from figures("second pass")
        for number in range(100):
            write_scene(archive, Overpass(start=datetime(2012, 1, 1) + timedelta(days=number), lines=6))
        yield from figures("after 100 new files")
        yield from figures("first pass with a box", *BOX)
        yield from figures("with another box", *OTHER_BOX)


def s3():
    requests = []
    handler, server_log = logging.Handler(), logging.getLogger("werkzeug")
    handler.emit = lambda record: requests.extend(
        re.findall(r"(?:GET|HEAD) /archive\S*", record.getMessage())
    )
    server_log.addHandler(handler)
    server_log.setLevel(logging.INFO)
    with tempfile.TemporaryDirectory() as scratch:
        build_archive(Path(scratch), IN_BUCKET)
        with local_s3(Path(scratch, "000")) as variables:
            call = [Path(sys.executable).with_name("avhrr-restore"), "inspect", "s3://archive/season/"]
            for row, options in (
                ("first pass", ()),
                ("second pass", ()),
                ("first pass with a box", BOX),
                ("with another box", OTHER_BOX),
            ):
                requests.clear()
                measure([*call, "--index", f"{scratch}/index", *options], user_environment(**variables))
                listings = sum("list-type" in request for request in requests)
                yield BUCKET.figure(row, "Listings", listings)
                yield BUCKET.figure(row, "Requests for files", len(requests) - listings, best=SAME)


if __name__ == "__main__":
    run(__doc__, listing, index, s3)
