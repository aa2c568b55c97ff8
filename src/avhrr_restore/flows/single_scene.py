"""One scene in this process, without Prefect or a cluster."""

import time

from avhrr_restore.catalogs.output_lock import locked_output
from avhrr_restore.catalogs.reading.identity import content_sha256
from avhrr_restore.catalogs.run_summary import SceneOutcome
from avhrr_restore.catalogs.survey import Candidate, survey_inputs
from avhrr_restore.errors import InputError, SettingsError
from avhrr_restore.flows.request import Request
from avhrr_restore.tasks.scene_graph import restore_scene


def restore_single_scene(request: Request) -> SceneOutcome:
    """Restore the one scene that the request's input holds, unless its product is up to date."""
    scene, recipe, began = _only_scene(request), request.recipe, time.monotonic()
    job = recipe.job(scene.source, scene.header, content_sha256(scene.source, request.settings.reading))
    with locked_output(request.out, request.settings.run.lock_wait_s, shared=True):
        stored = None if request.force else recipe.finished(job, scene.header)
        record = stored or restore_scene(job, threads=request.settings.cluster.workers)
    return scene.outcome(
        "unchanged" if stored else "done",
        folder=str(recipe.folder(scene.header).relative_to(request.out)),
        seconds=time.monotonic() - began,
        warnings=record.info.warnings,
    )


def _only_scene(request: Request) -> Candidate:
    survey = survey_inputs(request.inputs, request.selection, request.settings.reading)
    (name,) = request.inputs
    if len(survey.scenes) > 1:
        raise SettingsError(f"{name}: holds {len(survey.scenes)} scenes: use `avhrr-restore run`")
    if survey.scenes:
        return survey.scenes[0]
    if failed := [outcome for outcome in survey.left_out if outcome.status == "failed"]:
        raise InputError(failed[0].reason)
    if len(survey.left_out) == 1:
        raise InputError(survey.left_out[0].explanation())
    raise InputError(f"{name}: holds no scene")
