"""A run leaves alone the seasons that it does not select, and never makes one with fewer scenes unasked."""

import json
import os
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from avhrr_restore.catalogs.files import swap
from avhrr_restore.catalogs.run_products.stac import write_catalog
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord
from avhrr_restore.catalogs.settings import GridSettings
from avhrr_restore.tasks.season.build import update_seasons
from avhrr_restore.tasks.season.graph import CompositeGraph
from avhrr_restore.tasks.season.references import update_references
from avhrr_restore.tasks.season.settings import SeasonSettings
from tests.folder_contents import contents
from tests.released.output import GRID
from tests.released_folder import unpack_first_release
from tests.stored_scenes import NOON, patch, store_scene

SPRING = "seasons/2001-MAM"
MONTHS = SeasonSettings(periods="month")
NO_MAPS = SeasonSettings(composites=False)
FIRST, SECOND, LATE = (f"NOAA-14-200104{day}T120000" for day in (12, 13, 14))


def store(out, day):
    return store_scene(out, NOON + timedelta(days=day), patch(shape=(8, 8)), CHANNEL_4=280 + day % 20)


def first_scene(out):
    return min(out.glob("scenes/*/*/*/*"))


def spring(out, *arguments, **options):
    (outcome,) = update_seasons(out, *arguments, only=["2001-MAM"], **options)
    return outcome


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    store(out, 0)
    store(out, 1)
    update_seasons(out, MONTHS)
    update_references(out)
    return out


@pytest.fixture
def out(finished, tmp_path):
    """A finished spring of two scenes, with its months and references."""
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture
def released(tmp_path):
    """An output folder whose seasons only count their scenes: two in spring and one in summer."""
    return unpack_first_release(tmp_path)


@pytest.mark.parametrize("force", [False, True])
def test_only_the_selected_season_is_touched(out, finished, force):
    store(out, 2)
    store(out, 90)
    other = GridSettings(bounds=(26, 52, 28, 54), resolution=0.1)
    seasons = update_seasons(out, NO_MAPS, other, force=force, only=["2001-JJA"])
    _, references = update_references(out, None, other, force=force, only=["2001-JJA"])
    assert [(season.name, season.status) for season in seasons + references] == [("2001-JJA", "done")] * 2
    for folder in (SPRING, "references/2001-MAM"):
        assert contents(out / folder) == contents(finished / folder)


def test_other_settings_are_told(out):
    outcome = spring(out, None, GridSettings(bounds=(26, 52, 28, 54), resolution=0.1))
    assert outcome.status == "done"
    for told in (
        "grid.resolution was unset and is 0.1",
        "is 20 by 20 cells",
        "no longer has composites of 2001-04",
    ):
        assert told in outcome.reason


