"""Which seasons are done. The answer outlasts their scenes' products, which may be pruned."""

import hashlib
import logging
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from avhrr_restore.catalogs.files.atomic import atomic_file
from avhrr_restore.catalogs.inputs.checksums import content_sha256
from avhrr_restore.catalogs.inputs.survey import Candidate, Status
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord, season_folder
from avhrr_restore.errors import InputError, OutputError
from avhrr_restore.flows.orchestration.season_run import SeasonRun
from avhrr_restore.tasks.season.changes import deciding_settings

NOTES_NAME = ".done-seasons.json"

logger = logging.getLogger(__name__)


class _Note(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    tries: int = 0
    """Runs that have begun the season since it was last done, but for those that were cancelled."""
    record: str = ""
    """The fingerprint in its `season.json` when it was done; empty if no scene had data for one."""
    inputs: int = 0
    made_from: str = ""
    """A digest of its inputs' contents, and of all else that decides their products and the season's."""
    without: dict[str, tuple[Status, str]] = {}
    """The scenes that were skipped or are bad, by their ids, with the reasons."""


class _Notes(BaseModel):
    format_version: Literal[1] = 1
    seasons: dict[str, _Note] = {}


class DoneSeasons:
    """The notes of one output folder, whose lock the caller holds."""

    def __init__(self, out: Path) -> None:
        self._path, self._lock = out / NOTES_NAME, threading.Lock()
        self._notes: dict[str, _Note] = {}
        with suppress(OSError, ValueError):
            self._notes = _Notes.model_validate_json(self._path.read_bytes()).seasons

    def is_done(self, season: SeasonRun) -> bool:
        """Whether the run may pass over a season without looking at its scenes' products.

        A run that is neither `pending` nor drops scenes looks, and so restores what was pruned or damaged.
        """
        request = season.run.request
        if request.force or not (request.pending or request.settings.cube.drop_scenes):
            return False
        record, cube = SeasonRecord.read(season_folder(request.out, season.name)), season.run.cube
        if record and cube.wanted and not cube.holds(record, request.settings.seasons):
            return False
        if not (note := self._notes.get(season.name)):
            return request.pending and record is not None and _was_finished_and_pruned(season, record)
        if (note.record, note.inputs) != (record.fingerprint if record else "", len(season.scenes)):
            return False
        with suppress(OSError):
            return note.made_from == _made_from(season)
        return False

    def without(self, season: SeasonRun) -> dict[str, tuple[Status, str]]:
        """The status and the reason of each scene without which a season was done, by the scene's id."""
        return self._notes.get(season.name, _Note()).without

    def tries(self, season: SeasonRun) -> int:
        """How often it was begun in vain."""
        return self._notes.get(season.name, _Note()).tries

    def count_try(self, season: SeasonRun, step: int = 1) -> None:
        """Call this before the work, which may kill the process."""
        note = self._notes.get(season.name, _Note())
        self._store(season, note.model_copy(update={"tries": note.tries + step}))

    def note_end(self, season: SeasonRun) -> bool:
        """Whether it is done: another try would add nothing. A bad file stays bad until it is replaced."""
        summary = season.summary
        lacking = [one for one in summary.scenes if one.status in ("skipped", "failed")]
        if season.problems or any(outcome.status == "failed" for outcome in summary.seasons):
            return False
        if any(one.status == "failed" and one.input not in season.bad_files for one in lacking):
            return False
        record = SeasonRecord.read(season_folder(season.run.request.out, season.name))
        made = {one.scene_id for one in summary.scenes if one.folder}  # perhaps from a second copy
        with suppress(OSError):
            note = _Note(
                record=record.fingerprint if record else "",
                inputs=len(season.scenes),
                made_from=_made_from(season),
                without={
                    one.scene_id: (one.status, one.reason)
                    for one in lacking
                    if one.scene_id and one.scene_id not in made
                },
            )
            return self._store(season, note)
        return False

    def _store(self, season: SeasonRun, note: _Note) -> bool:
        with self._lock:
            self._notes[season.name] = note
            try:
                with atomic_file(self._path) as draft:
                    draft.write_text(_Notes(seasons=self._notes).model_dump_json(), "utf-8")
            except OutputError as error:
                logger.warning("%s; %s may be taken up again", error, season.name)
                return False
        return True


def _was_finished_and_pruned(season: SeasonRun, record: SeasonRecord) -> bool:
    """For a season without a note, as earlier releases left them. One that has its scenes can be checked."""
    recipe, names = season.run.request.recipe, {scene.header.scene_id for scene in season.scenes}
    has_all = names <= record.made_from.keys() if record.made_from else len(names) <= record.scenes
    return has_all and not all(recipe.folder(scene.header).is_dir() for scene in season.scenes)


def _made_from(season: SeasonRun) -> str:
    request = season.run.request
    choices = deciding_settings(request.settings.seasons, request.settings.grid)
    unusable = sorted(
        bad.input.rpartition("/")[2] for bad in season.run.survey.failed_by_season.get(season.name, ())
    )
    jobs = sorted(_job_fingerprint(season, scene) for scene in season.scenes)
    return hashlib.sha256(repr((choices, request.two_pass, unusable, jobs)).encode()).hexdigest()


def _job_fingerprint(season: SeasonRun, scene: Candidate) -> str:
    """Of contents, so that an archive may move. Only then is an input read here."""
    season.cancellation.check()
    checksums, recipe = season.run.journal.checksums, season.run.request.recipe
    try:
        sha256 = checksums.remembered(scene.source, scene.stamp) or checksums.measure(
            scene.source, partial(content_sha256, settings=recipe.settings.reading), scene.stamp
        )
        return recipe.job(scene.source, scene.header, sha256).fingerprint
    except InputError:
        return f"{scene.header.scene_id} is refused"
