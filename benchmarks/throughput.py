"""Speed and memory of the installed command, on two cores of an otherwise idle Linux machine.

  help     `--help`
  small    `scene` on a real scene of 600×700
  lac      a LAC pass of 5,400 lines, against a copy by satpy; and its lean product
  gac      a GAC orbit of 13,000 lines, likewise
  growth   the time for ten times the lines
  frac     a FRAC orbit of 36,000 lines
  more     one more GAC scene in a whole `run`, composites included
  workers  16 scenes through `run`, on one worker and on two
  hundred  a run on 100 workers that sleep

Needs AVHRR_TEST_DATA. All of it takes an hour.
"""

import hashlib
import os
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path
from statistics import median

from figures import HIGH, SAME, Table, command_line, judge
from many_workers import central_costs
from process_cost import measure
from real_scenes import scene_path
from throughput_inputs import SMALL_SCENE_KEY, input_files, tle_path

from avhrr_restore import stored_scenes
from avhrr_restore.catalogs.run_products.summary import read_summary

HERE = Path(__file__).parent
COMMAND = Path(sys.executable).with_name("avhrr-restore")
SCENES = Table("performance", "scene, every default step")
BASELINE = Table("performance", "Against the baseline")
LEAN = Table("performance", "Lean product")
START_UP = Table("performance", "Start-up and growth")
STEPS = Table("performance", "Step of the LAC pass")
MORE = Table("performance", "CPU time of one more GAC scene")
SCALING = Table("performance", "16 LAC scenes of 1,200 lines")
LAC, GAC = "LAC pass, 5,400 lines", "GAC orbit, 13,000 lines"
# Steps too short to time alone share a column with a neighbour.
JOINED_STEPS = {
    step: column
    for column in (
        "terrain, navigate, relocate",
        "expect, sample, classify",
        "segment, plan, background, cut",
        "fire, gather",
        "blend, atmosphere, turbidity",
        "count, layers, draw, write",
    )
    for step in column.split(", ")
}
REPEATS = 5  # one run on a shared machine can be far from typical
FINE_GRID = "--set", "grid.crs=4326", "--set", "grid.resolution=0.05"


