"""Looks at one geometry and filled gaps, on a simulated record with known truth."""

import sys
from functools import cache
from pathlib import Path

import numpy as np
from figures import HIGH, SAME, Table, run

sys.path.append(str(Path(__file__).resolve().parents[1]))

from tests.error_measures import inside_95, rms
from tests.record_scores import CHANNEL_2, dekads_of, false_trend, held_out_filling, look_noise
from tests.simulated_record import SimulatedRecord

NOISE = Table("validation", "Look-to-look noise of channel 2")
TREND = Table("validation", "False trend in a decade")
ERROR = Table("validation", "Error of a dekad")
FILLING = Table("validation", "Held-out dekads")
# The constants were chosen with the seed 0.
CASES = {
    "10° N": {"latitude_deg": 10, "clear_share": 0.25, "seed": 11},
    "45° N": {"latitude_deg": 45, "clear_share": 0.35, "seed": 12},
    "58° N": {"latitude_deg": 58, "clear_share": 0.2, "seed": 13},
    "45° N, open canopy": {"latitude_deg": 45, "clear_share": 0.35, "seed": 14, "open_canopy": True},
}
SEASONS = [f"{year}-{name}" for year in range(1995, 2001) for name in ("DJF", "MAM", "JJA", "SON")][1:]
LAYERS = {"Channel 2": (CHANNEL_2, "plain 2", "true 2"), "NDVI": ("ndvi", "plain ndvi", "true ndvi")}


@cache
def dekads(case):
    return dekads_of(SimulatedRecord(**CASES[case]), SEASONS)


def geometry():
    for case, options in CASES.items():
        record = SimulatedRecord(**options)
        seen, normalised = np.mean(
            [look_noise(record, season) for season in ("1995-JJA", "1999-MAM")], axis=0
        )
        yield NOISE.figure(case, "As seen", seen, SAME)
        yield NOISE.figure(case, "At nadir, over that", normalised / seen)
        for label, (name, plain, truth) in LAYERS.items():
            before, after = (abs(10 * false_trend(dekads(case), each, truth)) for each in (plain, name))
            yield TREND.figure(case, f"{label}, as seen", before, SAME)
            yield TREND.figure(case, f"{label} at nadir, over that", after / before)
            error, sigma = dekads(case)[name] - dekads(case)[truth], dekads(case)[f"{name}_uncertainty"]
            yield ERROR.figure(case, f"{label}, RMS", rms(error))
            yield ERROR.figure(case, f"{label}, inside 95 %", inside_95(error, sigma), HIGH)


def filling():
    for case in CASES:
        for length in (1, 3):
            errors, row = held_out_filling(dekads(case), length), f"{case}, {length} at a time"
            size = {name: rms(values) for name, values in errors.items()}
            against_hidden = size["filled, against the hidden"] / size["line, against the hidden"]
            yield FILLING.figure(row, "Error over a line's", against_hidden)
            yield FILLING.figure(row, "The same against the truth", size["filled"] / size["line"])
            yield FILLING.figure(row, "Inside 95 %", inside_95(errors["filled"], errors["stated"]), HIGH)
            yield FILLING.figure(row, "Stated over true error", size["stated"] / size["filled"], 1)


if __name__ == "__main__":
    run(__doc__, geometry, filling)
