"""Error of restored pixels: the default beside the published method, doing nothing, GDAL and boosted trees.

All methods are scored on the same pixels, those that both of ours restored. GDAL's FillNodata and the trees
are given our cloud mask and training pixels; the trees see position and our restored channel 1.
Then the paper's experiment. The scenes are VIIRS and SEVIRI, not AVHRR. Needs AVHRR_TEST_DATA.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from figures import HIGH, LOW, SAME, Table, run
from rasterio.fill import fillnodata
from real_scenes import data_folder, reference_of, scene_path, scene_paths
from sklearn.ensemble import HistGradientBoostingRegressor

sys.path.insert(0, str(Path(__file__).parents[1]))
from avhrr_restore import KernelRegression, SceneSettings, Sky, classify_sky, read_scene
from avhrr_restore.restoration.flags import training_pixels
from tests.veiled_scenes import (
    channels_of,
    cirrus_depth,
    cos_sun_of,
    restore_changed,
    surely_clear,
    under_cirrus,
)

ERRORS = Table("validation", "RMSE of restored pixels")
COVERAGE = Table("validation", "Share of pixels")
EXPERIMENT = Table("validation", "RMSE from channel 1")
METHODS = {"Nothing": SAME, "Published": LOW, "GDAL": SAME, "Trees": SAME, "Default": LOW}
SEEDS = (1, 2, 3)
FRAGMENT_PX = 128
# Top-left corners of a training and a control fragment. The scenes have no 512 clear pixels square.
FRAGMENTS = {
    "summer, VIIRS 30 August": ("20230830", (240, 560), (112, 570)),
    "snowy winter, VIIRS": ("20220120", (330, 0), (400, 60)),
    "autumn, ABI (blue channel 1)": ("20191027", (20, 180), (60, 310)),
}


def rival_estimates(seen, product):
    training = training_pixels(product.sky.values, product.quality.values.astype(np.uint16))
    veiled, position = product.sky.values == Sky.VEILED, np.indices(training.shape)
    filled, boosted = {}, {}
    for name, image in seen.items():
        filled[name] = fillnodata(np.nan_to_num(image), training.astype(np.uint8), max_search_distance=200)
        features = np.stack([*position, *([] if name == "1" else [product.CHANNEL_1.values])], axis=-1)
        trees = HistGradientBoostingRegressor(random_state=0).fit(
            features[training][::5], image[training][::5]
        )
        boosted[name] = image.copy()
        boosted[name][veiled] = trees.predict(features[veiled])
    return filled, boosted


def sample(scene, seen, truth, test, scratch):
    """By channel, a column for each scored pixel: each method's error, then the default's uncertainty."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    default = restore_changed(scene, seen, folder / "default")
    settings = SceneSettings(restoration={"method": "published"})
    published = restore_changed(scene, seen, folder / "published", settings=settings)
    done = test & (default.CHANNEL_4_method.values > 0) & (published.CHANNEL_4_method.values > 0)
    estimates = (
        seen,
        channels_of(published),
        *rival_estimates({name: seen[name] for name in truth}, default),
        channels_of(default),
    )
    columns = {}
    for name, true in truth.items():
        images = [*(each[name] - true for each in estimates), default[f"CHANNEL_{name}_uncertainty"].values]
        scale = cos_sun_of(scene) if name in ("1", "2") else 1
        columns[name] = np.array([(image / scale)[done] for image in images])
    return columns, np.count_nonzero(test)


def pooled(samples, truth_errors):
    """By channel: each method's RMSE, the share scored, and how the default's errors fit its uncertainty."""
    rows, tested = {}, sum(count for _, count in samples)
    for name in samples[0][0]:
        *errors, sigma = np.hstack([columns[name] for columns, _ in samples])
        sigma = np.hypot(sigma, truth_errors.get(name, 0))
        *rmses, stated = (np.sqrt(np.nanmean(each**2)) for each in (*errors, sigma))
        # The share, or refusing the hard pixels would pass for a gain.
        rows[name] = [
            *rmses,
            sigma.size / tested,
            (np.abs(errors[-1]) <= 1.96 * sigma).mean(),
            stated / rmses[-1],
        ]
    return rows


