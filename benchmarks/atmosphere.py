"""The solver against DISORT, the blur against Monte Carlo, the correction in a closed loop, and their cost.

All is simulated. Needs AVHRR_TEST_DATA, for the table of DISORT's results.
"""

import sys
import time
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np
from figures import HIGH, SAME, Table, run
from real_scenes import data_folder
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).resolve().parents[1]))

from avhrr_restore import AtmosphereSettings, Layer, Turbidity, detect_turbidity, henyey_greenstein, solve
from tests import hazy_scenes
from tests.disort_oracle import disort

SOLVER = Table("validation", "Largest error against 154 converged DISORT cases")
PEER = Table("validation", "Against DISORT at equal streams, g = 0.9")
LOOP = Table("validation", "Closed loop, largest error")
PLATEAU = Table("validation", "A lowland and a plateau in one scene, largest error")
VISIBILITY = Table("validation", "Best visibility detected, km, under air at 290 K", quoted=("Published",))
OTHERS = Table("validation", "Other checks")
COST = Table("performance", "Cost of both steps")


def timed(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return result, time.process_time() - start


def quickest(function, *arguments, **options):
    """Of three runs, since other work on the machine can only slow one."""
    return min((timed(function, *arguments, **options) for _ in range(3)), key=lambda each: each[1])


def solver():
    cases = list(hazy_scenes.reference_cases(data_folder()))
    for streams in (32, 64):
        errors = {False: [], True: []}
        for layers, angles, albedo, peaked, truth in cases:
            found = solve(layers, *angles, surface_albedo=albedo, streams=streams)
            figures = [found.reflectance.item(), found.plane_albedo.item(), found.transmittance.item()]
            errors[peaked].append(100 * np.abs(figures / truth - 1).max())
        yield SOLVER.figure("g < 0.9", f"{streams} streams", np.max(errors[False]))
        yield SOLVER.figure("g = 0.9", f"{streams} streams", np.max(errors[True]))
    lost = []
    for depth, asymmetry, streams in product((0.01, 1, 10, 100), (0, 0.75, 0.9), (16, 32, 64)):
        found = solve([Layer(depth, 1, henyey_greenstein(asymmetry))], (0, 45, 80), streams=streams)
        lost.append(np.abs(found.plane_albedo + found.transmittance - 1).max())
    yield OTHERS.figure("energy lost without absorption, to depth 100", "Measured", np.max(lost))


def peer():
    """At g = 0.9: a grid of cases against DISORT with 128 streams, then the table's rays one by one."""
    suns, views, azimuths = (0, 25, 50, 75), (0, 9, 25, 40, 55, 68), (0, 60, 120, 180)
    hazes = [
        [Layer(*optics, henyey_greenstein(0.9))] for optics in ((0.05, 1), (0.3, 0.9), (1, 0.8), (4, 0.95))
    ]

    def ours(streams):
        return np.array([solve(haze, suns, views, azimuths, streams=streams).reflectance for haze in hazes])

    def theirs(streams):
        return np.array(
            [[disort(haze, sun, views, azimuths, streams=streams) for sun in suns] for haze in hazes]
        )

    truth = theirs(128)
    for streams in (16, 32, 64):
        (own, own_s), (other, other_s) = quickest(ours, streams), quickest(theirs, streams)
        errors = [np.abs(found / truth - 1).max() for found in (own, other)]
        row = f"a grid of {truth.size} rays, {streams} streams"
        yield from _compared(row, errors, (own_s, other_s))
        yield from _single_rays(streams)


def _single_rays(streams):
    errors, seconds = [], np.zeros(2)
    for layers, angles, albedo, peaked, truth in hazy_scenes.reference_cases(data_folder()):
        if peaked:
            own, own_s = quickest(solve, layers, *angles, surface_albedo=albedo, streams=streams)
            other, other_s = quickest(disort, layers, *angles, albedo, streams)
            errors.append([own.reflectance.item(), other.item()] / truth[0] - 1)
            seconds += own_s, other_s
    row = f"{len(errors)} converged cases, one ray a call, {streams} streams"
    yield from _compared(row, np.abs(errors).max(axis=0), seconds)


def _compared(row, errors, seconds):
    yield PEER.figure(row, "DISORT's largest error", 100 * errors[1], SAME)
    yield PEER.figure(row, "Our error over DISORT's", errors[0] / errors[1])
    yield PEER.cost(row, "Our CPU time over DISORT's", seconds[0] / seconds[1])


def blur():
    errors = [
        abs(hazy_scenes.outside_share(*case) - share) for *case, share in hazy_scenes.MONTE_CARLO_SHARES
    ]
    row = "share of signal from outside a 1.1 km pixel, largest error against seven Monte Carlo cases"
    yield OTHERS.figure(row, "Measured", np.max(errors))


def loop():
    cases = list(product((0.05, 0.3, 0.7), ((50, 0, 0), (32, 55, 160), (61, 41, 70), (23, 66, 100))))
    for reference in ("vegetation", "ultraviolet", "water"):
        right, wrong = (
            [hazy_scenes.closed_loop(reference, *case, error) for case, error in product(cases, errors)]
            for errors in ([0], [0.01, -0.005 if reference == "water" else -0.01])
        )
        yield LOOP.figure(reference, "Aerosol depth", np.max(right, axis=0)[0])
        yield LOOP.figure(reference, "Reflectance", np.max(right, axis=0)[1:].max())
        yield LOOP.figure(
            reference, "Reflectance, with the reference off by 0.01", np.max(wrong, axis=0)[1:].max()
        )


def plateau():
    errors = {"air by place": [], "the default air everywhere": []}
    for depth, angles in product((0.05, 0.3), ((50, 0, 0), (32, 55, 160), (61, 41, 70))):
        scene, expectation = hazy_scenes.lowland_and_plateau(depth, angles)
        for found, expected in zip(errors.values(), (expectation, None), strict=True):
            found.append(hazy_scenes.plateau_errors(scene, expected, depth))
    for row, found in errors.items():
        for column, error in zip(("Aerosol depth", "Reflectance"), np.max(found, axis=0), strict=True):
            yield PLATEAU.figure(row, column, error)


def thermal():
    shares = {}
    for (when, sun), kind in product((("night", 120), ("day", 45)), ("continental", "urban")):
        warm, cold = (hazy_scenes.detectable_visibility_km(kind, kelvin, sun=sun) for kelvin in (294, 278))
        yield VISIBILITY.figure(f"{when}, water at 294 K", kind.title(), warm, HIGH)
        yield VISIBILITY.figure(f"{when}, water at 278 K", kind.title(), cold, HIGH)
        shares[f"{kind}, {when}"] = warm / cold
    for case, share in shares.items():
        yield OTHERS.figure(f"visibility detected at 294 K over that at 278 K: {case}", "Measured", share)
    flagged = []
    for seed, (amplitude_k, sun) in enumerate(product((0, 0.1, 0.3, 1, 3), (120, 45))):
        water_k = hazy_scenes.eddies((400, 400), amplitude_k, seed)
        scene = hazy_scenes.sea(water_k, water_k.shape, seed=seed, sun=sun, view=np.linspace(0, 60, 400))
        codes = detect_turbidity(scene, hazy_scenes.clear_sky(scene), AtmosphereSettings())
        flagged.append(np.sum(codes >= Turbidity.TURBID))
    yield OTHERS.figure(
        "pixels of clean air over fronts and eddies that are flagged turbid", "Measured", sum(flagged)
    )


def cost():
    def both_steps(scene):
        pressure_hpa = np.linspace(1020, 850, scene.shape[1])
        found = hazy_scenes.correct(
            scene,
            expectation=hazy_scenes.expected_air(scene, 0.3, 2.0, pressure_hpa),
            uncertainty=dict.fromkeys("12", unrestored[: scene.shape[0], : scene.shape[1]]),
        )
        codes = detect_turbidity(scene, hazy_scenes.clear_sky(scene), AtmosphereSettings())
        return codes.nbytes + sum(layer.nbytes for layer in found.layers.values())

    unrestored = np.full((5400, 2048), np.nan, np.float32)
    cold_s = timed(both_steps, hazy_scenes.swath(600, 700))[1]
    yield COST.cost("CPU time for 600×700, with making the tables and loading the code", "Measured", cold_s)
    scene = hazy_scenes.swath(5400)
    yield COST.cost(
        "CPU time for 5,400×2,048, all clear and daylit", "Measured", quickest(both_steps, scene)[1]
    )
    tracemalloc.start()
    outputs = both_steps(scene)
    beyond_mb = (tracemalloc.get_traced_memory()[1] - outputs) / 1e6
    tracemalloc.stop()
    yield COST.cost("memory for that, beyond the outputs", "Measured", beyond_mb)


if __name__ == "__main__":
    with threadpool_limits(1):
        run(__doc__, cost, solver, peer, blur, loop, plateau, thermal)  # cost needs cold tables