class Benchmark:
    def __init__(self, inputs, scratch):
        self.inputs, self.scratch, self.out = inputs, scratch, scratch / "out"

    def help(self):
        yield START_UP.cost(
            "--help", "Measured", median(measure(COMMAND, "--help").wall_s for _ in range(REPEATS))
        )

    def small(self):
        path = scene_path(SMALL_SCENE_KEY)
        yield from self.sized("CF scene of 600×700", path, [self.scene(path) for _ in range(REPEATS)])

    def lac(self):
        (path,) = self.files("lac")
        yield from self.against_satpy(LAC, path, REPEATS)
        self.scene(path, "--workers", 1)
        steps = Counter()
        for step, seconds in self.record().step_seconds.items():
            steps[JOINED_STEPS.get(step, step)] += seconds
        for step, seconds in steps.items():
            yield STEPS.cost("Seconds on one core", step, seconds)

    def gac(self):
        yield from self.against_satpy(GAC, *self.files("gac"), 3)

    def growth(self):
        paths = [self.files(name)[0] for name in ("tiny", "lac-tenth", "lac")]
        least, tenth, whole = map(
            median, zip(*([self.scene(path).wall_s for path in paths] for _ in range(REPEATS)), strict=True)
        )
        yield START_UP.cost("scene on 20 lines: the start-up", "Measured", least)
        yield START_UP.cost("Time for 5,400 lines over that for 540", "Measured", whole / tenth)
        yield START_UP.cost("The same, start-up aside", "Measured", (whole - least) / (tenth - least))

    def frac(self):
        (path,) = self.files("frac")
        yield from self.sized("Metop FRAC orbit, 36,000 lines", path, [self.scene(path)])

    def more(self):
        """The scenes share a track, and so their cells. The baseline runs before, between and after."""
        for row, name in (("13,000 lines", "orbits"), ("6,000 lines", "half-orbits")):
            files, few = self.files(name), 2
            baselines, costs = [self.copy(files[0]).cpu_s], []
            for some in (files[:few], files):
                costs.append(self.run(some, 1, *FINE_GRID).cpu_s)
                baselines.append(self.copy(files[0]).cpu_s)
            more_s, baseline_s = (costs[1] - costs[0]) / (len(files) - few), median(baselines)
            yield MORE.figure(row, "Veiled", self.veiled_percent(), SAME)
            yield MORE.cost(row, "The run's own", costs[0] - few * more_s)
            yield MORE.cost(row, "Each scene", more_s)
            yield MORE.cost(row, "Baseline", baseline_s)
            yield MORE.cost(row, "Ours over its", more_s / baseline_s)

    def workers(self):
        """By the run's own clock, which starts when the cluster is up. The workers' imports are counted."""
        files, seconds, digests = self.files("season"), {1: [], 2: []}, set()
        for count in [*seconds] * REPEATS:
            self.run(files, count, "--set", "seasons.composites=false")
            seconds[count].append(read_summary(self.out).scene_seconds)
            digests.add(
                tuple(
                    hashlib.sha256(path.read_bytes()).digest()
                    for path in sorted(self.out.glob("scenes/**/*.nc"))
                )
            )
        print("Seconds, by workers:", seconds)
        yield SCALING.figure("Veiled", "Measured", self.veiled_percent(), SAME)
        for count, times in seconds.items():
            yield SCALING.cost(f"run --workers {count}", "Measured", median(times))
        speed_ups = [one / two for one, two in zip(*seconds.values(), strict=True)]
        yield SCALING.cost("Speed of two workers over one", "Measured", median(speed_ups), HIGH)
        yield SCALING.figure("The products are the same, byte for byte", "Measured", len(digests) == 1)

    def hundred(self):
        yield from central_costs(*self.files("gac"), self.scratch)

    def sized(self, row, path, costs):
        yield SCENES.cost(row, "Time", median(cost.wall_s for cost in costs))
        yield SCENES.cost(row, "CPU time", median(cost.cpu_s for cost in costs))
        yield SCENES.cost(row, "Peak memory", peak_gb := self.scene(path, memory=True).peak_gb)
        yield SCENES.figure(row, "Output", self.output_mb())
        yield SCENES.figure(row, "Veiled", self.veiled_percent(), SAME)
        return peak_gb

    def against_satpy(self, row, path, repeats):
        """The two take turns, and each ratio is the median of the pairs'."""
        pairs = [(self.scene(path), self.copy(path)) for _ in range(repeats)]
        print(
            "Ours and satpy's, wall/CPU:",
            *(f"{a.wall_s:.1f}/{a.cpu_s:.1f} {b.wall_s:.1f}/{b.cpu_s:.1f};" for a, b in pairs),
        )
        peak_gb = yield from self.sized(row, path, [ours for ours, _ in pairs])
        its_gb = median(its.peak_gb for _, its in pairs)
        yield BASELINE.cost(row, "Its time", median(its.wall_s for _, its in pairs))
        yield BASELINE.cost(row, "Its memory", its_gb)
        yield BASELINE.cost(row, "Our time over its", median(ours.wall_s / its.wall_s for ours, its in pairs))
        yield BASELINE.cost(
            row, "Our CPU time over its", median(ours.cpu_s / its.cpu_s for ours, its in pairs)
        )
        yield BASELINE.cost(row, "Our memory over its", peak_gb / its_gb)
        self.scene(path, "--set", "product.layers=lean")
        yield LEAN.figure(row, "With its pictures and tables", self.output_mb())
        yield LEAN.figure(row, "Over the Level 1b", 1e6 * self.output_mb() / path.stat().st_size)

    def scene(self, path, *options, memory=False):
        return self.afresh(COMMAND, "scene", path, "--out", self.out, *options, memory=memory)

    def run(self, files, workers, *options):
        """It fails unless every scene and season is done."""
        return self.afresh(COMMAND, "run", *files, "--out", self.out, "--workers", workers, *options)

    def copy(self, path):
        return measure(sys.executable, HERE / "satpy_copy.py", path, tle_path(path), self.scratch / "copy.nc")

    def afresh(self, *command, memory=False):
        shutil.rmtree(self.out, ignore_errors=True)
        return measure(*command, memory=memory)

    def record(self):
        ((_, record),) = stored_scenes(self.out)
        return record

    def veiled_percent(self):
        """Of all pixels, those that were restored. Less to restore would pass for speed."""
        counts = [record.sky_pixels for _, record in stored_scenes(self.out)]
        return 100 * sum(each["veiled"] for each in counts) / sum(sum(each.values()) for each in counts)

    def output_mb(self):
        return sum(file.stat().st_size for file in self.out.rglob("*") if file.is_file()) / 1e6

    def files(self, name):
        # Another process makes them, since a child's peak memory is counted from its parent's.
        measure(sys.executable, HERE / "throughput_inputs.py", self.inputs, name)
        return input_files(self.inputs, name)


def main():
    names = "help", "small", "lac", "gac", "growth", "frac", "more", "workers", "hundred"
    parts = [getattr(Benchmark, name) for name in names]
    parser = command_line(__doc__, parts)
    parser.add_argument(
        "--inputs", type=Path, required=True, help="where the inputs (2 GB) are made and kept"
    )
    options = parser.parse_args()

    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    print(f"{len(os.sched_getaffinity(0))} cores, load {os.getloadavg()[0]:.1f} at the start")
    measure(COMMAND, "compile")
    with tempfile.TemporaryDirectory() as scratch:
        return judge(parts, options.parts, Benchmark(options.inputs.resolve(), Path(scratch)))


if __name__ == "__main__":
    sys.exit(main())