def as_gac(dataset):
    """Every third line, and the mean of four samples in five."""
    lines = dataset.isel(y=slice(None, None, 3), x=slice(dataset.sizes["x"] // 5 * 5))
    coarse = lines.isel(x=slice(1, None, 5)).copy(deep=True)
    for name, variable in coarse.variables.items():
        if variable.dims == ("y", "x") and name != "cloud":
            variable.values[:] = np.mean([lines[name].values[:, first::5] for first in range(4)], axis=0)
            variable.attrs |= {"resolution": 4000} if "resolution" in variable.attrs else {}
    return coarse


def real_cloud(key, scratch, shape=lambda dataset: dataset):
    samples = []
    for path in scene_paths(key)[::2]:
        scene, known = shape(xr.load_dataset(path)), shape(reference_of(path))
        names = [name for name in ("1", "3b", "4") if f"clear_{name}" in known]
        seen, cos_sun = channels_of(scene), cos_sun_of(scene)
        truth = {name: known[f"clear_{name}"].values * (cos_sun if name == "1" else 1) for name in names}
        cooling_k, brightest = (
            truth["4"] - seen["4"],
            truth["1"] + 12 * cos_sun if "1" in truth else 18 * cos_sun,
        )
        samples.append(
            sample(scene, seen, truth, (cooling_k > 4) & (cooling_k < 25) & (seen["1"] < brightest), scratch)
        )
    own = {
        name: float(re.search(r"RMSE there ([\d.]+)", known[f"clear_{name}"].comment)[1]) for name in names
    }
    return pooled(samples, own)


def modelled_veil(key, scratch):
    path = scene_path(key)
    scene, clear = xr.load_dataset(path), surely_clear(data_folder() / "reference" / path.name)
    truth, samples = {name: image for name, image in channels_of(scene).items() if name != "3a"}, []
    for seed in SEEDS:
        depth = cirrus_depth(clear, np.random.default_rng(seed))
        seen = under_cirrus(channels_of(scene), cos_sun_of(scene), depth)
        samples.append(sample(scene, seen, truth, clear & (depth > 0.2), scratch))
    return pooled(samples, {})


def methods():
    with tempfile.TemporaryDirectory() as scratch:
        cases = {
            "real, 29 August": real_cloud("20230829093600", scratch),
            "real, 29 August as GAC": real_cloud("20230829093600", scratch, as_gac),
            "real, 30 August": real_cloud("20230830091800", scratch),
            "real, Britain": real_cloud("20231220", scratch),
            "modelled, 29 August": modelled_veil("20230829111800", scratch),
            "modelled, 30 August": modelled_veil("20230830091800", scratch),
        }
    rows = {f"{case}, channel {name}": row for case, each in cases.items() for name, row in each.items()}
    for label, (*errors, _, _, _) in rows.items():
        for (method, best), error in zip(METHODS.items(), errors, strict=True):
            yield ERRORS.figure(label, method, error, best)
        yield ERRORS.figure(label, "Default over the best other", errors[-1] / np.min(errors[:-1]))
    for label, (*_, scored, inside, stated) in rows.items():
        yield COVERAGE.figure(label, "Scored", scored, HIGH)
        yield COVERAGE.figure(label, "Inside the 95 % interval", inside, best=0.95)
        yield COVERAGE.figure(label, "Stated over true error", stated, best=1)


def paper():
    for label, (key, *corners) in FRAGMENTS.items():
        scene = read_scene(scene_path(key))[0]
        clear = classify_sky(scene).sky == Sky.CLEAR
        boxes = [np.s_[top : top + FRAGMENT_PX, left : left + FRAGMENT_PX] for top, left in corners]
        for name in (name for name in scene.channels if name not in ("1", "3a")):
            pairs = [[scene.channels[each][box][clear[box]] for each in ("1", name)] for box in boxes]
            model = KernelRegression("epanechnikov").fit(*pairs[0])
            for fragment, (x, y) in zip(("Training", "Control"), pairs, strict=True):
                row, error = f"{label}, channel {name}", np.sqrt(np.mean((model.predict(x) - y) ** 2))
                yield EXPERIMENT.figure(row, fragment, error)
                yield EXPERIMENT.figure(row, f"{fragment}, of the range", 100 * error / np.ptp(y))


if __name__ == "__main__":
    run(__doc__, methods, paper)
