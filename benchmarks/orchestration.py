"""Claim: every process's memory stays flat over 1,000 small scenes."""

import statistics
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import psutil
from figures import Table, command_line, judge

sys.path.append(str(Path(__file__).resolve().parents[1]))

from services import dask_cluster, prefect_server

from avhrr_restore import Overpass, render, write_level1b
from tests.flows.operating import FIRST_PASS, Program

SCENES = 1000
CENTRAL = ("Flow", "Dask scheduler", "Prefect server")
MEMORY = Table("performance", "Resident MB")


class Bench:
    """A server, a scheduler and two workers, each in processes of its own so that they can be told apart."""

    def __init__(self, server, cluster):
        self.server, self.cluster = server, cluster

    def start(self, inputs, out, *options):
        call = "run", *inputs, "--out", out, "--scheduler", self.cluster.address, *options
        return Program("avhrr-restore", *call, "--set", "seasons.composites=false", **self.server.variables)

    def processes(self, run=None):
        programs = {
            "Flow": [run] if run else [],
            "Dask scheduler": [self.cluster.scheduler],
            "Prefect server": [self.server.program],
            "Workers": self.cluster.workers,
        }
        return {
            name: [process for p in members for process in (psutil.Process(p.process.pid), *p.descendants())]
            for name, members in programs.items()
        }

    def cpu_s(self, run=None):
        return {
            name: sum(sum(p.cpu_times()[:2]) for p in group) for name, group in self.processes(run).items()
        }

    def memory_mb(self, run):
        return {
            name: sum(p.memory_info().rss for p in group) / 1e6 for name, group in self.processes(run).items()
        }


def ended(run):
    return run.stdout.count("] done ")


def write_small_scenes(folder, scenes):
    channels = render(Overpass(lines=12)).observed
    for index in range(scenes):
        overpass = Overpass(
            start=FIRST_PASS + timedelta(days=index % 40, seconds=20 * (index // 40)), lines=12
        )
        write_level1b(folder / str(index // 40), overpass, channels)
    return folder


def memory(bench, folder):
    readings = []
    with bench.start([write_small_scenes(folder / "small", SCENES)], folder / "small-out") as run:
        for count in range(SCENES // 50, SCENES, SCENES // 50):
            run.wait_for(lambda count=count: ended(run) >= count)
            readings.append(bench.memory_mb(run))
        if run.finish().status:
            sys.exit(f"the run failed:\n{run.stderr}")
    for name in (*CENTRAL, "Workers"):
        series = [reading[name] for reading in readings]
        early, late = statistics.median(series[3:6]), statistics.median(series[-3:])
        yield MEMORY.cost(name, f"Near scene {SCENES // 10}", early)
        yield MEMORY.cost(name, f"Near scene {SCENES:,}", late)
        yield MEMORY.cost(name, "Ratio", late / early)


def main():
    with (
        tempfile.TemporaryDirectory() as name,
        prefect_server(folder := Path(name)) as server,
        dask_cluster(folder) as cluster,
    ):
        return judge([memory], (), Bench(server, cluster), folder)


if __name__ == "__main__":
    command_line(__doc__, [memory]).parse_args()
    sys.exit(main())
