"""What a box of 10° by 10° costs beside its whole GAC orbit, and whether it gives the same."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from figures import HIGH, Table, command_line, judge
from throughput_inputs import INPUTS, input_files

from avhrr_restore import Weather, load_settings, render, restore_file, write_level1b

REGION = Table("validation", "Boxes of 10° × 10° from a GAC orbit")
ORBIT = INPUTS["gac"][0]
PLACES = [(line, sample) for line in range(1000, ORBIT.lines, 1000) for sample in (204, 40)]
ONE_THREAD = load_settings(workers=1)


def simulated(scratch):
    path = write_level1b(
        scratch / "simulated", ORBIT, render(ORBIT, Weather(cloud=0.3, cirrus=0.25)).observed
    )
    yield from compare(path, scratch / "simulated", "Simulated")


def tiled(scratch):
    yield from compare(input_files(scratch, "gac")[0], scratch / "tiled", "Tiled VIIRS")


def compare(path, scratch, column):
    """Start-up is set aside by timing a process that has restored the same box before."""
    whole, whole_s, whole_bytes = restored(path, scratch / "whole", None)
    seconds, sizes, same, errors = [], [], [], []
    for line, sample in PLACES:
        longitude, latitude = (round(float(whole[name][line, sample])) for name in ("longitude", "latitude"))
        latitude = np.clip(latitude, -85, 85)
        west, east = ((longitude + side + 180) % 360 - 180 for side in (-5, 5))
        part, part_s, part_bytes = restored(path, scratch / "part", (west, latitude - 5, east, latitude + 5))
        twin = whole.isel(y=part.line.values, x=part.sample.values)
        inside = ((part.longitude.values - west) % 360 <= 10) & (abs(part.latitude.values - latitude) <= 5)
        both = inside & (part.sky.values == 1) & (twin.sky.values == 1)
        same.append(100 * (part.sky.values == twin.sky.values)[inside].mean())
        errors.append(
            ((part.CHANNEL_4.values - twin.CHANNEL_4.values) / twin.CHANNEL_4_uncertainty.values)[both]
        )
        seconds.append(part_s)
        sizes.append(part_bytes)
    whole_s = min(whole_s, restored(path, scratch / "whole", None)[1])
    yield REGION.cost("Time, median", column, 100 * np.median(seconds) / whole_s)
    yield REGION.cost("Time, worst", column, 100 * max(seconds) / whole_s)
    yield REGION.figure("Storage, median", column, 100 * np.median(sizes) / whole_bytes)
    yield REGION.figure("Storage, worst", column, 100 * max(sizes) / whole_bytes)
    yield REGION.figure("Same class, median", column, np.median(same), HIGH)
    yield REGION.figure("Same class, worst", column, min(same), HIGH)
    change = np.sqrt(np.nanmean(np.concatenate(errors) ** 2))  # under haze, channel 4 is as observed
    yield REGION.figure("RMS change of restored channel 4, over its uncertainty", column, change)


def restored(path, out, region):
    """The product, the CPU time that it took, and the size of its folder."""
    began = time.process_time()
    product = restore_file(path, out, settings=ONE_THREAD, region=region, force=True)
    seconds, size = time.process_time() - began, sum(file.stat().st_size for file in product.parent.iterdir())
    with xr.open_dataset(product) as dataset:
        return dataset[["sky", "CHANNEL_4", "CHANNEL_4_uncertainty"]].load(), seconds, size


if __name__ == "__main__":
    chosen = command_line(__doc__, parts := (simulated, tiled)).parse_args().parts
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(judge(parts, chosen, Path(scratch)))
