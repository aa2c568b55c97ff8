import pytest

from avhrr_restore.restoration.flags import Quality
from tests.fire_scenes import NIGHT, forest, places, search, without

SUN = 60.0  # R is twice A
STEP = 0.01


def is_fire(algorithm, sun_deg, a1, t3, t4, a2=20.0, dt45=1.0):
    scene = forest(sun_deg, shape=(1, 1))
    for name, value in {"1": a1, "2": a2, "3b": t3, "4": t4, "5": t4 - dt45}.items():
        scene.channels[name][:] = value
    return bool(places(scene, algorithm=algorithm))


# A pixel that passes one rule only, and each of its limits: the quantity, where it fails, and on which side.
RULES = {
    ("abushenko", NIGHT, "night"): (
        {"a1": 0, "t3": 300, "t4": 280},
        [
            ("a1", 1, +1),
            ("t3", 290, -1),
            ("t4", 265, -1),
            ("t4", 300 - 4 - 3.303, +1),
            ("dt45", 16 / 3.303, +1),
        ],
    ),
    ("abushenko", SUN, "large"): (
        {"a1": 15, "t3": 330, "t4": 290},
        [("a1", 25, +1), ("t3", 320, -1), ("t4", 265, -1), ("t4", 330 - 4 - 3.303, +1)],
    ),
    ("abushenko", SUN, "thin cloud"): (
        {"a1": 7, "t3": 318, "t4": 250},
        [("a1", 10, +1), ("t3", 316, -1), ("t4", 318 - 4 - 3.303, +1)],
    ),
    ("abushenko", SUN, "clear"): (
        {"a1": 2, "t3": 310, "t4": 250},
        [("a1", 4, +1), ("t3", 306, -1), ("t4", 310 - 4 - 3.303, +1)],
    ),
    ("scanex", SUN, ""): (
        {"a1": 5, "t3": 330, "t4": 290},
        [("a1", 10, +1), ("a2", 6, -1), ("a2", 4, +1), ("t3", 318, -1), ("t4", 320, +1), ("t4", 270, -1)],
    ),
    ("kaufman", SUN, ""): (
        {"a1": 5, "t3": 330, "t4": 290},
        [("a1", 20, +1), ("t3", 315, -1), ("t4", 322, +1), ("t4", 265, -1)],
    ),
    ("franca", SUN, ""): (
        {"a1": 5, "t3": 330, "t4": 290},
        [("a1", 9, +1), ("t3", 320, -1), ("t4", 315, +1), ("dt45", 0, -1), ("dt45", 5, +1), ("t4", 287, -1)],
    ),
}


@pytest.mark.parametrize(
    ("algorithm", "sun_deg", "pixel", "quantity", "limit", "side"),
    [
        pytest.param(algorithm, sun_deg, pixel, *limit, id=f"{algorithm} {rule} {limit[0]} {limit[1]:g}")
        for (algorithm, sun_deg, rule), (pixel, limits) in RULES.items()
        for limit in limits
    ],
)
def test_each_side_of_each_published_threshold(algorithm, sun_deg, pixel, quantity, limit, side):
    assert is_fire(algorithm, sun_deg, **pixel | {quantity: limit - side * STEP})
    assert not is_fire(algorithm, sun_deg, **pixel | {quantity: limit + side * STEP})


def test_a_value_on_the_threshold_is_no_fire():
    assert not is_fire("kaufman", SUN, a1=5, t3=315, t4=290)


def test_abushenkos_night_rule_begins_at_85_degrees():
    assert is_fire("abushenko", 85.0, a1=0.5, t3=295, t4=280)
    assert not is_fire("abushenko", 84.9, a1=0.5, t3=295, t4=280)


@pytest.mark.parametrize(
    ("algorithm", "channel"),
    [("abushenko", "5"), ("franca", "5"), ("scanex", "2"), ("kaufman", "1"), ("regression", "3b")],
)
def test_a_missing_channel_is_not_reported_as_no_fires(algorithm, channel):
    (zone,) = search(without(forest(), channel), algorithm=algorithm)
    assert zone.searched_pixels == 0
    assert channel in zone.notes[0]


def test_night_needs_no_solar_channel_but_rules_out_scanex():
    scene = without(forest(NIGHT), "1", "2")
    scene.channels["3b"][4, 4] = 330
    for algorithm in ("abushenko", "kaufman", "franca", "giglio"):
        assert places(scene, algorithm=algorithm) == [(4, 4)]
    assert "not applicable at night" in search(forest(NIGHT), algorithm="scanex")[0].notes[0]


def test_a_bad_line_is_not_searched():
    scene = forest()
    scene.channels["3b"][4], scene.quality[4] = 330, Quality.BAD_LINE
    (zone,) = search(scene, algorithm="kaufman")
    assert (len(zone.pixels), zone.searched_pixels) == (0, 80 * 81)
