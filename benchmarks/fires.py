"""The seven fire algorithms side by side: on real scenes, and against area and view angle in the model.

But for one strip of the Sahara, the scenes are VIIRS, ABI, SEVIRI and SLSTR, not AVHRR.
Needs AVHRR_TEST_DATA.
"""

import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr
from figures import HIGH, LOW, SAME, Table, command_line, judge
from real_scenes import data_folder, scene_path
from scipy import ndimage
from threadpoolctl import threadpool_limits

from avhrr_restore import FireSettings, Quality, Situation, classify_sky, read_scene, segment_zones
from avhrr_restore.catalogs.expected.expect import with_terrain
from avhrr_restore.catalogs.inputs.decoded import saturation
from avhrr_restore.catalogs.inputs.platforms import find_platform
from avhrr_restore.restoration.band import NOMINAL_BANDS
from avhrr_restore.restoration.fires.detect import detect_zone_fires
from avhrr_restore.restoration.fires.radiative_power import STEFAN_BOLTZMANN
from avhrr_restore.restoration.settings import ALGORITHMS
from avhrr_restore.restoration.zone_window import cut_window

FOUND = Table("validation", "Fires found")
ALARMS = Table("validation", "Alarms")
DEFAULT = Table("validation", "The default")
SAVANNA = Table("validation", "Savanna fires, by the default")
RIVALS = Table("validation", "Savanna fires, with stand-in solar channels")
HOT = Table("validation", "Alarms at a ceiling of 321 K")
MODEL = Table("validation", "Area, view zenith")
PATTERN = Table("validation", "The paper's pattern")
SMALLEST = Table("validation", "Smallest fire, m²")

FLAME_K = 800.0
KINCADE = "20191027"
# The label, and the area of the fires put in (m²).
SCENES = {
    KINCADE: ("Kincade, ABI", None),
    "20191201": ("stormy night, ABI", None),
    "20131112": ("fog, SEVIRI", None),
    "20220120": ("winter day, VIIRS", None),
    "202308290130": ("29 Aug 01:30, VIIRS", None),
    "202308290936": ("29 Aug 09:36, VIIRS", 300),
    "202308291118": ("29 Aug 11:18, VIIRS", 400),
    "202308292330": ("29 Aug 23:30, VIIRS", 150),
    "202308300918": ("30 Aug 09:18, VIIRS", 300),
}
CEILING_K = 321.0
# The scene's file, and by how much its ground is warmed (K).
HOT_SCENES = {
    "Sahara, NOAA-18": ("world/scenes/NSS.HRPT*", 0),
    "Sahara, 15 K warmer": ("world/scenes/NSS.HRPT*", 15),
    "Sahara, 30 K warmer": ("world/scenes/NSS.HRPT*", 30),
    "California, ABI": (f"scenes/*{KINCADE}*", 0),
    "California, 15 K warmer": (f"scenes/*{KINCADE}*", 15),
    "29 Aug 11:18, VIIRS": ("scenes/*202308291118*", 0),
}
# The cases and algorithms of Belov et al. (1999): area in m², and view angle.
PAPER_CASES = (*product((10_000, 400), (0, 30, 40, 45, 50)), (200, 0), (100, 0), (50, 0))
PAPER_ALGORITHMS = ("abushenko", "scanex", "kaufman", "franca")
SITUATIONS = {
    "flame_k": (600, 800, 1000),
    "ground_k": (285, 300),
    "solar_zenith_deg": (35, 60, 120),
    "veil_depth": (0, 1),
}


