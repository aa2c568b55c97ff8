"""How quickly a cube of 40 years gives a point's series and a map, and takes in another season."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from figures import Table, run

sys.path.append(str(Path(__file__).resolve().parents[1]))

from avhrr_restore import read_series
from avhrr_restore.catalogs.cube.record import CubeRecord
from avhrr_restore.catalogs.cube.store import CHUNK_STEPS, Cube, lay_out
from avhrr_restore.catalogs.cube.variables import FILL, VARIABLES
from avhrr_restore.catalogs.inputs.region import Region
from avhrr_restore.catalogs.maps.grid_choice import region_grid
from avhrr_restore.catalogs.settings import GridSettings
from tests.stored_cube import grow, plan_of, store_season

SPEED = Table("performance", "A cube of 40 years")
REGION, PLACE = Region.of_box(22, 50, 32, 56), (53.2, 27.4)
SEASONS = [f"{year}-{name}" for year in range(1982, 2022) for name in ("DJF", "MAM", "JJA", "SON")]


def speed():
    with tempfile.TemporaryDirectory() as scratch:
        write_noise(cube := (out := Path(scratch)) / "cube.zarr")
        command = [
            Path(sys.executable).with_name("avhrr-restore"),
            "series",
            out,
            "--at",
            "{},{}".format(*PLACE),
        ]
        assert subprocess.check_output(command).count(b"\n") == 1 + 36 * 40

        def opened():
            return xr.open_zarr(cube)["ndvi"]

        calls = {
            "A point, all variables: `series`, start-up included": lambda: subprocess.check_output(command),
            "The same by `read_series`": lambda: read_series(out, PLACE),
            "A point's NDVI by `xarray.open_zarr`": lambda: (
                opened().sel(y=PLACE[0], x=PLACE[1], method="nearest").load()
            ),
            "A map of NDVI by `xarray.open_zarr`": lambda: opened().isel(time=700).load(),
        }
        for row, call in calls.items():
            yield SPEED.cost(row.replace("`", ""), "Measured", np.median([seconds(call) for _ in range(7)]))
        yield SPEED.cost("The whole region's means", "Measured", seconds(lambda: read_series(out)))
        store_season(out, "2001-MAM", {3: 0.3})
        yield SPEED.cost(
            "Taking in a season of one scene",
            "Measured",
            seconds(lambda: grow(plan_of(out, REGION), "2001-MAM")),
        )
        size = sum(path.stat().st_size for path in cube.rglob("*"))
        yield SPEED.figure("Size", "Measured", size / 1e9)


def write_noise(folder):
    """Nine bits of noise, or two in a count or a flag. Three in ten values are gaps."""
    grid = region_grid(GridSettings(), REGION, 4)
    seasons = dict.fromkeys(SEASONS, "")
    record = CubeRecord(
        grid=grid,
        period="dekad",
        region=str(REGION),
        region_digest=REGION.digest,
        longest_gap_days=60,
        seasons=seasons,
    )
    lay_out(folder, record)
    cube, random = Cube(folder, draft=True), np.random.default_rng(0)
    for name, variable in VARIABLES.items():
        block = random.integers(
            0, 4 if variable.step == 1 else 512, (CHUNK_STEPS, grid.height, grid.width), np.int16
        )
        block[(random.random(block.shape) < 0.3) & (name != "observation_count")] = FILL
        for first in range(0, len(record.periods), CHUNK_STEPS):
            cube.write(name, range(first, first + CHUNK_STEPS), grid.box_of(grid), block)


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


if __name__ == "__main__":
    run(__doc__, speed)
