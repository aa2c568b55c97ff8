"""Records with known holes, as `inspect` tells them."""

import json
from datetime import datetime, timedelta

from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.selection import parse_selection
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.inputs.survey import Candidate, Survey
from avhrr_restore.flows.cli.inspect_output import inventory_json, inventory_lines

MARCH, ORBIT, MINUTE = datetime(1999, 3, 1), timedelta(minutes=100), timedelta(minutes=1)


def scenes(starts, minutes, platform="NOAA-14"):
    return [
        Candidate(
            Source(f"/{platform}/{start:%j%H%M}"),
            Header("", platform, "avhrr-2", "GAC", "POD", start, start + minutes * MINUTE, 10, 409),
        )
        for start in starts
    ]


def station(days, platform="NOAA-14"):
    """Two passes in the afternoon and one at night, which drift as real ones do."""
    hours = [24 * day + hour - 0.18 * (day % 9) for day in days for hour in (3, 13, 14.7)]
    return scenes([MARCH + timedelta(hours=hour) for hour in hours], 12, platform)


def told(found, **options):
    survey = Survey(sorted(found, key=lambda scene: scene.header.start), [])
    selection = parse_selection(**options)
    text = list(inventory_lines(survey, selection, each_input=False))
    return json.loads(inventory_json(survey, selection, each_input=False)), text


def gaps(found, platform="NOAA-14", **options):
    listed = told(found, **options)[0]["gaps"]
    return [(gap["start"][5:16], gap["end"][5:16]) for gap in listed if gap["platform"] == platform]


def test_one_missing_orbit_is_a_gap_and_overlaps_count_once():
    orbits = scenes([MARCH + number * ORBIT for number in range(600) if number != 3], 110)
    assert gaps(orbits) == [("03-01T05:10", "03-01T06:40")]
    march, april = told(orbits)[0]["coverage"]
    assert (march["month"], march["scenes"], march["days"], april["scenes"]) == ("1999-03", 446, 31, 153)
    assert march["hours"] == round((447 * 100 + 10 - 90) / 60, 3)
    assert gaps(orbits, bbox="80,55,90,61") == []  # that orbit may just have missed the box


def test_a_station_has_a_gap_only_when_a_day_is_missing():
    assert gaps(station(range(40))) == []
    assert gaps(station(range(40))[::3]) == []
    assert gaps(station(day for day in range(40) if day != 9)) == [("03-09T13:27", "03-11T02:49")]


def test_a_gap_of_all_needs_every_platform_to_be_silent():
    both = station([*range(10), *range(20, 30)]) + station([*range(15), *range(25, 30)], "NOAA-12")
    assert [(start[:5], end[:5]) for start, end in gaps(both, None)] == [("03-15", "03-21")]


def test_time_that_is_not_selected_is_no_gap_but_a_selections_empty_ends_are():
    springs = station([*range(92), *range(366 + 10, 366 + 80)])
    options = {"season": "MAM", "years": "1999-2000"}
    assert gaps(springs, **options) == [("03-01T00:00", "03-11T01:44")]
    assert gaps(springs, None, **options)[1:] == [("05-19T14:10", "06-01T00:00")]


def test_the_text_has_a_row_a_year_and_only_the_longest_gaps():
    _, lines = told(station([*range(0, 60, 2), 100]))
    assert lines[0].split()[3:6] == ["Jan", "Feb", "Mar"]
    assert lines[1].split() == ["NOAA-14", "1999", ".", ".", "48", "42", ".", "3", *"......"]
    assert lines[3].startswith("NOAA-14: 30 gaps of over 27 h")
    assert sum(line.startswith("  gap") for line in lines) == 10 and "41.5 days" in "".join(lines)
    assert lines[-1] == "93 scenes, 0 skipped, 0 failed"
