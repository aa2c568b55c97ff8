"""The cloud mask against reference masks, and each fitted parameter with a climate left out of its fit.

Needs AVHRR_TEST_DATA.
"""

from dataclasses import fields, replace
from functools import cache

import numpy as np
from figures import HIGH, SAME, Table, run
from real_scenes import reference_of, scene_paths
from sklearn.metrics import roc_curve

from avhrr_restore import Sky, SkySettings, read_scene
from avhrr_restore.catalogs.expected.expect import expect, with_terrain
from avhrr_restore.restoration.cloud_mask.classify import classify_lines
from avhrr_restore.restoration.cloud_mask.parameters import PARAMETERS
from avhrr_restore.restoration.cloud_mask.survey import survey_scene

SKILLS = Table("validation", "Case against its mask", quoted=("Imager", "Reference"))
LEFT_OUT = Table("validation", "Skill with the climate left out")
CLIMATES = {
    "Desert": {"Sahara, January": "NSS.HRPT"},
    "Ice": {"Greenland, July": "20150710"},
    "Winter": {
        "Belarus, 20 January, 09:24": "20220120092400",
        "Belarus, 20 January, 11:06": "20220120110600",
        "Belarus, 20 January, night": "20220120231200",
    },
    "Summer": {
        "Belarus, 29 August, 01:30": "20230829013000",
        "Belarus, 29 August, 09:36": "20230829093600",
        "Belarus, 29 August, 11:18": "20230829111800",
        "Belarus, 29 August, 23:30": "20230829233000",
        "Belarus, 30 August, 09:18": "20230830091800",
    },
    "Humid": {"Carolina, August": "20170813"},
    "Low sun": {"Britain, December": "20231220"},
    "Savanna": {"East Africa, August": "slstr"},
}
FACTORS = (1, 0.8, 1.25, 0.6, 1.6)  # the first of equals wins


@cache
def prepared(path):
    scene = with_terrain(read_scene(path)[0])
    return scene, expect(scene), reference_of(path).cloud.values


def shares(paths, parameters=PARAMETERS):
    """Of the reference's cloud, that not called clear; of its clear, that not called so, and that veiled."""
    skies, clouds = [], []
    for scene, expectation, cloud in map(prepared, paths):
        survey = survey_scene(scene, expectation, SkySettings(), parameters=parameters)
        sky = classify_lines(scene, survey, slice(0, scene.shape[0])).sky
        skies.append(sky[sky != Sky.NO_DATA])
        clouds.append(cloud[sky != Sky.NO_DATA])
    sky, cloud = np.concatenate(skies), np.concatenate(clouds)
    return (
        (sky[cloud == 1] != Sky.CLEAR).mean(),
        (sky[cloud == 0] != Sky.CLEAR).mean(),
        (sky[cloud == 0] == Sky.VEILED).mean(),
    )


def skills():
    for cases in CLIMATES.values():
        for row, key in cases.items():
            hits, false_alarms, veiled = shares(scene_paths(key))
            yield SKILLS.figure(row, "Hits", hits, HIGH)
            yield SKILLS.figure(row, "False alarms", false_alarms)
            yield SKILLS.figure(row, "Of those, veils", veiled)
            yield SKILLS.figure(row, "Skill", hits - false_alarms, HIGH)
            yield SKILLS.figure(row, "Best threshold", best_threshold_skill(scene_paths(key)), SAME)


def best_threshold_skill(paths):
    """Of calling cloud all that is colder than one temperature in channel 4."""
    cases = [(scene.channels["4"].ravel(), cloud.ravel()) for scene, _, cloud in map(prepared, paths)]
    kelvin, cloud = np.concatenate(cases, axis=1)
    known = np.isfinite(kelvin) & np.isin(cloud, (0, 1))
    false_alarms, hits, _ = roc_curve(cloud[known], -kelvin[known])
    return (hits - false_alarms).max()


@cache
def skill_by_climate(parameters):
    def skill(key):
        hits, false_alarms, _ = shares(scene_paths(key)[::6], parameters)  # two of Britain's twelve frames
        return hits - false_alarms

    return np.array([np.mean([skill(key) for key in cases.values()]) for cases in CLIMATES.values()])


def left_out():
    """One parameter at a time takes the value that the other climates like best."""
    for climate, skill in zip(CLIMATES, skill_by_climate(PARAMETERS), strict=True):
        yield LEFT_OUT.figure("As shipped", climate, skill, HIGH)
    together = [{} for _ in CLIMATES]
    for name in (each.name for each in fields(PARAMETERS) if each.metadata):
        tried = np.array(
            [
                skill_by_climate(replace(PARAMETERS, **{name: factor * getattr(PARAMETERS, name)}))
                for factor in FACTORS
            ]
        )
        for index, climate in enumerate(CLIMATES):
            best = np.delete(tried, index, axis=1).mean(axis=1).round(3).argmax()
            together[index][name] = FACTORS[best] * getattr(PARAMETERS, name)
            yield LEFT_OUT.figure(name, climate, tried[best, index], HIGH)
    for index, climate in enumerate(CLIMATES):
        skill = skill_by_climate(replace(PARAMETERS, **together[index]))[index]
        yield LEFT_OUT.figure("All of those at once", climate, skill, HIGH)


if __name__ == "__main__":
    run(__doc__, skills, left_out)
