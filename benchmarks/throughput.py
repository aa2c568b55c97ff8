"""Speed and memory of the installed command, on two cores of an otherwise idle Linux machine.

  help    `--help`
  small   `scene` on a real scene of 600×700
  lac     a LAC pass of 5,400 lines, against a copy by satpy
  gac     a GAC orbit of 13,000 lines, likewise
  growth  the time for ten times the lines
  frac    a FRAC orbit of 36,000 lines
  season  16 scenes by themselves, and through `run` on one worker and on two

Needs AVHRR_TEST_DATA.
"""

import math
import os
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from figures import HIGH, SAME, Table, command_line, judge
from process_cost import Cost, measure
from real_scenes import scene_path
from throughput_inputs import SMALL_SCENE_KEY, input_files, tle_path

from avhrr_restore import SceneRecord, stored_scenes
from avhrr_restore.catalogs.run_products.summary import read_summary

HERE = Path(__file__).parent
COMMAND = Path(sys.executable).with_name("avhrr-restore")
SCENES = Table("performance", "scene, every default step")
BASELINE = Table("performance", "Against the baseline")
START_UP = Table("performance", "Start-up and growth")
STEPS = Table("performance", "Step of the LAC pass")
SEASON = Table("performance", "16 LAC scenes of 1,200 lines")
SCALING = Table("performance", "Scaling over those scenes")
LAC, GAC = "LAC pass, 5,400 lines", "GAC orbit, 13,000 lines"
# Steps too short to time alone share a column with a neighbour.
JOINED_STEPS = {
    step: column
    for column in (
        "terrain, navigate, relocate, expect, sample",
        "segment, background, cut",
        "atmosphere, turbidity, temperature",
        "count, pack, draw, write",
    )
    for step in column.split(", ")
}
SHORT_RUN_REPEATS = 5  # a few seconds of a shared machine can be far from typical


@dataclass(frozen=True)
class Restored:
    cost: Cost
    output_mb: float
    record: SceneRecord


