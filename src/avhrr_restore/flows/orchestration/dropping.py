"""Deleting the scene products of a season that is done, for `cube.drop_scenes`."""

import shutil
from contextlib import suppress

from avhrr_restore.catalogs.files.locks import FIRST_PASS_NAME
from avhrr_restore.catalogs.scene_products.scene_record import scene_folder
from avhrr_restore.catalogs.season_products.season_record import SeasonRecord, season_folder
from avhrr_restore.flows.orchestration.season_run import SeasonRun


def drop_scenes(season: SeasonRun) -> None:
    """If the run asks for it, delete those of its scenes that the stored season and the cube both hold."""
    request = season.run.request
    if not request.settings.cube.drop_scenes:
        return
    record = SeasonRecord.read(season_folder(request.out, season.name))
    if not (record and record.made_from and season.run.cube.holds(record, request.settings.seasons)):
        return
    dropped = set()
    for header in (scene.header for scene in season.scenes if scene.header.scene_id in record.made_from):
        folders = [
            scene_folder(out, header.scene_id, header.start)
            for out in (request.out, request.out / FIRST_PASS_NAME)
        ]
        for folder in filter(lambda folder: folder.is_dir(), folders):
            try:
                shutil.rmtree(folder)
            except OSError as error:
                season.enter_problem(f"{folder}: cannot be deleted: {error.strerror or error}")
                return
            with suppress(OSError):  # its day and month; another season may be writing into its year
                folder.parent.rmdir()
                folder.parent.parent.rmdir()
        dropped.add(header.scene_id)
    for outcome in [one for one in season.outcomes.values() if one.folder and one.scene_id in dropped]:
        season.enter(outcome.model_copy(update={"folder": None}))
