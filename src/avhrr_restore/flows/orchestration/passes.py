"""The passes of a run over its scenes: one, or two of which the first makes the second's references."""

import time
from collections.abc import Generator, Mapping
from contextlib import closing

from avhrr_restore.catalogs.inputs.survey import FIRST_PASS_NAME, SceneOutcome
from avhrr_restore.flows.orchestration.run import Run
from avhrr_restore.flows.orchestration.scene_queue import SceneQueue
from avhrr_restore.flows.orchestration.scene_task import SceneWork
from avhrr_restore.flows.orchestration.season_tasks import composite_references
from avhrr_restore.tasks.scene.job import Recipe


def restore_scenes(run: Run) -> None:
    """Make every scene's product, and enter the outcomes in the run's journal."""
    own_recipes, missed = _first_pass(run) if run.request.two_pass else ({}, [])
    with closing(_one_pass(run, "Scenes", run.request.recipe, own_recipes)) as outcomes:
        for outcome in outcomes:
            run.journal.enter(outcome)
    summary = run.journal.summary
    made = {outcome.input for outcome in summary.scenes if outcome.folder}
    summary.problems += [f"first pass: {lost.explanation()}" for lost in missed if lost.input in made]


def _first_pass(run: Run) -> tuple[dict[str, Recipe], list[SceneOutcome]]:
    """The second pass's recipes by scene id, and the scenes that their references lack.

    The first pass keeps its products, so that a rerun finds both passes unchanged.
    """
    asked = run.request.recipe
    first = asked.again(asked.out / FIRST_PASS_NAME, asked.reference)
    with closing(_one_pass(run, "First pass", first, {})) as outcomes:
        missed = [outcome for outcome in outcomes if outcome.status == "failed"]
    run.listener.note("Making references from the first pass")
    references = composite_references(run, first.out)
    recipes = {path: asked.again(asked.out, path) for path in set(references.values())}
    return {scene_id: recipes[path] for scene_id, path in references.items()}, missed


def _one_pass(
    run: Run, stage: str, recipe: Recipe, own_recipes: Mapping[str, Recipe]
) -> Generator[SceneOutcome, None, None]:
    scenes, checksums, force = run.survey.scenes, run.journal.checksums, run.request.force
    run.listener.begin(stage, len(scenes))
    queue = SceneQueue(run.cluster, run.request.settings.run, run.cancellation)
    work = (
        SceneWork(scene, own_recipes.get(scene.header.scene_id, recipe), checksums, force) for scene in scenes
    )
    began = time.monotonic()
    with closing(queue.outcomes(work)) as outcomes:
        for outcome in outcomes:
            run.listener.advance(outcome)
            yield outcome
    run.journal.summary.scene_seconds += round(time.monotonic() - began, 2)
