"""Claim: the four kinds of per-zone task show by name in the Dask dashboard, and run on both workers.

Restores 16 LAC scenes of VIIRS texture on `dask scheduler` and two `dask worker` processes, and takes the
picture of the dashboard that the manual shows.
"""

import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import distributed
from dask.utils import key_split
from figures import Table, command_line, judge
from playwright.sync_api import sync_playwright

sys.path.append(str(Path(__file__).resolve().parents[1]))

from services import dask_cluster
from throughput_inputs import input_files

from tests.flows.operating import Program

KINDS = ("regression", "histogram", "psf", "fire")
FEWEST_TASKS = 8
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SHOWN = Table("drills", "In that run")


def warm_up():
    """Imports would otherwise fill most of the picture."""
    import satpy  # noqa: F401

    import avhrr_restore.tasks.scene.graph  # noqa: F401


def tasks_done(client):
    return Counter((key_split(task["key"]), task["worker"]) for task in client.get_task_stream())


def kinds_on_show(dask_scheduler):
    """The dashboard has a progress bar for each kind of task that the scheduler still holds."""
    return {task.prefix.name for task in dask_scheduler.tasks.values()}


def watch(run, client, page, picture):
    """Photograph the dashboard once it has a bar for each kind, and both workers have run several of each."""
    while run.status is None:
        page.wait_for_timeout(300)
        if client.run_on_scheduler(kinds_on_show) >= set(KINDS):
            done = tasks_done(client)
            if all(done[kind, worker] >= FEWEST_TASKS for kind in KINDS for worker in client.nthreads()):
                page.screenshot(path=picture)
                return True
    return False


def dashboard(picture, inputs):
    with (
        tempfile.TemporaryDirectory() as folder,
        dask_cluster(Path(folder)) as cluster,
        distributed.Client(cluster.address) as client,
        sync_playwright() as playwright,
    ):
        client.run(warm_up)
        client.get_task_stream()  # the first call starts the recording
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        options = (
            "--out",
            Path(folder, "out"),
            "--scheduler",
            cluster.address,
            "--set",
            "seasons.composites=false",
        )
        with Program("avhrr-restore", "run", *input_files(inputs or Path(folder), "season"), *options) as run:
            run.wait_for(lambda: "Scenes:" in run.stdout)
            page.goto(f"{cluster.dashboard}/status")
            taken = watch(run, client, page, picture)
            browser.close()
            run.finish()
        done, workers = tasks_done(client), sorted(client.nthreads())
    for kind in KINDS:
        on_both = sum(done[kind, worker] >= FEWEST_TASKS for worker in workers) == 2
        yield SHOWN.figure(f"Each worker runs at least {FEWEST_TASKS} {kind} tasks", "Holds", on_both)
    yield SHOWN.figure("The four kinds are on show at once", "Holds", taken)
    yield SHOWN.figure("The run succeeds", "Holds", run.status == 0)
    if taken:
        print(f"The picture is {picture}")


if __name__ == "__main__":
    parser = command_line(__doc__, [dashboard])
    parser.add_argument("--picture", type=Path, default=Path(tempfile.gettempdir(), "dashboard.png"))
    parser.add_argument("--inputs", type=Path, help="keep the scenes here, as throughput.py does")
    options = parser.parse_args()
    sys.exit(judge([dashboard], (), options.picture, options.inputs))
