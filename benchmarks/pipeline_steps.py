"""What deconvolution and a reference add to the whole pipeline, on modelled veils over real VIIRS ground.

Needs AVHRR_TEST_DATA.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from figures import SAME, Table, run
from real_scenes import data_folder, scene_path

sys.path.insert(0, str(Path(__file__).parents[1]))
from avhrr_restore import Quality, SceneSettings
from tests.veiled_scenes import (
    channels_of,
    cirrus_depth,
    cos_sun_of,
    disc,
    restore_changed,
    rmse,
    surely_clear,
    under_cirrus,
    under_haze,
)

STEPS = Table("validation", "RMSE, % reflectance or K")
HAZES = {
    "09:36": ("20230829093600", (480, 150), 90),
    "11:18": ("20230829111800", (430, 480), 120),
    "30 Aug": ("20230830", (280, 600), 90),
}


def rows(label, scene, seen, test, names, without, with_step):
    with tempfile.TemporaryDirectory() as scratch:
        products = [
            restore_changed(scene, seen, Path(scratch, str(index)), **options)
            for index, options in enumerate((without, with_step))
        ]
    done = test(products[0]) & np.all([product.CHANNEL_1_method.values > 0 for product in products], axis=0)
    for name in names:
        scale, truth = cos_sun_of(scene) if name == "1" else 1, scene[f"CHANNEL_{name}"].values
        errors = [
            rmse(each[name] / scale, truth / scale, done) for each in (seen, *map(channels_of, products))
        ]
        row = f"{label}, channel {name}"
        yield STEPS.figure(row, "Observed", errors[0], SAME)
        yield STEPS.figure(row, "Without", errors[1])
        yield STEPS.figure(row, "With", errors[2])
        yield STEPS.figure(row, "With over without", errors[2] / errors[1])


def deconvolution():
    for label, (key, *patch) in HAZES.items():
        scene = xr.load_dataset(scene_path(key))
        cover = disc(scene.CHANNEL_1.shape, *patch)

        def hazy(product, cover=cover):
            return (cover == 1) & (product.quality.values & Quality.HAZE > 0)

        without = {"settings": SceneSettings(psf={"enabled": False})}
        yield from rows(
            f"deconvolution, haze over {label}",
            scene,
            under_haze(channels_of(scene), cover),
            hazy,
            ["1"],
            without,
            {},
        )


def reference():
    path = scene_path("20230829093600")
    scene, clear = xr.load_dataset(path), surely_clear(data_folder() / "reference" / path.name)
    for seed in (1, 2, 3):
        depth = cirrus_depth(clear, np.random.default_rng(seed))
        seen, test = under_cirrus(channels_of(scene), cos_sun_of(scene), depth), clear & (depth > 0.2)
        guided = {"reference": scene_path("20230829111800")}
        yield from rows(
            f"11:18 as reference for 09:36, seed {seed}",
            scene,
            seen,
            lambda _, test=test: test,
            ["1", "4"],
            {},
            guided,
        )


if __name__ == "__main__":
    run(__doc__, deconvolution, reference)
