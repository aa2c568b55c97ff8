"""Zones against as many square tiles, on the Kincade scene and over inland East Africa.

Needs AVHRR_TEST_DATA.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from figures import Table, run
from real_scenes import scene_path

sys.path.insert(0, str(Path(__file__).parents[1]))
from avhrr_restore import Sky, classify_sky, read_scene, segment_zones
from avhrr_restore.catalogs.expected.expect import with_terrain
from tests.veiled_scenes import spread_within

SPREADS = Table("validation", "Spread of clear pixels, zones over square tiles")
SCENES = {
    "California, ABI": "20191027",
    "East Africa, SLSTR": "20210827074436",
    "Belarus, VIIRS": "20230830091800",
}


def spreads():
    for row, key in SCENES.items():
        scene = with_terrain(read_scene(scene_path(key))[0])
        mask = classify_sky(scene)
        labels, clear = (
            segment_zones(replace(scene, quality=mask.quality), mask.sky).labels,
            mask.sky == Sky.CLEAR,
        )
        down = round((labels.max() * scene.shape[0] / scene.shape[1]) ** 0.5)
        across, (lines, samples) = round(labels.max() / down), np.indices(scene.shape)
        tiles = lines * down // scene.shape[0] * across + samples * across // scene.shape[1]
        for name in (name for name in ("1", "2", "3b", "4") if name in scene.channels):
            known = clear & np.isfinite(image := scene.channels[name])
            zoned, tiled = (spread_within(image[known], each[known]) for each in (labels, tiles))
            yield SPREADS.figure(row, f"Channel {name}", zoned / tiled)


if __name__ == "__main__":
    run(__doc__, spreads)
