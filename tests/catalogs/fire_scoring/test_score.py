import pytest

from avhrr_restore.catalogs.fire_scoring.score import FireScore, score_fires
from avhrr_restore.catalogs.season_products.fire_tables import write_season_fires
from avhrr_restore.catalogs.settings import ScoringSettings
from avhrr_restore.errors import InputError
from tests.fire_scenes import KM_PER_DEGREE, store_fires

KM = 1 / KM_PER_DEGREE
RECORDS = """latitude,longitude,found,area
56,85,1998-07-14 15:00,0.1
57,85,1998-07-13 10:00,0.2
58,85,1998-07-14 10:00,0.15
59,85,1998-06-01 10:00,500
"""
SCORE = FireScore(5, 3, 4, 2, 1, 2, 1, 0.1, 6.0)


@pytest.fixture
def records(tmp_path):
    (path := tmp_path / "records.csv").write_text(RECORDS)
    return path


@pytest.fixture
def scenes(tmp_path):
    return [
        store_fires(tmp_path / "out", "1998-07-14T09:00", [(56, 85), (57 + 2 * KM, 85), (59, 85), (50, 80)]),
        store_fires(tmp_path / "out", "1998-07-15T09:00", [(56, 85)]),
    ]


def test_the_papers_measures(tmp_path, records, scenes):
    score = score_fires([tmp_path / "out"], records)
    assert score == SCORE
    assert score.table().splitlines()[0].split() == ["Confirmed", "pixels", "3", "of", "5", "(60", "%)"]


def test_a_pixel_given_twice_counts_once(tmp_path, records, scenes):
    season = write_season_fires(tmp_path / "out/seasons/1998-JJA", scenes)
    assert score_fires([season.files[0]], records) == SCORE
    assert score_fires([tmp_path / "out", season.files[0], scenes[0][0] / "fires.csv"], records) == SCORE


def test_local_time_decides_who_was_first(tmp_path, records, scenes):
    assert (
        score_fires([tmp_path / "out"], records, ScoringSettings(utc_offset_hours=7)).fires_found_earlier == 0
    )


@pytest.mark.parametrize(
    ("record", "confirmed"),
    [
        (f"{3.5 * KM},0,1998-07-14 09:00,0,", 1),
        (f"{3.6 * KM},0,1998-07-14 09:00,0,", 0),
        (f"{9 * KM},0,1998-07-14 09:00,10000,", 1),
        ("0,0,1998-07-17 09:00,1,", 1),
        ("0,0,1998-07-17 09:01,1,", 0),
        ("0,0,1998-07-07 09:00,1,", 1),
        ("0,0,1998-07-07 08:59,1,", 0),
        ("0,0,1998-06-07 09:00,1,1998-07-14", 1),
        ("0,0,1998-07-13 09:00,1,1998-07-13", 0),
    ],
)
def test_each_side_of_the_limits_of_a_match(tmp_path, records, record, confirmed):
    folder, _ = store_fires(tmp_path, "1998-07-14T09:00", [(0, 0)])
    records.write_text(f"lat,lon,found,area,out\n{record}\n")
    assert score_fires([folder], records).confirmed_pixels == confirmed


FIRMS = "LATITUDE,LONGITUDE,ACQ_DATE,ACQ_TIME\n56.001,85,1998-07-14,930\n"


@pytest.mark.parametrize(
    "content",
    [
        FIRMS.encode(),
        FIRMS.replace(",", "\t").encode("utf-16"),
        FIRMS.replace(",", " , ").replace("_", " ").encode("utf-8-sig"),
        FIRMS.replace("1998-07-14,930", "7/14/1998,9:30:00").replace("\n", "\r").encode(),
        "Пожары\r\n\r\nlatitude;longitude;acq_date;acq_time\r\n56,001;85;14.07.1998;930\r\n;;;\r\n".encode(
            "cp1251"
        ),
    ],
    ids=["as given", "Unicode text", "spaces", "American", "Russian"],
)
def test_a_table_from_firms_is_scored_however_it_was_saved(tmp_path, records, content):
    (firms := tmp_path / "firms.csv").write_bytes(content)
    score = score_fires([firms], records)
    assert (score.pixels, score.confirmed_pixels, score.median_lead_hours) == (1, 1, 5.5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("56.001", "#DIV/0!", "line 4 has no valid place"),
        ("930", "2575", "line 4 has no valid place, size or time"),
        ("1998-07-14", "04/07/1998", "'04/07/1998' is ambiguous.*--date-order"),
    ],
)
def test_a_wrong_detection_is_named(tmp_path, records, old, new, cause):
    (firms := tmp_path / "firms.csv").write_text("Fires\n\n" + FIRMS.replace(old, new))
    with pytest.raises(InputError, match=rf"firms\.csv: .*{cause}"):
        score_fires([firms], records)


def test_no_detections_and_no_records_score_zero(tmp_path, records):
    folder, _ = store_fires(tmp_path, "1998-07-14T09:00", [])
    assert score_fires([folder], records) == FireScore(0, 0, 4, 0, 0, 2, 0, None, None)
    records.write_text(RECORDS.splitlines()[0])
    assert "0 of 0" in score_fires([folder], records).table()


@pytest.mark.parametrize(
    ("name", "message"),
    [("records.csv", "no column acq_date"), ("", "holds no fires.csv"), ("absent.csv", "cannot be read")],
)
def test_what_holds_no_detections_is_named(tmp_path, records, name, message):
    with pytest.raises(InputError, match=message):
        score_fires([tmp_path / name], records)
