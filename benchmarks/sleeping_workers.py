"""Many Dask workers in one process. Each task sleeps as long as it took on a real orbit, and claims its size.

usage: sleeping_workers.py record ORBIT RECORDING
       sleeping_workers.py serve RECORDING STRETCH SCHEDULER WORKERS
"""

import asyncio
import pickle
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import dask
from dask.sizeof import sizeof
from distributed import Worker

from avhrr_restore import ReadingSettings, SceneSettings, Source
from avhrr_restore.catalogs.inputs import checksums
from avhrr_restore.tasks.process_tuning import tune_process
from avhrr_restore.tasks.scene import runners
from avhrr_restore.tasks.scene.graph import restore_on
from avhrr_restore.tasks.scene.job import SceneJob

FETCHED = ("plan", "write")  # the steps whose values the flow needs
QUIET = {
    "distributed.admin.tick.interval": "60s",
    "distributed.admin.tick.cycle": "60s",
    "distributed.admin.tick.limit": "600s",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@dataclass(frozen=True)
class Unmade:
    nbytes: int


sizeof.register(Unmade)(lambda unmade: unmade.nbytes)


def task_of(name, function):
    step, place = name
    return step, place.rpartition("-")[2], getattr(function, "__name__", "")


def record(orbit, recording):
    """The second of two runs, when everything is loaded. It prints the seconds of all its tasks."""
    tune_process()
    real, tasks = runners._timed, {}

    def noted(name, function, *arguments):
        timed = real(name, function, *arguments)
        tasks[task_of(name, function)] = (
            timed.times[name],
            timed if name[0] in FETCHED else Unmade(sizeof(timed)),
        )
        return timed

    runners._timed, runner = noted, runners.ThreadRunner(1)
    runner.task_s = runners.ClusterRunner.task_s
    for _ in range(2):
        with tempfile.TemporaryDirectory() as out:
            restore_on(runner, SceneJob(Source.of(orbit), Path(out), SceneSettings()))
    began = time.perf_counter()
    checksum = checksums.content_sha256(Source.of(orbit), ReadingSettings())
    tasks["checksum"] = time.perf_counter() - began, checksum
    Path(recording).write_bytes(pickle.dumps(tasks))
    print(sum(seconds for seconds, _ in tasks.values()))


def serve(recording, stretch, scheduler, count):
    tune_process()
    tasks = pickle.loads(Path(recording).read_bytes())

    def replay(task):
        seconds, value = tasks[task]
        time.sleep(seconds * float(stretch))
        return value

    runners._timed = lambda name, function, *_: replay(task_of(name, function))
    checksums.content_sha256 = lambda *_: replay("checksum")
    # A hundred times in one process, Dask's self-observation would leave no time for anything else.
    dask.config.set(QUIET)
    asyncio.run(work(scheduler, int(count)))


async def work(scheduler, count):
    options = {
        "host": "127.0.0.1",
        "nthreads": 1,
        "memory_limit": 0,
        "dashboard_address": "127.0.0.1:0",
        "dashboard": False,
    }
    workers = [await Worker(scheduler, **options) for _ in range(count)]
    await asyncio.gather(*(worker.finished() for worker in workers))


if __name__ == "__main__":
    {"record": record, "serve": serve}[sys.argv[1]](*sys.argv[2:])
