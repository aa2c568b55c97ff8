"""The report stays quick with 5,000 scenes, and the history small with 100,000 inputs. Needs Chromium."""

import random
import shutil
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from figures import Table, run
from playwright.sync_api import sync_playwright
from season_folders import repeat, synthetic_product

from avhrr_restore.catalogs.inputs.survey import SceneOutcome
from avhrr_restore.catalogs.run_products.history import HISTORY_FOLDER, keep_summary
from avhrr_restore.catalogs.run_products.report.page import write_report
from avhrr_restore.catalogs.run_products.stac import write_catalog
from avhrr_restore.catalogs.run_products.summary import SUMMARY_NAME, RunSummary, write_summary

SCENES = 5000
INPUTS = 100_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
REPORT = Table("performance", f"Report of {SCENES:,} synthetic scenes")
HISTORY = Table("performance", f"History of a run that skips {INPUTS:,} inputs")


def cpu_seconds(work, out):
    began = time.process_time()
    work(out)
    return time.process_time() - began


def in_browser(path, chromium):
    """The times are those of the page's main thread."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        devtools, pictures = page.context.new_cdp_session(page), []
        devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.on("request", lambda request: request.resource_type == "image" and pictures.append(request))

        def busy_s():
            page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
            metrics = devtools.send("Performance.getMetrics")["metrics"]
            return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

        page.goto(path.as_uri())
        opened_s = busy_s()
        lists_all = page.inner_text("#scene-range").endswith(f"of {SCENES:,}")
        page.fill("#scene-search", "pass-4999")
        searched_s = busy_s() - opened_s
        finds_one = page.inner_text("#scene-range") == "1–1 of 1"
    yield REPORT.cost("CPU time to open it", "Measured", opened_s)
    yield REPORT.cost("CPU time for one search", "Measured", searched_s)
    yield REPORT.figure("Pictures fetched", "Measured", len(pictures))
    yield REPORT.figure("It lists every scene, and the search finds one", "Measured", lists_all and finds_one)


def report():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        sys.exit("Chromium is not installed.")
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "out")
        repeat(
            *synthetic_product(Path(scratch), lines=96),
            out,
            SCENES,
            timedelta(minutes=26),
            own_line_times=False,
        )
        yield REPORT.cost("CPU time to write the catalogue", "Measured", cpu_seconds(write_catalog, out))
        yield REPORT.cost("CPU time to write the report", "Measured", cpu_seconds(write_report, out))
        yield REPORT.figure("Size", "Measured", (out / "report.html").stat().st_size / 1e6)
        yield from in_browser(out / "report.html", chromium)


def skipped_orbits():
    """Named as NOAA names them, at uneven times, since even ones would compress too well."""
    start, chance = datetime(1990, 1, 1), random.Random(0)
    for orbit in range(INPUTS):
        start += timedelta(milliseconds=chance.randrange(5_400_000, 6_900_000))
        end = start + timedelta(minutes=chance.randrange(95, 115))
        name = f"NSS.GHRR.NJ.D{start:%y%j.S%H%M}.E{end:%H%M}.B{orbit:05}{(orbit + 1) % 100:02}.GC"
        yield SceneOutcome(
            input=f"/archive/avhrr/gac/{start:%Y/%m}/{name}",
            status="skipped",
            reason="starts outside the selected times",
            scene_id=f"NOAA-14_GAC_{start:%Y%m%dT%H%M%S}",
            start=start,
        )


def history():
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        write_summary(out, RunSummary(started=datetime(2020, 1, 1), scenes=list(skipped_orbits())))
        yield HISTORY.figure("Size of its summary", "Measured", (out / SUMMARY_NAME).stat().st_size / 1e6)
        yield HISTORY.cost("CPU time to keep it", "Measured", cpu_seconds(keep_summary, out))
        kept = sum(path.stat().st_size for path in (out / HISTORY_FOLDER).iterdir())
        yield HISTORY.figure("Size in the history", "Measured", kept / 1e6)


if __name__ == "__main__":
    run(__doc__, report, history)
