"""A season's fire tables grow linearly: CPU time and memory for up to a million invented detections."""

import resource
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from figures import Table, run

from avhrr_restore import SceneInfo, SceneRecord
from avhrr_restore.catalogs.scene_products.fire_table import write_fire_tables
from avhrr_restore.catalogs.season_products.fire_tables import write_season_fires
from avhrr_restore.restoration.fires.detect import FIRE_PIXEL, ZoneFires

SCENES, FIRES_PER_SCENE = 1000, 1000
COST = Table("performance", "A million invented detections")


def store(folder, number, random):
    """A third each: flares seen on every pass, one dense front, and fires scattered over a continent."""
    start, third = datetime(1998, 6, 1) + timedelta(hours=2 * number), FIRES_PER_SCENE // 3
    flares = np.random.default_rng(0).uniform((55, 65), (65, 80), (third, 2)) + random.normal(
        0, 0.005, (third, 2)
    )
    front = random.normal((50 + 0.002 * number, 100), 0.1, (third, 2))
    scattered = random.uniform((-20, 10), (10, 40), (FIRES_PER_SCENE - 2 * third, 2))
    pixels = np.zeros(FIRES_PER_SCENE, FIRE_PIXEL)
    pixels["latitude_deg"], pixels["longitude_deg"] = np.vstack([flares, front, scattered]).T
    pixels["time"], pixels["line"] = np.datetime64(start), 2 * np.arange(FIRES_PER_SCENE)
    pixels["power_mw_per_km2"], pixels["applies"] = random.exponential(20, FIRES_PER_SCENE), True
    info = SceneInfo(f"scene-{number}", "NOAA-14", "avhrr-2", "LAC", start, start, "", "", "", "", "")
    write_fire_tables(folder / info.scene_id, [ZoneFires(1, "regression", pixels, 0)], info)
    return folder / info.scene_id, SceneRecord.model_construct(info=info, fires=FIRES_PER_SCENE)


def tables():
    each_s = []
    with tempfile.TemporaryDirectory() as scratch:
        random = np.random.default_rng(1)
        scenes = [store(Path(scratch), number, random) for number in range(SCENES)]
        for part in (scenes[: SCENES // 10], scenes):
            started = time.process_time()
            season = write_season_fires(Path(scratch), part)
            cpu_s = time.process_time() - started
            each_s.append(cpu_s / season.detections)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # Linux counts in KiB
    yield COST.cost("CPU time", "Measured", cpu_s)
    yield COST.cost("Time for each, over that among a tenth as many", "Measured", each_s[1] / each_s[0])
    yield COST.cost("Peak memory", "Measured", peak_gb)


if __name__ == "__main__":
    run(__doc__, tables)