class Searched:
    """A scene, classified and cut into zones as the product does it."""

    def __init__(self, scene):
        mask = classify_sky(scene := with_terrain(scene))
        scene = replace(scene, quality=mask.quality)
        zoning = segment_zones(scene, mask.sky)
        self.shape = scene.shape
        self.windows = [
            cut_window(scene, mask.sky, zoning.labels, None, z.number, z.box) for z in zoning.zones
        ]

    def fires(self, algorithm):
        """Which pixels are fires, their power in MW, and which are saturated; None if it does not apply."""
        zones = [detect_zone_fires(window, FireSettings(algorithm=algorithm)) for window in self.windows]
        if not any(zone.searched_pixels for zone in zones):
            return None
        pixels = np.concatenate([zone.pixels for zone in zones])
        found, power_mw = np.zeros(self.shape, bool), np.full(self.shape, np.nan)
        where = pixels["line"], pixels["sample"]
        found[where] = True
        power_mw[where] = pixels["power_mw_per_km2"] * pixels["scan_spacing_km"] * pixels["track_spacing_km"]
        saturated = np.zeros(self.shape, bool)
        saturated[where] = pixels["saturated"]
        return found, power_mw, saturated


def with_fires(scene, cloud, area_m2, random):
    """Sixty fires in pixels of 1 km² that NASA's mask calls clear, at least 20 pixels apart."""
    clear = ~ndimage.binary_dilation((cloud == 1) | np.isnan(scene.channels["4"]), iterations=6) & (
        cloud == 0
    )
    spots = tuple(random.permutation(np.argwhere(clear[10::20, 10::20]) * 20 + 10)[:60].T)
    channels, share = dict(scene.channels), area_m2 / 1e6
    for name in ("3b", "4"):
        band, channels[name] = scene.bands[name], channels[name].copy()
        radiance = (1 - share) * band.radiance(channels[name][spots]) + share * band.radiance(FLAME_K)
        channels[name][spots] = band.temperature_k(radiance)
    return replace(scene, channels=channels), spots


def side_by_side(table, rows, best):
    """The published algorithms are fixed, so their figures are held both ways."""
    for row, values in rows.items():
        for name in ALGORITHMS:
            yield table.figure(row, name, values.get(name, "n/a"), best if name == "regression" else SAME)


def counts(results, where):
    return {name: int(result[0][where].sum()) for name, result in results.items() if result}


def real_scenes(seed):
    random, found, alarms, ratios, cpu_ms = np.random.default_rng(seed), {}, {}, [], []
    for key, (label, area_m2) in SCENES.items():
        scene, _ = read_scene(path := scene_path(key))
        searched, reference = Searched(scene), data_folder() / "reference" / path.name
        results = {name: searched.fires(name) for name in ALGORITHMS}
        started = time.process_time()
        searched.fires("regression")
        cpu_ms.append(1000 * (time.process_time() - started) / len(searched.windows))
        elsewhere = np.ones(scene.shape, bool)
        if key == KINCADE:
            noaa = xr.load_dataset(reference)
            elsewhere = ~ndimage.binary_dilation(burning := noaa.fire.values == 1, np.ones((5, 5)))
            found[f"{label}: of NOAA's {burning.sum()} pixels"] = counts(results, burning)
            both = np.isfinite(results["regression"][1] + noaa.frp.values)
            kincade_ratio = results["regression"][1][both].sum() / noaa.frp.values[both].sum()
        alarms[label] = counts(results, elsewhere)
        if area_m2:
            scene, spots = with_fires(scene, xr.load_dataset(reference).cloud.values, area_m2, random)
            searched = Searched(scene)
            results = {name: searched.fires(name) for name in ALGORITHMS}
            found[f"{label}: of {len(spots[0])} fires of {area_m2} m²"] = counts(results, spots)
            seen, power_mw, saturated = (image[spots] for image in results["regression"])
            ratios.extend(power_mw[seen & ~saturated] / (area_m2 * STEFAN_BOLTZMANN * FLAME_K**4 / 1e6))
    yield from side_by_side(FOUND, found, HIGH)
    yield from side_by_side(ALARMS, alarms, LOW)

    all_found, all_alarms = (sum(map(Counter, rows.values()), Counter()) for rows in (found, alarms))
    better = sum(
        all_found[name] > all_found["regression"] and all_alarms[name] <= all_alarms["regression"]
        for name in ALGORITHMS
    )
    yield DEFAULT.figure("Algorithms that find more fires with no more alarms", "Measured", better)
    row = f"Kincade's power over NOAA's, on the {both.sum()} pixels where both give one"
    yield DEFAULT.figure(row, "Measured", kincade_ratio, best=1)
    for rank, percent in {
        "lowest": 0,
        "5th percentile": 5,
        "median": 50,
        "95th percentile": 95,
        "highest": 100,
    }.items():
        row = f"Modelled fires' power over the truth, {rank}"
        yield DEFAULT.figure(row, "Measured", np.percentile(ratios, percent), best=1)
    yield DEFAULT.cost("CPU time for a zone, median of the scenes", "Measured", np.median(cpu_ms))


