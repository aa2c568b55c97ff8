"""Composites lie where their passes do, and their memory does not grow with the number of scenes.

`position` needs AVHRR_TEST_DATA, and `memory` Linux.
"""

import subprocess
import sys
import tempfile
from datetime import timedelta
from itertools import product
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import xarray
from figures import HIGH, Table, command_line, judge
from real_scenes import scene_path
from scipy.ndimage import map_coordinates
from season_folders import repeat, restore, synthetic_product
from skimage.registration import phase_cross_correlation

from avhrr_restore.catalogs.season_products.season_record import SeasonRecord
from avhrr_restore.restoration.flags import Quality
from avhrr_restore.tasks.season.build import update_seasons

DAYTIME_PASSES = ("20230829093600", "20230829111800", "20230830091800")
POSITION = Table("validation", "Composite of three VIIRS passes")
MEMORY = Table("performance", "Composite of synthetic GAC scenes")

# On one core, or the peak would depend on which tiles happen to run together.
# VmHWM, since a child's ru_maxrss starts from its parent's.
MEASURED_RUN = """
import os, re, sys
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
from avhrr_restore.tasks.season.build import update_seasons
(outcome,) = update_seasons(sys.argv[1])
assert outcome.status == "done", outcome.reason
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def position(scratch):
    """Three VIIRS passes share one grid. Their composite, sampled there, must match their plain mean."""
    products = [
        folder / record.product
        for folder, record in (restore(scene_path(key), scratch) for key in DAYTIME_PASSES)
    ]
    update_seasons(scratch)
    passes = xarray.concat(
        [xarray.load_dataset(path)[["CHANNEL_4", "sky", "quality"]] for path in products],
        "pass",
        coords="minimal",
        compat="override",
    )
    near_veil = Quality.NEAR_VEIL.is_set(passes["quality"].to_numpy().astype(np.uint16))
    expected = passes["CHANNEL_4"].where((passes["sky"] == 0) & ~near_veil).mean("pass").to_numpy()
    folder = scratch / "seasons" / "2023-JJA"
    with rasterio.open(folder / "2023-JJA_day_clear.tif") as composite:
        to_map = pyproj.Transformer.from_crs("EPSG:4326", composite.crs.to_wkt(), always_xy=True)
        x, y = to_map.transform(passes["longitude"].to_numpy(), passes["latitude"].to_numpy())
        rows, columns = (
            (composite.bounds.top - y) / composite.res[1],
            (x - composite.bounds.left) / composite.res[0],
        )
        band = composite.read(composite.descriptions.index("CHANNEL_4") + 1)
    sampled = map_coordinates(band, [rows - 0.5, columns - 0.5], order=1, cval=np.nan)

    quarters = product((np.s_[:300], np.s_[300:]), (np.s_[:350], np.s_[350:]))
    largest = np.max([shift_px(expected[quarter], sampled[quarter]) for quarter in quarters])
    yield POSITION.figure("Shift against their own grid", "Measured", shift_px(expected, sampled))
    yield POSITION.figure("Largest shift in a quarter of it", "Measured", largest)
    control = shift_px(expected[1:], sampled[:-1])
    yield POSITION.figure("Control: shift when moved by one line", "Measured", control, best=1)
    coverage = SeasonRecord.read(folder).periods[0].composites[0].coverage
    more = 100 * coverage.restored_km2 / coverage.clear_km2
    yield POSITION.figure("More ground seen with restoration", "Measured", more, HIGH)


def shift_px(expected, found):
    details = [np.nan_to_num(image - np.nanmean(image)) for image in (expected, found)]
    return float(np.hypot(*phase_cross_correlation(*details, upsample_factor=100, normalization=None)[0]))


def memory(scratch):
    """Each count is composited in a process of its own."""
    folder, record = synthetic_product(scratch, lines=120)
    peaks_kib = []
    for count in (20, 200):
        repeat(folder, record, out := scratch / str(count), count, timedelta(hours=10), own_line_times=True)
        peaks_kib.append(int(subprocess.check_output([sys.executable, "-c", MEASURED_RUN, out])))
        with rasterio.open(out / "seasons/2012-JJA/2012-JJA_day.tif") as composite:
            looks = np.nanmax(composite.read(composite.descriptions.index("observation_count") + 1))
        assert looks == count, f"only {looks} of {count} scenes were composited"
        yield MEMORY.cost(f"Peak memory for {count} scenes", "Measured", peaks_kib[-1] / 1024)
    yield MEMORY.cost("The second over the first", "Measured", peaks_kib[1] / peaks_kib[0])


if __name__ == "__main__":
    chosen = command_line(__doc__, parts := (position, memory)).parse_args().parts
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(judge(parts, chosen, Path(scratch)))
