"""Sky classes against NASA's mask for VIIRS, and zones against as many square tiles on the Kincade scene.

Targets: a Kuipers skill of 0.9, and less spread within zones than within tiles. Needs AVHRR_TEST_DATA.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from real_scenes import data_folder, scene_path

sys.path.insert(0, str(Path(__file__).parents[1]))
from avhrr_restore import Quality, Sky, classify_sky, read_scene, segment_zones
from tests.veiled_scenes import spread_within


def skills():
    for path in sorted((data_folder() / "scenes").glob("*viirs*")):
        cloudy = classify_sky(read_scene(path)[0]).sky != Sky.CLEAR
        cloud = xr.load_dataset(data_folder() / "reference" / path.name).cloud.values
        hits, false_alarms = cloudy[cloud == 1].mean(), cloudy[cloud == 0].mean()
        print(
            f"{path.name}  hits {hits:.3f}  false alarms {false_alarms:.3f}  skill {hits - false_alarms:.3f}"
        )
        yield hits - false_alarms >= 0.9


def spreads():
    scene = read_scene(scene_path("20191027"))[0]
    mask = classify_sky(scene)
    zoning, clear = segment_zones(replace(scene, quality=mask.quality), mask.sky), mask.sky == Sky.CLEAR
    side = round(len(zoning.zones) ** 0.5)
    lines, samples = np.indices(scene.shape) * side // scene.shape[0]
    print(f"\nSpread of clear pixels within {len(zoning.zones)} zones, and within {side**2} tiles")
    images = {f"channel {name}": scene.channels[name] for name in ("1", "2", "4")}
    for label, image in {**images, "water flag": Quality.WATER.is_set(mask.quality) * 1.0}.items():
        zones, tiles = (
            spread_within(image[clear], labels[clear]) for labels in (zoning.labels, side * lines + samples)
        )
        print(f"{label:12s} {zones:6.2f} {tiles:6.2f}")
        yield zones < tiles


if __name__ == "__main__":
    sys.exit(not all([*skills(), *spreads()]))