class Benchmark:
    def __init__(self, inputs, scratch, repeats):
        self.inputs, self.out, self.repeats, self.restored = inputs, scratch / "out", repeats, {}

    def help(self):
        cost = self.timed(COMMAND, "--help", repeats=SHORT_RUN_REPEATS)
        yield START_UP.cost("--help", "Measured", cost.wall_s)

    def small(self):
        yield from self.sized("CF scene of 600×700", scene_path(SMALL_SCENE_KEY), SHORT_RUN_REPEATS)

    def lac(self):
        (path,) = self.files("lac")
        yield from self.against_satpy(LAC, path)
        steps = Counter()
        for step, seconds in self.scene(path).record.step_seconds.items():
            steps[JOINED_STEPS.get(step, step)] += seconds
        for step, seconds in steps.items():
            yield STEPS.cost("s, summed over threads", step, seconds)

    def gac(self):
        yield from self.against_satpy(GAC, *self.files("gac"))

    def growth(self):
        least, tenth = (
            self.scene(*self.files(name), SHORT_RUN_REPEATS).cost.wall_s for name in ("tiny", "lac-tenth")
        )
        whole = self.scene(*self.files("lac")).cost.wall_s
        yield START_UP.cost("scene on 20 lines: the start-up", "Measured", least)
        yield START_UP.cost("Time for 5,400 lines over that for 540", "Measured", whole / tenth)
        yield START_UP.cost("The same, start-up aside", "Measured", (whole - least) / (tenth - least))

    def frac(self):
        yield from self.sized("Metop FRAC orbit, 36,000 lines", *self.files("frac"))

    def season(self):
        files, (tiny,) = self.files("season"), self.files("tiny")
        own_s = float(
            self.timed(sys.executable, HERE / "scenes_in_process.py", self.out, tiny, *files).output
        )
        yield SEASON.cost("One after another, in one process", "Scenes, start-up aside", own_s)
        scenes_s = {}
        for workers in (1, 2):
            start_up_s, _ = self.run_seconds([tiny], workers)
            whole_s, composites_s = self.run_seconds(files, workers)
            row, scenes_s[workers] = f"run --workers {workers}", whole_s - start_up_s
            yield SEASON.cost(row, "Start-up", start_up_s)
            yield SEASON.cost(row, "Scenes, start-up aside", scenes_s[workers])
            yield SEASON.cost(row, "Composites at 2 km", composites_s)
        yield SCALING.cost("Time on one worker over that in one process", "Measured", scenes_s[1] / own_s)
        yield SCALING.cost("Speed of two workers over one", "Measured", scenes_s[1] / scenes_s[2], HIGH)

    def sized(self, row, path, repeats=None):
        restored = self.scene(path, repeats)
        yield SCENES.cost(row, "Time", restored.cost.wall_s)
        yield SCENES.cost(row, "Peak memory", restored.cost.peak_gb)
        yield SCENES.figure(row, "Output", restored.output_mb)
        veiled = restored.record.sky_pixels["veiled"] / math.prod(restored.record.shape)
        yield SCENES.figure(row, "Veiled", 100 * veiled, SAME)  # less to restore would pass for speed

    def against_satpy(self, row, path):
        baseline = self.timed(
            sys.executable, HERE / "satpy_copy.py", path, tle_path(path), self.out / "copy.nc"
        )
        ours = self.scene(path).cost
        yield from self.sized(row, path)
        yield BASELINE.cost(row, "Its time", baseline.wall_s)
        yield BASELINE.cost(row, "Its memory", baseline.peak_gb)
        yield BASELINE.cost(row, "Our time over its", ours.wall_s / baseline.wall_s)
        yield BASELINE.cost(row, "Our memory over its", ours.peak_gb / baseline.peak_gb)

    def scene(self, path, repeats=None):
        if path not in self.restored:
            cost = self.timed(COMMAND, "scene", path, "--out", self.out, repeats=repeats)
            ((_, record),) = stored_scenes(self.out)
            output_mb = sum(file.stat().st_size for file in self.out.rglob("*") if file.is_file()) / 1e6
            self.restored[path] = Restored(cost, output_mb, record)
        return self.restored[path]

    def run_seconds(self, files, workers):
        """The wall time of `run` less that of its composites, which are no scene's work; and theirs."""
        cost = self.timed(COMMAND, "run", *files, "--out", self.out, "--workers", workers, repeats=1)
        summary = read_summary(self.out)
        if summary.counts()["done"] != len(files):
            sys.exit(f"run on {workers} workers: {summary.headline()}")
        composites_s = sum(season.seconds for season in summary.seasons)
        return cost.wall_s - composites_s, composites_s

    def files(self, name):
        # Another process makes them, since a child's peak memory is counted from its parent's.
        measure(sys.executable, HERE / "throughput_inputs.py", self.inputs, name)
        return input_files(self.inputs, name)

    def timed(self, *command, repeats=None):
        """The cost of the median run, each into an empty output folder."""
        costs = []
        for _ in range(repeats or self.repeats):
            shutil.rmtree(self.out, ignore_errors=True)
            self.out.mkdir()
            costs.append(measure(*command))
        return sorted(costs, key=lambda cost: cost.wall_s)[len(costs) // 2]


def main():
    parts = [getattr(Benchmark, name) for name in ("help", "small", "lac", "gac", "growth", "frac", "season")]
    parser = command_line(__doc__, parts)
    parser.add_argument(
        "--inputs", type=Path, required=True, help="where the inputs (1 GB) are made and kept"
    )
    parser.add_argument(
        "--repeats", type=int, default=1, choices=range(1, 10), help="take the median of these"
    )
    options = parser.parse_args()

    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    print(f"{len(os.sched_getaffinity(0))} cores, load {os.getloadavg()[0]:.1f} at the start")
    with tempfile.TemporaryDirectory() as scratch:
        return judge(
            parts, options.parts, Benchmark(options.inputs.resolve(), Path(scratch), options.repeats)
        )


if __name__ == "__main__":
    sys.exit(main())
