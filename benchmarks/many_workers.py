"""A real run, scheduler and Prefect server, on workers that only sleep: a part of throughput.py."""

import sys
import time
from pathlib import Path

from figures import HIGH, Table
from orchestration import CENTRAL, Bench, ended, write_small_scenes
from process_cost import measure
from services import dask_cluster, prefect_server

WORKERS, SCENES = 100, 750
STEADY = range(200, 550)  # of the scenes that have ended: the first wave is through, and the queue is full
STRETCH = 3  # two cores cannot run a hundred workers' own Dask code at full pace, beside all the rest
LIMITS = Table("performance", "Process")
REPLAY = Table("performance", "100 sleeping workers")


def central_costs(orbit, folder):
    """A central process is bound to one core: an orbit's work over its own CPU time is what it can feed."""
    script, recording = Path(__file__).with_name("sleeping_workers.py"), folder / "recording"
    orbit_s = float(measure(sys.executable, script, "record", orbit, recording).output)
    yield LIMITS.cost("Workers", "CPU s for a GAC orbit", orbit_s)
    # The files only start a scene each. The graphs are the orbit's, since its plans are played back.
    inputs = write_small_scenes(folder / "small", SCENES)
    per_s, cpu_s = replayed(inputs, folder / "plain", recording, 1)
    for name in CENTRAL:
        yield LIMITS.cost(name, "CPU s for a GAC orbit", cpu_s[name])
        yield LIMITS.cost(name, "Workers that it can feed", orbit_s / cpu_s[name], HIGH)
    yield REPLAY.cost("Tasks sleep for their measured time", "At work", orbit_s * per_s, HIGH)
    per_s, _ = replayed(inputs, folder / "stretched", recording, STRETCH)
    yield REPLAY.cost(f"For {STRETCH} times as long", "At work", STRETCH * orbit_s * per_s, HIGH)


def replayed(inputs, folder, *replay):
    """Scenes a second, and each process's CPU time for a scene."""
    folder.mkdir()
    with prefect_server(folder) as server, dask_cluster(folder, WORKERS, replay=replay) as cluster:
        bench = Bench(server, cluster)
        with bench.start([inputs], folder / "out") as run:
            first, began, before = reading(bench, run, STEADY.start)
            last, stopped, after = reading(bench, run, STEADY.stop)
    return (last - first) / (stopped - began), {
        name: (after[name] - before[name]) / (last - first) for name in after
    }


def reading(bench, run, scenes):
    while (count := ended(run)) < scenes:
        if run.status is not None:
            sys.exit(f"the run ended early:\n{run.stdout[-2000:]}\n{run.stderr}")
        time.sleep(0.5)
    return count, time.monotonic(), bench.cpu_s(run)