DAMAGE = {
    "pruned": shutil.rmtree,
    "product deleted": lambda folder: (folder / "product.nc").unlink(),
    "record deleted": lambda folder: (folder / "scene.json").unlink(),
    "fire table deleted": lambda folder: (folder / "fires.csv").unlink(),
    "product cut short": lambda folder: os.truncate(folder / "product.nc", 100),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_late_scene_does_not_displace_one_that_is_gone(out, finished, damage):
    DAMAGE[damage](first_scene(out))
    store(out, 2)
    outcome = spring(out, MONTHS)
    assert outcome.status == "failed"
    assert outcome.reason.startswith(f"{out / SPRING}: kept without {LATE}") and FIRST in outcome.reason
    assert contents(out / SPRING) == contents(finished / SPRING)


@pytest.mark.parametrize("cause", ["force", "settings", "grid", "a scene redone", "a damaged composite"])
def test_nothing_else_shrinks_a_pruned_season(out, cause):
    shutil.rmtree(first_scene(out))
    if cause == "a scene redone":
        store_scene(out, NOON + timedelta(days=1))
    if cause == "a damaged composite":
        (out / SPRING / "2001-04_day.tif").unlink()
    before, settings = contents(out / SPRING), NO_MAPS if cause == "settings" else MONTHS
    outcome = spring(out, settings, GRID if cause == "grid" else None, force=cause == "force")
    assert outcome.status == "failed" and FIRST in outcome.reason
    assert contents(out / SPRING) == before


def test_pruning_alone_is_no_failure(out, finished):
    shutil.rmtree(first_scene(out))
    outcome = spring(out, MONTHS)
    assert outcome.status == "unchanged" and "1 of its 2 scenes" in outcome.reason
    shutil.rmtree(out / "scenes")
    assert update_seasons(out, force=True) == []
    assert contents(out / SPRING) == contents(finished / SPRING)


def test_the_late_scene_goes_in_once_the_pruned_ones_are_back(out, tmp_path):
    shutil.rmtree(out / "scenes")
    for day, status in [(2, "failed"), (3, "failed"), (4, "failed"), (0, "failed"), (1, "done")]:
        store(out, day)
        store(tmp_path / "at once", day)
        assert spring(out, MONTHS).status == status
    spring(tmp_path / "at once", MONTHS)
    assert contents(out / SPRING) == contents(tmp_path / "at once" / SPRING)


def test_only_the_scenes_that_are_named_are_taken_out(out):
    shutil.rmtree(out / "scenes")
    store(out, 2)
    refused = spring(out, SeasonSettings(composites=False, drop_missing=FIRST))
    assert refused.status == "failed" and SECOND in refused.reason and FIRST not in refused.reason
    store(out, 1)
    done = spring(out, SeasonSettings(composites=False, drop_missing=f"{FIRST},{SECOND}"))
    assert done.status == "done" and f"made without {FIRST}, as asked" in done.reason
    assert list(SeasonRecord.read(out / SPRING).made_from) == [SECOND, LATE]
    assert spring(out, NO_MAPS).status == "unchanged"


def test_a_season_whose_record_is_lost_is_replaced_only_on_request(out):
    (out / SPRING / "season.json").write_text("{")
    before = contents(out / SPRING)
    assert "season.json cannot be read" in spring(out, NO_MAPS).reason
    assert contents(out / SPRING) == before
    assert spring(out, SeasonSettings(composites=False, drop_missing="*")).status == "done"


def test_a_season_that_a_kill_left_aside_is_not_taken_for_a_new_one(out, finished, monkeypatch):
    monkeypatch.setattr(swap, "_renameat2", None)
    rename = Path.rename
    with monkeypatch.context() as faulty:
        faulty.setattr(Path, "rename", lambda a, b: rename(a, b / "no" / "way" if b == out / SPRING else b))
        assert spring(out, NO_MAPS).status == "failed"
    assert not (out / SPRING).exists()
    shutil.rmtree(first_scene(out))
    assert spring(out, MONTHS).status == "unchanged"
    assert contents(out / SPRING) == contents(finished / SPRING)


def test_cancelling_passes_through_and_leaves_the_old_season(out, finished, monkeypatch):
    def cancel(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(CompositeGraph, "composite", cancel)
    with pytest.raises(KeyboardInterrupt):
        spring(out, force=True)
    assert contents(out / SPRING) == contents(finished / SPRING)
    assert not list(out.glob(".staging/*"))


@pytest.mark.parametrize("version", [1, 2])
def test_references_are_kept_and_still_serve_their_scenes(out, version):
    folder = out / "references/2001-MAM"
    if version == 1:
        record = json.loads((folder / "season.json").read_bytes()) | {"format_version": 1}
        del record["made_from"]
        (folder / "season.json").write_text(json.dumps(record))
    before = contents(folder)
    shutil.rmtree(first_scene(out))
    store(out, 2)
    references, (outcome,) = update_references(out)
    assert outcome.status == "failed" and FIRST in outcome.reason
    assert contents(folder) == before and set(references) == {FIRST, SECOND}
    store(out, 0)
    assert set(update_references(out)[0]) == {FIRST, SECOND, LATE}


def test_released_seasons_are_up_to_date_whatever_may_be_dropped(released):
    outcomes = update_seasons(released, SeasonSettings(drop_missing="*"), GRID)
    assert [outcome.status for outcome in outcomes] == ["unchanged", "unchanged"]


@pytest.mark.parametrize("catalogued", [True, False])
@pytest.mark.parametrize("late_scenes", [0, 1, 2])
def test_a_released_season_is_kept_however_the_count_comes_out(released, tmp_path, late_scenes, catalogued):
    before, pruned = contents(released / SPRING), first_scene(released)
    pruned.rename(tmp_path / "backup")
    if not catalogued:
        shutil.rmtree(released / "stac")
    for day in range(late_scenes):
        store(released, day)
    for _ in range(2):  # the catalogue of the first run must not mislead the second
        assert spring(released, NO_MAPS).status == "failed"
        write_catalog(released)
    assert contents(released / SPRING) == before
    (tmp_path / "backup").rename(pruned)
    assert spring(released, NO_MAPS).status == "done"
    record = SeasonRecord.read(released / SPRING)
    assert (record.format_version, len(record.made_from)) == (2, 2 + late_scenes)


@pytest.mark.parametrize("catalogued", [True, False])
def test_a_released_season_whose_scenes_were_restored_anew_needs_its_catalogue(
    released, tmp_path, catalogued
):
    (released / "scenes/2001/04").rename(tmp_path / "backup")
    if not catalogued:
        write_catalog(released)
    update_seasons(released, None, GRID, only=["2001-JJA"])
    write_catalog(released)
    shutil.copytree(tmp_path / "backup", released / "scenes/2001/04", copy_function=shutil.copy)
    os.utime(released / SPRING / "season.json", (0, 0))
    store(released, 0)
    outcome = spring(released, NO_MAPS)
    if not catalogued:
        assert "counts 2 scenes but does not name them" in outcome.reason
        outcome = spring(released, SeasonSettings(composites=False, drop_missing="*"))
    assert outcome.status == "done" and SeasonRecord.read(released / SPRING).scenes == 3
