"""Navigation from coastlines: on real scenes that are shifted, on false maps, and on simulated Level 1b."""

import sys
import tempfile
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from figures import HIGH, SAME, Table, run
from real_scenes import data_folder, scene_paths

from avhrr_restore import Overpass, Weather, read_scene, render, restore_file, stored_scenes, write_level1b
from avhrr_restore.catalogs.expected.expect import with_terrain
from avhrr_restore.catalogs.expected.navigate import match_coasts, navigate_by_coasts
from avhrr_restore.restoration.settings import NavigationSettings

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.error_measures import rms
from tests.misplaced_scenes import as_read, errors_px, shifted, thinned_to_gac, under_other_shores

REAL = Table("validation", "Real scenes, shifted", quoted=("Imager",))
FALSE = Table("validation", "Must be left alone")
SIMULATED = Table("validation", "Simulated Level 1b")
ORBIT = Table("validation", "A simulated GAC orbit")
SCENES = {
    "California by day, 2 km": "20191027",
    "California in a storm by night, 2 km": "20191201",
    "Carolina, 0.9 km": "20170813",
    "Lakes of Belarus, August, by day and night, 1 km": "viirs-202308",
    "Lakes of East Africa, thermal channels, 1 km": "slstr",
    "Britain and Norway, mostly cloud, 3 km": "20231220",
    "Belarus in winter, frozen and cloudy": "viirs-202201",
}
COASTS = {  # longitude, latitude, month
    "Aegean": (24, 38, 7),
    "Norway": (10, 62, 6),
    "Britain": (-3, 53, 12),
    "Namibia": (14, -23, 1),
    "Persian Gulf": (52, 25, 4),
    "India": (74, 15, 2),
    "Japan": (138, 37, 1),
    "Western Australia": (115, -26, 8),
    "Fiji": (179, -17, 5),
    "California": (-121, 36, 10),
    "Cuba": (-80, 23, 9),
    "Chile": (-71, -27, 3),
}
WEATHER = Weather(cloud=0.3, cirrus=0.2)
SHIFTS = 6


def real():
    random = np.random.default_rng(0)
    for row, key in SCENES.items():
        errors, tried, moved = [], 0, 0
        for path in scene_paths(key):
            scene = read_scene(path)[0]
            moved += not navigate_by_coasts(scene)[1].refusal
            for way, px in zip(
                random.uniform(0, 2 * np.pi, SHIFTS), random.uniform(2, 6, SHIFTS), strict=True
            ):
                after, fit = navigate_by_coasts(shifted(scene, (px * np.cos(way), px * np.sin(way))))
                errors += [] if fit.refusal else [rms(errors_px(after, scene)[20:-20, 20:-20])]
                tried += 1
        yield REAL.figure(row, "Moved as they are", moved)
        yield REAL.figure(row, "Shifts", tried, SAME)
        yield REAL.figure(row, "Corrected", len(errors), HIGH)
        if errors:
            yield REAL.figure(row, "RMS error, px", rms(errors))
            yield REAL.figure(row, "Worst, px", max(errors))


def passing(longitude, latitude, month, hour, kind, lines, **errors):
    start = datetime(2012, month, 11) + timedelta(minutes=int(60 * (hour - longitude / 15)) % 1440)
    return Overpass("NOAA-19", kind, start, lines, (longitude, latitude), hour > 12, **errors)


def left_alone():
    def gac(places, weather, **errors):
        for place in places:
            for hour in (1.5, 13.5):
                overpass = passing(*place, hour, "GAC", 240, **errors)
                yield as_read(overpass, render(overpass, weather).observed)

    scenes = (with_terrain(read_scene(path)[0]) for path in scene_paths("."))
    wrong = {"clock_error_s": 1, "roll_deg": 0.2}
    for row, cases in {
        "Real scenes, each under the shores of twelve other places": (
            under_other_shores(scene, *place[:2]) for scene in scenes for place in COASTS.values()
        ),
        "VIIRS texture packed as Level 1b on invented orbits": (
            read_scene(path)[0] for path in sorted(data_folder().glob("repacked/NSS.*"))
        ),
        "Simulated, open ocean": gac([(-130, -45, 1), (-35, 25, 7), (85, -25, 4)], WEATHER, **wrong),
        "Simulated, overcast coasts": gac(COASTS.values(), Weather(cloud=1), **wrong),
        "Simulated, coasts whose positions are right": gac(COASTS.values(), WEATHER),
    }.items():
        moved = [not navigate_by_coasts(scene)[1].refusal for scene in cases]
        yield FALSE.figure(row, "Scenes", len(moved), SAME)
        yield FALSE.figure(row, "Moved", sum(moved))


def simulated():
    """Two minutes of LAC, and the GAC that is thinned from it."""
    for light, hour in (("day", 13.5), ("night", 1.5)):
        errors = {"LAC": [], "GAC": []}
        for place in COASTS.values():
            view = render(passing(*place, hour, "LAC", 718, clock_error_s=1, roll_deg=0.2), WEATHER)
            for overpass, channels in ((view.overpass, view.observed), thinned_to_gac(view)):
                after, fit = navigate_by_coasts(as_read(overpass, channels))
                errors[overpass.kind] += [] if fit.refusal else [rms(errors_px(after, overpass.geometry()))]
        for kind, found in errors.items():
            yield SIMULATED.figure(f"{kind} by {light}", "Corrected, of 12", len(found), HIGH)
            yield SIMULATED.figure(f"{kind} by {light}", "Median error, px", np.median(found))
            yield SIMULATED.figure(f"{kind} by {light}", "Worst, px", max(found))


def orbit():
    right = Overpass(start=datetime(2012, 7, 15, 11), lines=12_000, over=(20, 40))
    wrong = replace(right, clock_error_s=1, roll_deg=0.2, yaw_deg=0.1)
    for overpass in (right, wrong):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            path = write_level1b(folder, overpass, render(overpass, WEATHER).observed)
            began = time.process_time()
            restore_file(path, folder / "out")
            whole_s, scene = time.process_time() - began, with_terrain(read_scene(path)[0])
            ((_, record),) = stored_scenes(folder / "out")
        assert ("not corrected" in record.info.navigation) == (overpass is right)
        began = time.process_time()
        if overpass is right:
            match_coasts(scene, NavigationSettings())
            yield ORBIT.cost(
                "CPU time when nothing is corrected, %",
                "Measured",
                100 * (time.process_time() - began) / whole_s,
            )
        else:
            after, _ = navigate_by_coasts(scene)
            yield ORBIT.cost(
                "CPU time with a correction, %", "Measured", 100 * (time.process_time() - began) / whole_s
            )
            errors = np.sqrt((errors_px(after, overpass.geometry()) ** 2).mean(axis=1))
            yield ORBIT.figure("Lines within half a pixel, %", "Measured", 100 * (errors < 0.5).mean(), HIGH)
            yield ORBIT.figure("Median error of a line, px", "Measured", np.median(errors))


if __name__ == "__main__":
    run(__doc__, real, left_alone, simulated, orbit)