def cut_off(scene):
    """As if the scene came from NOAA-14, with a channel 3b that ends at the ceiling."""
    platform, t3 = find_platform("NOAA-14"), np.minimum(scene.channels["3b"], CEILING_K)
    bands = {name: platform.band(name) for name in scene.channels}
    saturated, bands["3b"] = saturation(t3, bands["3b"], None)
    quality = scene.quality | Quality.SATURATED.where(saturated)
    return replace(scene, channels={**scene.channels, "3b": t3}, bands=bands, quality=quality)


def warmed(scene, by_k):
    """Everything emits as if it were warmer, and reflects as before."""
    band, t4 = scene.bands["3b"], scene.channels["4"]
    radiance = band.radiance(scene.channels["3b"]) + band.radiance(t4 + by_k) - band.radiance(t4)
    thermal = {name: scene.channels[name] + by_k for name in {"4", "5"} & scene.channels.keys()}
    return replace(scene, channels={**scene.channels, **thermal, "3b": band.temperature_k(radiance)})


def with_stand_ins(scene, cloud):
    """Even, dark land and bright cloud in channels 1 and 2, so that every algorithm can run."""
    solar = {
        name: np.where(cloud, 50, land_percent).astype(np.float32) * scene.cos_sun()
        for name, land_percent in (("1", 8), ("2", 15))
    }
    bands = {name: NOMINAL_BANDS[name] for name in solar}
    return replace(scene, channels={**solar, **scene.channels}, bands={**bands, **scene.bands})


