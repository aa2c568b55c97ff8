"""What the flow does to the seasons that an output folder holds already."""

import shutil
from datetime import timedelta

from avhrr_restore.catalogs.run_products.summary import read_summary
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord
from avhrr_restore.catalogs.synthetic.overpass import Overpass
from avhrr_restore.catalogs.synthetic.rendering import write_scene
from tests.flows.operating import FIRST_PASS, product_times, write_archive
from tests.folder_contents import contents


def seasons(out):
    return {season.name: season.status for season in read_summary(out).seasons}


def test_a_run_makes_the_seasons_of_its_own_scenes_and_no_other(reprocess, archive, out):
    write_archive(archive, "summer", lines=12)
    autumn = write_scene(archive, Overpass(start=FIRST_PASS + timedelta(days=60), lines=12))
    reprocess()
    summer = contents(out / "seasons/2012-JJA")
    shutil.rmtree(out / "seasons/2012-SON")  # as if killed between the scenes and the composites
    assert reprocess("grid.crs=EPSG:3035", season="2012-SON").is_completed()
    assert seasons(out) == {"2012-SON": "done"} and not read_summary(out).counts()["done"]
    assert reprocess("grid.crs=EPSG:4326", archive=str(autumn)).is_completed()
    assert 'grid.crs was "EPSG:3035" and is "EPSG:4326"' in read_summary(out).seasons[0].reason
    shutil.rmtree(archive)
    archive.mkdir()
    assert reprocess(season="2012-JJA", force=True).is_failed()
    assert contents(out / "seasons/2012-JJA") == summer


def test_a_late_file_fails_the_run_until_the_pruned_scenes_are_restored(reprocess, archive, out):
    write_archive(archive, "a", "b", "late", lines=12)
    reprocess(end="2012-07-16", two_pass=True)
    folders = out / "seasons/2012-JJA", out / "first-pass/references/2012-JJA"
    before = [contents(folder) for folder in folders]
    for scenes in (out / "scenes", out / "first-pass/scenes"):
        shutil.rmtree(scenes / "2012/07/15")
    remaining = product_times(out)

    state = reprocess(start="2012-07-16", two_pass=True)

    assert state.is_failed() and state.message.count("kept without NOAA-19_GAC_20120717") == 2
    assert [contents(folder) for folder in folders] == before
    assert remaining.items() < product_times(out).items()
    assert reprocess(end="2012-07-15").is_completed()
    assert SeasonRecord.read(folders[0]).scenes == 3
