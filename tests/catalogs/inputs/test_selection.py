from datetime import date, datetime, timedelta

import pytest

from avhrr_restore.catalogs.inputs.selection import parse_selection
from avhrr_restore.catalogs.seasons import season_before, season_bounds, season_of
from avhrr_restore.errors import SettingsError


def takes(instant, **options):
    return not parse_selection(**options).excludes(datetime.fromisoformat(instant))


def test_every_day_lies_in_its_season_which_follows_the_one_before():
    for day in (datetime(1999, 1, 1) + timedelta(days) for days in range(800)):
        first, after = season_bounds(season_of(day))
        assert first <= day < after and 90 <= (after - first).days <= 92
        assert season_bounds(season_before(day))[1] == first


def test_a_winter_spans_two_years():
    instants = ["1999-11-30T23:59:59", "1999-12-01", "2000-02-29T23:59:59.9", "2000-03-01"]
    assert [takes(instant, season="2000-djf") for instant in instants] == [False, True, True, False]


def test_previous_is_the_season_just_ended():
    assert parse_selection(season="previous", today=date(1999, 12, 5)) == parse_selection(season="1999-SON")


@pytest.mark.parametrize(
    ("options", "seasons"),
    [
        ({"season": ["1999-JJA", "1999-mam", "1999-JJA"]}, "1999-MAM 1999-JJA"),
        ({"season": " 1999-JJA, 1995–MAM 1996-DJF,"}, "1995-MAM 1996-DJF 1999-JJA"),
        ({"season": "1998-SON .. 1999-MAM"}, "1998-SON 1999-DJF 1999-MAM"),
        ({"season": "1999-JJA..previous", "today": date(1999, 12, 5)}, "1999-JJA 1999-SON"),
        ({"season": ["MAM", "djf"], "years": "1995-1996"}, "1995-DJF 1995-MAM 1996-DJF 1996-MAM"),
        ({"season": "SON", "years": [1999, "1990,1992..1993"]}, "1990-SON 1992-SON 1993-SON 1999-SON"),
        ({"years": 1999}, "1999-DJF 1999-MAM 1999-JJA 1999-SON"),
        ({"season": "1998-SON..1999-MAM", "years": "1999"}, "1999-DJF 1999-MAM"),
        ({"years": "1999", "start": "1999-05-31", "end": "1999-06-01"}, "1999-MAM 1999-JJA"),
        ({"season": "", "years": []}, ""),
    ],
)
def test_ways_to_name_seasons(options, seasons):
    selection = parse_selection(**options)
    assert selection.seasons == tuple(seasons.split())
    if seasons and "start" not in options:
        for day in (datetime(1990, 1, 1) + timedelta(days) for days in range(3700)):
            assert (not selection.excludes(day)) == (season_of(day) in seasons)


def test_only_seasons_that_have_ended():
    options = {"years": "1999", "ended": True, "today": date(1999, 9, 1)}
    assert takes("1999-08-31T23:59", **options) and not takes("1999-09-01", **options)
    assert not takes("1999-01-01", **options | {"today": date(1998, 1, 1)})


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("NOAA-14", ["noaa14", "NOAA 14", "noaa_14", "N14", "NJ", "NOAA‑14"]),
        ("NOAA-7", ["NOAA-07", "n07", "n7"]),
        ("Metop-B", ["MetOp-B", "metopb", "M01"]),
        ("TIROS-N", ["tirosn", "TIROS N"]),
        ("Suomi-NPP", ["suomi npp"]),
        ("NOAA-20", ["noaa20", "N20"]),
    ],
)
def test_spellings_of_platforms(name, spellings):
    for spelling in spellings:
        selection = parse_selection(platform=[spelling, "NOAA-9"])
        assert selection.takes_platform(name) and not selection.takes_platform("NOAA-17")


def test_an_end_date_is_taken_whole_and_time_zones_count():
    assert takes("1999-04-30T23:50", end="1999-04-30") and not takes("1999-05-01", end="1999-04-30")
    assert not takes("1999-04-30T00:01", end="1999-04-30T00:00")
    assert takes("1999-04-30T05:00", start="1999-04-30T12:00+07:00")


@pytest.mark.parametrize(
    ("text", "box"),
    [
        ("-10, 50, 30, 60", (-10, 50, 30, 60)),
        ("170,60,-170,70", (170, 60, -170, 70)),
        ("170,60,190,70", (170, 60, -170, 70)),
        ("0,-90,360,90", (-180, -90, 180, 90)),
        ("-180,0,0,10", (-180, 0, 0, 10)),
        ("0,0,180,10", (0, 0, 180, 10)),
    ],
)
def test_boxes(text, box):
    assert parse_selection(bbox=text).box == box


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": "1999-spring"}, "is not a season"),
        ({"start": "01/02/1999"}, "--start 01/02/1999: write a UTC time"),
        ({"start": "1999-02-02", "end": "1999-02-01"}, "is after --end"),
        ({"season": "1999-MAM", "start": "2000-01-01"}, "leave nothing"),
        ({"season": "MAM"}, "name its year, as in 1999-MAM, or give --years"),
        ({"season": "1999"}, "or --years 1999"),
        ({"season": "1999-MAM.."}, "is not a season"),
        ({"season": "1999-SON..1999-DJF"}, "the earlier season comes first"),
        (
            {"season": "1999-MAM", "years": "1995-1996"},
            "--years 1995-1996 leaves nothing of --season 1999-MAM",
        ),
        ({"years": "2000-1995"}, "the earlier year comes first"),
        ({"years": "95-99"}, "--years 95-99: write a year"),
        ({"platform": "NOAA-41"}, "--platform NOAA-41: unknown satellite: those with an AVHRR are TIROS-N, "),
        ({"platform": "Metop"}, "unknown satellite"),
        ({"bbox": "1,2,3"}, "four numbers"),
        ({"bbox": "0,60,10,50"}, "south must be below north"),
        ({"bbox": "nan,50,10,60"}, "west and east"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(SettingsError, match=message):
        parse_selection(**options)
