"""Claim: of 10,000 seeded damaged files in all formats, each is read soundly or refused in one line.

Each is listed, tested against a box and read, under a cap on memory and on time.
A file that fails is kept, and its path is printed. Needs Linux.
"""

import resource
import shutil
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from multiprocessing import get_context
from pathlib import Path

from figures import HIGH, SAME, Table, run
from real_scenes import data_folder

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.damaged_files import Clean, clean_files, damaged, is_read
from tests.pps_writer import write_pps

FILES = 10_000
MOST_SECONDS, MOST_GB = 30, 1
DAMAGE = Table("drills", "Damaged files")
ENDINGS = {1: "raised", -signal.SIGALRM: "hung"}


def all_clean_files(folder):
    data, files = data_folder(), clean_files(folder)
    for name, pattern, tle in (
        ("real TIROS-N", "avhrr/NSS*", "avhrr/TLE_tirosn.txt"),
        ("real FDR", "avhrr/AVHRR-GAC_FDR*", None),
        ("real frames", "hrpt/*.hrpt", "hrpt/TLE_noaa18.txt"),
        ("satpy CF", "reading/*.nc", None),
    ):
        files[name] = Clean(next(data.glob(pattern)).read_bytes(), tle and data / tle)
    files["level1c4pps"] = Clean(write_pps(folder)["KLM GAC"][1].read_bytes())
    return files


def try_files(files, path, first_seed, results):
    """In a child process: write a line for each file, until all are tried or one ends the process."""
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + MOST_GB * 10**9,) * 2)
    for seed in range(first_seed, FILES):
        clean = list(files.values())[seed % len(files)]
        path.write_bytes(damaged(clean.data, seed))
        began = time.perf_counter()
        signal.alarm(MOST_SECONDS)
        outcome = "read" if is_read(path, clean.tle) else "refused"
        signal.alarm(0)
        print(outcome, time.perf_counter() - began, file=results, flush=True)


def damage():
    warnings.simplefilter("ignore")
    outcomes, slowest_s = Counter(), 0
    with tempfile.TemporaryDirectory() as scratch:
        files, path = all_clean_files(Path(scratch)), Path(scratch) / "damaged"
        for name, clean in files.items():  # this also loads the libraries, once
            path.write_bytes(clean.data)
            assert is_read(path, clean.tle), name
        while (seed := outcomes.total()) < FILES:
            with tempfile.TemporaryFile("w+") as results:
                child = get_context("fork").Process(target=try_files, args=(files, path, seed, results))
                child.start()
                child.join()
                results.seek(0)
                for outcome, seconds in map(str.split, results):
                    outcomes[outcome] += 1
                    slowest_s = max(slowest_s, float(seconds))
            if child.exitcode:
                seed, outcome = outcomes.total(), ENDINGS.get(child.exitcode, "crashed")
                outcomes[outcome] += 1
                kept = shutil.move(path, Path(tempfile.gettempdir()) / f"damaged-{seed}")
                print(f"{list(files)[seed % len(files)]}, seed {seed}: {outcome}; kept as {kept}", flush=True)
    peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
    yield DAMAGE.figure("Forms of file", "Measured", len(files), SAME)
    yield DAMAGE.figure("Files tried", "Measured", outcomes.total(), HIGH)
    yield DAMAGE.figure(
        "Share that still gives a scene", "Measured", outcomes["read"] / outcomes.total(), HIGH
    )
    yield DAMAGE.figure("Tracebacks, unsound scenes, or memory over the cap", "Measured", outcomes["raised"])
    yield DAMAGE.figure("Hangs", "Measured", outcomes["hung"])
    yield DAMAGE.figure("Crashes", "Measured", outcomes["crashed"])
    yield DAMAGE.cost("Longest time, s", "Measured", slowest_s)
    yield DAMAGE.cost("Peak memory, MB", "Measured", peak_mb)


if __name__ == "__main__":
    run(__doc__, damage)