def gac_samples(image):
    """Every third line, and four samples in five along a last axis."""
    return image[::3, : image.shape[1] // 5 * 5].reshape(len(image[::3]), -1, 5)[..., :4]


def as_gac(scene):
    """Radiances are averaged after they saturate, as on board."""
    channels = {
        name: scene.bands[name].temperature_k(gac_samples(scene.bands[name].radiance(image)).mean(axis=-1))
        for name, image in scene.channels.items()
    }
    quality = Quality.SATURATED.where(Quality.SATURATED.is_set(gac_samples(scene.quality)).all(axis=-1))
    thinned = scene.cut(np.s_[::3, 1 : scene.shape[1] // 5 * 5 : 5])
    return replace(thinned, channels=channels, quality=quality, nadir_pixel_km=4.0)


def tally(alarms, burning, no_fire):
    """A fire is a patch of burning pixels, found by an alarm on it or beside it."""
    patches, fires = ndimage.label(burning, np.ones((3, 3)))
    found = len(set(patches[ndimage.binary_dilation(alarms)]) - {0})
    return Counter(fires=fires, found=found, alarms=alarms.sum(), doubtful=(alarms & no_fire).sum())


def savanna(_seed):
    cases, rivals = defaultdict(Counter), defaultdict(Counter)
    paths = sorted(data_folder().glob("world/scenes/*slstr*"))
    for frame, path in zip(("Northern frame", "Southern frame"), paths, strict=True):
        scene, reference = read_scene(path)[0], xr.load_dataset(path.parents[1] / "reference" / path.name)
        truth = burning, no_fire = reference.fire.values == 1, reference.no_fire.values == 1
        cases[frame] = tally(Searched(capped := cut_off(scene)).fires("regression")[0], *truth)
        cases["Both"] += cases[frame]
        cases["Both, not cut off"] += tally(Searched(scene).fires("regression")[0], *truth)
        thinned = gac_samples(burning).any(axis=-1), gac_samples(no_fire).all(axis=-1)
        cases["Both, as GAC"] += tally(Searched(as_gac(capped)).fires("regression")[0], *thinned)
        searched = Searched(with_stand_ins(capped, reference.cloud.values == 1))
        for name in ALGORITHMS:
            rivals[name] += tally(searched.fires(name)[0], *truth)
    for row, count in cases.items():
        yield SAVANNA.figure(row, "Fires", count["fires"], SAME)
        yield SAVANNA.figure(row, "Share found", count["found"] / count["fires"], HIGH)
        yield SAVANNA.figure(row, "Alarms", count["alarms"], SAME)
        yield SAVANNA.figure(row, "Share doubtful", count["doubtful"] / max(count["alarms"], 1))
    for row, part, whole, best in (
        ("Share found", "found", "fires", HIGH),
        ("Share doubtful", "doubtful", "alarms", LOW),
    ):
        shares = {name: count[part] / max(count[whole], 1) for name, count in rivals.items()}
        yield from side_by_side(RIVALS, {row: shares}, best)
    yield from side_by_side(
        RIVALS, {"Alarms": {name: count["alarms"] for name, count in rivals.items()}}, SAME
    )


def hot_ground(_seed):
    for label, (pattern, warmer_k) in HOT_SCENES.items():
        path = next(data_folder().glob(pattern))
        scene = cut_off(warmed(read_scene(path)[0], warmer_k))
        elsewhere, searched = np.ones(scene.shape, bool), Searched(scene)
        if KINCADE in pattern:
            burning = xr.load_dataset(data_folder() / "reference" / path.name).fire.values == 1
            elsewhere = ~ndimage.binary_dilation(burning, np.ones((5, 5)))
        yield HOT.figure(label, "Saturated pixels", Quality.SATURATED.is_set(scene.quality).sum(), SAME)
        results = {name: searched.fires(name) for name in ALGORITHMS}
        yield from side_by_side(HOT, {label: counts(results, elsewhere)}, LOW)


def model(_seed):
    situations = [dict(zip(SITUATIONS, values, strict=True)) for values in product(*SITUATIONS.values())]
    found = {}
    for area_m2, angle_deg in PAPER_CASES:
        fires = [Situation(area_m2, view_zenith_deg=angle_deg, **situation) for situation in situations]
        found[f"{area_m2:,} m², {angle_deg}°"] = {
            name: sum(bool(fire.is_found(name)) for fire in fires) for name in ALGORITHMS
        }
    yield from side_by_side(MODEL, found, HIGH)
    nadir, slant = found["400 m², 0°"], found["400 m², 50°"]
    fades = all(slant[name] < nadir[name] for name in ALGORITHMS)
    yield PATTERN.figure("Every algorithm finds 400 m² less often at 50° than at nadir", "Holds", fades)
    leads = max(PAPER_ALGORITHMS, key=nadir.get) == "abushenko"
    yield PATTERN.figure("Abushenko leads the paper's four on 400 m² at nadir", "Holds", leads)

    smallest = {}
    for (light, sun_deg), depth, angle_deg in product((("Day", 45), ("Night", 120)), (0, 1), (0, 50)):
        fire = Situation(0, FLAME_K, angle_deg, sun_deg, depth)
        smallest[f"{light}, {'veil' if depth else 'clear'}, {angle_deg}°"] = {
            name: fire.smallest_area_m2(name) or "none" for name in ALGORITHMS
        }
    yield from side_by_side(SMALLEST, smallest, LOW)


if __name__ == "__main__":
    parser = command_line(__doc__, parts := (real_scenes, savanna, hot_ground, model))
    parser.add_argument(
        "--seed", type=int, default=1, help="places the modelled fires; the docs state seed 1"
    )
    options = parser.parse_args()
    with threadpool_limits(1):
        sys.exit(judge(parts, options.parts, options.seed))
