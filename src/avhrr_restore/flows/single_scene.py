"""The one scene of an input, restored into an output folder in this process."""

import time
from collections.abc import Sequence
from pathlib import Path

from avhrr_restore.catalogs.files.locks import locked_output
from avhrr_restore.catalogs.inputs.checksums import content_sha256
from avhrr_restore.catalogs.inputs.selection import Selection
from avhrr_restore.catalogs.inputs.survey import Candidate, SceneOutcome, survey_inputs
from avhrr_restore.catalogs.settings import ReadingSettings
from avhrr_restore.errors import InputError, SettingsError
from avhrr_restore.flows.settings.request import Request
from avhrr_restore.tasks.scene.graph import restore_on
from avhrr_restore.tasks.scene.job import warnings_of
from avhrr_restore.tasks.scene.runners import ForkRunner, ThreadRunner


def restore_single_scene(request: Request, forking: bool = False) -> SceneOutcome:
    """Restore the one scene that the request's input holds, unless its product is up to date."""
    scene = only_scene(request.inputs, request.selection, request.settings.reading, request.recipe.tle)
    recipe, began = request.recipe, time.monotonic()
    job = recipe.job(scene.source, scene.header, content_sha256(scene.source, request.settings.reading))
    with locked_output(request.out, request.settings.run.lock_wait_s, shared=True):
        stored = None if request.force else recipe.finished(job, scene.header)
        runner = ForkRunner if forking else ThreadRunner
        record = stored or restore_on(runner(request.settings.cluster.workers), job)
    return scene.outcome(
        "unchanged" if stored else "done",
        folder=str(recipe.folder(scene.header).relative_to(request.out)),
        seconds=time.monotonic() - began,
        warnings=warnings_of(record),
    )


def only_scene(
    inputs: Sequence[str], selection: Selection, settings: ReadingSettings, tle: Path | None
) -> Candidate:
    """Raises InputError if the input holds none, and SettingsError if it holds several."""
    survey = survey_inputs(inputs, selection, settings, tle=tle)
    (name,) = inputs
    if len(survey.scenes) > 1:
        raise SettingsError(f"{name}: holds {len(survey.scenes)} scenes: use `avhrr-restore run`")
    if survey.scenes:
        return survey.scenes[0]
    if failed := [outcome for outcome in survey.left_out if outcome.status == "failed"]:
        raise InputError(failed[0].reason)
    if len(survey.left_out) == 1:
        raise InputError(survey.left_out[0].explanation())
    raise InputError(f"{name}: holds no scene")
