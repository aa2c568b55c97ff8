"""How the cube's methods do on a simulated record, season by season as the cube applies them."""

from datetime import datetime, timedelta

import numpy as np

from avhrr_restore.catalogs.seasons import dekad_of, season_bounds
from avhrr_restore.restoration.compositing import observations_of
from avhrr_restore.restoration.record.filling import fill_ndvi
from avhrr_restore.restoration.record.nadir import NadirLooks, NadirModel
from tests.simulated_record import ndvi_of

CHANNEL_2 = "surface_reflectance_2"


def nadir_looks(cells, looks):
    held = NadirLooks(cells)
    for time, clear, pixels in looks:
        held.add(dekad_of(time), clear, pixels, dict(observations_of(pixels, sunlit=True)))
    return held


def looks_at_nadir(record, season):
    """The looks, and channel 2 by day and cell: as seen, and normalised.

    Every look is normalised with weights that were fitted without its dekad.
    """
    looks = list(record.looks(*season_bounds(season)))
    seen, normalised = np.full((2, len(looks), record.cells), np.nan)
    for dekad in {dekad_of(time) for time, _, _ in looks}:
        others = nadir_looks(record.cells, [look for look in looks if dekad_of(look[0]) != dekad]).fit()
        for day, (time, clear, pixels) in enumerate(looks):
            if dekad_of(time) == dekad:
                alone = nadir_looks(record.cells, [looks[day]]).fit()
                seen[day, clear] = pixels[CHANNEL_2]
                normalised[day] = (
                    NadirModel(record.cells, alone.sums, others.refinement).mean().layers[CHANNEL_2]
                )
    return looks, seen, normalised


def look_noise(record, season):
    """RMS change of channel 2 from one look at a cell to the next, over √2: as seen, and normalised."""
    return [_successive_rms(series) for series in looks_at_nadir(record, season)[1:]]


def _successive_rms(series):
    return np.sqrt(np.mean(np.concatenate([np.diff(cell[np.isfinite(cell)]) for cell in series.T]) ** 2) / 2)


def dekads_of(record, seasons):
    """Arrays of (dekad, cell): the layers at nadir, the plain means of the looks, and the truth."""
    rows = []
    for season in seasons:
        start, end = season_bounds(season)
        looks = list(record.looks(start, end))
        model = nadir_looks(record.cells, looks).fit()
        for dekad in dict.fromkeys(dekad_of(start + timedelta(day)) for day in range((end - start).days)):
            total, count = np.zeros((2, record.cells)), np.zeros(record.cells)
            for _, clear, pixels in (look for look in looks if dekad_of(look[0]) == dekad):
                total[:, clear] += pixels[CHANNEL_2], pixels["ndvi"]
                count[clear] += 1
            days = [dekad.start + timedelta(day) for day in range((dekad.end - dekad.start).days)]
            true = np.mean([record.reflectances(day) for day in days], axis=0)
            plain = total / np.where(count, count, np.nan)
            year = np.full(record.cells, (dekad.start - datetime(record.first_year, 1, 1)).days / 365.25)
            known = {
                "plain 2": plain[0],
                "plain ndvi": plain[1],
                "true 2": true[1],
                "true ndvi": ndvi_of(true),
            }
            rows.append(model.mean([dekad]).layers | known | {"year": year})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def false_trend(dekads, name, truth):
    """The slope of the error, for each year."""
    error = dekads[name] - dekads[truth]
    return np.polyfit(np.floor(dekads["year"][np.isfinite(error)]), error[np.isfinite(error)], 1)[0]


def held_out_filling(dekads, run, seed=0):
    """Hide a fifth of the dekads, in runs. The errors of filling and of a line, and the stated one."""
    values, sigma = dekads["ndvi"].copy(), dekads["ndvi_uncertainty"].copy()
    starts = np.random.default_rng(seed).random(values.shape) < 0.2 / run
    hidden = np.any([np.roll(starts, shift, axis=0) for shift in range(run)], axis=0) & np.isfinite(values)
    values[hidden] = sigma[hidden] = np.nan
    filled, stated = np.full((2, *values.shape), np.nan)
    for first in range(0, len(values), 9):
        window = slice(top := max(first - 9, 0), first + 18)
        result = fill_ndvi(values[window], sigma[window], 6)
        for whole, part in ((filled, result.value), (stated, result.uncertainty)):
            whole[first : first + 9] = part[first - top :][:9]
    steps = np.arange(len(values))
    line = np.array(
        [np.interp(steps, steps[np.isfinite(cell)], cell[np.isfinite(cell)]) for cell in values.T]
    ).T
    scored = hidden & np.isfinite(filled)
    return {
        "filled": (filled - dekads["true ndvi"])[scored],
        "line": (line - dekads["true ndvi"])[scored],
        "stated": stated[scored],
        "filled, against the hidden": (filled - dekads["ndvi"])[scored],
        "line, against the hidden": (line - dekads["ndvi"])[scored],
    }
